//! From a trace, or from stated moments, to a model file and a measure of how far to trust it.

use statmux_num::{Estimate, Exact, Magnitude, Wide};
use statmux_source::Class;
use statmux_trace::{Fitter, Minisources, QueueKind};

use super::write::Writer;
use super::{Trace, row};
use crate::query::Query;
use crate::{Data, Dimension, Error, Kind, Measure, Quantity, Request, Row, Units};

/// How a source is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FitMethod {
    /// A Markov chain that holds the trace's distribution, and its correlation over several time scales.
    Chain,
    /// This many on-off sources for each stream, with its mean, variance and lag-1 correlation.
    Minisources(u64),
}

/// What to fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitOptions {
    /// The default is a chain.
    pub method: FitMethod,
    /// Fluid, the default, or MMPP for a trace of counts.
    pub kind: Kind,
    /// The number of streams like the trace. The default is 1.
    pub count: u64,
    /// The model's capacity is its mean input ÷ this. The default is 0.8.
    pub load: Exact,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self { method: FitMethod::Chain, kind: Kind::Fluid, count: 1, load: Exact::ratio(4, 5) }
    }
}

/// The trace beside the model, as pairs of base units. Both lists of a pair have the trace first.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FitCurves {
    /// The capacity of the tails.
    pub capacity: f64,
    /// The overflow against the level.
    pub tails: [Vec<(f64, f64)>; 2],
    /// The variance of the mean rate over a time, ÷ the square of the mean, against that time.
    pub variances: [Vec<(f64, f64)>; 2],
}

/// A model file, and the report on it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fitted {
    /// The text of the model file.
    pub model: String,
    /// How the source was made.
    pub description: String,
    /// The trace's statistics, then for each level the capacity that the replay needs and that the model needs for an
    /// overflow of 0.01. For many streams the second is an upper bound, as a plan would give.
    pub rows: Vec<Row>,
    /// The least and the greatest ratio of the model's capacity to the replay's.
    pub ratios: Option<(f64, f64)>,
    /// Reasons not to trust the model.
    pub warnings: Vec<String>,
    /// For a picture.
    pub curves: FitCurves,
}

impl FitOptions {
    fn queue(&self, units: Units) -> Result<QueueKind, Error> {
        statmux_source::Error::require_positive("the option `count`", &self.count.into())?;
        match self.kind {
            _ if !self.load.is_positive() || self.load >= Exact::one() => Err(Error::Input(format!("the option `load` is {}; it must lie strictly between 0 and 1", self.load.brief()))),
            Kind::Fluid => Ok(QueueKind::Fluid),
            Kind::Mmpp if units.data() != Some(Data::Bits) => Ok(QueueKind::Mmpp),
            Kind::Mmpp => Err(Error::Input("an mmpp model counts packets, not bits; remove the option `size_unit`, and add the option `count_rows` for a list of packets".into())),
            _ => Err(Error::Input("a fit is a fluid or an mmpp model".into())),
        }
    }

    fn head(&self, writer: &Writer, origin: String, class: &Class) -> String {
        let comments = [
            origin,
            format!(
                "The capacity gives a load of {}; `statmux plan capacity` finds the one that a target needs.",
                self.load.brief()
            ),
        ];
        writer.head(&comments, self.kind, &(class.mean_rate() / &self.load))
    }

    /// The model file of minisources with a stated `mean` rate, `variance` of the rate (in the square of the mean's
    /// base unit) and `decay` a of the autocovariance, exp(−aτ).
    ///
    /// # Errors
    ///
    /// If the method is not minisources, or a quantity is not above 0 or has the wrong unit.
    pub fn from_moments(&self, mean: &Quantity, variance: &Exact, decay: &Quantity) -> Result<String, Error> {
        let FitMethod::Minisources(count) = self.method else {
            return Err(Error::Input("stated moments go with the option `method` = minisources".into()));
        };
        let units = Units::new(mean.data(), !mean.is_bare());
        self.queue(units)?;
        let mean = units.value_of("the option `mean`", Dimension::RATE, mean).map_err(Error::Input)?;
        let decay = Units::new(None, true)
            .value_of("the option `decay`", Dimension::FREQUENCY, decay)
            .map_err(Error::Input)?;
        let (sources, writer) = (
            Minisources::new(count, &mean, variance, &decay)?,
            Writer { units, rate: Exact::one(), time: Exact::one() },
        );
        let origin = format!(
            "Minisources with mean {}, variance {} and decay {}.",
            mean.brief(),
            variance.brief(),
            decay.brief()
        );
        Ok(self.head(&writer, origin, &sources.class(self.count)?)
            + &writer.minisources(&sources, self.count))
    }
}

