//! A checked model.

use std::path::PathBuf;

use pyo3::prelude::*;
use statmux::Exact;
use statmux_cli::{Context, Failure};

use crate::work::detached;

#[pyclass(frozen, module = "statmux._native")]
pub(crate) struct Model(pub(crate) statmux::Model);

fn pairs(fields: &[(String, String)]) -> impl Iterator<Item = (&str, &str)> {
    fields.iter().map(|(key, value)| (key.as_str(), value.as_str()))
}

#[pymethods]
impl Model {
    #[staticmethod]
    fn parse(py: Python, text: &[u8]) -> PyResult<Self> {
        detached(py, || Ok(Self(statmux::Model::from_bytes(text)?)))
    }

    #[staticmethod]
    fn read(py: Python, path: PathBuf) -> PyResult<Self> {
        detached(py, || Context::default().read_model(&path).map(Self))
    }

    #[staticmethod]
    fn example(py: Python, name: &str) -> PyResult<Self> {
        detached(py, || statmux_cli::example(name)?.parse().map(Self).map_err(Failure::from))
    }

    #[staticmethod]
    fn from_fields(py: Python, fields: Vec<(String, String)>) -> PyResult<Self> {
        detached(py, || Ok(Self(statmux::Model::from_fields(pairs(&fields))?)))
    }

    fn changed(&self, py: Python, fields: Vec<(String, String)>) -> PyResult<Self> {
        detached(py, || Ok(Self(self.0.with(pairs(&fields))?)))
    }

    fn to_toml(&self) -> String {
        self.0.to_toml()
    }

    fn heading(&self) -> String {
        statmux_report::Report::of_model(&self.0, &[]).heading
    }

    fn kind(&self) -> &str {
        self.0.kind().name()
    }

    fn notes(&self) -> Vec<String> {
        self.0.notes().to_vec()
    }

    fn counts(&self) -> Vec<Option<u64>> {
        self.0.counts()
    }

    /// Exact numbers travel as text.
    fn capacity(&self) -> String {
        self.0.capacity().to_string()
    }

    fn buffer(&self) -> Option<String> {
        self.0.buffer().map(Exact::to_string)
    }

    fn mean_rate(&self) -> String {
        self.0.mean_rate().to_string()
    }

    fn load(&self) -> String {
        self.0.load().to_string()
    }
}
