use std::sync::Arc;

use super::database::Database;
use super::settings::Settings;
use super::{rows, url};
use crate::{Error, ErrorKind, Result, Store};

pub(super) const SCHEMA_VERSION: i32 = 1;

/// A log in PostgreSQL 14 or later. Clones share their connections.
///
/// Its methods block, on any thread. The connections are served by one thread of their own.
#[derive(Clone, derive_more::Debug)]
#[debug("PostgresStore({:?})", self.location())]
pub struct PostgresStore(pub(super) Arc<Database>);

pub(super) struct Head {
    pub(super) verifier_key: Option<String>,
    pub(super) checkpoint: Option<String>,
}

impl PostgresStore {
    /// The log at a `postgres://` URL. Nothing is connected or made yet.
    ///
    /// The URL, the `PG*` variables and the password file are read as `psql` reads them. The
    /// parameter `schema` names the log's schema, by default `agent_audit`.
    pub fn new(url: &str) -> Result<Self> {
        let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        let settings = Settings::new(url, variable)
            .map_err(|why| format!("cannot use the database's URL: {why}"))
            .map_err(|message| Error::new(ErrorKind::InvalidInput, message))?;
        Ok(Self(Arc::new(Database::new(settings))))
    }

    /// Whether `text` begins as a URL that [`new`](Self::new) takes.
    pub fn is_url(text: &str) -> bool {
        url::split_scheme(text).is_some()
    }

    pub(super) fn head(&self) -> Result<Option<Head>> {
        let sql = "SELECT schema_version, verifier_key, checkpoint FROM head";
        let found = self.0.read_if_made(|db| {
            let Some(row) = db.query(sql, &[])?.into_iter().next() else { return Ok(None) };
            let head = Head { verifier_key: row.try_get(1)?, checkpoint: row.try_get(2)? };
            Ok(Some((row.try_get(0)?, head)))
        })?;
        let Some((version, head)) = found.flatten() else { return Ok(None) };
        self.check_version(version).map(|()| Some(head))
    }

    pub(super) fn check_version(&self, version: i32) -> Result<()> {
        if version <= SCHEMA_VERSION {
            return Ok(());
        }
        let log = self.location();
        let message =
            format_args!("{log} has schema version {version}, which needs a newer release");
        Err(Error::new(ErrorKind::NewerFormat, message))
    }

    /// One more than the highest row's sequence. `None` if there is no table.
    pub(super) fn end(&self) -> Result<Option<u64>> {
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
