//! A JSON export (the format's "An export").
//!
//! Members may come in any order and the file may be larger than memory, so it is read twice:
//! once for the header, and then by one reader for the entries and one for their proofs.

pub mod check;
pub mod file;
pub mod header;
pub mod notes;
pub mod proof;
pub mod verify;
