use std::io::Write;
use std::net::TcpStream;
use std::num::{NonZeroU32, NonZeroUsize};
use std::sync::atomic::Ordering;
use std::time::Duration;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::json;

use crate::support::{Running, event, eventually, with};

const BODY_BYTES: usize = 32 << 20;
const GZIP: &str = "content-encoding: gzip\r\n";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).expect("it is packed")
}

#[test]
fn a_client_that_sends_too_much_before_it_reads_still_hears_the_limit() {
    let running = Running::new();
    let post = |token: &str, body: &[u8]| running.connect().post("log", token, "", body).reply();
    let oversized = vec![b' '; BODY_BYTES + 1];
    post(&running.write, &oversized).is(413).says("32 MiB");
    post("wrong", &oversized).is(401);
    let large = event("did:a").to_string().replace("search", &"x".repeat(16 << 20));
    post(&running.write, large.as_bytes()).is(413).says("16 MiB");
    running.post("query", &running.read, " ".repeat(65_537)).is(413).says("64 KiB");
    let long = format!("filler: {}\r\n", "x".repeat(70_000));
    running.connect().head("GET", "/healthz", "", &long).reply().is(431);
}

#[test]
fn a_body_of_unknown_length_has_the_same_limit() {
    let (running, event) = (Running::new(), event("did:a").to_string());
    let chunk = |text: &str| format!("{:x}\r\n{text}\r\n", text.len());
    for (padding, status) in [(0, 201), (3, 201), (BODY_BYTES >> 16, 413)] {
        let body = chunk(&" ".repeat(1 << 16)).repeat(padding) + &chunk(&event) + &chunk("");
        let mut client = running.connect();
        client.head("POST", "log", &running.write, "transfer-encoding: chunked\r\n");
        client.send(body).reply().is(status);
    }
}

#[test]
fn gzip_is_held_to_the_limit_once_inflated() {
    let running = Running::new();
    let post = |headers, body: &[u8]| {
        running.connect().post("batch", &running.write, headers, body).reply()
    };
    let packed = gzip(json!({"entries": [event("did:a")]}).to_string().as_bytes());
    post(GZIP, &packed).is(201);
    post(GZIP, &packed[..packed.len() - 1]).is(400).says("gzip");
    post("", &packed).is(400).says("Content-Encoding");
    post("content-encoding: br\r\n", &packed).is(415);
    post(GZIP, &gzip(&vec![b' '; 1 << 20]).repeat(33)).is(413).says("inflated").says("32 MiB");
    assert_eq!(running.size(), 1);
}

#[test]
fn a_batch_may_have_ten_thousand_events() {
    let running = Running::new();
    let over = json!({"entries": vec![event("did:a"); 10_001]});
    running.post("batch", &running.write, over).is(413).says("10000");
    assert_eq!(running.record(vec![event("did:a"); 10_000])["results"][9_999]["sequence"], 9_999);
}

#[test]
fn each_token_has_its_own_rate() {
    let two = NonZeroU32::new(2).expect("not zero");
    let running = Running::with(|it| it.rate(two, Duration::from_secs(3600)));
    for (status, remaining) in [(201, "1"), (201, "0"), (429, "0")] {
        let reply = running.post("log", &running.write, event("did:a")).is(status);
        let number = |name| reply.header(name).and_then(|it| it.parse::<i64>().ok());
        assert_eq!(reply.header("x-ratelimit-limit"), Some("2"));
        assert_eq!(reply.header("x-ratelimit-remaining"), Some(remaining));
        let now = agent_audit::Timestamp::now().unix_micros() / 1_000_000;
        assert!((3000..=3601).contains(&(number("x-ratelimit-reset").expect("a time") - now)));
        assert_eq!(number("retry-after").is_some_and(|wait| wait > 3000), status == 429);
    }
    assert_eq!(running.get("verify", &running.read).is(200).json()["entries_verified"], 2);
}

#[test]
fn a_connection_past_the_limit_is_told_to_come_back() {
    let running = Running::with(|it| it.max_connections(NonZeroUsize::MIN));
    let mut first = running.connect();
    first.head("GET", "/healthz", "", "").reply().is(200);
    let refusal = running.post("log", &running.write, event("did:a")).is(503).says("1 connections");
    assert_eq!(refusal.header("retry-after"), Some("1"));
    drop(first);
    eventually(|| running.get("/healthz", "").status == 200);
}

#[test]
fn a_client_that_stalls_at_any_step_is_cut_off() {
    let running = Running::with(|it| it.client_timeout(Duration::from_secs(1)));
    let [silent, mut in_head, mut in_body, mut idle] = [(); 4].map(|()| running.connect());
    in_head.send("GET /healthz HTTP/1.1\r\nho");
    idle.head("GET", "/healthz", "", "").reply().is(200);
    in_body.begin_log(&running.write, 100).send("{").reply().is(408);
    assert_eq!([silent, in_head, in_body, idle].map(|mut client| client.rest()), [0; 4]);

    // More replies than the sockets' buffers can hold.
    running.record([with(event("did:a"), "resource", "x".repeat(4 << 20))]);
    let mut stalled = running.connect();
    (0..20).for_each(|_| _ = stalled.post("query", &running.read, "", b"{}"));
    stalled.reply().is(200);
    eventually(|| running.metric("connections") == Some(1));
    let answered = running.metric(r#"requests_total{route="/api/v1/audit/query",status="200"}"#);
    assert!(answered.is_some_and(|count| count < 20), "{answered:?}");
}

#[test]
fn large_bodies_wait_for_memory_and_single_events_do_not() {
    let running = Running::new();
    let [mut first, mut second, mut third] = [(); 3].map(|()| running.connect());
    first.begin_log(&running.write, BODY_BYTES);
    second.begin_log(&running.write, 16 << 20);
    let large = with(event("did:a"), "resource", "x".repeat(70_000)).to_string();
    third.post("log", &running.write, "", large.as_bytes());
    assert_eq!(running.post("log", &running.write, event("did:a")).is(201).json()["sequence"], 0);
    assert_eq!((running.metric("in_flight_bytes"), running.size()), (Some(48 << 20), 1));
    drop((first, second));
    third.reply().is(201);
    eventually(|| running.metric("in_flight_bytes") == Some(0));
}

#[test]
fn stopping_finishes_a_request_that_has_begun_and_waits_for_no_idle_client() {
    let running = Running::with(|it| it.client_timeout(Duration::MAX));
    let (mut idle, mut busy, body) = (running.connect(), running.connect(), event("a").to_string());
    idle.head("GET", "/healthz", "", "").reply().is(200);
    busy.begin_log(&running.write, body.len());
    running.stop.store(true, Ordering::Relaxed);
    assert_eq!(idle.rest(), 0);
    assert!(TcpStream::connect(running.address).is_err());
    busy.send(body).reply().is(201);
    assert_eq!(running.size(), 1);
}
