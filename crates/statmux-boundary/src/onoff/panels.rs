//! Piecewise Chebyshev interpolation of a smooth function at many rising positive points, summed as by Clenshaw (1955).

use std::ops::Range;

use statmux_num::{Real, map_parallel};

/// Points are handled in blocks whose temporaries stay in the first-level cache.
pub(super) const BLOCK: usize = 512;

/// Splits rising positive `points` into runs that each lie within a factor of 2.
pub(super) fn octaves<T: Real>(points: &[T]) -> Vec<Range<usize>> {
    let mut runs = Vec::new();
    let mut start = 0;
    while let Some(first) = points.get(start) {
        let limit = first.mul_pow2(1);
        let end = start + points[start..].partition_point(|point| *point <= limit).max(1);
        runs.push(start..end);
        start = end;
    }
    runs
}

/// `function` at each of the rising `points`. It must be analytic off the negative real axis.
///
/// On an octave, the Chebyshev series of such a function converges as (3 + √8)⁻ⁿ. So a crowded octave is
/// interpolated, which costs a few roundings of the function's size there.
pub(super) fn interpolate<T: Real>(points: &[T], function: impl Fn(&[T]) -> Vec<T>) -> Vec<T> {
    // Each term gains log₂(3 + √8) > 2.54 bits.
    let order = (f64::from(T::bits()) / 2.54) as usize + 2;
    let runs = octaves(points);
    let crowded = |run: &Range<usize>| run.len() > 2 * order;
    if !runs.iter().any(crowded) {
        return function(points);
    }
    // cos(iπ/2n) over a whole turn.
    let step = T::pi() / T::int(2 * order as i64);
    let mut cosines: Vec<T> = (0..=order).map(|i| (&step * T::int((order - i) as i64)).sin_cos().0).collect();
    (0..order).rev().for_each(|i| cosines.push(-&cosines[i]));
    (1..2 * order).rev().for_each(|i| cosines.push(cosines[i].clone()));

    let mut nodes = Vec::new();
    for run in &runs {
        let radius = points[run.start].mul_pow2(-1);
        match crowded(run) {
            true => nodes.extend((0..order).map(|i| &radius * (T::int(3) + &cosines[2 * i + 1]))),
            false => nodes.extend_from_slice(&points[run.clone()]),
        }
    }
    let mut samples = function(&nodes).into_iter();
    let mut values = Vec::with_capacity(points.len());
    for run in runs {
        if !crowded(&run) {
            values.extend(samples.by_ref().take(run.len()));
            continue;
        }
        let samples: Vec<T> = samples.by_ref().take(order).collect();
        // Taking out the middle value leaves less to round.
        let middle = &samples[order / 2];
        let offsets: Vec<T> = samples.iter().map(|sample| sample - middle).collect();
        let coefficient = |degree: usize| {
            // The angle is degree·(2i + 1), brought back into one turn without a division.
            let (mut sum, mut angle) = (T::zero(), degree);
            for offset in &offsets {
                sum.add_product(offset, &cosines[angle]);
                angle += 2 * degree;
                angle -= if angle >= cosines.len() { cosines.len() } else { 0 };
            }
            sum * T::ratio(if degree == 0 { 1 } else { 2 }, order as i64)
        };
        let mut series: Vec<T> = (0..order).map(coefficient).collect();
        series[0] += middle;
        let blocks: Vec<&[T]> = points[run.clone()].chunks(BLOCK).collect();
        for batch in blocks.chunks(256) {
            let sum = |block: usize| chebyshev_sum(&series, &points[run.start], batch[block]);
            map_parallel::<T, _>(batch.len(), (BLOCK * order) as f64, sum)
                .into_iter()
                .for_each(|block| values.extend(block));
        }
    }
    values
}

/// Clenshaw's recurrence on the octave that starts at `first`.
fn chebyshev_sum<T: Real>(series: &[T], first: &T, points: &[T]) -> Vec<T> {
    T::vectorized(
        #[inline(always)]
        || {
            let (centre, scale) = (first * T::ratio(3, 2), T::int(4) / first);
            let doubled: Vec<T> = points.iter().map(|point| (point - &centre) * &scale).collect();
            let (mut newer, mut older) = (vec![T::zero(); points.len()], vec![T::zero(); points.len()]);
            // The compiler vectorizes these loops only over a copy, which cannot overlap what they write.
            for coefficient in series[1..].iter().rev().map(T::clone) {
                for ((older, newer), doubled) in older.iter_mut().zip(&newer).zip(&doubled) {
                    *older = &coefficient - &*older;
                    older.add_product(doubled, newer);
                }
                std::mem::swap(&mut newer, &mut older);
            }
            let half = T::ratio(1, 2);
            for ((older, newer), doubled) in older.iter_mut().zip(&newer).zip(&doubled) {
                *older = doubled * &half * newer - &*older + &series[0];
            }
            older
        },
    )
}
