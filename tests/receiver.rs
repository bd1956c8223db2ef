//! An HTTP server on loopback that answers as it is told, and keeps what it was sent.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::Value;

/// Only so that a broken build fails and does not hang.
const DEADLINE: Duration = Duration::from_secs(120);

pub struct Request {
    pub head: String,
    pub body: Vec<u8>,
}

/// A status, or `None` to stay silent.
type Answer = Arc<Mutex<dyn FnMut(&Request) -> Option<u16> + Send>>;

pub struct Receiver {
    pub url: String,
    requests: mpsc::Receiver<(Request, Option<u16>)>,
}

impl Receiver {
    pub fn start(answer: impl FnMut(&Request) -> Option<u16> + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").expect("a free port");
        let url = format!("http://{}", listener.local_addr().expect("an address"));
        let (answer, (sender, requests)): (Answer, _) =
            (Arc::new(Mutex::new(answer)), mpsc::channel());
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (answer, sender) = (answer.clone(), sender.clone());
                std::thread::spawn(move || serve(stream, &answer, &sender));
            }
        });
        Self { url, requests }
    }

    /// The next request, and its answer.
    pub fn next(&self) -> (Request, Option<u16>) {
        self.requests.recv_timeout(DEADLINE).expect("a request")
    }

    /// The requests that were answered with a success, and not yet looked at.
    pub fn taken(&self) -> Vec<Request> {
        let taken = self.requests.try_iter().filter(|(_, status)| status.is_some_and(|s| s < 300));
        taken.map(|(request, _)| request).collect()
    }
}

impl Request {
    pub fn items(&self) -> Vec<Value> {
        serde_json::from_slice(&self.body).expect("a JSON array")
    }
}

fn serve(
    stream: TcpStream,
    answer: &Answer,
    sender: &Sender<(Request, Option<u16>)>,
) -> Option<()> {
    let mut reader = BufReader::new(&stream);
    loop {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            reader.read_line(&mut head).ok().filter(|count| *count > 0)?;
        }
        let length = head.to_lowercase().split("content-length: ").nth(1)?.lines().next()?.parse();
        let mut body = vec![0; length.ok()?];
        reader.read_exact(&mut body).ok()?;
        let is_for_splunk = head.contains("/services/collector");
        let request = Request { head, body };
        let status = answer.lock().ok()?(&request);
        sender.send((request, status)).ok()?;
        if let Some(status) = status {
            let text = if is_for_splunk { r#"{"text":"Success","code":0}"# } else { "" };
            let head = format!("HTTP/1.1 {status} Scripted\r\ncontent-length: {}", text.len());
            let reply = format!("{head}\r\n\r\n{text}");
            (&stream).write_all(reply.as_bytes()).ok()?;
        }
    }
}
