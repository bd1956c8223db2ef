//! A log as one schema of a PostgreSQL database, which any number of machines may share.

mod appender;
mod columns;
mod connection;
mod database;
mod fault;
mod password;
mod rows;
mod settings;
mod shelf;
mod tls;
mod url;

use std::fmt;
use std::sync::Arc;

use audit_merkle::UnverifiedCheckpoint;

use crate::store::{Appender, Backend, Extent, Presence, Shelf};
use crate::{Error, ErrorKind, Result, Store, Verification};
use database::Database;
use settings::Settings;

const SCHEMA_VERSION: i32 = 1;

/// A log in PostgreSQL 14 or later. Clones share their connections.
///
/// Its methods block, on any thread. The connections are served by one thread of their own.
#[derive(Clone)]
pub struct PostgresStore(Arc<Database>);

struct Head {
    verifier_key: Option<String>,
    checkpoint: Option<String>,
}

impl PostgresStore {
    /// The log at a `postgres://` URL. Nothing is connected or made yet.
    ///
    /// The URL, the `PG*` variables and the password file are read as `psql` reads them. The
    /// parameter `schema` names the log's schema, by default `agent_audit`.
    pub fn new(url: &str) -> Result<Self> {
        let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        let settings = Settings::new(url, variable).map_err(|why| {
            Error::new(
                ErrorKind::InvalidInput,
                format_args!("cannot use the database's URL: {why}"),
            )
        })?;
        Ok(Self(Arc::new(Database::new(settings))))
    }

    /// Whether `text` begins as a URL that [`new`](Self::new) takes.
    pub fn is_url(text: &str) -> bool {
        url::split_scheme(text).is_some()
    }

    fn head(&self) -> Result<Option<Head>> {
        let sql = "SELECT schema_version, verifier_key, checkpoint FROM head";
        let found = self.0.read_if_made(|db| {
            let read = |row: &tokio_postgres::Row| {
                let head = Head { verifier_key: row.try_get(1)?, checkpoint: row.try_get(2)? };
                Ok((row.try_get(0)?, head))
            };
            db.query(sql, &[])?.first().map(read).transpose()
        })?;
        let Some((version, head)) = found.flatten() else { return Ok(None) };
        self.check_version(version).map(|()| Some(head))
    }

    fn check_version(&self, version: i32) -> Result<()> {
        if version <= SCHEMA_VERSION {
            return Ok(());
        }
        let log = self.location();
        let message =
            format_args!("{log} has schema version {version}, which needs a newer release");
        Err(Error::new(ErrorKind::NewerFormat, message))
    }

    /// One more than the highest row's sequence. `None` if there is no table.
    fn end(&self) -> Result<Option<u64>> {
        self.0.read_if_made(|db| {
            let last: Option<i64> = db.one("SELECT max(sequence) FROM entries", &[])?.try_get(0)?;
            Ok(rows::end_after(last))
        })
    }
}

impl Store for PostgresStore {
    fn location(&self) -> String {
        self.0.settings.location.clone()
    }
}

impl Backend for PostgresStore {
    fn presence(&self) -> Result<Presence> {
        let claims_none =
            |text| UnverifiedCheckpoint::parse(text).is_ok_and(|c| c.claimed_size() == 0);
        Ok(match (self.head()?, self.end()?) {
            (None, None) => Presence::Absent,
            (head, None | Some(0)) => {
                let checkpoint = head.and_then(|head| head.checkpoint);
                if checkpoint.is_none_or(claims_none) { Presence::Unused } else { Presence::Used }
            }
            _ => Presence::Used,
        })
    }

    fn checkpoint(&self) -> Result<Option<Vec<u8>>> {
        Ok(self.head()?.and_then(|head| head.checkpoint).map(String::into_bytes))
    }

    fn verifier_keys(&self) -> Result<Option<Vec<u8>>> {
        Ok(self.head()?.and_then(|head| head.verifier_key).map(String::into_bytes))
    }

    fn extent(&self) -> Result<Box<dyn Extent>> {
        Ok(Box::new(rows::Rows { database: self.0.clone(), end: self.end()?.unwrap_or(0) }))
    }

    fn part_name(&self, part: u64) -> String {
        format!("row {part}")
    }

    fn shelf(&self) -> &dyn Shelf {
        self
    }

    fn appender(&self) -> Result<Box<dyn Appender>> {
        Ok(Box::new(appender::PostgresAppender::new(self.clone())))
    }

    fn check_copies(&self, report: &mut Verification) -> Result<()> {
        columns::check(self, report)
    }
}

impl fmt::Debug for PostgresStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PostgresStore").field(&self.location()).finish()
    }
}
