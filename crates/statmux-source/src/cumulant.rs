//! The cumulant of the work that streams bring, and the decay rate that follows from it (Kelly, 1996).

use statmux_num::{Estimate, Exact, Magnitude, Probe, Real, Wide, complex, decreasing_root};

use crate::bandwidth::Term;
use crate::{Decay, SizeTransform, Stream};

/// Λ(η), the limit of ln E\[exp(η·work brought by time t)\]/t, for any number of sources.
///
/// One source adds the largest eigenvalue of M + x·diag(r), where x = E\[exp(η·size)\] − 1, or x = η for fluid. Its
/// effective bandwidth is that eigenvalue over η. Give the streams in units that bring their numbers near 1.
pub struct Cumulant<T> {
    /// `None` for a stream that sends nothing.
    terms: Vec<Option<(Term<T>, SizeTransform<T>)>>,
}

/// An effective bandwidth b(η).
struct Bandwidth<T> {
    value: T,
    /// η·b′(η).
    growth: T,
    /// The error of the value, in roundings.
    noise: T,
}

impl<T: Real> Bandwidth<T> {
    fn constant(value: T) -> Self {
        Self { value, growth: T::zero(), noise: T::zero() }
    }

    fn estimate(&self) -> Estimate<T> {
        Estimate::new(Wide::new(self.value.clone()), Magnitude::of(&self.noise) * T::roundoff())
    }
}

impl<T: Real> Cumulant<T> {
    /// That of all the `streams` together.
    pub fn new(streams: &[Stream]) -> Self {
        let term = |stream: &Stream| {
            let sends = stream.work_rate().is_positive();
            sends.then(|| (Term::new(stream.class(), (0, 0), false), SizeTransform::new(stream.size())))
        };
        Self { terms: streams.iter().map(term).collect() }
    }

    /// The bandwidth of one source, which is infinite past the pole of exponential sizes or bursts.
    fn bandwidth(term: &Term<T>, size: &SizeTransform<T>, tilt: &T) -> Bandwidth<T> {
        let transform = size.at(&complex::from_real(-tilt));
        let excess = -transform.value.re;
        if !size.allows_tilt(tilt) || !excess.is_finite() {
            return Bandwidth::constant(T::zero().recip());
        }
        let (found, per_packet) = (term.at(&excess), &excess / tilt);
        let value = (found.value + term.origin.to_real::<T>()) * &per_packet;
        // The derivative of the eigenvalue, over η, with respect to ln x.
        let response = &value + found.growth * &per_packet;
        let growth = (&response * transform.slope.re / &per_packet - &value).greater(T::zero());
        // The origin, the sum, the quotient and the product round once each.
        let noise =
            found.noise * per_packet + response * T::from_f64(transform.noise) / excess + value.mul_pow2(2);
        Bandwidth { value, growth, noise }
    }

    /// The bandwidth of all sources, and that of one source of each stream.
    fn bandwidths(&self, tilt: &T) -> (Bandwidth<T>, Vec<Bandwidth<T>>) {
        let mut total = Bandwidth::constant(T::zero());
        let each = self.terms.iter().map(|term| {
            let Some((term, size)) = term else { return Bandwidth::constant(T::zero()) };
            let (one, count) = (Self::bandwidth(term, size, tilt), term.count.to_real::<T>());
            total.value.add_product(&count, &one.value);
            total.growth.add_product(&count, &one.growth);
            total.noise.add_product(&count, &(&one.noise + one.value.mul_pow2(1)));
            one
        });
        let each = each.collect();
        (total, each)
    }

    /// Λ and Λ′ at a `tilt` above 0. Λ is unknown where it is infinite.
    pub fn at(&self, tilt: &T) -> (Estimate<T>, T) {
        let total = self.bandwidths(tilt).0;
        (total.estimate() * Estimate::exactly(tilt.clone()), total.value + total.growth)
    }

    /// The root η of Λ(η) = `capacity`·η, and the effective bandwidths there. They are unknown if there is no root, or
    /// rounding hides it.
    pub fn decay(&self, capacity: &Exact) -> Decay<T> {
        let capacity: T = capacity.to_real();
        let found = decreasing_root(T::one(), |tilt: &T| {
            let (total, extra) = self.bandwidths(tilt);
            Probe {
                value: &capacity - total.value,
                descent: total.growth,
                noise: total.noise + &capacity,
                extra,
            }
        });
        let Some((rate, probe)) = found else {
            return Decay {
                rate: Estimate::unknown(),
                bandwidths: vec![Estimate::unknown(); self.terms.len()],
            };
        };
        let at_root = |one: &Bandwidth<T>| match one.value.is_zero() {
            true => Estimate::zero(),
            false => one.estimate().widened(Magnitude::of(&one.growth) * rate.rel_error()),
        };
        Decay { bandwidths: probe.extra.iter().map(at_root).collect(), rate }
    }
}

impl<T> std::fmt::Debug for Cumulant<T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Cumulant").finish_non_exhaustive()
    }
}
