//! Line charts as SVG. It knows nothing of queues.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// One curve. On a logarithmic axis a coordinate is log₁₀ of the value, so it may be −5000. A point that is not
/// finite breaks the line.
#[derive(Clone, Debug, Default)]
pub struct Curve {
    /// Its entry in the legend.
    pub name: String,
    /// Each (x, y), in the order of drawing.
    pub points: Vec<(f64, f64)>,
    /// For points that are estimates: each one's interval. They are drawn as marks, with no line.
    pub intervals: Vec<(f64, f64)>,
    /// For points that are bracketed: each one's x and its two ends. The space between them is shaded.
    pub band: Vec<(f64, [f64; 2])>,
    /// Whether it is drawn dashed, in the colour of the curve before it.
    pub companion: bool,
}

/// One axis.
#[derive(Clone, Debug, Default)]
pub struct Scale {
    /// The title of the axis.
    pub label: String,
    /// Whether its coordinates are log₁₀ of the values.
    pub logarithmic: bool,
}

/// Curves on one pair of axes.
#[derive(Clone, Debug, Default)]
pub struct Panel {
    /// The horizontal axis.
    pub x: Scale,
    /// The vertical axis.
    pub y: Scale,
    /// The curves, in the order of the legend.
    pub curves: Vec<Curve>,
}

/// plotters rounds to whole pixels, so the drawing is made this much larger than it is shown.
const ZOOM: i32 = 10;
const PLOT_SIZE: (i32, i32) = (620, 400);
const TITLE_HEIGHT: i32 = 30;
const LEGEND_ROWS: usize = 18;
const FONT: &str = "Helvetica, Arial, sans-serif";

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

/// An axis that ends on round ticks.
struct Axis {
    range: Range<f64>,
    step: f64,
    logarithmic: bool,
}

impl Axis {
    fn new(values: impl Iterator<Item = f64>, logarithmic: bool, from_zero: bool) -> Self {
        let (mut low, mut high) = values
            .filter(|value| value.is_finite())
            .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        if low > high {
            (low, high) = (0.0, 0.0);
        }
        if !logarithmic && low > 0.0 && (from_zero || low < 0.15 * high) {
            low = 0.0;
        }
        if high - low <= 1e-9 * high.abs() {
            let margin = if logarithmic || high == 0.0 { 1.0 } else { 0.1 * high.abs() };
            (low, high) = if logarithmic { (low - margin, high) } else { (low, high + margin) };
        }
        let rough = (high - low) / if logarithmic { 11.0 } else { 8.0 };
        let decade = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0, 10.0]
            .into_iter()
            .map(|leading| leading * decade)
            .find(|step| *step >= rough)
            .unwrap_or(decade);
        let step = if logarithmic { step.max(1.0) } else { step };
        Self {
            range: (low / step + 1e-9).floor() * step..(high / step - 1e-3).ceil() * step,
            step,
            logarithmic,
        }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let share = ((value - self.range.start) / (self.range.end - self.range.start)).clamp(0.0, 1.0);
        first + (f64::from(last - first) * share).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let steps = ((self.range.end - self.range.start) / self.step).round().min(20.0) as u32;
        let ticks = (0..=steps).map(|tick| self.range.start + f64::from(tick) * self.step);
        match hint.weight().allow_light_points() {
            true if self.logarithmic && steps <= 5 && self.step == 1.0 => ticks
                .take(steps as usize)
                .flat_map(|tick| (2..10).map(move |leading| tick + f64::from(leading).log10()))
                .collect(),
            true => Vec::new(),
            false => ticks.collect(),
        }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

fn power_of_ten(exponent: i64) -> String {
    let raise = |letter: char| {
        letter.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻')
    };
    format!("10{}", exponent.to_string().chars().map(raise).collect::<String>())
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        let (largest, finest) =
            (self.range.end.abs().max(self.range.start.abs()).log10().floor(), self.step.log10().floor());
        match *value {
            exponent if self.logarithmic => {
                if exponent == 0.0 {
                    "1".into()
                } else {
                    power_of_ten(exponent as i64)
                }
            }
            value if value.abs() < self.step / 2.0 => "0".into(),
            value if (-3.0..6.0).contains(&largest) => format!("{value:.*}", (-finest).max(0.0) as usize),
            value => format!(
                "{:.*}×{}",
                (largest - finest) as usize,
                value / 10f64.powf(largest),
                power_of_ten(largest as i64)
            ),
        }
    }
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn std::error::Error>>;

/// plotters shrinks a font by 1.24 in SVG.
fn font(size: f64) -> TextStyle<'static> {
    (FONT, 1.24 * size * f64::from(ZOOM)).into()
}

