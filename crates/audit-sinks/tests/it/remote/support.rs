//! A scriptable HTTP server on loopback, sample records, and the running of peers.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{env, thread};

use audit_core::{AuditEntry, Hash};
use audit_sinks::delivery::{CheckpointRecord, Record};
use governance_events::{GovernanceEvent, GovernanceEventKind};

use crate::support::{entry, full_event, path_from};

/// Text that would end a line, a string, a field or a header if it were not escaped.
pub const AWKWARD: &str = "a\"}\r\n{\"b\":1} \\ | c=d ] \t\u{1}\u{2028} naïve 😀";

/// One record of each sort.
pub struct Samples {
    pub entry: AuditEntry,
    pub event: GovernanceEvent,
    pub checkpoint: CheckpointRecord,
}

impl Samples {
    pub fn new() -> Self {
        let root = Hash::of(b"root");
        let text = "example.com/log\n8\ncm9vdA+/=\n\n— example.com/log c2lnbmF0dXJl\n";
        Self {
            entry: entry(full_event().with("awkward", AWKWARD), 7),
            event: GovernanceEvent::new(GovernanceEventKind::PolicyCheck)
                .with_agent_id("crm")
                .with_action("refund")
                .with_decision("deny")
                .with_reason(AWKWARD)
                .with_attribute("amount", 900),
            checkpoint: CheckpointRecord::new("example.com/log", 8, root, text),
        }
    }

    pub fn records(&self) -> [Record<'_>; 3] {
        [
            Record::Entry(&self.entry),
            Record::Event(&self.event),
            Record::Checkpoint(&self.checkpoint),
        ]
    }
}

pub fn records(entries: &[AuditEntry]) -> Vec<Record<'_>> {
    entries.iter().map(Record::Entry).collect()
}

#[derive(Clone, Debug, Default)]
pub struct Request {
    pub method: String,
    /// With the query.
    pub path: String,
    pub headers: Vec<(String, String)>,
    /// Decompressed.
    pub body: Vec<u8>,
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        let found = self.headers.iter().find(|(other, _)| other.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.as_str())
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    fn read(reader: &mut impl BufRead) -> Option<Self> {
        let head = Vec::from_iter(
            reader.lines().map_while(Result::ok).take_while(|line| !line.is_empty()),
        );
        let mut words = head.first()?.split(' ').map(str::to_owned);
        let pairs = head[1..].iter().filter_map(|line| line.split_once(':'));
        let headers = pairs.map(|(name, value)| (name.into(), value.trim().into())).collect();
        let mut it = Self { method: words.next()?, path: words.next()?, headers, body: vec![] };
        it.body = vec![0; it.header("content-length").map_or(0, |text| text.parse().unwrap())];
        reader.read_exact(&mut it.body).ok()?;
        if it.header("content-encoding") == Some("gzip") {
            let packed = std::mem::take(&mut it.body);
            flate2::read::GzDecoder::new(packed.as_slice()).read_to_end(&mut it.body).unwrap();
        }
        Some(it)
    }
}

#[derive(Clone, Debug)]
pub enum Reply {
    Http {
        status: u16,
        headers: String,
        body: Vec<u8>,
    },
    /// Sends these bytes, which may be none, and closes the connection.
    Drop(Vec<u8>),
    /// Says nothing until the client gives up.
    Hang,
    /// Depends on the request.
    Made(fn(&Request) -> Reply),
}

impl Reply {
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self::Http { status, headers: String::new(), body: body.into() }
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        if let Self::Http { headers, .. } = &mut self {
            headers.extend([name, ": ", value, "\r\n"]);
        }
        self
    }
}

/// Keeps its connections alive, and what it is sent. It stops when dropped.
pub struct Server {
    pub url: String,
    pub address: SocketAddr,
    state: Arc<State>,
}

type Script = dyn Fn(&Request, usize) -> Reply + Send + Sync;

struct State {
    script: Box<Script>,
    requests: Mutex<Vec<Request>>,
    connections: Mutex<Vec<TcpStream>>,
    is_stopped: AtomicBool,
}

