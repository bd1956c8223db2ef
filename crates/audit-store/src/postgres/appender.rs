//! Writes under an advisory lock. The lock and the writes share one connection, so no write can
//! outlive the lock.

use std::io::Cursor;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use audit_core::{AuditEntry, Hash};
use futures_util::{FutureExt, SinkExt, future};
use tokio_postgres::Row;

use super::columns;
use super::connection::{Connection, quoted};
use super::database::RETRY_TIMEOUT;
use super::fault::{Fault, Reply};
use super::rows::{column, end_after, place};
use super::store::{PostgresStore, SCHEMA_VERSION};
use crate::store::{Appender, Fragment, Lines, Place};
use crate::{Error, ErrorKind, Problem, ProblemKind, Result, Store};

const LOCK: &str = "SELECT pg_advisory_lock($1)";
const UNLOCK: &str = "SELECT pg_advisory_unlock($1)";
const STATE: &str = "
    SELECT schema_version, checkpoint, last.sequence, last.entry_hash
      FROM head LEFT JOIN (SELECT sequence, entry_hash FROM entries ORDER BY sequence DESC LIMIT 1) AS last ON true";
const IDENTIFY: &str = "
    SELECT pid, backend_start::text FROM pg_stat_activity WHERE pid = pg_backend_pid()";
const END_SESSION: &str = "
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE pid = $1 AND backend_start::text = $2";
const SET_ASIDE: &str = r"
    WITH gone AS (DELETE FROM entries WHERE sequence >= $1 RETURNING sequence, line),
         whole AS (SELECT string_agg(line || decode('0a', 'hex'), ''::bytea ORDER BY sequence) AS lines FROM gone)
    INSERT INTO set_aside (name, lines)
    SELECT 'set_aside/' || $2 || '-' || left(encode(sha256(lines), 'hex'), 16), lines FROM whole
    ON CONFLICT DO NOTHING";
/// A caller is better served by a late answer than by none.
const SETTLE_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct PostgresAppender {
    store: PostgresStore,
    lock_key: i64,
    connection: Option<Connection>,
    /// The latest session to hold the lock, which the server may believe to be alive.
    session: Option<(i32, Option<String>)>,
    /// The log as it is while the lock is held, and as this appender left it.
    found: State,
    left: Option<State>,
}

#[derive(Clone, Default, PartialEq, Eq)]
struct State {
    version: i32,
    checkpoint: Option<String>,
    end: u64,
    last_hash: Option<String>,
}

impl PostgresAppender {
    pub fn new(store: PostgresStore) -> Self {
        let name = Hash::of(format!("agent-audit {}", store.0.settings.schema).as_bytes());
        let lock_key = i64::from_be_bytes(name.as_bytes().as_chunks().0[0]);
        let found = State::default();
        Self { store, lock_key, connection: None, session: None, found, left: None }
    }

    fn take_lock(&mut self) -> Reply<()> {
        let mut db = self.connection.take().map_or_else(|| self.connect(), Ok)?;
        let (lock, key) = (db.prepare(LOCK)?, self.lock_key);
        let locking = db.client.clone();
        let locking = async move { locking.query(&lock, &[&key]).await };
        self.found = match db.prepare(STATE) {
            // Two statements in one round trip. The second sees what was committed before the lock.
            Ok(state) => {
                let both = db.wait(future::try_join(locking, db.client.query(&state, &[])));
                State::from_reply(both.map(|(_, rows)| rows))?
            }
            Err(fault) if fault.is_missing_table() => {
                db.wait(locking)?;
                State::read(&mut db)?
            }
            Err(fault) => return Err(fault),
        };
        self.connection = Some(db);
        Ok(())
    }

    fn connect(&mut self) -> Reply<Connection> {
        let mut db = self.store.0.connect()?;
        db.expire_if_frozen()?;
        if let Some((pid, start)) = &self.session {
            // Where that is forbidden, the old session ends by its own timeout.
            let _ = db.query(END_SESSION, &[pid, start]);
        }
        let row = db.one(IDENTIFY, &[])?;
        self.session = Some((row.try_get(0)?, row.try_get(1)?));
        Ok(db)
    }

