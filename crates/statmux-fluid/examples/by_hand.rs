//! One queue through the five parts by hand, in `f64` and at 256 bits, beside the solver's own answers.

use std::error::Error;

use statmux_boundary::onoff::{Phase, TransientSystem, product_form};
use statmux_eigen::onoff::System;
use statmux_fluid::{FluidQueue, Start, TransientMeasure};
use statmux_invert::{Inversion, Question, Signals};
use statmux_num::{Big, Complex, Estimate, Exact, Magnitude, Matrix, Options, Real, with_precision};
use statmux_source::{Class, Source};
use statmux_sympoly::{Characteristic, Compositions};

const COUNT: u64 = 6;

/// Prints P[Q > 2] in the long run and at time 5, and checks each step against another.
fn by_hand<T: Real>(digits: u32) -> Result<(), Box<dyn Error>> {
    let (capacity, level, time, options) =
        (Exact::ratio(5, 2), Exact::from(2), Exact::from(5), Options::new(digits));

    // 1. Source. Its peak is 1 and its two switching rates sum to 1, which are the units of the on-off modes.
    let source = Source::on_off(Exact::ratio(4, 3), 4.into(), 1.into())?;
    let on_share = source.stationary_law()[1].clone();

    // 2. Factors. Their positive roots are the rates of the modes that decay. One root is 0, but for rounding.
    let generator = Matrix::from_fn(2, 2, |from, to| source.generator()[from][to].to_real::<T>());
    let rates = source.rates().iter().map(Exact::to_real).collect();
    let characteristic = Characteristic::try_fluid(generator, rates, capacity.to_real())?;
    let factors = characteristic.try_factors(&Compositions::try_new(COUNT as usize, 2)?)?;
    let roots = factors.iter().flat_map(|factor| factor.polynomial.roots()).map(|root| root.re);
    let decaying: Vec<T> = roots.filter(|root| *root > T::epsilon().sqrt()).collect();

    // 3. Modes. The closed form gives the same rates.
    let system = System::new(COUNT, on_share.clone(), capacity.clone())?;
    let modes = system.decay_rates::<T>()?;
    let is_a_root =
        |rate: &T| decaying.iter().any(|root| Magnitude::of(&(root - rate)) < options.tolerance());
    assert!(modes.len() == decaying.len() && modes.iter().all(is_a_root));

    // 4. Weights. The boundary conditions make the tail a sum of those modes.
    let stationary = product_form::<T>(&system)?.at(&level.to_real());

    // 5. Inversion. At a complex s, such a sum is the Laplace transform in time of the tail, here from an empty start.
    let start =
        TransientSystem::<T>::new(COUNT, on_share, capacity.clone(), None, &Exact::zero(), Phase::On(0))?;
    let transform = |s: &Complex<T>, _: &[usize]| {
        let waves = start.waves(s);
        vec![waves.from_bottom.iter().chain(&waves.above_start).map(|wave| wave.at(&level.to_real())).sum()]
    };
    // A probability is at most 1, and on-off sources do not oscillate.
    let signals = Signals::new(transform, |_, _| Magnitude::one(), |_, _, _| 0.0);
    let transient = Inversion::new(signals, vec![Question::value(0, time.clone())], &options).run().remove(0);

    let queue = FluidQueue::new(vec![Class::new(source, COUNT)?], capacity, None)?;
    let solved = queue.solve::<T>(&options)?.overflow(std::slice::from_ref(&level))?;
    let later =
        queue.transient::<T>(&Start::default(), &[(time, TransientMeasure::Overflow(level))], &options)?;
    let report = |name: &str, found: &Estimate<T>, expected: &Estimate<T>| {
        assert!(found.has_digits(digits) && expected.has_digits(digits) && found.agrees_with(expected));
        println!("{:3} bits, {name}: {:.*}", T::bits(), digits as usize - 1, found.value());
    };
    report("long run", &stationary, &solved[0]);
    report("time 5  ", &transient, &later[0]);
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    by_hand::<f64>(8)?;
    with_precision(256, || by_hand::<Big>(30))
}

#[test]
fn the_parts_agree_with_the_solver() {
    main().unwrap();
}
