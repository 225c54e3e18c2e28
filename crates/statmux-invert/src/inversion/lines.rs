//! The choice of Bromwich lines, so that many questions share each.
//!
//! The terms of the sum for f(t) are of the size exp(γt)·γF(γ), whose least value over γ is near f(t). A question
//! keeps its relative accuracy on any line where that size is within a few digits of the least.

use std::collections::HashMap;

/// Abscissas are 2^(index ÷ this).
const STEPS_PER_OCTAVE: i64 = 4096;

fn abscissa(index: i64) -> f64 {
    (index as f64 / STEPS_PER_OCTAVE as f64).exp2()
}

/// A question, as the choice of a line sees it.
pub(super) struct Need {
    /// Which function it is of.
    pub(super) signal: usize,
    /// Its time after `origin`.
    pub(super) time: f64,
    /// Where the origin of time is put. A function is 0 before it.
    pub(super) origin: f64,
}

/// A line and the needs that share it: each one's number, and the logarithm of its least size.
pub(super) struct Line {
    pub(super) abscissa: f64,
    pub(super) needs: Vec<(usize, f64)>,
}

/// Lines for `needs`. `ln_transforms(γ)` is ln F(γ) for each signal, and `slack` the growth of the size that is allowed.
pub(super) fn share(needs: &[Need], slack: f64, ln_transforms: impl Fn(f64) -> Vec<f64>) -> Vec<Line> {
    let mut known: HashMap<i64, Vec<f64>> = HashMap::new();
    let mut size = |need: &Need, index: i64| {
        let abscissa = abscissa(index);
        let transform = known.entry(index).or_insert_with(|| ln_transforms(abscissa))[need.signal];
        let size = abscissa * (need.time + need.origin) + abscissa.ln() + transform;
        if size.is_nan() { f64::INFINITY } else { size }
    };
    let mut reaches: Vec<(i64, usize, f64)> = Vec::new();
    for (number, need) in needs.iter().enumerate() {
        // The size is convex. Walk to its least value with a falling stride, until the stride hardly matters.
        let first = (-need.time.log2()).ceil() as i64 * STEPS_PER_OCTAVE;
        let range = first..first + 40 * STEPS_PER_OCTAVE;
        let (mut best, mut stride) = (first, STEPS_PER_OCTAVE);
        loop {
            for step in [stride, -stride] {
                while range.contains(&(best + step)) && size(need, best + step) < size(need, best) {
                    best += step;
                }
            }
            if stride == 1
                || stride <= STEPS_PER_OCTAVE / 2
                    && !(size(need, best + stride) > size(need, best) + slack / 2.0)
            {
                break;
            }
            stride /= 2;
        }
        // A larger abscissa allows a shorter period, and so fewer terms.
        let (least, mut reach) = (size(need, best), best);
        while least.is_finite()
            && range.contains(&(reach + stride))
            && size(need, reach + stride) <= least + slack
        {
            reach += stride;
        }
        reaches.push((reach, number, least));
    }
    reaches.sort_by_key(|&(reach, number, _)| (reach, number));
    let mut lines: Vec<(i64, f64, Line)> = Vec::new();
    for (reach, number, least) in reaches {
        let need = &needs[number];
        let near = lines.iter_mut().rev().take_while(|(index, ..)| reach - index <= 3 * STEPS_PER_OCTAVE / 2);
        match near
            .into_iter()
            .find(|(index, origin, _)| *origin == need.origin && size(need, *index) <= least + slack)
        {
            Some((.., line)) => line.needs.push((number, least)),
            None => lines.push((
                reach,
                need.origin,
                Line { abscissa: abscissa(reach), needs: vec![(number, least)] },
            )),
        }
    }
    lines.into_iter().map(|(.., line)| line).collect()
}
