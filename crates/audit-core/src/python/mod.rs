//! Python's JSON dialect, which the toolkit's hashes are taken over. Format 1 never comes here.
//!
//! *Python form* is what `json.dumps` prints: `", "` and `": "` as separators, only printable
//! ASCII, floats as `repr` spells them, integers of any length, bare `NaN` and `Infinity`.
//! A [`Document`] respells any JSON in that form without building a tree, so nothing is lost
//! that Rust's types cannot hold, such as half a surrogate pair.
//!
//! This module is shared by the project's own crates, and is no part of their public API.

mod compact;
mod document;
mod guess;
mod number;
mod reader;
mod string;

use crate::Timestamp;

pub use compact::write_compact;
pub use document::{Document, KeyOrder};
pub use guess::{Printed, find_hashed_form};
pub use reader::SyntaxError;
pub use string::{read_string, write_string};

/// Appends `time` in quotes, as `datetime.isoformat` spells it.
pub fn write_time(out: &mut String, time: Timestamp) {
    let text = time.to_string();
    let local = text.strip_suffix(".000000Z").unwrap_or(text.trim_end_matches('Z'));
    out.extend(["\"", local, "+00:00\""]);
}
