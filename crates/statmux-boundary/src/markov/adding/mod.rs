//! The adding and doubling method (van de Hulst, 1963; Grant and Hunt, 1969) for two-point boundary problems in the
//! level. It joins layers of levels, in O(log B) products for a length B.
//!
//! The unknown is a column u(x) over the states. Its *toward* entries are given at the near end, x = 0, and its
//! *away* entries at the far end. For packets each state has an entry of both kinds: at the cut above level n they
//! are u(n) and u(n + 1).

mod inverse;
mod layer;
mod scaled;
mod tree;

pub(super) use inverse::{dominant_inverse, geometric_sum};
pub(super) use layer::{Kind, Layer};
pub(super) use scaled::{Scaled, taylor_terms};
pub(super) use tree::{Faces, Point, Tree};