/// Text that XML can hold, and that fits.
fn printable(text: &str, most: usize) -> String {
    let mut kept: String = text
        .chars()
        .filter(|letter| !letter.is_control() && !matches!(letter, '\u{fffe}' | '\u{ffff}'))
        .take(most)
        .collect();
    kept.extend(text.chars().nth(most).map(|_| '…'));
    kept
}

/// The colour and the dash of each curve; a dash of 0 is a solid line.
fn styles(curves: &[Curve]) -> Vec<(RGBColor, i32)> {
    let leaders = curves.iter().filter(|curve| !curve.companion).count();
    let mut number = 0;
    let mut style = |curve: &Curve| {
        number += usize::from(!curve.companion);
        let index = number.saturating_sub(1);
        // Many curves are an ordered family, which a gradient shows best.
        let share = index as f64 / leaders.max(2).saturating_sub(1) as f64;
        let blend = |from: f64, to: f64| (from + (to - from) * share) as u8;
        let colour = if leaders > COLOURS.len() {
            RGBColor(blend(0.0, 235.0), blend(60.0, 140.0), blend(190.0, 0.0))
        } else {
            COLOURS[index]
        };
        (colour, if curve.companion { 5 * ZOOM } else { 0 })
    };
    curves.iter().map(&mut style).collect()
}

