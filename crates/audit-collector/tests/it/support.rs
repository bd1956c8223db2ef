//! A collector on a free port, and plain HTTP to it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use agent_audit::{AuditLog, Environment};
use audit_collector::{Collector, CollectorBuilder, Grant, Role, Tokens};
use serde_json::{Value, json};
use tempfile::TempDir;

pub const ID: &str = "audit_0123456789abcdef";
pub const SEGMENT: &str = "audit/entries/00000000000000000000.jsonl";

pub struct Running {
    pub log: AuditLog,
    pub tokens: Tokens,
    pub write: String,
    pub read: String,
    pub address: SocketAddr,
    pub stop: Arc<AtomicBool>,
    notices: Arc<Mutex<String>>,
    thread: Option<JoinHandle<agent_audit::Result<()>>>,
    folder: Arc<TempDir>,
}

pub struct Client(BufReader<TcpStream>);

pub struct Reply {
    pub status: u16,
    head: String,
    pub body: String,
}

pub fn event(agent: &str) -> Value {
    json!({"event_type": "tool_invocation", "agent_did": agent, "action": "search"})
}

pub fn with(mut event: Value, name: &str, value: impl Into<Value>) -> Value {
    event[name] = value.into();
    event
}

pub fn eventually(mut holds: impl FnMut() -> bool) {
    let pause = || thread::sleep(Duration::from_millis(10));
    assert!((0..3000).inspect(|_| pause()).any(|_| holds()), "it never came to hold");
}

impl Running {
    pub fn new() -> Self {
        Self::with(|builder| builder)
    }

    pub fn with(settings: impl FnOnce(CollectorBuilder) -> CollectorBuilder) -> Self {
        Self::start(Arc::new(tempfile::tempdir().expect("a folder")), settings)
    }

    /// Another collector of the same log.
    pub fn twin(&self) -> Self {
        Self::start(self.folder.clone(), |builder| builder)
    }

    fn start(
        folder: Arc<TempDir>,
        settings: impl FnOnce(CollectorBuilder) -> CollectorBuilder,
    ) -> Self {
        let tokens = Tokens::new(folder.path().join("tokens"));
        let [write, read] = [Role::Write, Role::Read]
            .map(|role| tokens.issue(Grant::new(role)).expect("a token").secret().to_owned());
        let log = AuditLog::builder().directory(folder.path().join("audit"));
        let log = log.environment(Environment::from_variables(|_| Some("ours".into())));
        let (log, notices) = (log.open().expect("it opens"), Arc::<Mutex<String>>::default());
        let heard = notices.clone();
        let builder = Collector::builder(tokens.clone())
            .on_notice(move |notice| heard.lock().expect("no panic").push_str(notice));
        let collector = settings(builder).bind(([127, 0, 0, 1], 0).into()).expect("it listens");
        let (address, stop) = (collector.address(), Arc::new(AtomicBool::new(false)));
        let (served, flag) = (log.clone(), stop.clone());
        let thread = Some(thread::spawn(move || collector.serve_until(&served, &flag)));
        Self { log, tokens, write, read, address, stop, notices, thread, folder }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn token(&self, grant: Grant) -> String {
        self.tokens.issue(grant).expect("a token").secret().to_owned()
    }

    pub fn notices(&self) -> String {
        self.notices.lock().expect("no panic").clone()
    }

    pub fn size(&self) -> u64 {
        self.log.verify_integrity().expect("it holds").entries()
    }

    pub fn connect(&self) -> Client {
        let stream = TcpStream::connect(self.address).expect("a connection");
        stream.set_read_timeout(Some(Duration::from_secs(60))).expect("a timeout");
        Client(BufReader::new(stream))
    }

    pub fn get(&self, route: &str, token: &str) -> Reply {
        self.connect().head("GET", route, token, "").reply()
    }

    pub fn post(&self, route: &str, token: &str, body: impl ToString) -> Reply {
        self.connect().post(route, token, "", body.to_string().as_bytes()).reply()
    }

    pub fn record(&self, events: impl IntoIterator<Item = Value>) -> Value {
        let batch = json!({"entries": Vec::from_iter(events)});
        self.post("batch", &self.write, batch).is(201).json()
    }

    /// The value on the line of `/metrics` that starts with `name`.
    pub fn metric(&self, name: &str) -> Option<u64> {
        let (text, name) =
            (self.get("/metrics", "").body, format!("agent_audit_collector_{name} "));
        text.lines().find_map(|line| line.strip_prefix(&name)?.parse().ok())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        let ended = self.thread.take().map(JoinHandle::join);
        assert!(thread::panicking() || matches!(ended, Some(Ok(Ok(())))), "{ended:?}");
    }
}

impl Client {
    /// `route` is under `/api/v1/audit`, unless it starts with a slash.
    pub fn head(&mut self, method: &str, route: &str, token: &str, headers: &str) -> &mut Self {
        let base = if route.starts_with('/') { "" } else { "/api/v1/audit/" };
        self.send(format!(
            "{method} {base}{route} HTTP/1.1\r\nhost: test\r\nauthorization: Bearer {token}\r\n\
             {headers}\r\n"
        ))
    }

