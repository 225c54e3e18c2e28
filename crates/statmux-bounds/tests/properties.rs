//! The brackets against the exact solvers, which share no code with them but the decay rate.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use statmux_bounds::{Bounds, Bracket, Class, Exact, Flow, Multiplexer, Options, Source};
use statmux_fluid::FluidQueue;
use statmux_mmpp::MmppQueue;
use statmux_num::Estimate;
use statmux_source::strategies::{Regime, Size, stable_link};

fn holds(bracket: &Bracket, truth: &Estimate<f64>) -> bool {
    bracket.lower() <= truth.value() + truth.error() && truth.value() - truth.error() <= bracket.upper()
}

fn links() -> impl Strategy<Value = (Multiplexer, Flow)> {
    let sizes = prop::sample::select(vec![
        Size::at_most(1, 2, 5),
        Size::at_most(2, 3, 3),
        Size::at_most(1, 9, 3),
        Size::at_most(2, 9, 2),
        Size::at_most(1, 100, 2),
    ]);
    let link = (Regime::any(), sizes).prop_flat_map(|(regime, size)| stable_link(regime, size));
    (link, prop::sample::select(vec![Flow::Fluid, Flow::Packets]))
}

/// The overflow and the tail of the delay at `levels`, then the loss or the mean.
fn exact(link: &Multiplexer, flow: Flow, levels: &[Exact]) -> Vec<Estimate<f64>> {
    macro_rules! measures {
        ($queue:ident) => {{
            let queue = $queue::new(link.classes().to_vec(), link.capacity().clone(), link.buffer().cloned())
                .unwrap();
            let law = queue.solve::<f64>(&Options::new(5)).unwrap();
            let last = if link.buffer().is_some() { law.loss() } else { law.mean() };
            [
                law.overflow(levels).unwrap(),
                law.delay_tail(&delays(link, levels)).unwrap(),
                vec![last.unwrap()],
            ]
            .concat()
        }};
    }
    if flow == Flow::Fluid { measures!(FluidQueue) } else { measures!(MmppQueue) }
}

fn delays(link: &Multiplexer, levels: &[Exact]) -> Vec<Exact> {
    levels.iter().map(|level| level / link.capacity()).collect()
}

fn level(bounds: &Bounds, share: f64) -> Exact {
    Exact::from_f64_rounded(bounds.span().unwrap().to_f64() * share, 4).unwrap()
}

fn config(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(16),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    }
}

proptest! {
    #![proptest_config(config(30))]

    #[test]
    fn the_exact_tails_are_inside_their_brackets((link, flow) in links(), depth in -4.0..0.5f64) {
        let bounds = Bounds::new(&link, flow, &Options::default()).unwrap();
        let levels = [Exact::zero(), level(&bounds, 10f64.powf(depth))];
        let found = [bounds.overflow(&levels).unwrap(), bounds.delay_tail(&delays(&link, &levels)).unwrap()].concat();
        for (bracket, truth) in found.iter().zip(exact(&link, flow, &levels)) {
            prop_assert!(holds(bracket, &truth), "{truth} and {bracket:?}");
            prop_assert!(bracket.lower() <= bracket.estimate() && bracket.estimate() <= bracket.upper());
        }
    }
}

proptest! {
    #![proptest_config(config(6))]

    #[test]
    fn a_finite_buffer_is_below_its_bounds((link, flow) in links(), depth in -3.0..0.0f64) {
        let size = level(&Bounds::new(&link, flow, &Options::default()).unwrap(), 10f64.powf(depth));
        let size = if flow == Flow::Packets { size.ceil().min(200.into()) } else { size };
        let link = Multiplexer::new(link.classes().to_vec(), link.capacity().clone(), Some(size.clone())).unwrap();
        let (bounds, levels) = (Bounds::new(&link, flow, &Options::default()).unwrap(), [size.mul_pow2(-1)]);
        let tails = [bounds.overflow(&levels).unwrap()[0], bounds.delay_tail(&delays(&link, &levels)).unwrap()[0]];
        for (bracket, truth) in tails.iter().chain([&bounds.loss().unwrap()]).zip(exact(&link, flow, &levels)) {
            prop_assert!(holds(bracket, &truth), "{truth} and {bracket:?}");
        }
    }

    #[test]
    fn the_exact_mean_and_quantile_are_inside_their_brackets((link, flow) in links()) {
        let bounds = Bounds::new(&link, flow, &Options::default()).unwrap();
        let quantile = bounds.quantiles(&[Exact::ratio(9999, 10_000)]).unwrap()[0];
        // The quantile is inside if the tail is too high just before the lower end, and low enough at the upper.
        let ends = [quantile.lower().times(1.0 - 1e-9), quantile.upper().times(1.0 + 1e-9)];
        let truths = exact(&link, flow, &ends.map(|end| end.to_exact().unwrap()));
        prop_assert!(quantile.lower().is_zero() || (truths[0].value() + truths[0].error()).to_f64() > 1e-4, "{quantile:?}");
        prop_assert!((truths[1].value() - truths[1].error()).to_f64() <= 1e-4, "{quantile:?}");
        let [mean, _] = bounds.means().unwrap();
        prop_assert!(holds(&mean, &truths[4]), "{} and {mean:?}", truths[4]);
    }
}

#[test]
fn bursts_meet_their_closed_form_and_the_limit_of_many_rare_sources() {
    let bursts = Class::infinite(20.into(), 1.into(), 1.into()).unwrap();
    let rare =
        Class::new(Source::on_off(1.into(), 49_999_999.into(), 1.into()).unwrap(), 1_000_000_000).unwrap();
    let link = |class: &Class| Multiplexer::new(vec![class.clone()], Exact::ratio(61, 2), None).unwrap();
    let levels = [0, 1, 30].map(Exact::from);
    let found = |class, flow| {
        Bounds::new(&link(class), flow, &Options::default()).unwrap().overflow(&levels).unwrap()
    };
    for (bracket, truth) in
        found(&bursts, Flow::Fluid).iter().zip(exact(&link(&bursts), Flow::Fluid, &levels))
    {
        assert!(
            holds(bracket, &truth) && bracket.upper() < truth.value().times(1.6),
            "{truth} and {bracket:?}"
        );
    }
    for (limit, many) in found(&bursts, Flow::Packets).iter().zip(found(&rare, Flow::Packets)) {
        assert!((limit.upper().ln() - many.upper().ln()).abs() < 0.03, "{limit:?} and {many:?}");
    }
}

#[test]
fn a_level_that_rare_sources_reach_in_a_move_or_none_is_inside_its_bracket() {
    for (count, mean_off, capacity, level) in [
        (376, 3368, "125.67", "0.008434"),
        (939, 403, "124.59", "0.003853"),
        (109, 87_553, "35.57", "0.05861"),
    ] {
        let class = Class::new(Source::on_off(1.into(), mean_off.into(), 1.into()).unwrap(), count).unwrap();
        let link = Multiplexer::new(vec![class], capacity.parse().unwrap(), None).unwrap();
        let levels = [level.parse().unwrap()];
        let bracket =
            Bounds::new(&link, Flow::Fluid, &Options::default()).unwrap().overflow(&levels).unwrap()[0];
        let truth = &exact(&link, Flow::Fluid, &levels)[0];
        assert!(holds(&bracket, truth), "{truth} and {bracket:?}");
    }
}
