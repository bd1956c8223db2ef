//! Requests to a collector of our own, on loopback.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use agent_audit::AuditLog;
use audit_collector::{Collector, Grant, NewToken, Role, Tokens};
use serde_json::Value;

use super::entries::EVENT;
use crate::Seeds;
use crate::sample::{self, KEY, SMALL};

const ROUTES: [(&str, Role); 4] = [
    ("log", Role::Write),
    ("batch", Role::Write),
    ("query", Role::Read),
    ("consistency", Role::Read),
];

thread_local!(static SERVER: Server = Server::start());

struct Server {
    address: SocketAddr,
    tokens: [NewToken; 2],
    stop: Arc<AtomicBool>,
}

impl Server {
    fn start() -> Self {
        let file = Tokens::new(sample::path("collector-tokens"));
        let tokens = [Role::Read, Role::Write].map(|role| file.issue(Grant::new(role)).unwrap());
        let collector = Collector::builder(file).bind(([127, 0, 0, 1], 0).into()).unwrap();
        let log = AuditLog::builder().signing_key(KEY.clone()).open().unwrap();
        let (address, stop) = (collector.address(), Arc::new(AtomicBool::new(false)));
        let flag = stop.clone();
        thread::spawn(move || collector.serve_until(&log, &flag).unwrap());
        Self { address, tokens, stop }
    }

    fn ask(&self, method: &str, (route, role): (&str, Role), body: &[u8]) -> (u16, String) {
        let token = self.tokens.iter().find(|it| it.token().role() == role).unwrap().secret();
        let head = format!(
            "{method} /api/v1/audit/{route} HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\
             authorization: Bearer {token}\r\ncontent-length: {}\r\n\r\n",
            body.len()
        );
        let (mut stream, mut reply) = (TcpStream::connect(self.address).unwrap(), String::new());
        stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
        stream.read_to_string(&mut reply).unwrap();
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        let body = match head.contains("transfer-encoding: chunked") {
            // JSON as we write it has no carriage return, so sizes and chunks alternate.
            true => body.split("\r\n").skip(1).step_by(2).collect(),
            false => body.to_owned(),
        };
        (head["HTTP/1.1 ".len()..][..3].parse().unwrap(), body)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
    }
}

pub fn seeds() -> Seeds {
    let relayed = SMALL.entries()[1].to_json();
    crate::seeds([
        format!("0{EVENT}"),
        format!(r#"1{{"entries": [{EVENT}, {relayed}, {{"action": "]\""}}]}}"#),
        r#"2{"limit": 2, "offset": 1}"#.to_owned(),
        r#"2{"agent_did": "did:b", "first_sequence": 1, "end_time": "2020-01-01"}"#.to_owned(),
        format!("3{}", SMALL.checkpoint),
    ])
}

/// The first byte picks the route, and the rest is the body.
pub fn request(input: &[u8]) -> bool {
    let Some((which, body)) = input.split_first() else { return false };
    let route = ROUTES[usize::from(*which) % ROUTES.len()];
    let (status, reply) = SERVER.with(|server| server.ask("POST", route, body));
    // A client tries a 5xx again, and the same body would fail for ever.
    assert!(status < 500, "{status}: {reply}");
    let reply: Value = serde_json::from_str(&reply).unwrap();
    assert_eq!(status >= 400, reply["error"].is_string(), "{status}: {reply}");
    if let Some(results) = reply["results"].as_array()
        && let Ok(batch) = serde_json::from_slice::<Value>(body)
    {
        assert_eq!(Some(results.len()), batch["entries"].as_array().map(Vec::len));
    }
    status < 300
}

pub fn path_seeds() -> Seeds {
    let id = SMALL.entries()[0].entry_id();
    let fixed = ["checkpoint", "summary", "verify?a=%2F"].map(String::from);
    crate::seeds(fixed.into_iter().chain([format!("entries/{id}"), format!("entries/{id}/proof")]))
}

/// The end of a path to get. What could not stand in a request's first line is left out.
pub fn path(input: &[u8]) -> bool {
    let printable = input.iter().filter(|byte| byte.is_ascii_graphic()).take(2_000);
    let route = String::from_iter(printable.map(|byte| char::from(*byte)));
    let (status, reply) = SERVER.with(|server| server.ask("GET", (&route, Role::Read), b""));
    assert!(status < 500, "{status}: {reply}");
    status < 300
}
