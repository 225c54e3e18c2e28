//! Identities on random inputs, and the refusal of bad ones.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_num::{Big, complex, with_precision};
use statmux_sympoly::{Characteristic, Complex, Compositions, Error, Matrix, Polynomial, Real, TwoState};

#[test]
fn bad_queues_are_refused_with_the_reason() {
    let generator = || Matrix::from_entries(2, 2, vec![-1.0, 1.0, 2.0, -2.0]);
    let packets =
        |rates: &[f64], capacity: f64| Characteristic::try_packets(generator(), rates.to_vec(), capacity);
    assert!(matches!(packets(&[0.0, f64::NAN], 1.0), Err(Error::NotFinite { what: "a rate", .. })));
    assert!(matches!(packets(&[0.0, 1.0], -1.0), Err(Error::Negative { what: "the capacity", .. })));
    assert!(matches!(packets(&[1.0], 1.0), Err(Error::Shape { rates: 1, .. })));
    assert!(Characteristic::packets(generator(), vec![0.0, 1.0], f64::NAN).is_none());

    let (queue, in_three) = (packets(&[0.0, 1.0], 3.0).unwrap(), Compositions::try_new(4, 3).unwrap());
    assert_eq!(queue.try_factors(&in_three).unwrap_err(), Error::PartCount { parts: 3, states: 2 });
    assert!(queue.factors(&in_three).is_empty());
    assert_eq!(Compositions::try_new(4, 0).unwrap_err(), Error::NoParts);
    assert!(matches!(Compositions::try_new(1000, 1000), Err(Error::TooManyCompositions { .. })));
}

fn scale(decades: f64) -> impl Strategy<Value = f64> {
    (-decades..decades).prop_map(|power| 10f64.powf(power))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn compositions_are_ranked_in_order_and_their_orbits_share_them_out(total in 0..9usize, parts in 1..6usize) {
        let all = Compositions::try_new(total, parts).unwrap();
        prop_assert_eq!(Compositions::count(total as u64, parts), Some(all.iter().len() as u128));
        for (rank, counts) in all.iter().enumerate() {
            prop_assert_eq!((all.rank(counts), counts.iter().sum::<usize>()), (rank, total));
        }
        let mut ranks = all.orbits().concat();
        ranks.sort_unstable();
        prop_assert!(ranks.into_iter().eq(0..all.iter().len()));
    }

    #[test]
    fn a_polynomial_gives_back_the_roots_that_it_was_made_of(eighths in prop::collection::btree_set(-16..16i64, 1..7)) {
        with_precision(160, || {
            let factors = |point: &Complex<Big>| {
                let factor = |&root: &i64| point - Big::ratio(root, 8);
                eighths.iter().map(factor).fold(complex::from_real(Big::int(1)), |all, one| complex::product(&all, &one))
            };
            let roots = Polynomial::from_values(eighths.len(), factors).roots();
            assert_eq!(roots.len(), eighths.len());
            for &root in &eighths {
                assert!(roots.iter().any(|found| complex::abs(&(found - Big::ratio(root, 8))).to_f64() < 1e-30));
            }
        });
    }

    #[test]
    fn a_fluid_factor_has_the_known_slowest_root(rise in scale(1.0), fall in scale(1.0), count in 1..9usize, share in 0.1..0.9f64) {
        // Anick, Mitra and Sondhi (1982), eq. (51), for a capacity of `share` peaks for each source.
        let slowest = fall / (1.0 - share) - rise / share;
        prop_assume!(slowest.abs() > 0.01);
        let generator = Matrix::from_entries(2, 2, vec![-rise, rise, fall, -fall]);
        let queue = Characteristic::try_fluid(generator, vec![0.0, 1.0], share * count as f64).unwrap();
        let factors = queue.try_factors(&Compositions::try_new(count, 2).unwrap()).unwrap();
        let mut roots = factors.iter().flat_map(|factor| factor.polynomial.roots());
        prop_assert!(roots.any(|root| (root / slowest - 1.0).norm() < 1e-9));
    }

    #[test]
    fn two_states_keep_their_digits_at_every_scale(rise in scale(8.0), fall in scale(8.0), t in scale(8.0), negative in any::<bool>()) {
        let t = if negative { -t } else { t };
        let rough = TwoState::new(rise, fall, 1.0).branches(&t);
        with_precision(300, || {
            let fine = TwoState::new(Big::from_f64(rise), Big::from_f64(fall), Big::int(1)).branches(&Big::from_f64(t));
            // The two eigenvalues add up to the trace, and the offsets leave out the rates.
            let trace = -(Big::from_f64(rise) + Big::from_f64(fall)) * Big::from_f64(t);
            assert!(((&fine.offsets[0] + &fine.offsets[1]) / trace - Big::int(1)).abs().to_f64() < 1e-50);
            for (rough, fine) in rough.offsets.iter().zip(&fine.offsets) {
                assert!((rough / fine.to_f64() - 1.0).abs() < 1e-11, "{rough} against {fine:?}");
            }
        });
    }
}