    pub fn post(&mut self, route: &str, token: &str, headers: &str, body: &[u8]) -> &mut Self {
        let headers = format!("{headers}content-length: {}\r\n", body.len());
        self.head("POST", route, token, &headers).send(body)
    }

    /// Returns once the collector has made room for the body, and asks for it.
    pub fn begin_log(&mut self, token: &str, length: usize) -> &mut Self {
        let headers = format!("expect: 100-continue\r\ncontent-length: {length}\r\n");
        self.head("POST", "log", token, &headers).reply().is(100);
        self
    }

    pub fn send(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.0.get_mut().write_all(bytes.as_ref()).expect("it is taken");
        self
    }

    pub fn reply(&mut self) -> Reply {
        let mut reply = self.reply_head();
        assert!(self.read_body(&mut reply), "the reply was cut short");
        reply
    }

    pub fn reply_head(&mut self) -> Reply {
        let mut head = String::new();
        while self.0.read_line(&mut head).expect("a reply") > "\r\n".len() {}
        let status = head.split(' ').nth(1).and_then(|it| it.parse().ok()).expect("a status");
        Reply { status, head, body: String::new() }
    }

    /// False if the connection ended before the body did.
    pub fn read_body(&mut self, reply: &mut Reply) -> bool {
        let mut body = Vec::new();
        let is_whole = match reply.header("transfer-encoding") {
            Some(_) => self.read_chunks(&mut body).is_some(),
            None => {
                let length = reply.header("content-length").unwrap_or("0");
                self.read_exactly(length.parse().expect("a length"), &mut body).is_some()
            }
        };
        reply.body = String::from_utf8(body).expect("text");
        is_whole
    }

    fn read_chunks(&mut self, body: &mut Vec<u8>) -> Option<()> {
        loop {
            let mut line = String::new();
            self.0.read_line(&mut line).ok()?;
            let length = usize::from_str_radix(line.trim(), 16).ok()?;
            self.read_exactly(length, body)?;
            self.read_exactly("\r\n".len(), &mut Vec::new())?;
            if length == 0 {
                return Some(());
            }
        }
    }

    fn read_exactly(&mut self, length: usize, into: &mut Vec<u8>) -> Option<()> {
        ((&mut self.0).take(length as u64).read_to_end(into).ok()? == length).then_some(())
    }

    /// How many bytes come before the collector closes the connection.
    pub fn rest(&mut self) -> usize {
        self.0.read_to_end(&mut Vec::new()).expect("it is closed")
    }
}

impl Reply {
    #[track_caller]
    pub fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{:.1000}", self.body);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.body.contains(words), "{:.1000}", self.body);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|e| panic!("{e}: {:.1000}", self.body))
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }
}
