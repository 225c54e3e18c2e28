//! The modes of random links from every regime.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_eigen::markov::{Aggregate, Error, Flow, Mix, Side, Spectrum, try_decaying_modes};
use statmux_num::{Big, Real, with_precision};
use statmux_source::strategies::{Regime, Size, stable_link};
use statmux_source::{Decay, Multiplexer};

fn links() -> impl Strategy<Value = Multiplexer> {
    Regime::any().prop_flat_map(|regime| stable_link(regime, Size::at_most(2, 2, 3).reversible()))
}

fn chain(link: &Multiplexer) -> Aggregate {
    Aggregate::try_new(&Mix::try_new(link.classes()).unwrap(), 400).unwrap()
}

fn flows() -> impl Strategy<Value = Flow> {
    prop::sample::select(&[Flow::Fluid, Flow::Packets])
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn each_rates_error_covers_the_truth_and_the_slowest_is_the_decay_rate(link in links(), flow in flows()) {
        let chain = chain(&link);
        let rough = Spectrum::<f64>::try_new(&chain, link.capacity(), flow).unwrap();
        with_precision(200, || {
            let fine = Spectrum::<Big>::try_new(&chain, link.capacity(), flow).unwrap();
            let mut slowest = None;
            for label in fine.labels(Side::Empty) {
                let (truth, _) = fine.mode(Side::Empty, label, None).unwrap();
                if let Some((mode, _)) = rough.mode(Side::Empty, label, None) {
                    assert!(truth.reach().agrees_with(mode.reach()), "{} against {}", mode.reach(), truth.reach());
                }
                slowest = truth.decay().cloned();
            }
            let (slowest, decay) = (slowest.unwrap(), Decay::<Big>::try_new(link.classes(), link.capacity(), flow).unwrap());
            assert!(slowest.has_digits(25) && slowest.agrees_with(decay.rate()), "{slowest} against {}", decay.rate());
        });
    }

    #[test]
    fn the_factors_give_one_decaying_mode_for_each_rising_state(link in stable_link(Regime::Ordinary, Size::at_most(1, 3, 3))) {
        let chain = chain(&link);
        prop_assume!(!chain.rates().contains(link.capacity()));
        let refusal = Spectrum::<f64>::try_new(&chain, link.capacity(), Flow::Fluid).err();
        prop_assert_eq!(refusal, (!chain.mix().is_reversible()).then_some(Error::NotReversible { class: 1 }));
        with_precision(256, || {
            let modes = try_decaying_modes::<Big>(&chain, link.capacity(), Flow::Fluid).unwrap();
            assert_eq!(modes.len(), chain.rates().iter().filter(|rate| *rate > link.capacity()).count());
            let slowest = modes.iter().map(|mode| mode.root.re.to_f64()).fold(f64::INFINITY, f64::min);
            let decay = Decay::<Big>::try_new(link.classes(), link.capacity(), Flow::Fluid).unwrap();
            assert!((slowest / decay.rate().to_f64() - 1.0).abs() < 1e-13);
        });
    }
}
