//! Reads rows as lines. Each row is a part of its own, numbered by its `sequence` column.

use std::sync::Arc;

use audit_core::MAX_INPUT_BYTES;

use super::database::Database;
use crate::Result;
use crate::index::BLOCK_ENTRIES;
use crate::store::{Chunk, Extent, Layout, Place};

/// The lengths are known without reading the values, so large entries do not come all at once.
const SELECT: &str = "
    SELECT sequence, CASE WHEN octet_length(line) <= $5 THEN line END
      FROM (SELECT sequence, line,
                   sum(octet_length(line)) OVER (ORDER BY sequence ROWS UNBOUNDED PRECEDING) AS bytes
              FROM entries WHERE sequence >= $1 AND sequence < $2 ORDER BY sequence LIMIT $3) AS next
     WHERE bytes - octet_length(line) < $4
     ORDER BY sequence";
const USUAL_LINE_BYTES: usize = 512;
const MAX_BYTES: i64 = 2 << 20;

pub(super) struct Rows {
    pub database: Arc<Database>,
    pub end: u64,
}

pub(super) fn place(sequence: u64) -> Place {
    Place { part: sequence, offset: 0 }
}

pub(super) fn end_after(last: Option<i64>) -> u64 {
    last.and_then(|last| u64::try_from(last).ok()).map_or(0, |last| last + 1)
}

pub(super) fn column(sequence: u64) -> i64 {
    sequence.try_into().unwrap_or(i64::MAX)
}

impl Extent for Rows {
    fn read(&mut self, from: Place, want: usize, buffer: &mut Vec<u8>) -> Result<Option<Chunk>> {
        if from.part >= self.end {
            return Ok(None);
        }
        let count = (want / USUAL_LINE_BYTES).max(BLOCK_ENTRIES as usize) as i64;
        let (first, end, longest) = (column(from.part), column(self.end), MAX_INPUT_BYTES as i32);
        let chunk = self.database.read_if_made(|db| {
            let mut chunk: Option<Chunk> = None;
            buffer.clear();
            for row in db.query(SELECT, &[&first, &end, &count, &MAX_BYTES, &longest])? {
                let at = row.try_get::<_, i64>(0)? as u64;
                let line: Option<&[u8]> = row.try_get(1)?;
                // A chunk has no gaps, and a line that is too long is one by itself.
                if chunk.is_some_and(|it| it.next.part != at || it.length == 0 || line.is_none()) {
                    break;
                }
                line.inspect(|line| push_line(line, buffer));
                let (start, next) = (chunk.map_or(place(at), |chunk| chunk.start), place(at + 1));
                chunk = Some(Chunk { start, next, length: buffer.len(), layout: Layout::Rows });
            }
            Ok(chunk)
        })?;
        Ok(chunk.flatten())
    }

    fn end(&self) -> Place {
        place(self.end)
    }
}

/// Whatever was put into a row, it stays one line, and is not passed over as a blank one.
fn push_line(line: &[u8], buffer: &mut Vec<u8>) {
    match memchr::memchr(b'\n', line) {
        _ if !line.iter().any(u8::is_ascii_graphic) => buffer.push(b'?'),
        None => buffer.extend_from_slice(line),
        Some(_) => buffer.extend(line.iter().map(|&byte| if byte == b'\n' { b'\r' } else { byte })),
    }
    buffer.push(b'\n');
}
