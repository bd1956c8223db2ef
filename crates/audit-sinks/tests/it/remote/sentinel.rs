//! Against mocks of the ingestion endpoint and of the authority: neither can be run locally.

use std::collections::BTreeSet;
use std::time::Duration;
use std::{fs, thread};

use audit_core::{AuditEntry, AuditSink, Field};
use audit_sinks::delivery::{Delivery, Destination, ObstacleKind, Record};
use audit_sinks::remote::{Endpoint, RemoteSink, Sentinel};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use super::support::{Reply, Samples, Server, records};
use crate::support::{entries, entry, event};

const PATH: &str = "/dataCollectionRules/dcr-1/streams/Custom-Audit?api-version=2023-01-01";
const SECRET: &str = "hunter2&x=~y";

fn sentinel(endpoint: Endpoint) -> Sentinel {
    Sentinel::new(endpoint).rule("dcr-1").stream("Custom-Audit")
}

fn answering<const N: usize>(statuses: [u16; N]) -> Server {
    Server::answering(statuses.map(|status| Reply::new(status, "")))
}

/// Issues `token-0`, `token-1` and so on.
fn issuing(expires_in: Value) -> Server {
    Server::new(move |_, before| {
        let token = json!({"access_token": format!("token-{before}"), "expires_in": expires_in});
        Reply::new(200, token.to_string())
    })
}

fn signing_in(server: &Server, authority: &Server) -> (RemoteSink, NamedTempFile) {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, format!("{SECRET}\n")).unwrap();
    let builder = sentinel(Endpoint::new(&server.url).header("x-team", "audit"))
        .authority(format!("{}/", authority.url))
        .scope("api://logs")
        .client_credentials("example.com", "client", file.path());
    (builder.open().unwrap(), file)
}

fn send(sink: &RemoteSink) -> Result<(), ObstacleKind> {
    let delivery = sink.deliver(&records(&entries(0..2)));
    assert_eq!(delivery.settled(), if delivery.obstacle().is_some() { 0 } else { 2 });
    delivery.obstacle().map_or(Ok(()), |obstacle| Err(obstacle.kind()))
}

fn tokens(server: &Server) -> Vec<String> {
    let requests = server.requests();
    requests.iter().map(|it| it.header("authorization").unwrap().replace("Bearer ", "")).collect()
}

