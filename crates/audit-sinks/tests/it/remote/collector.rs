//! Against a mock, for the replies that a real collector does not give. The real one is in the
//! end-to-end tests.

use std::time::Duration;

use audit_core::{AuditEvent, EntryId, Environment, EventError, Field, Hash};
use audit_sinks::delivery::{Delivery, Destination, ObstacleKind, Record};
use audit_sinks::remote::{Collector, CollectorClient, CollectorError, Endpoint, RemoteSink};
use governance_events::DecisionRecord;
use serde_json::{Value, json};

use super::support::{AWKWARD, Reply, Request, Samples, Server, records};
use crate::support::{entries, entry, event, full_event};

fn items(request: &Request) -> Vec<Value> {
    let body: Value = serde_json::from_slice(&request.body).unwrap();
    body["entries"].as_array().unwrap().clone()
}

fn receipt(id: &Value) -> Value {
    let (hash, time) = (Hash::of(b"entry"), "2026-12-21T09:00:00.000000Z");
    json!({"entry_id": id, "entry_hash": hash, "timestamp": time, "sequence": 7})
}

fn results(results: impl IntoIterator<Item = Value>) -> Reply {
    let results = Vec::from_iter(results);
    Reply::new(201, json!({"count": results.len(), "results": results}).to_string())
}

pub fn receipts(request: &Request) -> Reply {
    results(items(request).iter().map(|item| receipt(&item["entry_id"])))
}

/// An item whose action is a status fails with it.
fn as_told(request: &Request) -> Reply {
    results(items(request).iter().map(
        |item| match item["action"].as_str().unwrap().parse::<u16>() {
            Ok(status) => json!({"status": status, "error": "not with s3cret"}),
            Err(_) => receipt(&item["entry_id"]),
        },
    ))
}

fn doing(action: &str) -> AuditEvent {
    event().field(Field::Action, action)
}

fn sink(server: &Server) -> RemoteSink {
    Collector::new(Endpoint::new(&server.url)).open().unwrap()
}

fn client(server: &Server) -> CollectorClient {
    let endpoint = Endpoint::new(&server.url).token("s3cret");
    CollectorClient::new(endpoint.patience(Duration::from_secs(60))).unwrap()
}

#[test]
fn an_entry_goes_whole_and_an_event_as_a_log_would_store_it() {
    let (server, samples) = (Server::answering([Reply::Made(receipts)]), Samples::new());
    let (sink, other) = (sink(&server), samples.event.clone().with_action("other"));
    let sent =
        [Record::Entry(&samples.entry), Record::Event(&samples.event), Record::Event(&other)];
    assert_eq!([sink.deliver(&sent), sink.deliver(&sent)], [(); 2].map(|()| Delivery::taken(3)));
    assert!(!sink.takes_checkpoints());

    let requests = server.requests();
    assert_eq!(requests[0].body, requests[1].body);
    assert!(requests[0].text().contains(&samples.entry.to_json()));
    let items = items(&requests[0]);
    assert_ne!(items[1]["entry_id"], items[2]["entry_id"]);
    let arrived = AuditEvent::from_json(&items[1].to_string()).unwrap();
    let local = AuditEvent::from(&DecisionRecord::from(&samples.event));
    let id = arrived.get_entry_id().unwrap();
    assert_eq!(entry(arrived, 0), entry(local.entry_id(id), 0));
}

#[test]
fn the_url_may_name_the_host_the_routes_or_either_route() {
    let server = Server::answering([Reply::Made(receipts)]);
    for path in
        ["", "/api/v1/audit", "/api/v1/audit/log", "/api/v1/audit/batch", "/x/api/v1/audit/"]
    {
        let sink = Collector::new(Endpoint::new(format!("{}{path}?a=b", server.url))).open();
        assert_eq!(sink.unwrap().deliver(&records(&entries(0..1))), Delivery::taken(1));
        let prefix = if path.starts_with("/x") { "/x" } else { "" };
        let asked = server.requests().pop().unwrap().path;
        assert_eq!(asked, format!("{prefix}/api/v1/audit/batch?a=b"));
    }
}

#[test]
fn a_stub_leaves_the_entrys_id_free() {
    let server = Server::answering([Reply::Made(receipts)]);
    let large = [entry(event().with("blob", "x".repeat(30_000)), 3)];
    let sink = Collector::new(Endpoint::new(&server.url).max_bytes(8192)).open().unwrap();
    assert_eq!(sink.deliver(&records(&large)), Delivery::taken(1).with_shortened(1));
    let stub = &items(&server.requests()[0])[0];
    assert_eq!(stub["data"]["entry_id"], json!(large[0].entry_id()));
    assert_ne!(stub["entry_id"], stub["data"]["entry_id"]);
}

