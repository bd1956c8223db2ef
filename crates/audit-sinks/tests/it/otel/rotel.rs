//! Against rotel, a real receiver. It decodes what we send, and forwards that to the test.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{env, thread};

use audit_sinks::OTelLogsBackend;
use governance_events::AuditBackend;
use opentelemetry_proto::tonic::common::v1::any_value::Value;

use super::harness::{Server, by_name, child_argument, run_child, string};
use super::{SPAN, STRINGS, TRACE, decision};

/// Stops the process when dropped.
struct Peer(Child);

impl Drop for Peer {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn python() -> Command {
    Command::new(env::var_os("AGENT_AUDIT_PYTHON").expect("AGENT_AUDIT_PYTHON is not set"))
}

/// Rotel, and its address for `protocol`.
fn start_rotel(protocol: &str, forward_to: &Server) -> (Peer, SocketAddr) {
    let find =
        "import importlib.util as u; print(u.find_spec('rotel').submodule_search_locations[0])";
    let folder = String::from_utf8(python().args(["-c", find]).output().unwrap().stdout).unwrap();
    let free = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [http, grpc] = free.map(|listener| listener.local_addr().unwrap());
    let rotel = Command::new(format!("{}/rotel-agent", folder.trim()))
        .env_clear()
        .args(["start", "--otlp-http-endpoint", &http.to_string()])
        .args(["--otlp-grpc-endpoint", &grpc.to_string()])
        .args(["--otlp-exporter-endpoint", &forward_to.url, "--otlp-exporter-protocol", "http"])
        .stdout(Stdio::null())
        .spawn();
    let rotel = Peer(rotel.expect("rotel is not installed"));
    let address = if protocol == "grpc" { grpc } else { http };
    let is_up = |_| {
        thread::sleep(Duration::from_millis(20));
        TcpStream::connect(address).is_ok()
    };
    assert!((0..1000).any(is_up), "rotel did not start");
    (rotel, address)
}

/// The child's part: builds, uses and drops a backend.
fn send(case: &str) {
    let send = || {
        let backend = OTelLogsBackend::from_env().unwrap();
        backend.write(&decision()).unwrap();
        let flushed = backend.flush();
        assert_eq!(flushed.is_err(), case == "refused", "{flushed:?}");
    };
    match case {
        "tokio" => tokio::runtime::Builder::new_current_thread()
            .build()
            .unwrap()
            .block_on(async { send() }),
        _ => send(),
    }
}

fn assert_arrived(server: &Server) {
    let mut logs = server.next().logs();
    let resource = by_name(&logs.resource.unwrap().attributes);
    assert_eq!(resource["service.name"], string("agent-governance-toolkit"));
    assert_eq!(resource["region"], string("eu"));
    let scoped = logs.scope_logs.remove(0);
    assert_eq!(scoped.scope.unwrap().name, "agent_os.governance.audit");
    let [record] = scoped.log_records.as_slice() else { panic!("not one record") };
    let mut expected = BTreeMap::from(STRINGS.map(|(name, text)| (name.to_owned(), string(text))));
    expected.insert("agt.audit.latency_ms".to_owned(), Value::DoubleValue(2.0));
    assert_eq!(by_name(&record.attributes), expected);
    assert_eq!(record.body.clone().unwrap().value, Some(string(&decision().to_json())));
    assert_eq!((record.severity_number, record.severity_text.as_str()), (9, "INFO"));
    assert_eq!(record.time_unix_nano, 1_800_000_000_000_001_000);
    assert_eq!(record.trace_id, u128::from_str_radix(TRACE, 16).unwrap().to_be_bytes());
    assert_eq!(record.span_id, u64::from_str_radix(SPAN, 16).unwrap().to_be_bytes());
}

/// Plain, then compressed from inside tokio, then through Python's TLS with a client certificate.
fn deliver_over(protocol: &str) {
    if let Some(case) = child_argument() {
        return send(&case);
    }
    let server = Server::accepting();
    let (_rotel, address) = start_rotel(protocol, &server);
    let run = |url: &str, case, more: &[(&str, &str)]| {
        let common =
            [("OTEL_EXPORTER_OTLP_PROTOCOL", protocol), ("OTEL_RESOURCE_ATTRIBUTES", "region=eu")];
        run_child(url, case, &[&common, more].concat());
        if case != "refused" {
            assert_arrived(&server);
        }
    };
    run(&format!("http://{address}"), "plain", &[]);
    run(&format!("http://{address}"), "tokio", &[("OTEL_EXPORTER_OTLP_COMPRESSION", "gzip")]);

    let folder = tempfile::tempdir().unwrap();
    let front = python()
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/otel/tls_front.py"))
        .arg(folder.path())
        .arg(address.port().to_string())
        .stdout(Stdio::piped())
        .spawn();
    let mut front = Peer(front.unwrap());
    let port = BufReader::new(front.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let url = format!("https://127.0.0.1:{port}");
    let [ca, other, chain, key] = ["server.pem", "client.pem", "client.pem", "client.key"]
        .map(|name| folder.path().join(name).display().to_string());
    let trust = |file| ("OTEL_EXPORTER_OTLP_CERTIFICATE", file);
    let chain = ("OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE", chain.as_str());
    let key = ("OTEL_EXPORTER_OTLP_CLIENT_KEY", key.as_str());
    let from_windows = format!("{ca}.txt");
    let text = format!("\u{feff}{}", std::fs::read_to_string(&ca).unwrap().replace('\n', "\r\n"));
    std::fs::write(&from_windows, Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)))
        .unwrap();
    run(&url, "tls", &[trust(from_windows.as_str()), chain, key]);
    run(&url, "system roots", &[("SSL_CERT_FILE", &ca), chain, key]);
    run(&url, "refused", &[trust(other.as_str()), chain, key]);
    run(&url, "refused", &[trust(ca.as_str())]);
}

#[test]
#[ignore = "needs rotel, in AGENT_AUDIT_PYTHON"]
fn rotel_receives_over_http() {
    deliver_over("http/protobuf");
}

#[test]
#[cfg(feature = "otel-grpc")]
#[ignore = "needs rotel, in AGENT_AUDIT_PYTHON"]
fn rotel_receives_over_grpc() {
    deliver_over("grpc");
}
