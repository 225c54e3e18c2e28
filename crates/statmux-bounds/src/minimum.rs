//! The minimum of a function of one variable.

/// The least of a function with one minimum between two `ends`, by golden section until they are `width` apart.
pub(crate) fn minimise(mut ends: [f64; 2], width: f64, mut function: impl FnMut(f64) -> f64) -> (f64, f64) {
    let share = (3.0 - 5f64.sqrt()) / 2.0;
    let first = ends[0] + share * (ends[1] - ends[0]);
    let mut best = (first, function(first));
    while ends[1] - ends[0] > width {
        let side = usize::from(ends[1] - best.0 > best.0 - ends[0]);
        let trial = best.0 + share * (ends[side] - best.0);
        match function(trial) {
            value if value < best.1 => (ends[1 - side], best) = (best.0, (trial, value)),
            _ => ends[side] = trial,
        }
    }
    best
}
