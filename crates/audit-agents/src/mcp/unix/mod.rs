//! All that this crate needs of Unix: the proxy's processes, signals and standard streams.

pub(super) mod processes;
pub(super) mod signals;
pub(super) mod stdio;
