//! The line, the period and the first length of each sum.

use std::f64::consts::{LN_2, LN_10, TAU};
use std::sync::atomic::AtomicU64;

use statmux_num::{Estimate, Exact, Magnitude, Options, Real};

use super::lines::{self, Need};
use super::{Profile, Question};
use crate::Taper;

/// A period is long if it is this many times the latest time. Shortening it may cost the bits ÷ this number.
const LONG_PERIOD: f64 = 8.0;

/// Aliasing, and oscillation past the last term, are each kept this many digits below the error allowed.
pub(super) const GUARD_DIGITS: u32 = 4;

/// A sum reaches this many times a frequency that it must pass. The frequency then lies where the taper falls most
/// steeply, so sums of different lengths weigh it differently, and their difference shows it.
pub(crate) const REACH_PER_FREQUENCY: f64 = 2.0;

/// Questions, and how they share lines.
pub(crate) struct Plan<'a, T> {
    pub(super) profile: Profile<'a>,
    pub(super) questions: Vec<Question<T>>,
    pub(crate) groups: Vec<Group>,
    pub(super) options: Options,
    pub(super) taper: Taper<T>,
    /// The operations that the first length of every sum takes.
    pub(super) work: f64,
    /// The operations on values of the transform that are done, and that the sums so far need.
    pub(super) progress: [AtomicU64; 2],
}

/// Questions that share a line and an origin of time.
#[derive(Clone)]
pub(crate) struct Group {
    pub(super) abscissa: f64,
    pub(super) members: Vec<Member>,
}

#[derive(Clone, Copy)]
pub(super) struct Member {
    pub(super) question: usize,
    /// The logarithm of the size of its terms, which is near that of its value unless they cancel.
    pub(super) ln_size: f64,
    /// γP: how far, as a logarithm, the signal one period later must be discounted.
    pub(super) discount: f64,
}

impl<'a, T: Real> Plan<'a, T> {
    /// `ln_transforms(γ, signals)` is ln |F(γ)| for each of `signals`.
    pub(crate) fn new(
        profile: Profile<'a>,
        questions: Vec<Question<T>>,
        options: &Options,
        ln_transforms: impl Fn(f64, &[usize]) -> Vec<f64>,
    ) -> Self {
        // Lines are chosen in `f64`, and the transform at a node holds powers of 1/t.
        let widest = if T::IS_F64 { 200 } else { 900 };
        let in_range = |&number: &usize| {
            let (time, elapsed) = (&questions[number].time, questions[number].elapsed());
            elapsed.is_positive() && elapsed.binary_exponent().abs().max(time.binary_exponent()) < widest
        };
        let usable: Vec<usize> = (0..questions.len()).filter(in_range).collect();
        let mut signals: Vec<usize> = usable.iter().map(|&number| questions[number].signal).collect();
        signals.sort_unstable();
        signals.dedup();
        let need = |&number: &usize| Need {
            signal: signals.partition_point(|&signal| signal < questions[number].signal),
            time: questions[number].elapsed().to_f64(),
            origin: questions[number].origin.to_f64(),
        };
        // Sharing a line makes the terms up to e^slack larger. The slack is the precision left over after the digits
        // asked for and a reserve of e¹⁷.
        let digits = f64::from(options.digits());
        let slack = (f64::from(T::bits()) * LN_2 - digits * LN_10 - 17.0).clamp(2.0, 4.0 + digits / 2.0);
        let needs: Vec<Need> = usable.iter().map(need).collect();
        let lines = lines::share(&needs, slack, |abscissa| ln_transforms(abscissa, &signals));

        let (options, taper) = (options.clone(), Taper::new(options.digits() + 1));
        let mut plan = Self {
            profile,
            questions,
            groups: Vec::new(),
            options,
            taper,
            work: 0.0,
            progress: Default::default(),
        };
        let member = |&(need, ln_size): &(usize, f64)| {
            let question = &plan.questions[usable[need]];
            let later = plan.bound(question, 40.0 * question.elapsed().to_f64());
            Member { question: usable[need], ln_size, discount: plan.depth(later, ln_size) }
        };
        let group = |line: &lines::Line| Group {
            abscissa: line.abscissa,
            members: line.needs.iter().map(member).collect(),
        };
        plan.groups = lines.iter().filter(|line| line.needs[0].1.is_finite()).map(group).collect();
        plan.work = plan.least_work();
        plan.progress[1] = (plan.work as u64).into();
        plan
    }

