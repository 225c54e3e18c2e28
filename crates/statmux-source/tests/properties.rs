//! Identities on random links from every regime.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux_num::{Big, with_precision};
use statmux_source::strategies::{Regime, Size, stable_link};
use statmux_source::{Aggregate, Class, Decay, Error, Estimate, Exact, Flow, Mix, Multiplexer, Source};

fn links() -> impl Strategy<Value = Multiplexer> {
    Regime::any().prop_flat_map(|regime| stable_link(regime, Size::default()))
}

#[test]
fn each_constructor_says_why_it_refuses() {
    let talkers = [Class::new(Source::on_off(1.into(), 1.into(), 1.into()).unwrap(), 9).unwrap()];
    let bursts = Class::infinite(1.into(), 1.into(), 1.into()).unwrap();
    assert_eq!(Mix::try_new(&[talkers[0].clone(), bursts]), Err(Error::InfiniteClass { class: 2 }));
    let refusal = Aggregate::try_new(&Mix::try_new(&talkers).unwrap(), 9).unwrap_err();
    assert_eq!(refusal, Error::TooManyStates { states: 10.into(), most: 9 });
    let decay = |capacity: i32| Decay::<f64>::try_new(&talkers, &capacity.into(), Flow::Fluid).unwrap_err();
    assert_eq!([decay(3), decay(9)], [Error::Unstable { load: Exact::ratio(3, 2) }, Error::StaysEmpty]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn a_sources_law_balances_exactly(link in links()) {
        for (source, _) in link.classes().iter().filter_map(Class::finite) {
            let (law, generator) = (source.stationary_law(), source.generator());
            prop_assert_eq!(law.iter().cloned().sum::<Exact>(), Exact::one());
            for to in 0..law.len() {
                prop_assert!(law.iter().zip(generator).map(|(share, row)| share * &row[to]).sum::<Exact>().is_zero());
            }
        }
    }

    #[test]
    fn the_joint_chain_has_the_mean_rate_of_its_classes(link in links()) {
        let chain = Aggregate::try_new(&Mix::try_new(link.classes()).unwrap(), 400).unwrap();
        let shares = chain.stationary_estimates::<f64>();
        let mean: Estimate<f64> = shares.iter().zip(chain.rates()).map(|(share, rate)| share.times(rate)).sum();
        prop_assert!(mean.has_digits(12) && mean.agrees_with(&Estimate::<f64>::from_exact(&link.mean_rate())));
    }

    #[test]
    fn the_decay_rates_error_covers_the_truth_and_the_bandwidths_fill_the_link(link in links(), packets in any::<bool>()) {
        let flow = if packets { Flow::Packets } else { Flow::Fluid };
        let rough = Decay::<f64>::try_new(link.classes(), link.capacity(), flow).unwrap();
        with_precision(200, || {
            let fine = Decay::<Big>::try_new(link.classes(), link.capacity(), flow).unwrap();
            assert!(fine.rate().has_digits(30) && fine.rate().agrees_with(rough.rate()), "{} against {}", rough.rate(), fine.rate());
            let counts = link.classes().iter().filter_map(Class::finite).map(|(_, count)| Exact::from(count));
            let total: Estimate<Big> = fine.effective_bandwidths().iter().zip(counts).map(|(each, count)| each.times(&count)).sum();
            assert!(total.has_digits(25) && total.agrees_with(&Estimate::<Big>::from_exact(link.capacity())), "{total}");
        });
    }
}
