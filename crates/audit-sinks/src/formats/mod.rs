//! Records in the formats that SIEMs read without a parser of their own.
//!
//! ```
//! use audit_sinks::delivery::Record;
//! use audit_sinks::formats::to_cef;
//! use governance_events::{GovernanceEvent, GovernanceEventKind};
//!
//! let event = GovernanceEvent::new(GovernanceEventKind::ToolCallBlocked).with_action("a=b");
//! assert!(to_cef(Record::Event(&event)).contains(r" act=a\=b "));
//! ```

pub(crate) mod cef;
mod escape;
pub(crate) mod facts;
mod ocsf;

use crate::delivery::{Form, Record};

/// The record as one line of ArcSight's Common Event Format, without a line end.
///
/// `rawEvent` has the record's JSON and `cs1` an entry's hash. A value that is too long for its key
/// ends in `...[cut]`.
pub fn to_cef(record: Record<'_>) -> String {
    let mut line = String::with_capacity(2048);
    cef::write(record, Form::Whole, &mut line);
    line
}

/// The record as one line of JSON in OCSF 1.8.0, without a line end.
///
/// An alert is a Detection Finding, a checkpoint a Base Event, and all else API Activity.
/// `raw_data` has the record's JSON and `unmapped` the hashes. Nothing is cut.
pub fn to_ocsf(record: Record<'_>) -> String {
    let mut line = String::with_capacity(2048);
    ocsf::write(record, &mut line);
    line
}
