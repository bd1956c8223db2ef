//! `serve` under load from 64 connections, which one thread drives with requests made beforehand.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use agent_audit::json::Json;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::events;
use crate::harness::{Bench, Result, Target, printed, report, rounds};

const CONNECTIONS: usize = 64;
const SINGLE_EVENTS: usize = 100_000;
const BATCHED_EVENTS: usize = 500_000;
const BATCH: usize = 100;

pub fn run(bench: &Bench) -> Result {
    let mut round = 0;
    let [rate, p99, batch_rate, peak] = rounds(3, || {
        round += 1;
        let server = Server::start(bench, &format!("log-{round}"))?;
        let single = server.load(SINGLE_EVENTS, 1)?;
        let batched = server.load(BATCHED_EVENTS, BATCH)?;
        Ok([
            single.events_a_second,
            single.p99_ms,
            batched.events_a_second,
            server.peak_megabytes()?,
        ])
    })?;
    report("Collector: single-event requests a second", &rate, Target::AtLeast(10_000.0));
    report("Collector: their p99, ms", &p99, Target::AtMost(20.0));
    let work = format!("Collector: events a second in batches of {BATCH}");
    report(&work, &batch_rate, Target::AtLeast(100_000.0));
    report("Collector: peak MB", &peak, Target::AtMost(200.0));
    Ok(())
}

/// A running `serve`, which is killed when dropped.
pub struct Server {
    process: Child,
    address: String,
    write_token: String,
    read_token: String,
}

pub struct Load {
    pub events_a_second: f64,
    pub p99_ms: f64,
}

impl Server {
    /// `log` is a folder or a `postgres://` URL, and any flags that go with it.
    pub fn start(bench: &Bench, log: &str) -> Result<Self> {
        let token = |role| -> Result<String> {
            Ok(printed(&mut bench.product(&format!("token tokens --role {role}"))?)?.trim().into())
        };
        let (write_token, read_token) = (token("write")?, token("read")?);
        let mut serve =
            bench.product(&format!("serve {log} --tokens tokens --listen 127.0.0.1:0"))?;
        let process = serve.stderr(Stdio::piped()).spawn()?;
        let mut server = Self { process, address: String::new(), write_token, read_token };
        let mut remarks = BufReader::new(server.process.stderr.take().ok_or("no stderr")?);
        let mut said = String::new();
        while remarks.read_line(&mut said)? > 0 {
            if let Some((_, address)) = said.split_once("listening on http://") {
                server.address = address.trim().to_owned();
                thread::spawn(move || io::copy(&mut remarks, &mut io::stderr()));
                return Ok(server);
            }
        }
        Err(format!("serve did not start: {said}").into())
    }

    /// Sends `count` events, `batch` to a request, and requires the log to grow by as many.
    pub fn load(&self, count: usize, batch: usize) -> Result<Load> {
        let post = |first: usize| {
            let lines =
                Vec::from_iter((first..count.min(first + batch)).map(events::line)).join(",");
            match batch {
                1 => request("POST", "log", &self.write_token, &lines),
                _ => request(
                    "POST",
                    "batch",
                    &self.write_token,
                    &format!(r#"{{"entries":[{lines}]}}"#),
                ),
            }
        };
        let requests = Arc::new(Vec::from_iter((0..count).step_by(batch).map(post)));
        tokio::runtime::Builder::new_current_thread().enable_io().build()?.block_on(async {
            let before = self.verified_entries().await?;
            let mut connections = Vec::new();
            for _ in 0..CONNECTIONS {
                connections.push(Connection::open(&self.address).await?);
            }
            let (start, mut waits) = (Instant::now(), Vec::new());
            let drive =
                |(first, it): (_, Connection)| tokio::spawn(it.drive(requests.clone(), first));
            for task in Vec::from_iter(connections.into_iter().enumerate().map(drive)) {
                waits.extend(task.await??);
            }
            let events_a_second = count as f64 / start.elapsed().as_secs_f64();
            let added = self.verified_entries().await? - before;
            if added != count as u64 {
                return Err(format!("the log grew by {added} entries, not {count}").into());
            }
            waits.sort();
            Ok(Load { events_a_second, p99_ms: waits[waits.len() * 99 / 100].as_secs_f64() * 1e3 })
        })
    }

    /// Its peak resident memory so far.
    pub fn peak_megabytes(&self) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id()))?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
        Ok(peak.ok_or("no VmHWM")?.trim().parse::<f64>()? * 1024.0 / 1e6)
    }

    async fn verified_entries(&self) -> Result<u64> {
        let mut connection = Connection::open(&self.address).await?;
        let reply = connection.ask(&request("GET", "verify", &self.read_token, "")).await?;
        let verdict = Json::parse(str::from_utf8(reply)?)?;
        let count = verdict.view().get("entries_verified").and_then(|count| count.as_u64());
        Ok(count.ok_or("verify gave no count")?)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

fn request(method: &str, route: &str, token: &str, body: &str) -> String {
    format!(
        "{method} /api/v1/audit/{route} HTTP/1.1\r\nhost: bench\r\nauthorization: Bearer {token}\r\n\
         content-type: application/json\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    )
}

struct Connection {
    stream: tokio::io::BufReader<TcpStream>,
    head: String,
    body: Vec<u8>,
}

impl Connection {
    async fn open(address: &str) -> Result<Self> {
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        Ok(Self {
            stream: tokio::io::BufReader::new(stream),
            head: String::new(),
            body: Vec::new(),
        })
    }

    /// Makes its share of the requests, and gives how long each took.
    async fn drive(mut self, requests: Arc<Vec<String>>, first: usize) -> Result<Vec<Duration>> {
        let mut waits = Vec::new();
        for request in requests.iter().skip(first).step_by(CONNECTIONS) {
            let start = Instant::now();
            self.ask(request).await?;
            waits.push(start.elapsed());
        }
        Ok(waits)
    }

    /// The body of a reply that must be a success.
    async fn ask(&mut self, request: &str) -> Result<&[u8]> {
        self.stream.write_all(request.as_bytes()).await?;
        self.head.clear();
        while self.stream.read_line(&mut self.head).await? > "\r\n".len() {}
        let length = self.head.lines().find_map(|line| line.strip_prefix("content-length: "));
        self.body.resize(length.ok_or("the reply has no length")?.parse()?, 0);
        self.stream.read_exact(&mut self.body).await?;
        if !self.head.starts_with("HTTP/1.1 20") {
            return Err(format!("{}{}", self.head, String::from_utf8_lossy(&self.body)).into());
        }
        Ok(&self.body)
    }
}
