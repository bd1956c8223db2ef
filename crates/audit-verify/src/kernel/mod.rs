//! The part that decides whether a chain is valid. Read it beside the format page.
//!
//! `verify`, the check of an export, and every reader and writer that opens a log use it.

mod chain;
mod ids;
mod leaf;
pub(crate) mod log;

pub(crate) use chain::Reached;
pub use chain::{Chain, Complete};
pub use ids::IdSorter;
pub(crate) use ids::{DistinctIds, require_distinct};
pub(crate) use leaf::Body;
pub use leaf::Leaf;
