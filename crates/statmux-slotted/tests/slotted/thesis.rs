//! The closed forms and generating functions of Kamoun (1995), against the recursion.

use proptest::prelude::*;
use statmux_invert::{Sample, coefficients};
use statmux_num::Complex;
use statmux_slotted::{Batch, Estimate, Options, SlotClass, Start, TransientMeasure};

use crate::models::*;

#[track_caller]
fn assert_inverts_to(
    function: impl Fn(&Complex<f64>) -> Sample<f64>,
    ln_radius: f64,
    truth: Vec<Estimate<f64>>,
) {
    let inverted = coefficients(function, truth.len(), &ln_radius, &Options::default()).unwrap();
    for (inverted, truth) in inverted.iter().zip(truth) {
        assert!(
            inverted.agrees_with(&truth) && inverted.error().to_f64() < 1e-7,
            "{inverted:.16} against {truth:.16}"
        );
    }
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn the_closed_forms_are_the_sums_of_the_tail(
        shapes in prop::collection::vec((0..4u64, period(), prop::sample::select(vec![pmf(&[0, 1]), pmf(&[0, 2, 1, 1])])), 1..3),
    ) {
        let model = queue(classes_at(&exact("0.7"), 1, shapes), 1, None);
        let form = model.closed_form().unwrap();
        // A buffer this large takes the recursion, and loses nothing that shows.
        let solved = queue(model.classes().to_vec(), 1, Some(1 << 40)).solve::<f64>(&Options::default()).unwrap();
        let pairs = [
            (form.mean(), solved.mean()),
            (form.variance(), solved.variance()),
            (form.delay_mean().unwrap(), solved.delay_mean()),
            (form.delay_variance().unwrap(), solved.delay_variance()),
        ];
        for (exact, summed) in pairs {
            let summed = summed.unwrap();
            prop_assert!(summed.has_digits(9) && summed.agrees_with(&Estimate::<f64>::from_exact(&exact)), "{summed}");
        }
    }

    #[test]
    fn the_content_inverts_for_any_servers(count in 0..6u64, on in period(), batch in any_batch(), servers in 1..4u64) {
        let model = queue(classes_at(&exact("0.8"), servers, vec![(count, on, batch)]), servers, None);
        let rate = model.solve::<f64>(&Options::default()).and_then(|solved| Ok((model.decay_rate::<f64>()?, solved)));
        prop_assume!(rate.is_ok());
        let ((rate, solved), functions) = (rate.unwrap(), model.generating_functions(&Options::default()).unwrap());
        let truth = solved.pmf(&levels(&[0, 1, 2, 3, 4, 5, 6, 7])).unwrap();
        assert_inverts_to(|z| functions.content(z), rate.to_f64().min(0.5), truth);
    }
}

#[test]
fn delays_periods_and_empty_slots_invert() {
    let always = SlotClass::always_on(1, Batch::poisson(exact("0.1")).unwrap()).unwrap();
    for class in [on_off(4, "4", "24", Batch::default()), on_off(3, "1.1", "3.3", Batch::default())] {
        let (model, options) = (queue(vec![class, always.clone()], 1, None), Options::default());
        let (functions, solved) =
            (model.generating_functions(&options).unwrap(), model.solve::<f64>(&options).unwrap());
        let at = levels(&(0..25).collect::<Vec<_>>());
        assert_inverts_to(|z| functions.idle_period(z).unwrap(), 0.0, solved.idle_pmf(&at).unwrap());
        assert_inverts_to(|z| functions.busy_period(z).unwrap(), 0.0, solved.busy_pmf(&at).unwrap());
        let tail = solved.delay_tail(&at).unwrap();
        let delays = [Estimate::zero()].into_iter().chain(tail.windows(2).map(|pair| &pair[0] - &pair[1]));
        assert_inverts_to(|z| functions.delay(z).unwrap(), 0.0, delays.collect());
        let empty = model
            .transient(&Start::default(), &grid(&at, &[TransientMeasure::Pmf(0.into())]), &options)
            .unwrap();
        assert_inverts_to(|w| functions.empty_over_time(w).unwrap(), 0.0, empty);
    }
}

#[test]
fn the_busy_period_follows_3_108() {
    // P[B = 4] = [z⁴] V(z)⁵/(5(1 − V(0))), with V = 0.5 + 0.3z + 0.2z².
    let model = queue(vec![SlotClass::always_on(1, pmf(&[5, 3, 2])).unwrap()], 1, None);
    let busy = model.solve::<f64>(&Options::default()).unwrap().busy_pmf(&levels(&[4])).unwrap();
    let coefficient = 5.0 * 0.5 * 0.3f64.powi(4) + 30.0 * 0.25 * 0.09 * 0.2 + 10.0 * 0.125 * 0.04;
    assert!((busy[0].to_f64() - coefficient / 2.5).abs() < 1e-15);
}
