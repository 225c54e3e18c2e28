//! A node as a single queue, whose phase also holds the content and phase of the traffic before it.

use std::sync::Arc;

use statmux_num::matrix::stationary_law;
use statmux_num::{Magnitude, Matrix, Real};

use crate::first_passage::solve_finite;
use crate::law::{ContentLaw, GrowingBuffer, OnDemand, Setting, Table};
use crate::sources::{Band, Factor, PhaseProcess, Pole, Traffic};
use crate::{Error, limits};

/// The law of the node whose `setting` has the `upstream` classes first, and then its own.
pub(super) fn law<T: Real>(setting: Setting<T>, upstream: &Traffic) -> Result<Box<dyn ContentLaw<T>>, Error> {
    let (split, classes) = (upstream.classes().len(), setting.senders.len());
    let before = PhaseProcess::new(&setting.senders[..split], &setting.cuts.of_classes(0..split))?;
    let own = PhaseProcess::new(&setting.senders[split..], &setting.cuts.of_classes(split..classes))?;
    let (cells, accuracy) = (setting.cuts.cells() as u64, setting.accuracy.clone());
    let solve = move |cut: usize, buffer: u64| {
        let size = (cut as f64 + 1.0) * (before.len() * own.len()) as f64;
        let cure = "the second method suits lightly loaded tandems; ask for lower levels or fewer digits";
        limits::check_memory::<T>(8.0 * size * size, cure)?;
        let per_level = limits::product_work::<T>(own.most_cells as f64 + 3.0) + 1.0;
        limits::check_work::<T>(2.0 * size.powi(3) * per_level * (buffer as f64).min(200.0), cure)?;
        let phases = Arc::new(own.with_factor(departures(&before, cut)));
        // The elimination that finds the law of the phase is allowed 4 roundings a state, as a margin.
        solve_finite(phases, 1, buffer, accuracy.widened(T::roundoff().times(4.0 * size)))
    };
    let Some(pole) = setting.pole.clone() else { return Ok(Box::new(solve(cells as usize, cells)?)) };

    let upstream_pole = (!upstream.is_bounded(1)).then(|| Pole::new(&setting.senders[..split], 1)).flatten();
    let tolerance = setting.options.tolerance().times(0.05);
    let first_cut = match upstream_pole {
        Some(pole) => (4.0 - tolerance.ln() / pole.at().to_f64()) as usize,
        None => upstream.peak().unwrap_or(cells) as usize,
    };
    Ok(Box::new(OnDemand(GrowingBuffer::new(pole.at().to_f64(), move |level| {
        let (buffer, mut cut) = (setting.buffer_for(level, &pole), first_cut);
        let mut coarse = solve(cut, buffer)?;
        // A high level here needs a long busy period before it, so the cut is raised until it no longer shows.
        loop {
            cut += 2 + cut / 3;
            let mut fine = solve(cut, buffer)?;
            let change = largest_change(&mut coarse, &mut fine, level)?;
            if change <= tolerance {
                // The last change stands for all later ones, doubled as a margin.
                return Ok(fine.widened(change.times(2.0) + setting.tolerance()));
            }
            coarse = fine;
        }
    }))))
}

/// The largest relative difference of two tails up to `highest`, beyond their errors.
fn largest_change<T: Real>(
    coarse: &mut Table<T>,
    fine: &mut Table<T>,
    highest: u64,
) -> Result<Magnitude, Error> {
    (0..=highest).try_fold(Magnitude::zero(), |largest, level| {
        let change = coarse.overflow(level)? - fine.overflow(level)?;
        Ok(largest.greater(
            (change.value().magnitude() - change.error()) / fine.overflow(level)?.value().magnitude(),
        ))
    })
}

/// The chain of the content, up to `cut`, and phase of a queue. It sends a cell whenever it is not empty.
fn departures<T: Real>(phases: &PhaseProcess<T>, cut: usize) -> Factor<T> {
    let size = phases.len();
    let (states, phase_moves) = ((cut + 1) * size, phases.expect(&Matrix::identity(size)));
    let mut moves = Matrix::<T>::zeros(states, states);
    for from in 0..states {
        for (phase, chance) in phase_moves.row(from % size).iter().enumerate() {
            for (cells, share) in phases.arrivals[phase].entries() {
                let content = ((from / size).saturating_sub(1) + cells).min(cut);
                moves[(from, content * size + phase)].add_product(chance, share);
            }
        }
    }
    let arrivals = (0..states).map(|state| Band::certain(usize::from(state >= size))).collect();
    Factor::new(moves.clone(), stationary_law(moves), arrivals)
}
