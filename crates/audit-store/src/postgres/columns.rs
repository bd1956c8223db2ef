//! The columns that copy an entry's fields: how they are written, and the check that they agree.

use std::borrow::Cow;
use std::pin::pin;

use audit_core::{AuditEntry, Field, StoredLine};
use futures_util::TryStreamExt;
use tokio_postgres::types::FromSql;
use tokio_postgres::{Row, Statement};

use super::PostgresStore;
use super::fault::Reply;
use super::rows::column;
use crate::store::Lines;
use crate::{Problem, ProblemKind, Result, Verification};

pub(super) const COPY: &str = "
    COPY entries (sequence, timestamp, entry_id, entry_hash, agent_did, event_type, action, outcome,
                  trace_id, session_id, line) FROM STDIN (FORMAT binary)";
const SELECT: &str = "
    SELECT sequence, timestamptz_send(timestamp) AS timestamp, entry_id, entry_hash, agent_did,
           event_type, action, outcome, trace_id, session_id, line
      FROM entries ORDER BY sequence";
const FIELDS: [Field; 6] = [
    Field::AgentDid,
    Field::EventType,
    Field::Action,
    Field::Outcome,
    Field::TraceId,
    Field::SessionId,
];
/// An index refuses a value of more than about 2,700 bytes.
const MAX_TEXT_BYTES: usize = 1024;
const CUT_MARK: &str = "...[cut]";
/// PostgreSQL counts microseconds from the year 2000.
const EPOCH: i64 = 946_684_800_000_000;

/// The input of [`COPY`].
pub(super) fn encode(lines: &Lines, entries: &[AuditEntry]) -> Vec<u8> {
    let mut out = Vec::with_capacity(lines.bytes.len() + 300 * entries.len());
    out.extend_from_slice(b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0");
    let mut start = 0;
    for (entry, &end) in entries.iter().zip(&lines.ends) {
        out.extend((5 + FIELDS.len() as i16).to_be_bytes());
        let mut put = |value: Option<&[u8]>| {
            out.extend(value.map_or(-1, |value| value.len() as i32).to_be_bytes());
            out.extend_from_slice(value.unwrap_or_default());
        };
        put(Some(&column(entry.sequence()).to_be_bytes()));
        put(Some(&time(entry)));
        texts(entry).for_each(|text| put(text.as_deref().map(str::as_bytes)));
        put(Some(&lines.bytes[start..end - 1]));
        start = end;
    }
    out.extend((-1_i16).to_be_bytes());
    out
}

fn time(entry: &AuditEntry) -> [u8; 8] {
    (entry.timestamp().unix_micros() - EPOCH).to_be_bytes()
}

fn texts(entry: &AuditEntry) -> impl Iterator<Item = Option<Cow<'_, str>>> {
    let names = [entry.entry_id().to_string(), entry.entry_hash().to_string()];
    let fields = FIELDS.into_iter().map(|field| entry.get(field).map(storable));
    names.into_iter().map(|name| Some(name.into())).chain(fields)
}

fn storable(text: &str) -> Cow<'_, str> {
    let mut text = Cow::from(text);
    if text.len() > MAX_TEXT_BYTES {
        let end = (0..=MAX_TEXT_BYTES).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0);
        text = format!("{}{CUT_MARK}", &text[..end]).into();
    }
    if text.contains('\0') { text.replace('\0', "\u{fffd}").into() } else { text }
}

/// Reads every row that SQL can see, whatever its sequence, in one snapshot.
pub(super) fn check(store: &PostgresStore, verdict: Verification) -> Result<Verification> {
    let checked = store.0.read_if_made(|db| {
        let (mut found, mut agreeing) = (verdict.clone(), 0);
        let statement = match db.prepare(SELECT) {
            Ok(statement) if has_our_types(&statement) => statement,
            Err(fault) if !fault.is_altered_column() => return Err(fault),
            // An error here would hide whatever the chain has shown.
            _ => {
                let message = "a column of the table entries was dropped, renamed or given another \
                               type, so plain SQL cannot be trusted";
                return Ok((add(found, None, message), 0));
            }
        };
        let mut rows = pin!(db.wait(db.client.query_raw(&statement, [0_i32; 0]))?);
        let mut previous = None;
        while let Some(row) = db.wait(rows.try_next())? {
            let sequence: Option<i64> = row.try_get(0)?;
            let line: Option<&[u8]> = row.try_get("line")?;
            let complaint = match StoredLine::parse(line.unwrap_or_default()) {
                Ok(_) if sequence == previous => Some("is there more than once".to_owned()),
                Ok(line) => disagreement(&row, &line.entry)?,
                // Otherwise the chain has reported it.
                Err(_) if verdict.is_valid() => Some("holds no entry".to_owned()),
                Err(_) => None,
            };
            if let Some(complaint) = complaint {
                let name = sequence.map_or("NULL".to_owned(), |number| number.to_string());
                let message = format!("row {name} {complaint}, so plain SQL gives wrong answers");
                found = add(found, sequence.and_then(|number| number.try_into().ok()), &message);
            } else {
                agreeing += 1;
            }
            previous = sequence;
        }
        Ok((found, agreeing))
    })?;
    let (found, agreeing) = checked.unwrap_or((verdict, 0));
    if found.is_valid() && agreeing < found.entries() {
        return Ok(add(found, None, "rows were removed while the log was being checked"));
    }
    Ok(found)
}

fn add(verdict: Verification, sequence: Option<u64>, message: &str) -> Verification {
    verdict.with_problems([Problem::new(ProblemKind::Inconsistent, sequence, message)])
}

fn has_our_types(statement: &Statement) -> bool {
    statement.columns().iter().all(|column| match column.name() {
        "sequence" => <i64 as FromSql>::accepts(column.type_()),
        "timestamp" | "line" => <&[u8] as FromSql>::accepts(column.type_()),
        _ => <&str as FromSql>::accepts(column.type_()),
    })
}

fn disagreement(row: &Row, entry: &AuditEntry) -> Reply<Option<String>> {
    let mut agrees = vec![
        row.try_get::<_, Option<i64>>(0)? == Some(column(entry.sequence())),
        row.try_get::<_, Option<&[u8]>>(1)? == Some(&time(entry)),
    ];
    for text in texts(entry) {
        agrees.push(row.try_get::<_, Option<&str>>(agrees.len())? == text.as_deref());
    }
    let wrong = row.columns().iter().zip(agrees).filter(|(_, agrees)| !agrees);
    let names = Vec::from_iter(wrong.map(|(column, _)| column.name()));
    Ok((!names.is_empty()).then(|| format!("disagrees with its entry in {}", names.join(", "))))
}
