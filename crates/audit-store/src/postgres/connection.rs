//! One connection, whose calls block. A thread of ours serves the sockets, so a caller needs no
//! runtime, and one that has a runtime meets no panic.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use foldhash::HashMap;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::task::AbortHandle;
use tokio_postgres::config::SslMode;
use tokio_postgres::error::SqlState;
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Client, Config, Row, Socket, Statement};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::fault::{Fault, Reply};
use super::password;
use super::settings::Settings;
use crate::lock;

/// Longer than `lock_timeout`, so that the server's own complaint comes first.
const REPLY_TIMEOUT: Duration = Duration::from_secs(60);
const KEEPALIVE: Duration = Duration::from_secs(5);
const SESSION: &str = "
    SELECT set_config('synchronous_commit', 'on', false)
     WHERE current_setting('synchronous_commit') <> 'remote_apply';
    SET default_transaction_isolation = 'read committed';
    SET lock_timeout = '45s';
    SET statement_timeout = 0;
    SET row_security = off;
    SET client_min_messages = error";

pub(super) type Parameters<'a> = &'a [&'a (dyn ToSql + Sync)];

pub(super) struct Connection {
    pub client: Arc<Client>,
    statements: HashMap<&'static str, Statement>,
    runtime: Handle,
    socket: AbortHandle,
}

impl Connection {
    pub fn open(settings: &Settings) -> Reply<Self> {
        let mut outcome = Err(Fault::Timeout);
        for (host, port) in &settings.servers {
            outcome = Self::to_server(settings, host, *port);
            if outcome.is_ok() {
                break;
            }
        }
        let connection = outcome?;
        connection
            .run(&format!("{SESSION}; SET search_path = {}, pg_temp", quoted(&settings.schema)))?;
        Ok(connection)
    }

    fn to_server(settings: &Settings, host: &str, port: u16) -> Reply<Self> {
        let (mut config, is_socket) = (settings.common.clone(), host.starts_with('/'));
        config.host(host).port(port).keepalives_idle(KEEPALIVE).keepalives_interval(KEEPALIVE);
        let ssl_mode = if is_socket { SslMode::Disable } else { settings.tls.mode.ssl_mode() };
        config.keepalives_retries(3).ssl_mode(ssl_mode);
        let (mut password, mut note) = (settings.password.clone(), None);
        if let (None, Some(file)) = (&password, &settings.password_file) {
            let (port, user, database) = (port.to_string(), config.get_user(), config.get_dbname());
            let find = |host| {
                password::look_up(file, [host, &port, database.unwrap_or(""), user.unwrap_or("")])
            };
            let found = match find(host) {
                Ok(None) if is_socket => find("localhost"),
                found => found,
            };
            (password, note) = found.map_or_else(|why| (None, Some(why)), |found| (found, None));
        }
        password.map(|password| config.password(password.as_bytes()));
        let tls = MakeRustlsConnect::new(settings.tls.config().map_err(Fault::Settings)?);
        let runtime = runtime()
            .map_err(|error| Fault::Settings(format!("cannot start a thread: {error}")))?;
        let limit = settings.connect_timeout;
        let connecting =
            runtime.spawn(async move { tokio::time::timeout(limit, connect(config, tls)).await });
        let connected = block_on(connecting).ok().and_then(Result::ok).ok_or(Fault::Timeout)?;
        let (client, socket) = connected.map_err(|error| match note {
            Some(note) => Fault::Noted(Box::new(error.into()), note),
            None => error.into(),
        })?;
        if !matches!(socket.parameter("server_encoding"), Some("UTF8" | "SQL_ASCII")) {
            return Err(Fault::Settings("the database's encoding must be UTF8".to_owned()));
        }
        let socket = runtime.spawn(socket).abort_handle();
        Ok(Self { client: client.into(), statements: HashMap::default(), runtime, socket })
    }

    /// Has the server end this session, and so free its lock, if this process stops answering.
    pub fn expire_if_frozen(&self) -> Reply<()> {
        self.run(
            "SET idle_session_timeout = '20s'; SET tcp_keepalives_idle = 5;
             SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3",
        )?;
        let client = Arc::downgrade(&self.client);
        self.runtime.spawn(async move {
            loop {
                tokio::time::sleep(KEEPALIVE).await;
                let Some(client) = client.upgrade() else { return };
                if client.batch_execute("").await.is_err() {
                    return;
                }
            }
        });
        Ok(())
    }

    pub fn wait<T>(
        &self,
        reply: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Reply<T> {
        let timed = {
            let _timers = self.runtime.enter();
            tokio::time::timeout(REPLY_TIMEOUT, reply)
        };
        let outcome = block_on(timed).inspect_err(|_| self.socket.abort());
        Ok(outcome.map_err(|_| Fault::Timeout)??)
    }

    pub fn run(&self, statements: &str) -> Reply<()> {
        self.wait(self.client.batch_execute(statements))
    }

    pub fn prepare(&mut self, sql: &'static str) -> Reply<Statement> {
        if !self.statements.contains_key(sql) {
            self.statements.insert(sql, self.wait(self.client.prepare(sql))?);
        }
        Ok(self.statements[sql].clone())
    }

    pub fn query(&mut self, sql: &'static str, with: Parameters<'_>) -> Reply<Vec<Row>> {
        let statement = self.prepare(sql)?;
        self.wait(self.client.query(&statement, with))
    }

    pub fn one(&mut self, sql: &'static str, with: Parameters<'_>) -> Reply<Row> {
        let statement = self.prepare(sql)?;
        self.wait(self.client.query_one(&statement, with))
    }

    /// Closes the socket without waiting for what is outstanding.
    pub fn abort(self) {
        self.socket.abort();
    }
}

/// As libpq does, `prefer` goes without TLS where the server's rules admit the user only so.
async fn connect<T: MakeTlsConnect<Socket> + Clone>(
    mut config: Config,
    tls: T,
) -> Result<(Client, tokio_postgres::Connection<Socket, T::Stream>), tokio_postgres::Error> {
    let may_go_without = config.get_ssl_mode() == SslMode::Prefer;
    let refused = Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION);
    let refusal = match config.connect(tls.clone()).await {
        Err(error) if may_go_without && error.code() == refused => error,
        outcome => return outcome,
    };
    match config.ssl_mode(SslMode::Disable).connect(tls).await {
        Err(error) if error.code() == refused => Err(refusal),
        outcome => outcome,
    }
}

pub(super) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Inside a caller's task, tokio would otherwise have the future yield to a scheduler that waits.
fn block_on<T>(future: impl Future<Output = T>) -> T {
    pollster::block_on(tokio::task::unconstrained(future))
}

fn runtime() -> std::io::Result<Handle> {
    static RUNTIME: Mutex<Option<Runtime>> = Mutex::new(None);
    let mut builder = Builder::new_multi_thread();
    builder.worker_threads(1).thread_name("audit-postgres").enable_all();
    match &mut *lock(&RUNTIME) {
        Some(runtime) => Ok(runtime.handle().clone()),
        none => Ok(none.insert(builder.build()?).handle().clone()),
    }
}
