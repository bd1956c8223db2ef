use std::fs;
use std::time::Duration;

use serde_json::Value;

use crate::support::{Client, Reply, Running, SEGMENT, event, eventually, with};

const ALL: &str = r#"{"limit": 1000}"#;

fn record(running: &Running, count: usize, bytes: usize) {
    running.record(
        (0..count).map(|n| with(event(&format!("did:{n}")), "resource", "x".repeat(bytes))),
    );
}

/// Reads the head of the reply, and leaves its body.
fn begin_query(running: &Running) -> (Client, Reply) {
    let mut client = running.connect();
    let reply = client.post("query", &running.read, "", ALL.as_bytes()).reply_head().is(200);
    assert_eq!(reply.header("transfer-encoding"), Some("chunked"));
    (client, reply)
}

fn query_without_chunks(running: &Running) -> Reply {
    let (token, length) = (&running.read, ALL.len());
    let headers = format!("authorization: Bearer {token}\r\ncontent-length: {length}\r\n");
    running
        .connect()
        .send(format!("POST /api/v1/audit/query HTTP/1.0\r\n{headers}\r\n{ALL}"))
        .reply()
}

#[test]
fn a_large_page_is_streamed_and_a_small_one_has_a_length() {
    let running = Running::new();
    record(&running, 200, 4096);
    let (mut client, mut streamed) = begin_query(&running);
    assert!(client.read_body(&mut streamed));
    assert_eq!(streamed.json()["entries"].as_array().map(Vec::len), Some(200));
    assert!(streamed.body == query_without_chunks(&running).is(200).body);
    let small = client.post("query", &running.read, "", br#"{"limit": 9}"#).reply().is(200);
    assert!(small.header("content-length").is_some());
}

#[test]
fn damage_found_in_mid_stream_never_looks_like_a_whole_page() {
    let running = Running::with(|it| it.describe_errors(|error| format!("{:?}", error.remedy())));
    // The index must cover the edit, or it would be found before any entry is sent.
    record(&running, 256, 4096);
    running.log.flush().expect("it is signed");
    let index = || fs::read_dir(running.path("audit/index")).into_iter().flatten().flatten();
    eventually(|| index().any(|file| file.path().extension().is_none_or(|it| it != "tmp")));
    let lines = fs::read_to_string(running.path(SEGMENT)).expect("the entries");
    fs::write(running.path(SEGMENT), lines.replace("did:150", "did:999")).expect("it is edited");

    let (mut client, mut reply) = begin_query(&running);
    assert!(!client.read_body(&mut reply));
    assert!(reply.body.contains("did:0") && !reply.body.contains("did:999"));
    assert!(serde_json::from_str::<Value>(&reply.body).is_err());
    assert!(running.notices().contains("failed verification: Some(Remedy { kind: Replace"));
    query_without_chunks(&running).is(409);
}

#[test]
fn a_client_that_does_not_read_holds_up_no_other_query() {
    let running = Running::with(|it| it.client_timeout(Duration::MAX));
    // More than the sockets' buffers can hold.
    record(&running, 1, 7 << 20);
    record(&running, 2, 4 << 20);
    let (mut stalled, mut reply) = begin_query(&running);
    assert_eq!(running.post("query", &running.read, r#"{"offset": 3}"#).is(200).json()["total"], 3);
    assert!(stalled.read_body(&mut reply));
}

#[test]
fn a_client_that_stalls_in_mid_stream_is_cut_off() {
    let running = Running::with(|it| it.client_timeout(Duration::from_secs(1)));
    record(&running, 2, 7 << 20);
    let (mut stalled, mut reply) = begin_query(&running);
    eventually(|| running.metric("connections") == Some(1));
    assert!(!stalled.read_body(&mut reply));
}
