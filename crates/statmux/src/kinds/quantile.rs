//! The least level at which a tail is at most 1 − p, from values of the tail alone.

use statmux_num::{Estimate, Exact, Options, Real};

use crate::Error;

/// A tail that cannot be told from 1 − p at this many digits is taken to equal it, as in an M/M/1 queue at load ½.
const DIGITS_OF_A_TIE: u32 = 25;

/// The bracket is closed to 2 to this power times the error allowed.
const WIDTH_EXPONENT: i64 = -6;

/// A search takes 10 to 30 values of the tail, and a jump in it 4 more for each digit. This many mean a fault.
const MOST_STEPS: u32 = 20_000;

/// A tail, and what is known of the levels at which it falls.
pub(super) struct Tail<'a, T> {
    pub(super) at: &'a dyn Fn(&Exact) -> Result<Estimate<T>, Error>,
    /// A level by which it has fallen a good deal.
    pub(super) scale: Exact,
    /// The level at which it jumps to 0, if the levels are not whole.
    pub(super) top: Option<Exact>,
    pub(super) is_whole: bool,
}

/// A level that has been tried.
#[derive(Clone)]
struct Probe<T> {
    level: Exact,
    /// Whether the tail is above 1 − p there, unless its error hides that.
    is_above: Option<bool>,
    /// The logarithm of their ratio, which is nearly linear in the level.
    excess: T,
}

impl<T: Real> Tail<'_, T> {
    /// The quantile at `probability`. Its error is a bracket at whose ends the tail is surely on either side of 1 − p.
    pub(super) fn quantile(&self, probability: &Exact, options: &Options) -> Result<Estimate<T>, Error> {
        let goal = Estimate::<T>::from_exact(&(Exact::one() - probability));
        let probe = |level: Exact| -> Result<Probe<T>, Error> {
            let tail = (self.at)(&level)?;
            let gap = &tail - &goal;
            let is_above = match gap.rel_error().is_finite() {
                true => Some(!gap.value().is_negative() && !gap.is_exact_zero()),
                false => tail.has_digits(DIGITS_OF_A_TIE).then_some(false),
            };
            Ok(Probe { level, is_above, excess: (tail.value() / goal.value()).ln() })
        };
        let width = options.tolerance().mul_pow2(WIDTH_EXPONENT).greater(T::roundoff().mul_pow2(4));
        let width = width.to_exact().unwrap_or_default();

        let mut low = probe(Exact::zero())?;
        if low.is_above != Some(true) {
            return Ok(low.is_above.map_or_else(Estimate::unknown, |_| Estimate::zero()));
        }
        let mut level = if self.is_whole { self.scale.ceil() } else { self.scale.clone() };
        let mut doublings = 0..MOST_STEPS;
        let high = loop {
            let below_top =
                self.top.as_ref().map(|top| top * (Exact::one() - &width)).filter(|top| *top <= level);
            let tried = probe(below_top.clone().unwrap_or(level))?;
            level = tried.level.mul_pow2(1);
            match (tried.is_above, below_top.and(self.top.as_ref())) {
                (Some(false), _) => break tried,
                (Some(true), Some(top)) => {
                    return Ok(Estimate::from_exact(top).widened((top * width).to_wide()));
                }
                (Some(true), None) if doublings.next().is_some() => low = tried,
                // A tail that is too near 1 − p to tell is far from it at twice the level.
                (None, None) if tried.excess.abs() < T::one() && doublings.next().is_some() => {}
                _ => return Ok(Estimate::unknown()),
            }
        };
        self.narrow([low, high], &width, probe)
    }

    /// Regula falsi in the Illinois form (Dowell and Jarratt, 1971), until the bracket has the relative `width`.
    fn narrow(
        &self,
        mut ends: [Probe<T>; 2],
        width: &Exact,
        probe: impl Fn(Exact) -> Result<Probe<T>, Error>,
    ) -> Result<Estimate<T>, Error> {
        let (mut last_moved, mut repeats) = (0, 0);
        for _ in 0..MOST_STEPS {
            let [low, high] = &ends;
            let (span, least_step) =
                (&high.level - &low.level, if self.is_whole { Exact::one() } else { &high.level * width });
            if span <= least_step.mul_pow2((!self.is_whole).into()) {
                break;
            }
            // Interpolation crawls toward a jump, and cannot use a tail of 0.
            let share = (&low.excess / (&low.excess - &high.excess))
                .to_exact()
                .filter(|share| share.is_positive() && repeats < 3);
            let step = (&span * share.unwrap_or(Exact::ratio(1, 2)))
                .max(least_step.clone())
                .min(&span - &least_step);
            let level = &low.level + step;
            let tried = probe(if self.is_whole {
                level.ceil()
            } else {
                level.to_wide::<T>().to_exact().unwrap_or(level)
            })?;
            let Some(is_above) = tried.is_above else {
                self.close_around(&tried.level, least_step, &mut ends, probe)?;
                break;
            };
            let moved = usize::from(!is_above);
            repeats = if moved == last_moved { repeats + 1 } else { 0 };
            if repeats > 0 {
                ends[1 - moved].excess = ends[1 - moved].excess.mul_pow2(-1);
            }
            (ends[moved], last_moved) = (tried, moved);
        }
        let [low, high] = ends.map(|end| end.level);
        let (value, error) = match self.is_whole {
            true => (high.clone(), high - low - Exact::one()),
            false => ((&high + &low).mul_pow2(-1), (high - low).mul_pow2(-1)),
        };
        Ok(Estimate::from_exact(&value).widened(error.to_wide()))
    }

    /// Brings each end as near as the tail's error allows to a `level` at which that error hides the side.
    fn close_around(
        &self,
        level: &Exact,
        step: Exact,
        ends: &mut [Probe<T>; 2],
        probe: impl Fn(Exact) -> Result<Probe<T>, Error>,
    ) -> Result<(), Error> {
        for (end, mut offset) in ends.iter_mut().zip([-&step, step]) {
            while offset.abs() < (&end.level - level).abs() {
                let tried = probe(level + &offset)?;
                if tried.is_above == end.is_above {
                    *end = tried;
                }
                offset = offset.mul_pow2(2);
            }
        }
        Ok(())
    }
}
