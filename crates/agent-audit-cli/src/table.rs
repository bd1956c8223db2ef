//! Entries as a table that fits the terminal. Into a pipe, nothing is cut or left out.

use agent_audit::Field::{self, Action, AgentDid, ApproverDid, EventType, Outcome, Resource};
use agent_audit::{AuditEntry, Printable};
use console::{Style, Term, measure_text_width};

use crate::failure::Result;
use crate::terminal::{self, Output};

const GAP: usize = 2;
/// One long value should not push every other row's cells off the screen.
const MAX_PADDED: usize = 48;

struct Column {
    title: &'static str,
    value: fn(&AuditEntry) -> String,
    /// How narrow it may get; `None` if it is never cut.
    least: Option<usize>,
    /// When there is no room, the highest goes first. Zero stays.
    expendable: u8,
}

const COLUMNS: [Column; 9] = [
    Column { title: "SEQ", value: |e| e.sequence().to_string(), least: None, expendable: 4 },
    Column { title: "TIME (UTC)", value: time, least: None, expendable: 2 },
    Column { title: "AGENT", value: |e| text(e, AgentDid), least: Some(10), expendable: 0 },
    Column { title: "TYPE", value: |e| text(e, EventType), least: Some(17), expendable: 5 },
    Column { title: "ACTION", value: |e| text(e, Action), least: Some(12), expendable: 0 },
    Column { title: "RESOURCE", value: |e| text(e, Resource), least: Some(16), expendable: 6 },
    Column { title: "OUTCOME", value: |e| text(e, Outcome), least: Some(8), expendable: 0 },
    Column { title: "APPROVER", value: |e| text(e, ApproverDid), least: Some(12), expendable: 3 },
    Column { title: "ID", value: |e| e.entry_id().to_string(), least: None, expendable: 1 },
];

fn time(entry: &AuditEntry) -> String {
    format!("{:.19}", entry.timestamp()).replace('T', " ")
}

fn text(entry: &AuditEntry, field: Field) -> String {
    Printable::new(entry.get(field).unwrap_or_default()).to_string()
}

pub struct Table {
    columns: Vec<(&'static Column, usize)>,
    cuts: bool,
    no_room_for: Vec<&'static str>,
}

impl Table {
    /// Lays the table out to suit `sample`, and prints its heading.
    pub fn begin(sample: &[AuditEntry], out: &mut Output) -> Result<Self> {
        let room = Term::stdout().size_checked().map(|(_, width)| usize::from(width));
        let table = Self::fit(sample, room);
        if !table.no_room_for.is_empty() {
            let titles = table.no_room_for.join(", ");
            terminal::note(format_args!("no room for {titles}; --json shows everything"));
        }
        let heading = table.join(|column| column.title.to_owned());
        out.line(Style::new().bold().apply_to(heading))?;
        Ok(table)
    }

    pub fn row(&self, entry: &AuditEntry) -> String {
        self.join(|column| (column.value)(entry))
    }

    fn fit(sample: &[AuditEntry], room: Option<usize>) -> Self {
        let widest = |column: &'static Column| {
            let values =
                sample.iter().map(|entry| measure_text_width(&(column.value)(entry))).max();
            let is_shown = room.is_none() || column.expendable == 0 || values > Some(0);
            is_shown.then(|| (column, values.unwrap_or(0).clamp(column.title.len(), MAX_PADDED)))
        };
        let mut columns: Vec<_> = COLUMNS.iter().filter_map(widest).collect();
        let mut no_room_for = Vec::new();
        let Some(room) = room else { return Self { columns, cuts: false, no_room_for } };
        let least = |(column, width): &(&Column, usize)| column.least.unwrap_or(*width).min(*width);
        while columns.iter().map(|column| least(column) + GAP).sum::<usize>() > room + GAP {
            let Some(most @ 1..) = columns.iter().map(|(c, _)| c.expendable).max() else { break };
            let gone = columns.extract_if(.., |(column, _)| column.expendable == most);
            no_room_for.extend(gone.map(|(column, _)| column.title));
        }
        while columns.iter().map(|(_, width)| width + GAP).sum::<usize>() > room + GAP {
            let spare = columns.iter_mut().filter(|column| column.1 > least(column));
            let Some((_, width)) = spare.max_by_key(|(_, width)| *width) else { break };
            *width -= 1;
        }
        Self { columns, cuts: true, no_room_for }
    }

    fn join(&self, value: impl Fn(&Column) -> String) -> String {
        let mut line = String::new();
        for &(column, width) in &self.columns {
            let mut cell = value(column);
            if self.cuts && column.least.is_some() && measure_text_width(&cell) > width {
                cell = cut(&cell, width);
            }
            let padding = width.saturating_sub(measure_text_width(&cell)) + GAP;
            line.extend([cell, " ".repeat(padding)]);
        }
        line.trim_end().to_owned()
    }
}

/// A DID keeps its end, where it differs from the others.
fn cut(cell: &str, width: usize) -> String {
    if !cell.starts_with("did:") {
        return console::truncate_str(cell, width, "…").into_owned();
    }
    let backwards: String = cell.chars().rev().collect();
    console::truncate_str(&backwards, width, "…").chars().rev().collect()
}

#[cfg(test)]
mod tests {
    use agent_audit::{AuditEvent, AuditLog};

    use super::*;

    #[test]
    fn rows_fit_the_terminal_and_keep_their_id() {
        let event =
            AuditEvent::new("tool_invocation", "did:web:agents.example.com:crm", "削除".repeat(40))
                .resource("r".repeat(300))
                .approver_did("did:web:example.com:ops");
        let entry = AuditLog::in_memory().unwrap().log(event).unwrap();
        for room in 36..200 {
            let table = Table::fit(std::slice::from_ref(&entry), Some(room));
            let row = table.row(&entry);
            assert!(measure_text_width(&row) <= room && row.contains(":crm"), "{room}: {row}");
            assert_eq!(row.ends_with(&entry.entry_id().to_string()), room >= 57, "{room}: {row}");
            assert_ne!(row.contains(":ops"), table.no_room_for.contains(&"APPROVER"));
        }
    }
}