fn rows(records: &[Record<'_>], max_bytes: usize, shortened: usize) -> Vec<Value> {
    let server = answering([204]);
    let sink = sentinel(Endpoint::new(&server.url).token("T").max_bytes(max_bytes)).open().unwrap();
    assert_eq!(sink.deliver(records), Delivery::taken(records.len()).with_shortened(shortened));
    let request = &server.requests()[0];
    assert_eq!((request.path.as_str(), request.header("authorization")), (PATH, Some("Bearer T")));
    assert!(request.body.len() <= max_bytes);
    serde_json::from_slice(&request.body).unwrap()
}

#[test]
fn every_record_can_be_recovered() {
    let samples = Samples::new();
    let rows = rows(&samples.records(), 1_000_000, 0);
    let entry = AuditEntry::from_json(rows[0]["Record"].as_str().unwrap()).unwrap();
    assert!(entry == samples.entry && entry.verify_hash());
    assert_eq!(rows[0]["EntryHash"], entry.entry_hash().to_string());
    assert_eq!(rows[0]["Sequence"], 7);
    assert_eq!(rows[0]["TimeGenerated"], entry.timestamp().to_string());
    assert_eq!(rows[0]["ApproverDid"], "the approver_did");
    assert_eq!(rows[1]["Record"], samples.event.to_json());
    assert_eq!(rows[1]["PolicyDecision"], "deny");
    assert_eq!(rows[2]["Checkpoint"], samples.checkpoint.text());
}

/// Azure drops a column that the stream does not declare.
#[test]
fn the_manual_declares_exactly_the_columns_that_are_sent() {
    let manual = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/siem.md"));
    let manual = manual.unwrap();
    let declared = manual.split("AgentAudit_CL (").nth(1).unwrap().split(')').next().unwrap();
    let declared = BTreeSet::from_iter(declared.split(',').map(|it| it.trim().to_owned()));
    let column = |(name, value): (&String, &Value)| match value {
        Value::Number(_) => format!("{name}:long"),
        _ if name.starts_with("Time") => format!("{name}:datetime"),
        _ => format!("{name}:string"),
    };
    let rows = rows(&Samples::new().records(), 1_000_000, 0);
    let sent = rows.iter().flat_map(|row| row.as_object().unwrap()).map(column);
    assert_eq!(BTreeSet::from_iter(sent), declared);
}

#[test]
fn a_long_value_is_cut_with_a_mark_before_azure_would_cut_it() {
    let long = entry(event().with("pad", "é".repeat(40_000)), 0);
    let row = &rows(&[Record::Entry(&long)], 1_000_000, 1)[0];
    let record = row["Record"].as_str().unwrap();
    assert!((63_990..=64_000).contains(&record.len()) && record.ends_with("...[cut]"));
    assert_eq!(row["EntryHash"], long.entry_hash().to_string());
}

#[test]
fn a_stub_fits_in_the_smallest_request() {
    for filler in ["\"", "x"] {
        let fields = Field::ALL.iter().filter(|field| !field.is_time());
        let wide = fields.fold(event(), |event, &field| event.field(field, filler.repeat(250)));
        let wide = entry(wide.with("pad", "x".repeat(9000)), 4);
        let row = &rows(&[Record::Entry(&wide)], 8192, 1)[0];
        assert_eq!(row["EntryHash"], wide.entry_hash().to_string());
        assert!(row["Resource"].as_str().unwrap().ends_with("...[cut]"));
    }
}

#[test]
fn one_token_serves_many_requests_and_threads() {
    let (server, authority) = (answering([204]), issuing(json!(3599)));
    let (sink, _file) = signing_in(&server, &authority);
    thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(|| send(&sink).unwrap()))));
    assert_eq!(tokens(&server), ["token-0"; 4]);
    let [request] = &authority.requests()[..] else { panic!("not one sign-in") };
    assert_eq!(request.path, "/example.com/oauth2/v2.0/token");
    assert_eq!(request.header("content-type"), Some("application/x-www-form-urlencoded"));
    assert_eq!(request.header("x-team"), None);
    let form = "grant_type=client_credentials&client_id=client\
                &client_secret=hunter2%26x%3D%7Ey&scope=api%3A%2F%2Flogs";
    assert_eq!(request.text(), form);
}

#[test]
fn a_token_is_renewed_before_it_expires_with_the_secret_of_the_day() {
    let (server, authority) = (answering([204]), issuing(json!("1")));
    let (sink, file) = signing_in(&server, &authority);
    send(&sink).unwrap();
    fs::write(&file, "replaced").unwrap();
    thread::sleep(Duration::from_millis(510));
    send(&sink).unwrap();
    assert_eq!(tokens(&server), ["token-0", "token-1"]);
    assert!(authority.requests()[1].text().contains("client_secret=replaced&"));
}

#[test]
fn each_revoked_token_is_replaced() {
    let (server, authority) = (answering([401, 204, 401, 204]), issuing(json!(3599)));
    let (sink, _file) = signing_in(&server, &authority);
    sink.write_batch(&entries(0..2)).unwrap();
    sink.write_batch(&entries(2..4)).unwrap();
    assert_eq!(tokens(&server), ["token-0", "token-1", "token-1", "token-2"]);
}

#[test]
fn a_new_token_that_is_refused_too_is_bad_credentials() {
    let (server, authority) = (answering([401]), issuing(json!(3599)));
    let (sink, _file) = signing_in(&server, &authority);
    assert_eq!(send(&sink), Err(ObstacleKind::Unavailable));
    assert_eq!(send(&sink), Err(ObstacleKind::Credentials));
}