impl Server {
    /// `script` gets each request, and how many came before it.
    pub fn new(script: impl Fn(&Request, usize) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let state = Arc::new(State {
            script: Box::new(script),
            requests: Mutex::default(),
            connections: Mutex::default(),
            is_stopped: AtomicBool::new(false),
        });
        let shared = state.clone();
        thread::spawn(move || {
            for stream in listener.incoming().take_while(|_| !shared.is_stopped.load(SeqCst)) {
                let (stream, state) = (stream.unwrap(), shared.clone());
                state.connections.lock().unwrap().push(stream.try_clone().unwrap());
                thread::spawn(move || {
                    let _ = state.serve(&stream);
                    stream.shutdown(Shutdown::Both)
                });
            }
        });
        Self { url: format!("http://{address}"), address, state }
    }

    /// Gives these replies in turn, and then the last for ever.
    pub fn answering(replies: impl Into<Vec<Reply>>) -> Self {
        let replies = replies.into();
        Self::new(move |_, before| replies[before.min(replies.len() - 1)].clone())
    }

    /// All so far.
    pub fn requests(&self) -> Vec<Request> {
        self.state.requests.lock().unwrap().clone()
    }

    /// Closes every connection, which is all that a client sees of a restart.
    pub fn restart(&self) {
        for connection in self.state.connections.lock().unwrap().drain(..) {
            let _ = connection.shutdown(Shutdown::Both);
        }
    }
}

impl State {
    fn serve(&self, mut stream: &TcpStream) -> io::Result<()> {
        let mut reader = BufReader::new(stream);
        while let Some(request) = Request::read(&mut reader) {
            let mut requests = self.requests.lock().unwrap();
            let before = requests.len();
            requests.push(request.clone());
            drop(requests);
            let reply = match (self.script)(&request, before) {
                Reply::Made(make) => make(&request),
                reply => reply,
            };
            match reply {
                Reply::Http { status, headers, body } => {
                    let length = body.len();
                    let head = format!("HTTP/1.1 {status} X\r\ncontent-length: {length}\r\n");
                    let all = [head.as_bytes(), headers.as_bytes(), b"\r\n", &body].concat();
                    stream.write_all(&all)?;
                }
                Reply::Drop(bytes) => return stream.write_all(&bytes),
                Reply::Hang => return io::copy(&mut reader, &mut io::sink()).map(drop),
                Reply::Made(_) => unreachable!("it was just made"),
            }
        }
        Ok(())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.state.is_stopped.store(true, SeqCst);
        let _ = TcpStream::connect(self.address);
        self.restart();
    }
}

/// Stops the process when dropped.
pub struct Peer(pub Child);

impl Drop for Peer {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub fn python() -> Command {
    Command::new(path_from("AGENT_AUDIT_PYTHON"))
}

/// The folder of an installed Python package, for the programs that it bundles.
pub fn package_folder(name: &str) -> PathBuf {
    let find = "import importlib.util as u, sys; print(u.find_spec(sys.argv[1]).origin)";
    let output = python().args(["-c", find, name]).output().unwrap();
    assert!(output.status.success(), "{name} is not installed");
    PathBuf::from(String::from_utf8(output.stdout).unwrap()).parent().unwrap().to_owned()
}

pub fn free_address() -> SocketAddr {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}

pub fn wait_for(address: SocketAddr) {
    let is_up = |_| {
        thread::sleep(Duration::from_millis(20));
        TcpStream::connect(address).is_ok()
    };
    assert!((0..3000).any(is_up), "nothing listens on {address}");
}

/// Makes the current test the last arguments of `command`, runs that, and requires it to pass.
pub fn rerun_under(command: &mut Command) {
    let output = command
        .arg(env::current_exe().unwrap())
        .args([thread::current().name().unwrap(), "--exact", "--include-ignored"])
        .output()
        .unwrap();
    let [report, errors] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    assert!(output.status.success() && report.contains(" 1 passed"), "{report}\n{errors}");
}
