//! A real PostgreSQL server on loopback, which is gone when it is dropped. Every failure panics.

use std::fs::{self, Permissions};
use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Output};

use tempfile::TempDir;

/// PostgreSQL will not run as root.
const NOBODY: u32 = 65534;

/// A server whose superuser, `owner`, needs no password. Every other role does.
#[derive(Debug)]
pub struct Server {
    folder: TempDir,
    programs: PathBuf,
    is_root: bool,
    port: u16,
}

impl Server {
    /// Makes a server and starts it.
    pub fn new() -> Self {
        let folder = tempfile::tempdir().expect("a temporary folder");
        let is_root = folder.path().metadata().expect("the folder").uid() == 0;
        let mut server = Self { folder, programs: programs(), is_root, port: 0 };
        server.give("");
        succeed(server.program("initdb").args([
            "--no-sync",
            "-U",
            "owner",
            "-E",
            "UTF8",
            "--no-locale",
            "data",
        ]));
        let rules = "host all,replication owner 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n";
        server.write("data/pg_hba.conf", rules);
        // Another test may take the port between its being found and being used.
        for _attempt in 0..5 {
            let probe = TcpListener::bind("127.0.0.1:0").and_then(|free| free.local_addr());
            server.port = probe.expect("a free port").port();
            if server.starter().output().expect("pg_ctl").status.success() {
                return server;
            }
        }
        panic!("PostgreSQL does not start: {}", server.messages());
    }

    /// Its port on 127.0.0.1.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// The superuser's URL.
    pub fn url(&self) -> String {
        self.url_as("owner")
    }

    /// The URL for `login`, which is a role with or without `:password`.
    pub fn url_as(&self, login: &str) -> String {
        format!("postgres://{login}@127.0.0.1:{}/postgres", self.port)
    }

    /// Starts it again after a [`stop`](Self::stop) or a [`crash`](Self::crash).
    pub fn start(&self) {
        assert!(self.starter().output().expect("pg_ctl").status.success(), "{}", self.messages());
    }

    /// Shuts it down in good order, ending every session.
    pub fn stop(&self) {
        succeed(&mut self.stopper("fast"));
    }

    /// Ends it at once, so that its next start recovers from the write-ahead log.
    pub fn crash(&self) {
        succeed(&mut self.stopper("immediate"));
    }

    /// Runs SQL as the superuser, and gives the rows with `|` between values.
    pub fn sql(&self, sql: &str) -> String {
        let output = succeed(self.psql("owner").args(["-c", sql]));
        String::from_utf8_lossy(&output.stdout).trim_end().to_owned()
    }

    /// `psql`, connected as `login`.
    pub fn psql(&self, login: &str) -> Command {
        let mut psql = Command::new(self.programs.join("psql"));
        psql.args(["-XAtq", "-v", "ON_ERROR_STOP=1", &self.url_as(login)]);
        psql
    }

    /// A program of PostgreSQL's, or any at a full path, run in its folder and as its user.
    pub fn program(&self, name: &str) -> Command {
        let mut command = Command::new(self.programs.join(name));
        command.current_dir(self.folder.path());
        if self.is_root {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    /// Writes a private file of the server's. Its data is under `data/`.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.folder.path().join(name);
        fs::write(&path, content)
            .and_then(|()| fs::set_permissions(&path, Permissions::from_mode(0o600)))
            .expect(name);
        self.give(name);
    }

    fn give(&self, name: &str) {
        if self.is_root {
            chown(self.folder.path().join(name), Some(NOBODY), Some(NOBODY)).expect(name);
        }
    }

    fn starter(&self) -> Command {
        let options = format!("-h 127.0.0.1 -p {} -k ''", self.port);
        let mut command = self.program("pg_ctl");
        command.args(["start", "-D", "data", "-l", "messages", "-o", &options]);
        command
    }

    fn stopper(&self, mode: &str) -> Command {
        let mut command = self.program("pg_ctl");
        command.args(["stop", "-D", "data", "-m", mode]);
        command
    }

    fn messages(&self) -> String {
        fs::read_to_string(self.folder.path().join("messages")).unwrap_or_default()
    }
}

impl Default for Server {
    fn default() -> Self {
        Self::new()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _it_may_be_stopped = self.stopper("immediate").output();
    }
}

fn programs() -> PathBuf {
    let output = Command::new("pg_config").arg("--bindir").output();
    let output =
        output.expect("PostgreSQL is not installed; on Debian it is the package postgresql");
    String::from_utf8_lossy(&output.stdout).trim().into()
}

#[track_caller]
fn succeed(command: &mut Command) -> Output {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output
}
