//! Forwarding a backlog by each protocol, to a receiver on loopback that discards it.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{fs, thread};

use agent_audit::{AuditEvent, AuditLog};

use crate::harness::{Bench, Result, Target, report, rounds};

const ENTRIES: usize = 1_000_000;
const KINDS: [(&str, &str, &str); 7] = [
    ("otlp", "", ""),
    ("splunk", "--token-file token", r#"{"text":"Success","code":0}"#),
    ("elastic", "", r#"{"errors":false}"#),
    ("sentinel", "--token-file token --rule dcr-0 --stream Custom-Audit", ""),
    ("webhook", "", ""),
    ("syslog", "", ""),
    ("syslog", "--format cef", ""),
];

pub fn run(bench: &Bench) -> Result {
    bench.record("log", ENTRIES)?;
    fs::write(bench.path("token"), "token")?;
    for (kind, flags, reply) in KINDS {
        let is_http = kind != "syslog";
        let bytes = Arc::new(AtomicU64::new(0));
        let counter = bytes.clone();
        let address = listen(move |stream| {
            let count = |read| _ = counter.fetch_add(read, Relaxed);
            match is_http {
                true => answer(stream, reply, count),
                false => io::copy(&mut { stream }, &mut io::sink()).map(count),
            }
        })?;
        let scheme = if is_http { "http" } else { "tcp" };
        let [rate, share, peak] = rounds(3, || {
            let verify = bench.cost("verify log")?;
            let forward = bench
                .cost(&format!("forward log --to {kind} --url {scheme}://{address} {flags}"))?;
            fs::remove_dir_all(bench.path("log/cursors"))?;
            if bytes.swap(0, Relaxed) < 300 * ENTRIES as u64 {
                return Err(format!("too little arrived by {kind}").into());
            }
            Ok([
                ENTRIES as f64 / forward.seconds,
                forward.seconds / verify.seconds,
                forward.megabytes,
            ])
        })?;
        let name =
            format!("Forward, {kind}{}", if flags.ends_with("cef") { " as CEF" } else { "" });
        report(&format!("{name}: entries a second"), &rate, Target::AtLeast(100_000.0));
        report(&format!("{name}: times the time of `verify`"), &share, Target::None);
        report(&format!("{name}: peak MB"), &peak, Target::AtMost(100.0));
    }
    delay(bench)
}

/// From an entry's receipt to its arrival, with a writer that stays open and signs by itself.
fn delay(bench: &Bench) -> Result {
    let (sender, arrivals) = mpsc::channel();
    let address = listen(move |stream| answer(stream, "", |_| _ = sender.send(Instant::now())))?;
    let log = AuditLog::open(bench.path("log"))?;
    let words =
        format!("forward log --to webhook --url http://{address} --follow --start-at {ENTRIES}");
    let mut follower = bench.product(&words)?.stderr(std::process::Stdio::null()).spawn()?;
    let arrival = || arrivals.recv_timeout(Duration::from_secs(30));
    let measured = arrival().map_err(Into::into).and_then(|_the_checkpoint| {
        rounds(9, || {
            log.log(AuditEvent::new("tool_invocation", "did:web:example.com:crm", "search"))?;
            let logged = Instant::now();
            Ok([arrival()?.saturating_duration_since(logged).as_secs_f64()])
        })
    });
    follower.kill().and_then(|()| follower.wait())?;
    report(
        "Forward, following: seconds until an entry arrives",
        &measured?[0],
        Target::AtMost(2.0),
    );
    Ok(())
}

fn listen(serve: impl Fn(&TcpStream) -> io::Result<()> + Send + 'static) -> Result<String> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?.to_string();
    thread::spawn(move || listener.incoming().flatten().for_each(|stream| drop(serve(&stream))));
    Ok(address)
}

fn answer(mut stream: &TcpStream, reply: &str, took: impl Fn(u64)) -> io::Result<()> {
    let (mut reader, mut length) = (BufReader::with_capacity(1 << 18, stream), 0);
    let status = if reply.is_empty() { "204 No Content" } else { "200 OK" };
    let reply = format!("HTTP/1.1 {status}\r\ncontent-length: {}\r\n\r\n{reply}", reply.len());
    let mut line = String::new();
    while reader.read_line(&mut line)? > 0 {
        if let Some(number) = line.to_lowercase().strip_prefix("content-length:") {
            length = number.trim().parse().map_err(io::Error::other)?;
        } else if line == "\r\n" {
            took(io::copy(&mut reader.by_ref().take(length), &mut io::sink())?);
            stream.write_all(reply.as_bytes())?;
        }
        line.clear();
    }
    Ok(())
}
