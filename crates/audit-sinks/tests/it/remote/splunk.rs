use std::time::Duration;

use audit_core::{AuditEntry, Timestamp};
use audit_sinks::delivery::ObstacleKind::{Credentials, Settings, Unavailable};
use audit_sinks::delivery::{Delivery, Destination, ObstacleKind};
use audit_sinks::remote::{Endpoint, RemoteSink, Splunk};
use serde_json::{Value, json};

use super::support::{AWKWARD, Reply, Samples, Server, records};
use super::tenzir::isolated;
use crate::support::entries;

const CHANNEL: &str = "x-splunk-request-channel";

fn reply(status: u16, body: Value) -> Reply {
    Reply::new(status, body.to_string())
}

fn receipt(id: u64) -> Reply {
    reply(200, json!({"text": "Success", "code": 0, "ackId": id}))
}

fn acks(statuses: Value) -> Reply {
    reply(200, json!({"acks": statuses}))
}

fn open(endpoint: Endpoint, acknowledgements: bool) -> RemoteSink {
    Splunk::new(endpoint).acknowledgements(acknowledgements).open().unwrap()
}

fn offer(sink: &RemoteSink) -> Delivery {
    sink.deliver(&records(&entries(0..4)))
}

fn held(sink: &RemoteSink) -> ObstacleKind {
    let delivery = offer(sink);
    assert_eq!(delivery.settled(), 0);
    delivery.obstacle().unwrap().kind()
}

#[test]
fn each_record_is_one_envelope() {
    let (server, samples) = (Server::answering([receipt(0)]), Samples::new());
    let splunk = Splunk::new(Endpoint::new(&server.url).token("T")).index("agents").source(AWKWARD);
    assert_eq!(splunk.open().unwrap().deliver(&samples.records()), Delivery::taken(3));
    let request = &server.requests()[0];
    assert_eq!(request.path, "/services/collector/event");
    assert_eq!(
        (request.header("authorization"), request.header(CHANNEL)),
        (Some("Splunk T"), None)
    );
    let parse = |text: &str| serde_json::from_str::<Value>(text).unwrap();
    let envelopes = Vec::from_iter(request.text().lines().map(parse));
    let expected = json!({
        "time": 1_800_000_003.5,
        "index": "agents",
        "source": AWKWARD,
        "sourcetype": "_json",
        "fields": {"record": "entry", "entry_hash": samples.entry.entry_hash(), "sequence": "7"},
        "event": samples.entry,
    });
    assert_eq!((envelopes.len(), &envelopes[0]), (3, &expected));
    assert_eq!(envelopes[1]["event"], parse(&samples.event.to_json()));
    assert_eq!(envelopes[2]["event"]["checkpoint"], samples.checkpoint.text());
}

#[test]
fn a_named_event_is_refused_and_only_those_after_it_go_again() {
    let invalid = reply(400, json!({"code": 6, "invalid-event-number": 1}));
    let server = Server::answering([invalid, receipt(0)]);
    let delivery = offer(&open(Endpoint::new(&server.url), false));
    assert_eq!((delivery.settled(), delivery.refusals().len()), (4, 1));
    assert_eq!(delivery.refusals()[0].records(), 1..2);
    let [first, second] = &server.requests()[..] else { panic!("not two requests") };
    assert!(first.text().lines().skip(2).eq(second.text().lines()));
}

#[test]
fn what_is_no_records_fault_holds_them_all() {
    for (status, code, kind) in [
        (400, 7, Settings),
        (400, 10, Settings),
        (200, 17, Settings),
        (400, 22, Credentials),
        (403, 4, Credentials),
        (503, 9, Unavailable),
        (503, 23, Unavailable),
        (429, 26, Unavailable),
        (429, 27, Unavailable),
    ] {
        let body = json!({"code": code, "invalid-event-number": 1});
        let server = Server::answering([reply(status, body)]);
        assert_eq!(held(&open(Endpoint::new(&server.url), false)), kind, "{code}");
    }
}

#[test]
fn a_warning_of_a_filling_queue_is_a_success() {
    for code in [24, 25] {
        let server = Server::answering([reply(200, json!({"code": code}))]);
        assert_eq!(offer(&open(Endpoint::new(&server.url), false)), Delivery::taken(4));
    }
}

