//! A log as one schema of a PostgreSQL database, which any number of machines may share.

mod appender;
mod columns;
mod connection;
mod database;
mod fault;
mod index_files;
mod password;
mod rows;
mod settings;
mod store;
mod tls;
mod url;

pub use store::PostgresStore;

use crate::store::{Appender, Backend, Extent, Presence};
use crate::{Result, Verification};

impl Backend for PostgresStore {
    fn presence(&self) -> Result<Presence> {
        Ok(match (self.head()?, self.end()?) {
            (None, None) => Presence::Absent,
            (head, None | Some(0)) => {
                Presence::without_lines(head.and_then(|head| head.checkpoint))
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

    fn appender(&self) -> Result<Box<dyn Appender>> {
        Ok(Box::new(appender::PostgresAppender::new(self.clone())))
    }

    fn check_copies(&self, verdict: Verification) -> Result<Verification> {
        columns::check(self, verdict)
    }
}