    /// After a failure the connection goes, and with it the lock and any open transaction.
    fn attempt<T>(&mut self, work: impl FnOnce(&mut Connection) -> Reply<T>) -> Reply<T> {
        let outcome = self.connection.as_mut().map_or(Err(Fault::LockLost), work);
        if outcome.is_err() {
            self.left = None;
            self.connection.take().into_iter().for_each(Connection::abort);
        }
        outcome
    }

    fn write<T>(&mut self, work: impl FnOnce(&mut Connection) -> Reply<T>) -> Result<T> {
        self.attempt(work).map_err(|fault| self.store.0.failed("write to", fault))
    }

    fn copy(&mut self, rows: &Arc<[u8]>) -> Reply<()> {
        self.attempt(|db| {
            let statement = db.prepare(columns::COPY)?;
            db.wait(async {
                let mut input = pin!(db.client.copy_in(&statement).await?);
                input.feed(Cursor::new(rows.clone())).await?;
                input.finish().await.map(drop)
            })
        })
    }

    /// Finds out whether a commit whose reply was lost took place, and makes it if it did not and
    /// still can. Once the lock is ours again, the old session is gone and its outcome is fixed.
    fn settle(&mut self, rows: &Arc<[u8]>, before: &State, after: &State) -> Reply<bool> {
        self.take_lock()?;
        if self.found == *before {
            return self.copy(rows).map(|()| true);
        }
        let is_there = self.attempt(|db| {
            let sql = "SELECT FROM entries WHERE sequence = $1 AND entry_hash = $2";
            let is_there = !db.query(sql, &[&column(after.end - 1), &after.last_hash])?.is_empty();
            // The old session may have ended before a standby had the commit. This one waits for it.
            db.run("UPDATE head SET checkpoint = checkpoint").map(|()| is_there)
        })?;
        if self.found != *after {
            // Others have written meanwhile, so the writer must look again before it does more.
            self.connection = None;
        }
        Ok(is_there)
    }
}

impl State {
    fn read(db: &mut Connection) -> Reply<Self> {
        Self::from_reply(db.query(STATE, &[]))
    }

    fn from_reply(rows: Reply<Vec<Row>>) -> Reply<Self> {
        let rows = rows.or_else(|fault| fault.is_missing_table().then(Vec::new).ok_or(fault))?;
        let Some(row) = rows.first() else { return Ok(Self::default()) };
        let (version, checkpoint) = (row.try_get(0)?, row.try_get(1)?);
        let (end, last_hash) = (end_after(row.try_get(2)?), row.try_get(3)?);
        Ok(Self { version, checkpoint, end, last_hash })
    }
}

impl Appender for PostgresAppender {
    fn lock(&mut self) -> Result<()> {
        let database = self.store.0.clone();
        let locked = database.retry(RETRY_TIMEOUT, || self.take_lock());
        locked.map_err(|fault| database.failed("write to", fault))?;
        self.store.check_version(self.found.version).inspect_err(|_| self.unlock())
    }

    fn unlock(&mut self) {
        let key = self.lock_key;
        let _the_connection_went_and_so_did_the_lock = self.attempt(|db| {
            let statement = db.prepare(UNLOCK)?;
            // The first poll sends it, and nobody needs the reply.
            db.client.query(&statement, &[&key]).now_or_never().transpose()?;
            Ok(())
        });
    }

    fn initialise(&mut self, verifier_key: &str, checkpoint: &str) -> Result<()> {
        let schema = quoted(&self.store.0.settings.schema);
        self.found = self.write(|db| {
            db.run("BEGIN")?;
            let sql = "SELECT to_regnamespace($1) IS NULL, to_regclass('head') IS NULL";
            let missing = db.one(sql, &[&schema])?;
            // `IF NOT EXISTS` would ask for a right that the owner of a schema need not have.
            if missing.try_get(0)? {
                db.run(&format!("CREATE SCHEMA {schema}"))?;
            }
            let tables = include_str!("schema.sql");
            db.run(if missing.try_get(1)? { tables } else { "DELETE FROM head" })?;
            let sql =
                "INSERT INTO head (schema_version, verifier_key, checkpoint) VALUES ($1, $2, $3)";
            db.query(sql, &[&SCHEMA_VERSION, &verifier_key, &checkpoint])?;
            db.run("COMMIT")?;
            State::read(db)
        })?;
        Ok(())
    }

