//! What single entries say, wherever their writers put it.

use std::borrow::Cow;

use audit_core::json::JsonView;
use audit_core::{AuditEntry, EventType, Field, RESERVED_DATA_KEY, Timestamp};

pub(crate) fn is_approval(entry: &AuditEntry) -> bool {
    entry.get(Field::EventType) == Some(EventType::ApprovalDecision.as_str())
}

/// On a tool call, `data` is often the agent's own arguments, which must not name its approver.
pub(crate) fn approver(entry: &AuditEntry) -> Option<Cow<'_, str>> {
    let stated = || in_data(entry, "approver").filter(|_| is_approval(entry));
    field(entry, Field::ApproverDid).or_else(stated)
}

pub(super) fn field(entry: &AuditEntry, field: Field) -> Option<Cow<'_, str>> {
    entry.get(field).filter(|text| !text.is_empty()).map(Cow::Borrowed)
}

pub(super) fn in_data<'a>(entry: &'a AuditEntry, name: &str) -> Option<Cow<'a, str>> {
    entry.data().get(name)?.as_str().filter(|text| !text.is_empty())
}

/// Where `record` keeps the time that an event came with.
pub(super) fn stated_time(entry: &AuditEntry) -> Option<Timestamp> {
    in_data(entry, "timestamp")?.parse().ok()
}

/// Where an entry came from, if this log did not witness it.
pub(crate) fn import_of(entry: &AuditEntry) -> Option<JsonView<'_>> {
    entry.data().get(RESERVED_DATA_KEY)?.get("import")
}
