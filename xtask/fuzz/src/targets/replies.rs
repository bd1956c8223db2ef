//! What SIEMs and collectors answer, from a mock on loopback.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{LazyLock, Mutex};
use std::thread;
use std::time::Duration;

use agent_audit::sinks::delivery::{Backoff, Destination, Record};
use agent_audit::sinks::remote::{
    Collector, Elastic, Endpoint, Otlp, RemoteSink, Sentinel, Splunk, Webhook,
};

use super::text::assert_printable;
use crate::Seeds;
use crate::sample::{self, SMALL};

const TOKEN: &str = "hunter2hunter2";

/// What the mock answers to every request.
static REPLY: Mutex<Vec<u8>> = Mutex::new(Vec::new());
static URL: LazyLock<String> = LazyLock::new(|| {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let serve = |stream| _ = thread::spawn(move || answer(stream));
    thread::spawn(move || listener.incoming().flatten().for_each(serve));
    url
});

fn answer(stream: TcpStream) -> io::Result<()> {
    let (mut stream, mut line, mut length) = (BufReader::new(stream), String::new(), 0);
    while stream.read_line(&mut line)? > 0 {
        if let Some(value) = line.to_ascii_lowercase().strip_prefix("content-length:") {
            length = value.trim().parse().unwrap();
        } else if line == "\r\n" {
            io::copy(&mut stream.by_ref().take(length), &mut io::sink())?;
            let reply = REPLY.lock().unwrap().clone();
            stream.get_mut().write_all(&reply)?;
        }
        line.clear();
    }
    Ok(())
}

pub fn seeds() -> Seeds {
    let (entry, time) = (&SMALL.entries()[0], sample::time(0));
    let (id, hash) = (entry.entry_id(), entry.entry_hash());
    let receipt =
        format!(r#"{{"entry_id":"{id}","entry_hash":"{hash}","timestamp":"{time}","sequence":0}}"#);
    let bodies = [
        (0, 200, r#"{"text":"Success","code":0,"ackId":1}"#),
        (0, 400, r#"{"text":"Invalid data format","code":6,"invalid-event-number":1}"#),
        (1, 200, r#"{"items":[{"create":{"status":201}},{"create":{"status":400,"error":"a"}}]}"#),
        (1, 400, r#"{"error":{"type":"illegal_argument_exception","reason":"no"}}"#),
        (2, 200, "\n\x06\x08\x01\x12\x02no"),
        (2, 200, r#"{"partialSuccess":{"rejectedLogRecords":"1","errorMessage":"no"}}"#),
        (3, 400, r#"{"error":{"code":"InvalidStream"}}"#),
        (4, 401, &format!("<p>Bearer {TOKEN} is unknown")),
        (4, 429, "<!doctype html><title>Slow down</title>"),
        (5, 200, &format!(r#"{{"results":[{receipt},{{"status":422,"error":"no"}}]}}"#)),
        (6, 200, r#"{"access_token":"abc","expires_in":"0"}"#),
        (6, 400, r#"{"error":"invalid_scope","error_description":"no"}"#),
    ];
    crate::seeds(
        bodies.map(|(sink, status, body)| format!("{}{status}5\n{body}", (b'a' + sink) as char)),
    )
}

fn open(which: u8) -> RemoteSink {
    let bare = Endpoint::new(&**URL);
    let endpoint = bare.clone().token(TOKEN);
    let sentinel = |endpoint| Sentinel::new(endpoint).rule("dcr-0").stream("Custom-A");
    let opened = match which {
        0 => Splunk::new(endpoint).open(),
        1 => Elastic::new(endpoint).open(),
        2 => Otlp::new(endpoint).open(),
        3 => sentinel(endpoint).open(),
        4 => Webhook::new(endpoint).open(),
        5 => Collector::new(endpoint).open(),
        _ => {
            let secret = sample::file("client-secret", TOKEN.as_bytes());
            sentinel(bare).authority(&**URL).client_credentials("tenant", "id", secret).open()
        }
    };
    opened.unwrap()
}

/// The input is a letter for the protocol, a status, a `Retry-After`, a line end and a body.
pub fn reply(input: &[u8]) -> bool {
    thread_local!(static SINKS: [RemoteSink; 7] = std::array::from_fn(|which| open(which as u8)));
    let [which, a @ b'2'..=b'5', b @ b'0'..=b'9', c @ b'0'..=b'9', rest @ ..] = input else {
        return false;
    };
    let mut parts = rest.splitn(2, |byte| *byte == b'\n');
    let (retry_after, body) = (parts.next().unwrap().escape_ascii(), parts.next().unwrap_or(b""));
    let status = String::from_iter([a, b, c].map(|digit| char::from(*digit)));
    let body = if matches!(&*status, "204" | "304") { b"" } else { body };
    let length = body.len();
    let head = format!(
        "HTTP/1.1 {status} \r\nretry-after: {retry_after}\r\ncontent-length: {length}\r\n\r\n"
    );
    *REPLY.lock().unwrap() = [head.as_bytes(), body].concat();

    let records = Vec::from_iter(SMALL.entries()[..2].iter().map(Record::Entry));
    let which = usize::from(which.wrapping_sub(b'a')) % 7;
    let delivery = SINKS.with(|sinks| sinks[which].deliver(&records));
    // Each record is accounted for, and none is called taken on a status that says otherwise.
    let (settled, refusals) = (delivery.settled(), delivery.refusals());
    assert!(settled <= records.len());
    assert_eq!(settled < records.len(), delivery.obstacle().is_some());
    assert!(
        refusals.iter().all(|it| it.records().end <= settled && it.count() <= it.records().len())
    );
    assert!(*a == b'2' || settled == 0 || !refusals.is_empty());
    let mut messages = Vec::from_iter(refusals.iter().map(|it| it.reason().to_owned()));
    if let Some(obstacle) = delivery.obstacle() {
        assert!(Backoff::default().pause_after(obstacle) <= Duration::from_secs(24 * 3600));
        messages.push(obstacle.to_string());
    }
    for message in messages {
        assert_printable(&message);
        // Only the authority is told the client's secret, so only it could quote that.
        let was_told = which < 6 || message.starts_with("cannot sign in");
        assert!(!(was_told && message.contains(TOKEN)), "{message}");
    }
    delivery.obstacle().is_none()
}
