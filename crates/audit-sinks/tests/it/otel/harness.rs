//! A test sets variables by running itself again as a child, and sees what the child sent.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::sync::mpsc;
use std::time::Duration;
use std::{env, thread};

use flate2::read::GzDecoder;
use opentelemetry_proto::tonic::collector::logs::v1::ExportLogsServiceRequest;
use opentelemetry_proto::tonic::common::v1::{KeyValue, any_value::Value};
use opentelemetry_proto::tonic::logs::v1::{LogRecord, ResourceLogs};
use prost::Message;

/// In a child, what the parent told it.
pub fn child_argument() -> Option<String> {
    env::var("OTEL_TEST_CHILD").ok()
}

/// Runs the current test in a child that has only these variables, and requires it to pass.
pub fn run_child(endpoint: &str, argument: &str, variables: &[(&str, &str)]) {
    let output = Command::new(env::current_exe().unwrap())
        .args([thread::current().name().unwrap(), "--exact", "--include-ignored"])
        .env_clear()
        .env("OTEL_TEST_CHILD", argument)
        .env("OTEL_EXPORTER_OTLP_ENDPOINT", endpoint)
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && report.contains(" 1 passed"), "{variables:?}\n{report}");
}

pub struct Received {
    pub head: String,
    body: Vec<u8>,
}

impl Received {
    pub fn logs(&self) -> ResourceLogs {
        ExportLogsServiceRequest::decode(self.body.as_slice()).unwrap().resource_logs.remove(0)
    }

    pub fn records(&self) -> Vec<LogRecord> {
        self.logs().scope_logs.remove(0).log_records
    }
}

pub fn by_name(attributes: &[KeyValue]) -> BTreeMap<String, Value> {
    let value = |pair: &KeyValue| pair.value.clone().unwrap().value.unwrap();
    attributes.iter().map(|pair| (pair.key.clone(), value(pair))).collect()
}

pub fn string(text: &str) -> Value {
    Value::StringValue(text.to_owned())
}

/// An HTTP server on loopback that keeps what it is sent.
pub struct Server {
    pub url: String,
    requests: mpsc::Receiver<Received>,
}

impl Server {
    pub fn accepting() -> Self {
        Self::answering(&[("200 OK", b"")])
    }

    /// Gives these statuses and bodies in turn, and then the last for ever.
    pub fn answering(replies: &[(&str, &[u8])]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let encode = |(status, body): &(&str, &[u8])| {
            let length = body.len();
            let head =
                format!("HTTP/1.1 {status}\r\nconnection: close\r\ncontent-length: {length}");
            [head.as_bytes(), b"\r\n\r\n", body].concat()
        };
        let replies: Vec<_> = replies.iter().map(encode).collect();
        let (sender, requests) = mpsc::channel();
        thread::spawn(move || {
            for (index, stream) in listener.incoming().enumerate() {
                let mut stream = stream.unwrap();
                let _ = sender.send(read_request(&stream));
                let _ = stream.write_all(&replies[index.min(replies.len() - 1)]);
            }
        });
        Self { url, requests }
    }

    pub fn received(&self) -> Vec<Received> {
        self.requests.try_iter().collect()
    }

    pub fn next(&self) -> Received {
        self.requests.recv_timeout(Duration::from_secs(30)).unwrap()
    }
}

fn read_request(stream: &TcpStream) -> Received {
    let mut reader = BufReader::new(stream);
    let mut head = String::new();
    while reader.read_line(&mut head).unwrap() > 2 {}
    let lower = head.to_lowercase();
    let length = lower.lines().find_map(|line| line.strip_prefix("content-length: "));
    let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
    reader.read_exact(&mut body).unwrap();
    if lower.contains("content-encoding: gzip") {
        let packed = std::mem::take(&mut body);
        GzDecoder::new(packed.as_slice()).read_to_end(&mut body).unwrap();
    }
    Received { head, body }
}
