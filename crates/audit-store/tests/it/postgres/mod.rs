//! The PostgreSQL store, on a real server for each test.

mod outages;
mod relay;
mod rows;
mod urls;

use std::sync::Arc;

use audit_merkle::SigningKey;
use audit_store::{PostgresStore, Secret, Store, Writer};
use scratch_postgres::Server;

use crate::support::Fixture;

pub struct Database {
    server: Server,
    key: SigningKey,
}

impl Database {
    fn sql(&self, sql: &str) -> String {
        self.server.sql(&format!("SET search_path = agent_audit; {sql}"))
    }

    fn writer_at(&self, url: &str) -> Writer {
        Writer::builder(PostgresStore::new(url).unwrap(), self.secret()).open().unwrap()
    }
}

impl Fixture for Database {
    fn empty() -> Self {
        let log = Self { server: Server::new(), key: SigningKey::generate_unique().unwrap() };
        log.builder().create().unwrap();
        log
    }

    fn store(&self) -> Arc<dyn Store> {
        Arc::new(PostgresStore::new(&self.server.url()).unwrap())
    }

    fn secret(&self) -> Secret {
        Secret::Key(self.key.clone())
    }
}
