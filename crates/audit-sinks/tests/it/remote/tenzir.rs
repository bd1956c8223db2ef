//! Tenzir, a real receiver. It opens a port on every interface, so it runs only in a network
//! namespace that has nothing but loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::SocketAddr;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;
use std::{env, thread};

use serde_json::Value;
use tempfile::TempDir;

use super::support::{Peer, free_address, package_folder, rerun_under, wait_for};

const INSIDE: &str = "AGENT_AUDIT_TEST_ISOLATED";

/// Shows that the test is in the namespace.
pub struct Isolated(());

/// Runs the current test again in a new namespace, and `body` only there.
pub fn isolated(body: impl FnOnce(&Isolated)) {
    if env::var_os(INSIDE).is_some() {
        return body(&Isolated(()));
    }
    let script = r#"PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@""#;
    let mut unshare = Command::new("unshare");
    rerun_under(unshare.args(["-rn", "sh", "-c", script, "sh"]).env(INSIDE, "1"));
}

pub struct Tenzir {
    /// Where it listens, as `http://host:port`.
    pub url: String,
    lines: mpsc::Receiver<String>,
    process: Peer,
    _home: TempDir,
}

impl Isolated {
    /// Starts an operator in which `ADDRESS` stands for a free one, and waits until it listens.
    pub fn listen(&self, operator: &str) -> Tenzir {
        let address = free_address();
        let tenzir = Tenzir::start(&operator.replace("ADDRESS", &address.to_string()), address);
        wait_for(address);
        tenzir
    }

    /// The events that a pipeline such as `from_stdin { read_cef }` makes of `input`.
    pub fn read(&self, pipeline: &str, input: &[u8]) -> Vec<Value> {
        let mut tenzir = Tenzir::start(pipeline, free_address());
        tenzir.process.0.stdin.take().unwrap().write_all(input).unwrap();
        assert!(tenzir.process.0.wait().unwrap().success());
        tenzir.lines.iter().map(|line| serde_json::from_str(&line).unwrap()).collect()
    }
}

impl Tenzir {
    fn start(pipeline: &str, address: SocketAddr) -> Self {
        let home = tempfile::tempdir().unwrap();
        let mut child = Command::new("/bin/bash")
            // The engine acts on the name that it is called by.
            .args(["-c", r#"exec -a tenzir "$0" "$1""#])
            .arg(package_folder("tenzir").join("bundled/libexec/tenzir-engine"))
            .arg(format!("{pipeline} | write_ndjson"))
            .env_clear()
            .env("HOME", home.path())
            .current_dir(home.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (output, (sender, lines)) = (child.stdout.take().unwrap(), mpsc::channel());
        let mut printed = BufReader::new(output).lines().map_while(Result::ok);
        thread::spawn(move || printed.try_for_each(|line| sender.send(line)));
        Self { url: format!("http://{address}"), lines, process: Peer(child), _home: home }
    }

    /// Waits for the next `count` events.
    pub fn events(&self, count: usize) -> Vec<Value> {
        let line = |_| self.lines.recv_timeout(Duration::from_secs(60)).unwrap();
        (0..count).map(line).map(|line| serde_json::from_str(&line).unwrap()).collect()
    }
}
