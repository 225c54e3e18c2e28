//! The joint chain of several streams, each of which keeps its own rates.

use statmux_num::{Exact, Real, Wide};

use crate::aggregate::kronecker;
use crate::{Aggregate, Compositions, Error, Mix, Source, Stream};

/// The joint states of some [`Stream`]s, which an [`Aggregate`] would merge without regard to size or priority.
///
/// The last stream varies fastest, as in a Kronecker product. No streams at all have one state. Solvers multiply
/// columns by √p, the root of the stationary law, and divide rows by it, which makes a reversible generator symmetric.
#[derive(Clone, Debug)]
pub struct StreamChain {
    streams: Vec<Stream>,
    parts: Vec<Aggregate>,
    /// The product of the numbers of states of each stream and those after it, and then 1.
    spans: Vec<usize>,
}

impl StreamChain {
    /// Lists the states of `streams`.
    ///
    /// # Errors
    ///
    /// If a class is infinite, or there are more than `most_states`.
    pub fn new(streams: &[Stream], most_states: usize) -> Result<Self, Error> {
        let alone = |(class, stream): (usize, &Stream)| {
            Mix::new(std::slice::from_ref(stream.class())).ok_or(Error::InfiniteClass { class })
        };
        let mixes: Vec<Mix> = (1..).zip(streams).map(alone).collect::<Result<_, _>>()?;
        let states = mixes.iter().fold(Exact::one(), |states, mix| states * mix.state_count());
        if states > most_states.into() {
            return Err(Error::TooManyStates { states, most: most_states });
        }
        let parts: Vec<Aggregate> =
            mixes.iter().map(|mix| Aggregate::try_new(mix, most_states)).collect::<Result<_, _>>()?;
        let spans =
            (0..=parts.len()).map(|first| parts[first..].iter().map(Aggregate::state_count).product());
        Ok(Self { streams: streams.to_vec(), spans: spans.collect(), parts })
    }

    /// The streams.
    pub fn streams(&self) -> &[Stream] {
        &self.streams
    }

    /// The number of joint states.
    pub fn state_count(&self) -> usize {
        self.spans[0]
    }

    /// One source of a stream in its smallest form, and the states of the stream alone. A constant stream is one source.
    pub fn source(&self, stream: usize) -> (&Source, &Compositions) {
        (&self.parts[stream].mix().classes()[0].0, &self.parts[stream].compositions()[0])
    }

    /// The state of one stream alone, within a joint state.
    pub fn rank(&self, state: usize, stream: usize) -> usize {
        state % self.spans[stream] / self.spans[stream + 1]
    }

    /// A stream's rate, of packets or of fluid, in a joint state.
    pub fn rate(&self, state: usize, stream: usize) -> &Exact {
        &self.parts[stream].rates()[self.rank(state, stream)]
    }

    /// In each joint state, how fast the work falls between packets: `capacity` less the rate of fluid.
    pub fn drains(&self, capacity: &Exact) -> Vec<Exact> {
        let pouring = self.parts.iter().zip(&self.streams).map(|(part, stream)| match stream.size() {
            Some(_) => vec![Exact::zero(); part.state_count()],
            None => part.rates().to_vec(),
        });
        kronecker(std::iter::once(vec![capacity.clone()]).chain(pouring), |drain, rate| drain - rate)
    }

    /// The rate at which each joint state is left.
    pub fn outflows(&self) -> Vec<Exact> {
        let own = |part: &Aggregate| (0..part.state_count()).map(|state| part.outflow(state)).collect();
        kronecker(std::iter::once(vec![Exact::zero()]).chain(self.parts.iter().map(own)), |a, b| a + b)
    }

    /// Whether every source is reversible.
    pub fn is_reversible(&self) -> bool {
        self.parts.iter().all(|part| part.mix().is_reversible())
    }

    /// √p, each entry within [`StreamChain::law_roundings`].
    pub fn law_roots<T: Real>(&self) -> Vec<T> {
        let laws = std::iter::once(vec![Wide::one()]).chain(self.parts.iter().map(Aggregate::stationary_law));
        kronecker(laws, |a, b| a * b).iter().map(|share| share.sqrt().to_real()).collect()
    }

    /// The relative error of √p, in roundings. The root halves the 2 that p has been seen to need for each source.
    pub fn law_roundings(&self) -> f64 {
        self.parts.iter().map(|part| 2.0 + part.compositions()[0].total() as f64).sum()
    }

    /// The off-diagonal entries of the generator Q, as (i, j, entry), each within 2 roundings.
    pub fn transitions<T: Real>(&self) -> Vec<(usize, usize, T)> {
        self.joint_moves(|stream| self.parts[stream].transitions())
    }

    /// The off-diagonal entries √pᵢ·Qᵢⱼ/√pⱼ of the scaled generator, likewise, each within 3 roundings.
    pub fn scaled_transitions<T: Real>(&self) -> Vec<(usize, usize, T)> {
        self.joint_moves(|stream| {
            let ((source, all), mut moves) = (self.source(stream), Vec::new());
            for (from, to, entry) in source.scaled_transitions::<T>() {
                for (rank, counts) in all.iter().enumerate().filter(|(_, counts)| counts[from] > 0) {
                    let mut after = counts.to_vec();
                    after[from] -= 1;
                    after[to] += 1;
                    moves.push((
                        rank,
                        all.rank(&after),
                        T::int((counts[from] * after[to]) as i64).sqrt() * &entry,
                    ));
                }
            }
            moves
        })
    }

    /// The moves of each stream `alone`, in each state of the others.
    fn joint_moves<T: Real>(
        &self,
        alone: impl Fn(usize) -> Vec<(usize, usize, T)>,
    ) -> Vec<(usize, usize, T)> {
        let mut moves = Vec::new();
        for stream in 0..self.parts.len() {
            let stride = self.spans[stream + 1];
            let firsts =
                (0..self.state_count()).step_by(self.spans[stream]).flat_map(|start| start..start + stride);
            for (from, to, entry) in alone(stream) {
                moves.extend(
                    firsts.clone().map(|first| (first + from * stride, first + to * stride, entry.clone())),
                );
            }
        }
        moves
    }
}

impl Source {
    /// The off-diagonal entries √wₐ·Mₐᵦ/√wᵦ of the scaled generator among the states that recur, as (a, b, entry).
    pub fn scaled_transitions<T: Real>(&self) -> Vec<(usize, usize, T)> {
        let (generator, law, size) = (self.generator(), self.stationary_law(), self.state_count());
        (0..size)
            .flat_map(|from| (0..size).map(move |to| (from, to)))
            .filter(|&(from, to)| generator[from][to].is_positive() && law[from].is_positive())
            .map(|(from, to)| {
                let square = generator[from][to].powi(2) * &law[from] / &law[to];
                (from, to, square.to_wide::<T>().sqrt().to_real())
            })
            .collect()
    }
}