impl Trace {
    /// Fits a source, and sets it beside a replay of as many randomly shifted copies of the trace.
    /// The levels of `request`, if any, are the buffer sizes that the fit must suit.
    ///
    /// # Errors
    ///
    /// If an option is out of range, or the trace is too short or has no fit of that method.
    pub fn fit(&self, options: &FitOptions, request: &Request) -> Result<Fitted, Error> {
        let queue = options.queue(self.units)?;
        let capacity = self.mean_rate() * Exact::from(options.count) / &options.load;
        let level =
            |level| Ok((self.level(level, Dimension::SIZE, &capacity)? / &self.size).to_f64().min(1e100));
        let levels: Vec<f64> = request.levels.iter().flatten().map(level).collect::<Result<_, Error>>()?;
        Error::check_limit("the number of levels", levels.len() as u64, 50, "a fit needs only a few")?;
        let fitter = Fitter::new(&self.bins, options.count, queue, &levels)?;
        let writer = Writer { units: self.units, rate: self.scale(Dimension::RATE), time: self.bin.clone() };
        let (class, description, sources) = match options.method {
            FitMethod::Minisources(count) => {
                let sources = Minisources::of_bins(count, &self.bins)?;
                (
                    sources.class(options.count)?,
                    format!("{count} minisources with the trace's mean, variance and lag-1 correlation"),
                    writer.minisources(&sources, options.count),
                )
            }
            FitMethod::Chain => {
                let fit = fitter.chain(&request.progress)?;
                let text = fit
                    .class
                    .finite()
                    .map(|(source, count)| writer.source(source, count))
                    .unwrap_or_default();
                (fit.class, fit.description, text)
            }
        };
        let bins =
            format!("{} bins of {}", self.bins.sizes().len(), self.units.brief(Dimension::TIME, &self.bin));
        let model = options.head(&writer, format!("Fitted to {bins}: {description}."), &class) + &sources;

        let comparison = fitter.compare(&class)?;
        let (mut rows, is_bounded) = (self.statistics(), QueueKind::is_bounded(&class));
        for (column, measure) in [(1, Measure::ReplayCapacity), (2, Measure::ModelCapacity)] {
            rows.extend(comparison.iter().map(|found| {
                let level = Exact::from_f64_rounded(found[0], 6).map(|level| level * &self.size);
                let capacity =
                    Estimate::with_rel_error(Wide::new(found[column]), Magnitude::new(Fitter::TOLERANCE));
                let row = row(Query { level, ..measure.into() }, &capacity.times(&writer.rate));
                match row.value().filter(|_| measure == Measure::ModelCapacity && is_bounded) {
                    Some(value) => Row::between(
                        row.query.clone(),
                        Exact::zero().to_decimal(1),
                        value.clone(),
                        Some(value.clone()),
                    ),
                    None => row,
                }
            }));
        }
        let ratios = || comparison.iter().map(|[_, replay, model]| model / replay);
        Ok(Fitted {
            model,
            description,
            rows,
            ratios: ratios().reduce(f64::min).zip(ratios().reduce(f64::max)),
            warnings: self.warnings(&fitter, &comparison),
            curves: self.curves(&fitter, queue, &class, comparison[comparison.len() / 2][1])?,
        })
    }

    fn warnings(&self, fitter: &Fitter, comparison: &[[f64; 3]]) -> Vec<String> {
        let level = |level: f64| {
            self.units.brief(Dimension::SIZE, &(Exact::from_f64(level).unwrap_or_default() * &self.size))
        };
        let short = comparison.iter().filter(|[_, replay, model]| *model < 0.95 * replay);
        let mut warnings: Vec<String> = short
            .map(|[size, replay, model]| format!("the model under-provisions at a level of {}: it asks for {:.0}% less capacity than the trace needs", level(*size), 100.0 * (1.0 - model / replay)))
            .collect();
        // Under ten separate overflows give little more than an anecdote.
        let thin = comparison.iter().find(|[size, replay, _]| fitter.total().episodes(*replay, *size) < 10);
        warnings.extend(thin.map(|[size, ..]| format!("the trace is too short to judge levels from {} up: its replay exceeds that in under ten separate bursts, so other traffic of its kind may need more", level(*size))));
        warnings
    }

    fn curves(
        &self,
        fitter: &Fitter,
        queue: QueueKind,
        class: &Class,
        capacity: f64,
    ) -> Result<FitCurves, Error> {
        let (total, size, bin) = (fitter.total(), self.size.to_f64(), self.bin.to_f64());
        let capacity = capacity.max(1.02 * total.mean().to_f64());
        let exact = |value: f64| Exact::from_f64(value).unwrap_or_default();
        let replay = total.replay(&exact(capacity), None)?;
        // A bound costs as much at each level, and level 0 the most.
        let steps = if QueueKind::is_bounded(class) { (1..=40).step_by(5) } else { (0..=40).step_by(1) };
        let levels: Vec<f64> =
            steps.map(|step| replay.greatest().max(capacity) * f64::from(step) / 36.0).collect();
        let replayed = replay.overflow(&Vec::from_iter(levels.iter().copied().map(exact)));
        let tails = [replayed.iter().map(Estimate::to_f64).collect(), queue.tail(class, capacity, &levels)?];
        let variances: Vec<f64> = (0..).map_while(|doublings| total.variance_over(1 << doublings)).collect();
        let variances = [queue.variances(class, variances.len()), variances];
        let scaled = |variances: &Vec<f64>| {
            (0..)
                .zip(variances)
                .map(|(doublings, variance)| {
                    (bin * 2f64.powi(doublings), variance / total.mean().to_f64().powi(2))
                })
                .collect()
        };
        Ok(FitCurves {
            capacity: capacity * size / bin,
            tails: tails.map(|tail| levels.iter().map(|level| level * size).zip(tail).collect()),
            variances: [scaled(&variances[1]), scaled(&variances[0])],
        })
    }
}