#[test]
fn an_items_failure_is_a_refusal_unless_it_may_pass() {
    let server = Server::answering([Reply::Made(as_told)]);
    let all = ["a", "403", "409", "b", "422", "503", "c"].map(|action| entry(doing(action), 0));
    let delivery = sink(&server).deliver(&records(&all));
    let refused = Vec::from_iter(delivery.refusals().iter().map(|it| it.records()));
    assert_eq!((delivery.settled(), refused), (5, vec![1..2, 2..3, 4..5]));
    assert_eq!(delivery.obstacle().unwrap().kind(), ObstacleKind::Unavailable);
}

#[test]
fn a_success_that_is_not_a_collectors_is_no_delivery() {
    let id = json!(EntryId::from_bits(0));
    let replies = [
        Reply::new(200, ""),
        Reply::new(201, "{}"),
        results([]),
        results([json!({})]),
        results([json!({"entry_id": id})]),
        results([receipt(&id), receipt(&id)]),
    ];
    for reply in replies {
        let server = Server::answering([reply]);
        let delivery = sink(&server).deliver(&records(&entries(0..1)));
        let found = (delivery.settled(), delivery.obstacle().map(|it| it.kind()));
        assert_eq!(found, (0, Some(ObstacleKind::Settings)));
        assert!(matches!(client(&server).log(event()), Err(CollectorError::Undelivered { .. })));
    }
    let error = client(&Server::answering([results([receipt(&id)])])).log(event()).unwrap_err();
    assert!(error.to_string().contains("not a collector's receipt"), "{error}");
}

#[test]
fn the_client_retries_under_one_id_and_chooses_another_for_the_next_event() {
    let replies = [Reply::Drop(vec![]), Reply::new(503, ""), Reply::Made(receipts)];
    let (server, sent) = (Server::answering(replies), full_event().with("awkward", AWKWARD));
    let client = client(&server);
    let [first, second] = [(); 2].map(|()| client.log(sent.clone()).unwrap().entry_id());
    let items = Vec::from_iter(server.requests().iter().flat_map(items));
    let ids = Vec::from_iter(items.iter().map(|item| item["entry_id"].clone()));
    assert_eq!(ids, [first, first, first, second].map(|id| json!(id)));
    assert_ne!(first, second);
    let arrived = AuditEvent::from_json(&items[0].to_string()).unwrap();
    assert_eq!(entry(arrived, 0), entry(sent.entry_id(first), 0));
}

#[test]
fn the_client_gives_each_event_its_own_outcome() {
    let later = Reply::new(429, "").header("retry-after", "600");
    let server = Server::answering([Reply::Made(as_told), later]);
    let chosen = EntryId::from_bits(9);
    let reserved = doing("a").with("agent_audit", 1);
    let events = [reserved, doing(""), doing("409"), doing("503"), doing("b").entry_id(chosen)];
    let outcomes = client(&server).log_batch(events);
    let [
        Ok(receipt),
        Err(CollectorError::Invalid(EventError::Invalid { field: "action", .. })),
        Err(CollectorError::Refused { status: 409, reason, .. }),
        Err(CollectorError::Undelivered { .. }),
        Err(CollectorError::Undelivered { entry_id, .. }),
    ] = outcomes.as_slice()
    else {
        panic!("{outcomes:?}")
    };
    assert_eq!((receipt.sequence(), receipt.notices().len(), *entry_id), (7, 1, chosen));
    assert_eq!(reason, "it answered 409: not with [hidden]");
    assert_eq!(Vec::from_iter(server.requests().iter().map(|it| items(it).len())), [4, 2]);
}

#[test]
fn the_client_splits_a_batch_that_is_too_large_and_never_sends_a_stub() {
    let server = Server::new(|request, _| match request.body.len() > 10_000 {
        true => Reply::new(413, ""),
        false => receipts(request),
    });
    let size = |number| if number == 5 { 20_000 } else { 3000 };
    let outcomes =
        client(&server).log_batch((0..12).map(|n| event().with("x", "x".repeat(size(n)))));
    assert!(matches!(outcomes[5], Err(CollectorError::Refused { status: 413, .. })));
    assert_eq!((outcomes.len(), outcomes.iter().flatten().count()), (12, 11));
}

#[test]
fn the_client_stamps_only_the_environment_that_it_is_given() {
    let server = Server::answering([Reply::Made(receipts)]);
    let environment =
        Environment::from_variables(|name| (name == "SANDBOX_ID").then(|| "box".into()));
    client(&server).log(event()).unwrap();
    client(&server).environment(environment).log(event()).unwrap();
    let stamps = server.requests().into_iter().map(|it| items(&it)[0]["sandbox_id"].clone());
    assert_eq!(Vec::from_iter(stamps), [Value::Null, json!("box")]);
}
