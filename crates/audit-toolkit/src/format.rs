use serde::Serialize;

/// The forms that the toolkit keeps history in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Format {
    /// The signed lines of a `FileAuditSink`, the toolkit's or ours.
    File,
    /// What its `StdoutAuditSink` printed, perhaps among other output.
    Stdout,
    /// The result of its `export()`.
    Export,
}
