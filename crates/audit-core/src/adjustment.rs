use std::fmt;

use crate::{Printable, RESERVED_DATA_KEY};

/// A change that an event needed before it could be stored. It is reported, and is no error.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Adjustment {
    /// `NaN` or an infinity became a string, because JSON has no such number.
    NonFiniteNumber,
    /// An integer outside −2^63 … 2^64−1 became a string of its digits.
    HugeInteger,
    /// Half a surrogate pair became U+FFFD.
    LoneSurrogate,
    /// The caller's `data` used the reserved key, so its value is kept under this one.
    ReservedKeyRenamed(String),
    /// These members are not the caller's to set, or are no field at all, and are under `data`.
    KeptUnderData(Vec<String>),
    /// Like [`KeptUnderData`](Self::KeptUnderData), for more members than a notice names.
    #[non_exhaustive]
    ManyKeptUnderData {
        /// The first few names.
        first: Vec<String>,
        /// How many there are in all.
        count: usize,
    },
}

impl Adjustment {
    /// An event can have millions of members, and a list of them would outweigh it many times.
    pub(crate) const MAX_NAMES: usize = 12;

    pub(crate) fn add_to(self, list: &mut Vec<Adjustment>) {
        if !list.contains(&self) {
            list.push(self);
        }
    }
}

impl fmt::Display for Adjustment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NonFiniteNumber => f.write_str("NaN or an infinity is stored as a string"),
            Self::HugeInteger => {
                f.write_str("an integer past 64 bits is stored as a string of its digits")
            }
            Self::LoneSurrogate => f.write_str("half a surrogate pair is stored as U+FFFD"),
            Self::ReservedKeyRenamed(key) => {
                write!(f, "the data key {RESERVED_DATA_KEY} is reserved; its value is under {key}")
            }
            Self::KeptUnderData(names) => write_kept(f, names, names.len()),
            Self::ManyKeptUnderData { first, count } => write_kept(f, first, *count),
        }
    }
}

fn write_kept(f: &mut fmt::Formatter<'_>, names: &[String], count: usize) -> fmt::Result {
    f.write_str("kept under data:")?;
    for (position, name) in names.iter().take(Adjustment::MAX_NAMES).enumerate() {
        let comma = if position == 0 { "" } else { "," };
        write!(f, "{comma} {}", Printable::excerpt(name))?;
    }
    match count.saturating_sub(Adjustment::MAX_NAMES) {
        0 => Ok(()),
        more => write!(f, " and {more} more"),
    }
}
