//! A log as the kernel is given it: a header, and lines.

pub mod header;
pub mod lines;
mod memory;
pub mod notes;
pub mod source;
pub mod verify;