    /// The bound on a question's signal up to `later` after its time.
    pub(super) fn bound(&self, question: &Question<T>, later: f64) -> Option<Magnitude> {
        let time = &question.time + Exact::from_f64(later).unwrap_or_default();
        self.profile.bound.as_ref().map(|bound| bound(question.signal, &time))
    }

    /// How far below `bound`, as a logarithm, a term is negligible beside a value of the size e^`ln_size`.
    fn depth(&self, bound: Option<Magnitude>, ln_size: f64) -> f64 {
        bound.map_or(0.0, |bound| (bound.ln() - ln_size).max(0.0))
            + f64::from(self.options.digits() + GUARD_DIGITS) * LN_10
    }

    /// The sum's period ÷ the period at which aliasing is judged: 2 without a bound, when every other node is used.
    pub(super) fn period_factor(&self) -> f64 {
        if self.profile.bound.is_some() { 1.0 } else { 2.0 }
    }

    fn elapsed(&self, member: &Member) -> f64 {
        self.questions[member.question].elapsed().to_f64()
    }

    pub(super) fn period(&self, group: &Group) -> f64 {
        let needed = |member: &Member| (2.0 * self.elapsed(member)).max(member.discount / group.abscissa);
        self.period_factor() * group.members.iter().map(needed).fold(0.0, f64::max)
    }

    /// The first number of terms: enough for the taper to give the digits, and to pass the signals' frequencies.
    pub(super) fn first_length(&self, group: &Group, period: f64) -> f64 {
        let needed = |member: &Member| {
            let question = &self.questions[member.question];
            let depth = self.depth(self.bound(question, 0.0), member.ln_size);
            let frequency = (self.profile.frequency)(question.signal, &question.time, depth);
            let for_taper = 1.3 * f64::from(self.options.digits() + 3) / self.elapsed(member);
            for_taper.max(1.01 * REACH_PER_FREQUENCY * frequency / TAU) * period
        };
        group.members.iter().map(needed).fold(32.0, f64::max).min(self.profile.most_terms)
    }

    /// The group with a larger abscissa γ, if its period P is long. A value far below the signal's bound needs a large
    /// discount γP. A larger P costs terms and a larger γ costs bits, and beyond `f64` the bits are the cheaper.
    pub(super) fn shortened(&self, group: &Group) -> Group {
        let latest = group.members.iter().map(|member| self.elapsed(member)).fold(0.0, f64::max);
        let spare = if T::IS_F64 { 0.0 } else { f64::from(T::bits()) * LN_2 / LONG_PERIOD };
        let wanted = group.abscissa * self.period(group) / (LONG_PERIOD * latest);
        let abscissa = wanted.min(group.abscissa + spare / latest).max(group.abscissa);
        Group { abscissa, members: group.members.clone() }
    }

    /// The distinct signals that `members` read, in order.
    pub(super) fn signals_of<'m>(&self, members: impl Iterator<Item = &'m Member>) -> Vec<usize> {
        let mut signals =
            Vec::from_iter(members.flat_map(|member| self.questions[member.question].signals()));
        signals.sort_unstable();
        signals.dedup();
        signals
    }

    /// The operations of `f64` in one value of the transform of so many signals.
    pub(super) fn cost(&self, signals: usize) -> f64 {
        T::cost() * (self.profile.cost)(signals)
    }

    fn least_work(&self) -> f64 {
        let work = |group: &Group| {
            let group = &self.shortened(group);
            self.first_length(group, self.period(group))
                * self.cost(self.signals_of(group.members.iter()).len())
        };
        self.groups.iter().map(work).sum()
    }

    /// The answers of all groups, in the order of the questions.
    pub(crate) fn gather(&self, found: Vec<Vec<(usize, Estimate<T>)>>) -> Vec<Estimate<T>> {
        let mut answers = vec![Estimate::unknown(); self.questions.len()];
        found.into_iter().flatten().for_each(|(question, answer)| answers[question] = answer);
        answers
    }
}
