//! A command's answer, by columns, as a table and as curves.

use std::cell::RefCell;
use std::ffi::OsString;

use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use statmux_cli::Context;
use statmux_report::chart::{Curve, Panel, Scale};
use statmux_report::{Cell, Format};

use crate::model::Model;
use crate::work::detached;

#[pyclass(frozen, module = "statmux._native")]
pub(crate) struct Answer {
    answer: statmux_cli::Answer,
    /// What the command would have written to standard error.
    #[pyo3(get)]
    notes: Vec<String>,
}

/// Answers the command line `words`, with `model` for its model file and `input` for its standard input.
#[pyfunction]
pub(crate) fn call(
    py: Python,
    words: Vec<OsString>,
    model: Option<&Model>,
    input: Option<&[u8]>,
) -> PyResult<Answer> {
    detached(py, || {
        let context = Context { model: model.map(|model| &model.0), input, notes: Some(RefCell::default()) };
        let answer = statmux_cli::call(words, &context)?;
        Ok(Answer { answer, notes: context.notes.map(RefCell::into_inner).unwrap_or_default() })
    })
}

type Points = Vec<(f64, f64)>;
/// The fields of a [`Curve`], a [`Scale`] and a [`Panel`], in their order.
type CurveFields = (String, Points, Points, Vec<(f64, [f64; 2])>, bool);
type ScaleFields = (String, bool);
type PanelFields = (ScaleFields, ScaleFields, Vec<CurveFields>);

fn fields(panel: Panel) -> PanelFields {
    let scale = |scale: Scale| (scale.label, scale.logarithmic);
    let curve = |curve: Curve| (curve.name, curve.points, curve.intervals, curve.band, curve.companion);
    (scale(panel.x), scale(panel.y), panel.curves.into_iter().map(curve).collect())
}

impl Answer {
    fn cells(&self, name: &str) -> PyResult<Vec<Cell>> {
        self.answer.report.column(name).ok_or_else(|| PyKeyError::new_err(name.to_owned()))
    }
}

#[pymethods]
impl Answer {
    fn record_count(&self) -> usize {
        self.answer.report.record_count()
    }

    fn column_names(&self) -> Vec<&str> {
        self.answer.report.column_names()
    }

    /// A column as CSV has it.
    fn texts(&self, name: &str) -> PyResult<Vec<Option<String>>> {
        let text = |cell| match cell {
            Cell::Number(text) | Cell::Text(text) => Some(text),
            Cell::Flag(flag) => Some(flag.to_string()),
            _ => None,
        };
        Ok(self.cells(name)?.into_iter().map(text).collect())
    }

    /// The bytes of a column in `f64`, with NaN for a cell that holds no number.
    fn floats<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyBytes>> {
        let float =
            |cell| if let Cell::Number(text) = cell { text.parse().unwrap_or(f64::NAN) } else { f64::NAN };
        Ok(PyBytes::new(
            py,
            &Vec::from_iter(self.cells(name)?.into_iter().map(float).flat_map(f64::to_ne_bytes)),
        ))
    }

    /// The command's table, or that of some of its records.
    fn table(&self, py: Python, records: Option<Vec<usize>>) -> PyResult<String> {
        detached(py, || {
            let (part, mut text) = (records.map(|records| self.answer.report.only(&records)), Vec::new());
            part.as_ref().unwrap_or(&self.answer.report).write(Format::Table, &mut text)?;
            Ok(String::from_utf8_lossy(&text).trim_end().into())
        })
    }

    /// The command's plot, or that of some of its records.
    fn panels(&self, py: Python, records: Option<Vec<usize>>) -> PyResult<Vec<PanelFields>> {
        let panels = detached(py, || match records {
            Some(records) => Ok(self.answer.report.only(&records).panels()),
            None => self.answer.panels(),
        });
        Ok(panels?.into_iter().map(fields).collect())
    }

    fn shortfall(&self) -> Option<String> {
        self.answer.shortfall()
    }

    fn fitted(&self) -> (Option<&str>, Vec<String>) {
        (self.answer.fitted.as_deref(), self.answer.warnings.clone())
    }
}
