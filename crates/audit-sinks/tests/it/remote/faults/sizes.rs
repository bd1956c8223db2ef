use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread;
use std::time::Duration;

use audit_core::AuditEntry;
use audit_sinks::delivery::{Delivery, Destination, ObstacleKind};
use audit_sinks::remote::Endpoint;

use super::{carried, offer, sinks};
use crate::remote::support::{Reply, Request, Server, records};
use crate::support::{entries, entry, event};

const LIMIT: usize = 16 << 10;

fn with_a_large_one() -> Vec<AuditEntry> {
    let mut entries = entries(0..80);
    entries[40] = entry(event().with("blob", "x".repeat(30_000)), 40);
    entries
}

#[test]
fn batches_are_cut_by_bytes_and_a_large_record_goes_as_a_stub() {
    let entries = with_a_large_one();
    for sink in sinks() {
        let server = Server::answering([sink.accept()]);
        let open = sink.open(Endpoint::new(&server.url).max_bytes(LIMIT));
        assert_eq!(open.deliver(&records(&entries)), Delivery::taken(80).with_shortened(1));
        let requests = server.requests();
        assert!(requests.iter().all(|request| request.body.len() <= LIMIT));
        assert_eq!(carried(&requests, &entries), Vec::from_iter(0..80));
        assert_eq!(requests.iter().filter(|it| it.text().contains("...[cut]")).count(), 1);
    }
}

#[test]
fn a_413_splits_the_batch_down_to_a_stub() {
    let entries = with_a_large_one();
    for sink in sinks() {
        let server = Server::new(move |request, _| match request.body.len() > LIMIT {
            true => Reply::new(413, ""),
            false => sink.accept(),
        });
        let delivery = sink.to(&server).deliver(&records(&entries));
        assert_eq!(delivery, Delivery::taken(80).with_shortened(1));
        let requests = server.requests();
        let taken = requests.iter().filter(|request| request.body.len() <= LIMIT);
        assert_eq!(carried(taken, &entries), Vec::from_iter(0..80));
    }
}

#[test]
fn an_outage_after_a_split_settles_only_what_was_taken() {
    let entries = entries(0..4);
    for sink in sinks() {
        let server = Server::answering([Reply::new(413, ""), sink.accept(), Reply::new(503, "")]);
        let delivery = sink.to(&server).deliver(&records(&entries));
        assert_eq!(delivery.obstacle().unwrap().kind(), ObstacleKind::Unavailable);
        let taken = carried(&server.requests()[1..2], &entries);
        assert_eq!(taken, Vec::from_iter(0..delivery.settled() as u64));
    }
}

/// The server answers on seeing the length and hangs up, so the body meets a broken pipe.
#[test]
fn a_413_is_heard_from_a_server_that_does_not_read_the_body() {
    let large = [entry(event().with("blob", "x".repeat(900_000)), 0)];
    for sink in sinks() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        thread::spawn(move || {
            loop {
                let mut stream = BufReader::new(listener.accept().unwrap().0);
                let mut head = String::new();
                while stream.read_line(&mut head).unwrap() > 2 {}
                let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
                let length: usize = length.unwrap().parse().unwrap();
                if length <= LIMIT {
                    let mut request = Request { body: vec![0; length], ..Request::default() };
                    std::io::Read::read_exact(&mut stream, &mut request.body).unwrap();
                    let Reply::Http { status, body, .. } = (sink.success)(&request) else {
                        panic!("a success is HTTP")
                    };
                    let body = String::from_utf8(body).unwrap();
                    let head = format!("HTTP/1.1 {status} X\r\ncontent-length: {}", body.len());
                    return write!(stream.get_mut(), "{head}\r\n\r\n{body}").unwrap();
                }
                // Without the question, the reset overtakes the answer.
                if head.contains("expect: 100-continue") {
                    let answer =
                        b"HTTP/1.1 413 X\r\ncontent-length: 0\r\nconnection: close\r\n\r\n";
                    stream.get_mut().write_all(answer).unwrap();
                } else {
                    stream.fill_buf().unwrap();
                }
            }
        });
        let delivery = sink.open(Endpoint::new(url).max_bytes(8 << 20)).deliver(&records(&large));
        assert_eq!(delivery, Delivery::taken(1).with_shortened(1));
    }
}

#[test]
fn gzip_changes_nothing_but_the_encoding() {
    for sink in sinks() {
        let server = Server::answering([sink.accept()]);
        assert_eq!(offer(&sink.open(Endpoint::new(&server.url).gzip(true))), Delivery::taken(3));
        let request = &server.requests()[0];
        assert_eq!(request.header("content-encoding"), Some("gzip"));
        let sent: usize = request.header("content-length").unwrap().parse().unwrap();
        assert!(sent < request.body.len());
        assert_eq!(carried([request], &entries(0..3)), [0, 1, 2]);
    }
}

#[test]
fn requests_shrink_until_a_slow_link_carries_them() {
    let entries = entries(0..80);
    for sink in sinks() {
        let server = Server::new(move |request, _| match request.body.len() > LIMIT {
            true => Reply::Hang,
            false => sink.accept(),
        });
        let open = sink.open(Endpoint::new(&server.url).timeout(Duration::from_millis(200)));
        assert!((0..10).any(|_| open.deliver(&records(&entries)).settled() > 0));
    }
}
