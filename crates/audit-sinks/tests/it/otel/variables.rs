use audit_sinks::OTelLogsBackend;
use governance_events::AuditBackend;

use super::decision;
use super::harness::{Server, by_name, child_argument, run_child, string};

fn send_one(backend: &OTelLogsBackend) {
    backend.write(&decision()).unwrap();
    backend.flush().unwrap();
}

#[test]
fn service_name_yields_to_the_variables() {
    if child_argument().is_some() {
        return send_one(
            &OTelLogsBackend::builder().service_name("mine").build_from_env().unwrap(),
        );
    }
    let server = Server::accepting();
    let both = [("OTEL_RESOURCE_ATTRIBUTES", "service.name=a%20b"), ("OTEL_SERVICE_NAME", "named")];
    for (count, expected) in ["mine", "a b", "named"].into_iter().enumerate() {
        run_child(&server.url, "", &both[..count]);
        let resource = server.next().logs().resource.unwrap();
        assert_eq!(by_name(&resource.attributes)["service.name"], string(expected));
    }
}

#[test]
fn the_variables_for_logs_win() {
    if child_argument().is_some() {
        return send_one(&OTelLogsBackend::from_env().unwrap());
    }
    let server = Server::accepting();
    let general = ("OTEL_EXPORTER_OTLP_HEADERS", "key=general");
    run_child(&format!("{}/base/", server.url), "", &[general]);
    let head = server.next().head;
    assert!(head.starts_with("POST /base/v1/logs ") && head.contains("key: general"), "{head}");
    let own = format!("{}/own", server.url);
    let headers = ("OTEL_EXPORTER_OTLP_LOGS_HEADERS", "key=a%20b=");
    run_child(
        &server.url,
        "",
        &[
            general,
            headers,
            ("OTEL_EXPORTER_OTLP_LOGS_COMPRESSION", "gzip"),
            ("OTEL_EXPORTER_OTLP_LOGS_ENDPOINT", &own),
        ],
    );
    let head = server.next().head;
    assert!(head.starts_with("POST /own ") && head.contains("key: a b="), "{head}");
    assert!(head.contains("content-encoding: gzip"), "{head}");
}

#[test]
fn the_variables_can_disable_it() {
    if child_argument().is_some() {
        let backend = OTelLogsBackend::from_env().unwrap();
        send_one(&backend);
        return assert!(!backend.enabled());
    }
    let server = Server::accepting();
    run_child(&server.url, "", &[("OTEL_SDK_DISABLED", "TRUE")]);
    run_child(&server.url, "", &[("OTEL_LOGS_EXPORTER", "none")]);
    assert!(server.received().is_empty());
}

#[test]
fn a_bad_value_is_named_and_not_repeated() {
    if let Some(expected) = child_argument() {
        let error = OTelLogsBackend::from_env().unwrap_err();
        let text = format!("{error} {error:?}");
        return assert!(text.contains(&expected) && !text.contains("s3cret"), "{text}");
    }
    let server = Server::accepting();
    let with_password = server.url.replace("//", "//me:s3cret@");
    for (name, value) in [
        ("OTEL_SDK_DISABLED", "yes"),
        ("OTEL_RESOURCE_ATTRIBUTES", "s3cret"),
        ("OTEL_BLRP_MAX_QUEUE_SIZE", "0"),
        ("OTEL_EXPORTER_OTLP_ENDPOINT", &server.url["http://".len()..]),
        ("OTEL_EXPORTER_OTLP_LOGS_ENDPOINT", &with_password),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/json"),
        ("OTEL_EXPORTER_OTLP_TIMEOUT", "10s"),
        ("OTEL_EXPORTER_OTLP_COMPRESSION", "zstd"),
        ("OTEL_EXPORTER_OTLP_HEADERS", "Bearer s3cret"),
        ("OTEL_EXPORTER_OTLP_HEADERS", "key=s3cret%0A"),
        ("OTEL_EXPORTER_OTLP_CERTIFICATE", "no-such-file"),
        ("OTEL_EXPORTER_OTLP_CLIENT_KEY", "Cargo.toml"),
        ("HTTP_PROXY", &with_password.replace("http", "ftp")),
    ] {
        run_child(&server.url, name, &[(name, value)]);
    }
    let not_pem = [("OTEL_EXPORTER_OTLP_CERTIFICATE", "Cargo.toml")];
    run_child(&server.url.replace("http", "https"), "does not hold PEM certificates", &not_pem);
    run_child(&server.url, "limit of 4 MiB", &[("OTEL_EXPORTER_OTLP_CERTIFICATE", "/dev/zero")]);
}

#[test]
fn the_proxy_variables_are_followed() {
    if let Some(route) = child_argument() {
        let backend = OTelLogsBackend::from_env().unwrap();
        backend.write(&decision()).unwrap();
        return assert_eq!(backend.flush().is_ok(), route == "direct");
    }
    let (server, proxy) = (Server::accepting(), Server::answering(&[("403 Forbidden", b"")]));
    run_child(&server.url, "direct", &[("HTTPS_PROXY", &proxy.url)]);
    run_child(&server.url, "direct", &[("HTTP_PROXY", &proxy.url), ("NO_PROXY", "127.0.0.1")]);
    assert!(proxy.received().is_empty());
    run_child(&server.url, "refused", &[("HTTP_PROXY", &proxy.url)]);
    assert!(proxy.next().head.contains(&server.url["http://".len()..]));
    assert_eq!(server.received().len(), 2);
}
