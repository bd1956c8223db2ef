use audit_sinks::delivery::ObstacleKind::{Credentials, Settings, Unavailable};
use audit_sinks::delivery::{Delivery, Destination};
use audit_sinks::remote::{Elastic, Endpoint, RemoteSink};
use serde_json::{Value, json};

use super::support::{AWKWARD, Reply, Samples, Server, records};
use crate::support::entries;

const SHARD_LIMIT: &str = "Validation Failed: 1: this action would add [2] shards, but this \
                           cluster currently has [1000]/[1000] maximum normal shards open;";
const BACKING_INDEX: &str =
    "index request with op_type=create targeting backing indices is disallowed";

fn open(url: &str) -> RemoteSink {
    Elastic::new(Endpoint::new(url)).open().unwrap()
}

fn accepting() -> Server {
    Server::answering([Reply::new(200, r#"{"errors":false}"#)])
}

/// Offers a record for each status, error type and reason.
fn answered(items: &[(u16, &str, &str)]) -> Delivery {
    let item = |(status, sort, reason): &(u16, &str, &str)| json!({"create": {"status": status, "error": {"type": sort, "reason": reason}}});
    let body = json!({"errors": true, "items": Vec::from_iter(items.iter().map(item))});
    let server = Server::answering([Reply::new(200, body.to_string())]);
    open(&server.url).deliver(&records(&entries(0..items.len() as u64)))
}

#[test]
fn each_record_is_an_action_and_a_flat_document() {
    let (server, samples) = (accepting(), Samples::new());
    assert_eq!(open(&server.url).deliver(&samples.records()), Delivery::taken(3));
    let request = &server.requests()[0];
    assert_eq!(request.path, "/_bulk");
    assert_eq!(request.header("content-type"), Some("application/x-ndjson"));
    assert!(request.body.ends_with(b"\n"));
    let parse = |line| serde_json::from_str::<Value>(line).unwrap();
    let text = request.text();
    let (lines, hash) = (Vec::from_iter(text.lines().map(parse)), samples.entry.entry_hash());
    assert_eq!(lines.len(), 6);
    assert_eq!(lines[0], json!({"create": {"_index": "agent-audit", "_id": hash}}));
    assert_eq!((&lines[1]["entry_hash"], &lines[1]["sequence"]), (&json!(hash), &json!(7)));
    assert_eq!(lines[3]["reason"], AWKWARD);
    for (pair, record) in lines.chunks(2).zip(samples.records()) {
        assert_eq!(pair[1]["message"], record.to_json());
        assert_eq!(pair[1]["@timestamp"], json!(record.time()));
        assert!(pair[1].as_object().unwrap().values().all(|it| it.is_string() || it.is_u64()));
    }
}

#[test]
fn the_form_of_the_token_chooses_the_scheme() {
    for (token, expected) in [
        ("a2V5", "ApiKey a2V5"),
        ("me:pass word", "Basic bWU6cGFzcyB3b3Jk"),
        ("Bearer a:b", "Bearer a:b"),
        ("Basic bWU6", "Basic bWU6"),
    ] {
        let server = accepting();
        let sink = Elastic::new(Endpoint::new(&server.url).token(token)).open().unwrap();
        assert_eq!(sink.deliver(&records(&entries(0..1))), Delivery::taken(1));
        assert_eq!(server.requests()[0].header("authorization"), Some(expected));
    }
}

#[test]
fn an_index_that_cannot_exist_is_refused() {
    let server = accepting();
    for index in ["", "Audit", "a\"b", "a\nb", "_all", "a*", &"a".repeat(256)] {
        assert!(Elastic::new(Endpoint::new(&server.url)).index(index).open().is_err(), "{index}");
    }
}

#[test]
fn items_are_sorted_one_by_one() {
    let quoting = (400, "document_parsing_exception", "value: 'index_closed_exception'");
    let delivery = answered(&[(201, "", ""), quoting, (409, "", ""), (429, "", ""), (201, "", "")]);
    assert_eq!((delivery.settled(), delivery.obstacle().unwrap().kind()), (3, Unavailable));
    let [refusal] = delivery.refusals() else { panic!("{delivery:?}") };
    assert!(refusal.records() == (1..2) && refusal.reason().contains(quoting.1));

    for (item, kind) in [
        ((400, "index_closed_exception", "closed"), Settings),
        ((400, "illegal_argument_exception", "no write index is defined for alias"), Settings),
        ((400, "validation_exception", SHARD_LIMIT), Settings),
        ((400, "illegal_argument_exception", BACKING_INDEX), Settings),
        ((400, "illegal_argument_exception", "index request targeting data stream [a]"), Settings),
        ((400, "illegal_argument_exception", "Document ID is not supported in create"), Settings),
        ((400, "routing_missing_exception", "routing is required for [a]/[b]"), Settings),
        ((404, "index_not_found_exception", ""), Settings),
        ((403, "security_exception", ""), Credentials),
        ((403, "cluster_block_exception", ""), Unavailable),
        ((503, "unavailable_shards_exception", ""), Unavailable),
    ] {
        let delivery = answered(&[item]);
        assert_eq!((delivery.settled(), delivery.obstacle().unwrap().kind()), (0, kind));
    }
}

#[test]
fn a_reason_that_quotes_a_record_refuses_only_that_record() {
    let quoting = (400, "illegal_argument_exception", "no match for [pipeline with id]");
    assert_eq!(answered(&[quoting, (201, "", "")]).settled(), 2);
}

#[test]
fn a_record_that_went_to_the_failure_store_is_refused() {
    let stored = json!({"create": {"status": 201}});
    let diverted = json!({"create": {"status": 201, "failure_store": "used"}});
    let body = json!({"errors": false, "items": [stored, diverted, stored]});
    let server = Server::answering([Reply::new(200, body.to_string())]);
    let delivery = open(&server.url).deliver(&records(&entries(0..3)));
    let [refusal] = delivery.refusals() else { panic!("{delivery:?}") };
    assert_eq!((delivery.settled(), refusal.records()), (3, 1..2));
    assert!(refusal.reason().contains("failure store"));
}

#[test]
fn a_wrong_url_holds_the_records() {
    let parameter = json!({"reason": "request [/_bulk] contains unrecognized parameter: [x]"});
    let index = json!({"reason": "explicit index in bulk is not allowed"});
    for error in [json!("no handler found for uri [/a/b/c] and method [POST]"), parameter, index] {
        let server = Server::answering([Reply::new(400, json!({"error": error}).to_string())]);
        let delivery = open(&server.url).deliver(&records(&entries(0..2)));
        assert_eq!((delivery.settled(), delivery.obstacle().unwrap().kind()), (0, Settings));
    }
}

#[test]
fn a_reply_that_does_not_account_for_every_record_takes_none() {
    let short = r#"{"errors":false,"items":[{"create":{"status":201}}]}"#;
    for body in ["", "{}", r#"{"errors":true}"#, short] {
        let server = Server::answering([Reply::new(200, body)]);
        let delivery = open(&server.url).deliver(&records(&entries(0..2)));
        assert_eq!((delivery.settled(), delivery.obstacle().unwrap().kind()), (0, Settings));
    }
}