#[test]
fn a_failed_sign_in_holds_the_records_and_hides_the_secret() {
    use ObstacleKind::{Credentials, Settings, Unavailable};
    for (status, kind) in [(401, Credentials), (503, Unavailable), (302, Settings), (200, Settings)]
    {
        let server = answering([204]);
        let elsewhere = server.url.clone();
        let authority = Server::new(move |request, _| {
            let why = json!({"error_description": format!("wrong:\n{SECRET} {}", request.text())});
            let reply = Reply::new(status, why.to_string());
            reply.header("location", &elsewhere).header("retry-after", "7")
        });
        let (sink, _file) = signing_in(&server, &authority);
        let delivery = sink.deliver(&records(&entries(0..1)));
        let obstacle = delivery.obstacle().unwrap();
        assert_eq!((obstacle.kind(), obstacle.retry_after()), (kind, Some(Duration::from_secs(7))));
        let message = obstacle.to_string();
        assert!(message.contains("wrong:") && !message.contains(['\n']), "{message}");
        assert!(!message.contains("hunter2"), "{message}");
        assert!(delivery.settled() == 0 && server.requests().is_empty());
    }
}

#[test]
fn the_authoritys_error_code_says_what_is_at_fault() {
    use ObstacleKind::{Credentials, Settings, Unavailable};
    for (error, kind) in [
        ("temporarily_unavailable", Unavailable),
        ("invalid_request", Settings),
        ("invalid_resource", Settings),
        ("invalid_scope", Settings),
        ("invalid_client", Credentials),
        ("unauthorized_client", Credentials),
    ] {
        let authority = Server::answering([Reply::new(400, json!({"error": error}).to_string())]);
        let server = answering([204]);
        let (sink, _file) = signing_in(&server, &authority);
        assert_eq!(send(&sink), Err(kind), "{error}");
    }
}

/// A table on the Auxiliary plan takes no request whose times span 30 minutes.
#[test]
fn a_batch_that_spans_too_long_is_split() {
    let body = json!({"error": {"code": "RecordsTimeRangeIsMoreThan30Minutes"}});
    let server = Server::answering([Reply::new(400, body.to_string()), Reply::new(204, "")]);
    let sink = sentinel(Endpoint::new(&server.url)).open().unwrap();
    assert_eq!(sink.deliver(&records(&entries(0..2))), Delivery::taken(2));
    assert_eq!(server.requests().len(), 3);
}

#[test]
fn a_wrong_stream_holds_the_records_instead_of_refusing_them() {
    let server = Server::answering([Reply::new(400, r#"{"error":{"code":"InvalidStream"}}"#)]);
    let sink = sentinel(Endpoint::new(&server.url)).open().unwrap();
    assert_eq!(send(&sink), Err(ObstacleKind::Settings));
}

#[test]
fn settings_are_checked_on_opening() {
    let (server, file) = (answering([204]), NamedTempFile::new().unwrap());
    let (bare, whole) = (Endpoint::new(&server.url), Endpoint::new(server.url.clone() + PATH));
    let as_tenant = |endpoint, tenant: &str| {
        sentinel(endpoint).authority(&server.url).client_credentials(tenant, "id", file.path())
    };
    for (builder, complaint) in [
        (Sentinel::new(bare.clone()).rule("dcr-1"), "a stream's name"),
        (sentinel(bare.clone()).stream("a/b"), "the stream must be"),
        (sentinel(whole.clone()), "not both"),
        (as_tenant(bare.clone().token("T"), "tenant"), "not both"),
        (as_tenant(bare.clone(), ".."), "the tenant must be"),
        (as_tenant(bare.clone(), "tenant").authority("login"), "the authority must be"),
        (as_tenant(bare, "tenant"), "the client secret file is empty"),
    ] {
        let error = builder.open().unwrap_err().to_string();
        assert!(error.contains(complaint), "{error}");
    }
    send(&Sentinel::new(whole).open().unwrap()).unwrap();
    assert_eq!(server.requests()[0].path, PATH);
}

#[test]
fn an_error_code_is_read_in_either_spelling() {
    let body = json!({"Error": {"Code": "InvalidApiVersion"}});
    let server = Server::answering([Reply::new(400, body.to_string())]);
    let sink = sentinel(Endpoint::new(&server.url)).open().unwrap();
    assert_eq!(send(&sink), Err(ObstacleKind::Settings));
}