    fn is_untouched(&mut self, size: u64) -> bool {
        self.found.end == size && self.left.as_ref() == Some(&self.found)
    }

    fn adopt(&mut self, _durable: u64, size: u64) -> Result<()> {
        if self.found.end != size {
            // If the lock was lost, others have only gone on writing.
            self.write(State::read)?;
            let end = self.found.end;
            let message = format!("the rows' sequences end at {end}, and the entries' at {size}");
            let problem = Problem::new(ProblemKind::Inconsistent, None, message);
            return Err(crate::store::refusal(&self.store.location(), problem));
        }
        self.left = Some(self.found.clone());
        Ok(())
    }

    fn append(&mut self, lines: &Lines, entries: &[AuditEntry]) -> Result<Vec<Place>> {
        let (rows, before) = (columns::encode(lines, entries).into(), self.found.clone());
        let (first, end) = (lines.first_sequence, lines.first_sequence + entries.len() as u64);
        let last_hash = entries.last().map(|entry| entry.entry_hash().to_string());
        let after = State { end, last_hash, ..before.clone() };
        let (database, log) = (self.store.0.clone(), self.store.location());
        match self.copy(&rows) {
            Err(lost) if lost.is_transient() => {
                let settle = || self.settle(&rows, &before, &after);
                let is_recorded = database.retry(SETTLE_TIMEOUT, settle).map_err(|fault| {
                    let message = format!("cannot tell whether {log} took the entries ({fault})");
                    let advice = "sending them again with the same entry_id is safe";
                    Error::new(ErrorKind::Io, format_args!("{message}; {advice}"))
                })?;
                if !is_recorded {
                    let message = format!("the connection to {log} broke ({lost})");
                    let advice = "nothing was recorded, so try again";
                    return Err(Error::new(ErrorKind::Io, format_args!("{message}; {advice}")));
                }
            }
            copied => copied.map_err(|fault| database.failed("write to", fault))?,
        }
        (self.found, self.left) = (after.clone(), Some(after));
        Ok((first..=end).map(place).collect())
    }

    fn put_checkpoint(&mut self, text: &str) -> Result<()> {
        self.write(|db| db.one("UPDATE head SET checkpoint = $1 RETURNING true", &[&text]))?;
        self.found.checkpoint = Some(text.to_owned());
        self.left = Some(self.found.clone());
        Ok(())
    }

    fn set_aside(&mut self, from: Place, label: &str) -> Result<()> {
        let moved = self.attempt(|db| {
            db.query(SET_ASIDE, &[&column(from.part), &label])?;
            State::read(db)
        });
        let verb = "set aside the bad rows, which takes the schema's owner, at the end of";
        self.found = moved.map_err(|fault| self.store.0.failed(verb, fault))?;
        Ok(())
    }

    fn unrecorded_fragments(&mut self) -> Result<Vec<Fragment>> {
        let sql = "SELECT name, octet_length(lines), sha256(lines) FROM set_aside WHERE NOT recorded ORDER BY name";
        let read = |row: &Row| {
            let sha256 =
                Hash::from_bytes(row.try_get::<_, &[u8]>(2)?.try_into().unwrap_or_default());
            Ok(Fragment { name: row.try_get(0)?, length: row.try_get::<_, i32>(1)? as u64, sha256 })
        };
        self.write(|db| db.query(sql, &[])?.iter().map(read).collect())
    }

    fn mark_recorded(&mut self, fragment: &Fragment) -> Result<()> {
        let sql = "UPDATE set_aside SET recorded = true WHERE name = $1";
        self.write(|db| db.query(sql, &[&fragment.name]).map(drop))
    }
}
