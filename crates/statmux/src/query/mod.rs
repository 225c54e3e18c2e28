//! What can be asked, and the rows that answer it.

pub(crate) mod measure;
pub(crate) mod precision;
pub(crate) mod request;
pub(crate) mod row;

use statmux_num::Exact;

use measure::Measure;

/// One number that is wanted. Nodes and classes are numbered from 1.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Query {
    pub(crate) measure: Measure,
    pub(crate) level: Option<Exact>,
    pub(crate) time: Option<Exact>,
    pub(crate) node: Option<usize>,
    pub(crate) class: Option<usize>,
    pub(crate) probability: Option<Exact>,
}

impl From<Measure> for Query {
    fn from(measure: Measure) -> Self {
        Self { measure, level: None, time: None, node: None, class: None, probability: None }
    }
}