fn draw_panel(area: &Area, panel: &Panel) -> Drawn {
    let points = || {
        panel.curves.iter().flat_map(|curve| &curve.points).filter(|(x, y)| x.is_finite() && y.is_finite())
    };
    let x = Axis::new(points().map(|point| point.0), panel.x.logarithmic, false);
    let tops = panel.curves.iter().flat_map(|curve| &curve.intervals).map(|interval| interval.1);
    let tops = tops.chain(panel.curves.iter().flat_map(|curve| &curve.band).map(|(_, ends)| ends[1]));
    let y = Axis::new(points().map(|point| point.1).chain(tops), panel.y.logarithmic, true);
    let tick_width = y
        .key_points(plotters::coord::ranged1d::BoldPoints(20))
        .iter()
        .map(|tick| y.format_ext(tick).chars().count())
        .max()
        .unwrap_or(1) as i32;
    let corners = [(x.range.start, y.range.start), (x.range.end, y.range.end)];
    let (plot, legend) = area.split_horizontally(PLOT_SIZE.0 * ZOOM);
    let mut chart = ChartBuilder::on(&plot)
        .margin(10 * ZOOM)
        .margin_right(24 * ZOOM)
        .x_label_area_size(44 * ZOOM)
        .y_label_area_size((34 + 7 * tick_width.max(5)) * ZOOM)
        .build_cartesian_2d(x, y)?;
    chart
        .configure_mesh()
        .x_desc(printable(&panel.x.label, 70))
        .y_desc(printable(&panel.y.label, 48))
        .label_style(font(13.0))
        .axis_desc_style(font(14.0))
        .set_all_tick_mark_size(4 * ZOOM)
        .axis_style(BLACK.stroke_width(ZOOM as u32 * 8 / 10))
        .bold_line_style(RGBColor(220, 220, 220).stroke_width(ZOOM as u32 * 6 / 10))
        .light_line_style(RGBColor(240, 240, 240).stroke_width(ZOOM as u32 / 2))
        .draw()?;
    chart.plotting_area().draw(&Rectangle::new(corners, BLACK.stroke_width(ZOOM as u32 * 8 / 10)))?;

    let named = panel.curves.iter().filter(|curve| !curve.name.is_empty()).count();
    let (mut seen, mut row) = (0, 0);
    for (curve, (colour, dash)) in panel.curves.iter().zip(styles(&panel.curves)) {
        let (stroke, thin) = (colour.stroke_width(ZOOM as u32 * 18 / 10), colour.stroke_width(ZOOM as u32));
        let is_finite = |point: &(f64, f64)| point.0.is_finite() && point.1.is_finite();
        let lined = curve.intervals.is_empty();
        // The axis puts an end that is below its range, as 0 is on a logarithmic one, at its foot.
        let edge = |side: usize| curve.band.iter().map(move |(x, ends)| (*x, ends[side].max(corners[0].1)));
        let outline = Vec::from_iter(edge(0).chain(edge(1).rev()));
        match curve.band.len() {
            0 => {}
            1 => drop(chart.draw_series([PathElement::new(outline, thin)])?),
            _ => drop(chart.draw_series([Polygon::new(outline, colour.mix(0.2))])?),
        }
        for run in curve.points.split(|point| !is_finite(point)) {
            if lined && dash > 0 {
                chart.draw_series(DashedLineSeries::new(run.to_vec(), dash, dash * 2 / 3, stroke))?;
            } else if lined {
                chart.draw_series(LineSeries::new(run.to_vec(), stroke))?;
            }
            if !lined || run.len() == 1 || curve.points.len() <= 16 && dash == 0 {
                chart.draw_series(run.iter().map(|&point| Circle::new(point, 3 * ZOOM, colour.filled())))?;
            }
        }
        let bars = curve.points.iter().zip(&curve.intervals).filter(|(point, _)| is_finite(point));
        chart.draw_series(
            bars.map(|(point, &(low, high))| PathElement::new([(point.0, low), (point.0, high)], thin)),
        )?;

        // A legend too long for the panel names curves at even intervals.
        if !curve.name.is_empty() && (seen % named.div_ceil(LEGEND_ROWS) == 0 || seen + 1 == named) {
            let middle = (22 + 19 * row) * ZOOM;
            match (lined, dash) {
                (false, _) => legend.draw(&Circle::new((12 * ZOOM, middle), 3 * ZOOM, colour.filled()))?,
                (_, 0) => legend.draw(&PathElement::new([(0, middle), (24 * ZOOM, middle)], stroke))?,
                _ => legend.draw(&plotters::element::DashedPathElement::new(
                    [(0, middle), (24 * ZOOM, middle)],
                    dash,
                    dash * 2 / 3,
                    stroke,
                ))?,
            }
            legend.draw_text(
                &printable(&curve.name, 48),
                &font(13.0).pos(Pos::new(HPos::Left, VPos::Center)),
                (30 * ZOOM, middle),
            )?;
            row += 1;
        }
        seen += usize::from(!curve.name.is_empty());
    }
    Ok(())
}

/// The SVG of `panels`, one above the other.
pub fn render(title: &str, panels: &[Panel]) -> Result<String, Box<dyn std::error::Error>> {
    let longest = panels
        .iter()
        .flat_map(|panel| &panel.curves)
        .map(|curve| curve.name.chars().count().min(49))
        .max()
        .unwrap_or(0) as i32;
    let size = (
        PLOT_SIZE.0 + if longest == 0 { 0 } else { 40 + 15 * longest / 2 },
        TITLE_HEIGHT + PLOT_SIZE.1 * panels.len() as i32,
    );
    let mut svg = String::new();
    {
        let root = SVGBackend::with_string(&mut svg, ((size.0 * ZOOM) as u32, (size.1 * ZOOM) as u32))
            .into_drawing_area();
        root.fill(&WHITE)?;
        let (top, rest) = root.split_vertically(TITLE_HEIGHT * ZOOM);
        top.draw_text(
            &printable(title, size.0 as usize / 7),
            &font(14.0).pos(Pos::new(HPos::Center, VPos::Center)),
            (size.0 * ZOOM / 2, 20 * ZOOM),
        )?;
        rest.split_evenly((panels.len(), 1))
            .iter()
            .zip(panels)
            .try_for_each(|(area, panel)| draw_panel(area, panel))?;
        root.present()?;
    }
    let dimensions = |zoom: i32| format!("width=\"{}\" height=\"{}\"", size.0 * zoom, size.1 * zoom);
    Ok(svg.replacen(&dimensions(ZOOM), &dimensions(1), 1))
}
