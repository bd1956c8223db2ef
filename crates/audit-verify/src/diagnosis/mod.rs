//! Says what is wrong with a log or an export that has failed, and where.
//!
//! It reads the input again, and goes on past damage so as to list it all. It returns only
//! [`Findings`](crate::Findings), from which no valid verdict on a log or an export can be made.

mod chain;
mod export;
mod filtered;
mod log;
mod order;

pub(crate) use export::of_export;
pub(crate) use log::of_log;