#[test]
fn a_batch_is_taken_once_its_own_id_is_acknowledged() {
    let server = Server::answering([
        receipt(5).header("set-cookie", "node=b; Path=/"),
        acks(json!({"4": true, "5": false})),
        Reply::new(503, ""),
        acks(json!({"5": true})),
        receipt(6),
        acks(json!({"6": true})),
    ]);
    let sink = open(Endpoint::new(format!("{}/a/services/collector", server.url)).gzip(true), true);
    assert_eq!([offer(&sink), offer(&sink)], [Delivery::taken(4), Delivery::taken(4)]);
    let requests = server.requests();
    assert_eq!(requests.len(), 6);
    let channel = requests[0].header(CHANNEL).unwrap();
    assert!(requests.iter().all(|request| request.header(CHANNEL) == Some(channel)));
    for poll in &requests[1..4] {
        assert_eq!((&*poll.path, &*poll.text()), ("/a/services/collector/ack", r#"{"acks":[5]}"#));
        assert_eq!(poll.header("cookie"), Some("node=b"));
    }
}

#[test]
fn a_batch_that_is_not_acknowledged_is_held_and_its_channel_given_up() {
    let never = acks(json!({"0": false}));
    let server =
        Server::new(move |it, _| if it.path.ends_with("ack") { never.clone() } else { receipt(0) });
    let sink = open(Endpoint::new(&server.url).timeout(Duration::from_millis(500)), true);
    for patience in ["1.5s", "3s"] {
        let delivery = offer(&sink);
        let obstacle = delivery.obstacle().unwrap();
        assert_eq!((delivery.settled(), obstacle.kind()), (0, Unavailable));
        assert!(obstacle.to_string().contains(&format!("within {patience}")), "{obstacle}");
    }
    let requests = server.requests();
    assert_ne!(requests[0].header(CHANNEL), requests.last().unwrap().header(CHANNEL));

    let (without_id, disabled) = (reply(200, json!({"code": 0})), reply(400, json!({"code": 14})));
    let server = Server::answering([without_id, receipt(0), disabled]);
    let sink = open(Endpoint::new(&server.url), true);
    assert_eq!([held(&sink), held(&sink)], [Settings; 2]);
}

#[test]
#[ignore = "needs tenzir, in AGENT_AUDIT_PYTHON, and network namespaces"]
fn tenzir_receives_every_sort_of_record() {
    isolated(|inside| {
        let tenzir = inside.listen(r#"accept_splunk "ADDRESS", hec_token="right""#);
        let (samples, endpoint) = (Samples::new(), Endpoint::new(&tenzir.url));
        assert_eq!(held(&open(endpoint.clone().token("wrong"), false)), Credentials);
        for gzip in [false, true] {
            let splunk = Splunk::new(endpoint.clone().token("right").gzip(gzip)).index("agents");
            assert_eq!(splunk.open().unwrap().deliver(&samples.records()), Delivery::taken(3));
            let events = tenzir.events(3);
            let of = |sort| events.iter().find(|it| it["fields"]["record"] == sort).unwrap();
            assert_eq!(of("entry")["index"], "agents");
            assert_eq!(of("entry")["fields"]["entry_hash"], json!(samples.entry.entry_hash()));
            // Tenzir reads times as times, and spells them in its own way.
            let mut json = of("entry")["event"].clone();
            for name in ["timestamp", "issued_at", "completed_at"] {
                json[name] = json!(json[name].as_str().unwrap().parse::<Timestamp>().unwrap());
            }
            let entry = AuditEntry::from_json(&json.to_string()).unwrap();
            assert!(entry == samples.entry && entry.verify_hash());
            assert_eq!(of("event")["event"]["reason"], AWKWARD);
            assert_eq!(of("checkpoint")["event"]["checkpoint"], samples.checkpoint.text());
        }
        assert_eq!(held(&open(endpoint.token("right"), true)), Settings);

        // It gives out ids and answers for them, but never says that one is indexed.
        let tenzir = inside.listen(r#"accept_splunk "ADDRESS", hec_token="right", ack=true"#);
        let endpoint = Endpoint::new(&tenzir.url).token("right").timeout(Duration::from_secs(1));
        let delivery = offer(&open(endpoint, true));
        assert_eq!(delivery.settled(), 0);
        assert_eq!(delivery.obstacle().unwrap().to_string(), "it acknowledged nothing within 3s");
    });
}
