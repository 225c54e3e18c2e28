//! `cargo xtask coverage [SEEDS [WORK]]`: the table in docs/simulation.md.

use statmux_tests::coverage::cases;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let seeds: u64 = arguments.next().map_or(Ok(200), |text| text.parse())?;
    let work: f64 = arguments.next().map_or(Ok(0.0125), |text| text.parse())?;
    println!(
        "| Case | Intervals | Covered | Worst row | Beyond twice the half-width | Bounds | Bounds too low |"
    );
    println!("|---|---|---|---|---|---|---|");
    let mut is_sound = true;
    for case in cases() {
        let found = case.coverage(1..=seeds, work)?;
        let covered = 100.0 - 100.0 * f64::from(found.misses) / f64::from(found.intervals);
        println!(
            "| {} | {} | {covered:.1}% | {} of {seeds} missed | {} | {} | {} |",
            case.name, found.intervals, found.worst_row, found.far_misses, found.bounds, found.broken_bounds
        );
        // The rows of one seed miss together, so the allowance is three standard errors of a single row.
        is_sound &= covered >= 99.0 - 30.0 / (seeds as f64).sqrt() && found.broken_bounds == 0;
    }
    if is_sound { Ok(()) } else { Err("some intervals or bounds fall short".into()) }
}
