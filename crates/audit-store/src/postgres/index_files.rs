//! The index's files, in pieces. One that is removed only loses its name, and stays for a day for
//! those who have it open.

use std::io::{self, Write};
use std::sync::Arc;

use super::PostgresStore;
use super::connection::Parameters;
use super::database::Database;
use super::fault::Fault;
use crate::store::{Blob, Fill, IndexFiles};

const PIECE_BYTES: usize = 512 << 10;
/// Comes with the opening, as every reader wants it.
const START_BYTES: i32 = 4096;

const ADD_PIECE: &str = "
    INSERT INTO index_pieces (file, piece, content) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
const ADD_FIRST_PIECE: &str = "
    WITH replaced AS (UPDATE index_pieces SET name = NULL, changed_at = now() WHERE name = $2 AND file <> $1)
    INSERT INTO index_pieces (file, piece, name, content) VALUES ($1, 0, $2, $3) ON CONFLICT DO NOTHING";
const PURGE: &str = "
    DELETE FROM index_pieces WHERE file IN (
        SELECT file FROM index_pieces GROUP BY file
        HAVING count(name) = 0 AND max(changed_at) < now() - interval '1 day')";

impl Database {
    fn run(&self, sql: &'static str, with: Parameters<'_>) -> io::Result<()> {
        self.with(|db| db.query(sql, with).map(drop)).map_err(to_io)
    }
}

fn to_io(fault: Fault) -> io::Error {
    io::Error::other(fault.to_string())
}

impl IndexFiles for PostgresStore {
    fn list(&self) -> io::Result<Vec<String>> {
        let sql = "SELECT DISTINCT name FROM index_pieces WHERE name IS NOT NULL";
        self.0
            .with(|db| db.query(sql, &[])?.iter().map(|row| Ok(row.try_get(0)?)).collect())
            .map_err(to_io)
    }

    fn open(&self, name: &str, _pin: bool) -> io::Result<Box<dyn Blob>> {
        let sql =
            "SELECT file, substring(content FOR $2) FROM index_pieces WHERE name = $1 LIMIT 1";
        let found = self.0.with(|db| {
            let Some(row) = db.query(sql, &[&name, &START_BYTES])?.pop() else { return Ok(None) };
            Ok(Some(File { database: self.0.clone(), id: row.try_get(0)?, start: row.try_get(1)? }))
        });
        Ok(Box::new(found.map_err(to_io)?.ok_or(io::ErrorKind::NotFound)?))
    }

    fn put(&self, name: &str, durable: bool, fill: Fill<'_>) -> io::Result<()> {
        if durable {
            self.0.run(PURGE, &[])?;
        }
        let (id, first, latest) = (fastrand::i64(..), Vec::new(), Vec::new());
        let mut upload = Upload { database: &self.0, id, first, latest, pieces_sent: 0 };
        fill(&mut upload)?;
        upload.send_latest()?;
        self.0.run(ADD_FIRST_PIECE, &[&id, &name, &upload.first])
    }

    fn remove(&self, name: &str) {
        let sql = "UPDATE index_pieces SET name = NULL, changed_at = now() WHERE name = $1";
        let _ = self.0.run(sql, &[&name]);
    }
}

/// Holds back the first piece, whose name makes the whole file appear.
struct Upload<'a> {
    database: &'a Database,
    id: i64,
    first: Vec<u8>,
    latest: Vec<u8>,
    pieces_sent: i32,
}

impl Upload<'_> {
    fn send_latest(&mut self) -> io::Result<()> {
        if !self.latest.is_empty() {
            self.pieces_sent += 1;
            self.database.run(ADD_PIECE, &[&self.id, &self.pieces_sent, &self.latest])?;
            self.latest.clear();
        }
        Ok(())
    }
}

impl Write for Upload<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.latest.len() == PIECE_BYTES {
            self.send_latest()?;
        }
        let piece = if self.first.len() < PIECE_BYTES { &mut self.first } else { &mut self.latest };
        let count = bytes.len().min(PIECE_BYTES - piece.len());
        piece.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct File {
    database: Arc<Database>,
    id: i64,
    start: Vec<u8>,
}

impl Blob for File {
    fn read_at(&self, mut offset: u64, mut buffer: &mut [u8]) -> io::Result<()> {
        let sql = "SELECT substring(content FROM $3 FOR $4) FROM index_pieces WHERE file = $1 AND piece = $2";
        let known =
            usize::try_from(offset).ok().and_then(|at| self.start.get(at..)?.get(..buffer.len()));
        if let Some(known) = known {
            buffer.copy_from_slice(known);
            return Ok(());
        }
        while !buffer.is_empty() {
            let piece =
                i32::try_from(offset / PIECE_BYTES as u64).or(Err(io::ErrorKind::InvalidData))?;
            let (from, length) =
                ((offset % PIECE_BYTES as u64) as i32 + 1, buffer.len().min(PIECE_BYTES) as i32);
            let read = self.database.with(|db| {
                let row = db.query(sql, &[&self.id, &piece, &from, &length])?.pop();
                Ok(row.map(|row| row.try_get::<_, Vec<u8>>(0)).transpose()?)
            });
            let bytes = read.map_err(to_io)?.filter(|bytes| !bytes.is_empty());
            offset += buffer.write(&bytes.ok_or(io::ErrorKind::InvalidData)?)? as u64;
        }
        Ok(())
    }
}
