//! Generators and pmfs as other programs print them.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmux::{Error, Model};

fn with_generator(generator: &str, rates: &str) -> Result<Model, Error> {
    format!("model = 'fluid'\ncapacity = 1\n[[sources]]\ngenerator = {generator}\nrates = {rates}").parse()
}

fn with_batch(batch: &str) -> Result<Model, Error> {
    format!("model = 'slotted'\ncapacity = 9\n[[sources]]\nbatch = {batch}").parse()
}

fn printed(values: &[f64], digits: usize) -> String {
    let numbers: Vec<String> = values.iter().map(|value| format!("{value:.*e}", digits - 1)).collect();
    format!("[{}]", numbers.join(", "))
}

/// A generator of four states with these rates off its diagonal, each entry rounded to `digits`.
fn printed_generator(flows: &[f64], digits: usize) -> String {
    let row = |(state, flows): (usize, &[f64])| {
        let mut row = flows.to_vec();
        row.insert(state, -flows.iter().sum::<f64>());
        printed(&row, digits)
    };
    format!("[{}]", flows.chunks(3).enumerate().map(row).collect::<Vec<_>>().join(", "))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(13), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_generator_rounded_to_six_digits_or_more_keeps_its_mean_rate(
        flows in prop::collection::vec((-8.0..8.0).prop_map(f64::exp), 12),
        digits in 6usize..15,
    ) {
        let mean = |digits| with_generator(&printed_generator(&flows, digits), "[0, 1, 2, 3]").unwrap().mean_rate();
        // Each stationary weight is a sum of products of three rates, each within half of its last place.
        prop_assert!(((mean(digits) / mean(17)).to_f64() - 1.0).abs() <= 30.1 * 0.1f64.powi(digits as i32));
    }

    #[test]
    fn a_pmf_rounded_to_six_digits_or_more_keeps_its_mean(
        weights in prop::collection::vec((-8.0..0.0).prop_map(f64::exp), 2..12),
        digits in 6usize..15,
    ) {
        let pmf: Vec<f64> = weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect();
        let mean = |digits| with_batch(&printed(&pmf, digits)).unwrap().mean_rate();
        prop_assert!(((mean(digits) / mean(17)).to_f64() - 1.0).abs() <= 10.1 * 0.1f64.powi(digits as i32));
    }
}

#[test]
fn fixed_decimals_without_their_trailing_zeros_are_repaired_with_a_note() {
    let numpy = "[[-0.47619048, 0.14285714, 0.33333333], [0.5, -0.5, 0.], [0.00012346, 1., -1.00012346]]";
    let model = with_generator(numpy, "[0, 1, 2]").unwrap();
    assert!(
        matches!(model.notes(), [note] if note.starts_with("line 4: generator row 1") && note.contains("1e-8"))
    );
    let model = with_batch("[0.3333333, 0.3333333, 0.3333333]").unwrap();
    assert!(model.mean_rate() == 1.into() && model.notes()[0].contains("scaled"));
    assert_eq!(model.with([("batch", "[0.5, 0.5]")]).unwrap().notes(), [] as [String; 0]);
}

#[test]
fn a_miss_that_rounding_does_not_explain_is_refused() {
    for batch in ["[0.33333, 0.33333, 0.33333]", "[0.3333333, 0.3333333, 0.3333313]", "[0.5, 0.4, 0.0999]"] {
        assert!(with_batch(batch).unwrap_err().to_string().contains("sums to"), "{batch}");
    }
    // The short entries of the second row are as fine as the long ones of the first.
    for generator in ["[[-0.1234567, 0.1234567], [0.5, -0.4]]", "[[-0.1234567, 0.1234569], [1, -1]]"] {
        assert!(
            with_generator(generator, "[0, 1]").unwrap_err().to_string().contains("sums to"),
            "{generator}"
        );
    }
}
