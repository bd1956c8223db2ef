use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::{env, fs};

use audit_sinks::delivery::ObstacleKind::{Credentials, Settings};
use audit_sinks::delivery::{Delivery, Destination};
use audit_sinks::remote::Endpoint;

use super::{SINKS, carried, held, offer, sinks};
use crate::remote::support::{Peer, Reply, Server, python, rerun_under};
use crate::support::entries;

#[test]
fn a_redirect_is_not_followed_and_is_not_delivery() {
    for sink in sinks() {
        let page = Server::answering([sink.accept()]);
        for status in [301, 302, 303, 307, 308] {
            let server = Server::answering([Reply::new(status, "").header("location", &page.url)]);
            let open = sink.open(Endpoint::new(&server.url).token("s3cret"));
            assert!(held(&open, Settings).to_string().contains("redirect"));
        }
        assert!(page.requests().is_empty());
    }
}

#[test]
fn bad_credentials_hold_the_records_until_the_token_file_is_mended() {
    for sink in sinks() {
        let server = Server::new(move |request, before| match request.header("authorization") {
            Some(value) if value.ends_with(" right") => sink.accept(),
            _ => Reply::new([401, 403][before % 2], ""),
        });
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, "wrong\n").unwrap();
        let open = sink.open(Endpoint::new(&server.url).token_file(file.path()));
        held(&open, Credentials);
        held(&open, Credentials);
        fs::write(&file, "right\r\n").unwrap();
        assert_eq!(offer(&open), Delivery::taken(3));
    }
}

#[test]
fn credentials_are_in_no_message_even_when_the_server_repeats_them() {
    for sink in sinks() {
        for status in [400, 401, 404, 413, 503] {
            let server = Server::new(move |request, _| {
                let [token, key] = ["authorization", "x-key"].map(|it| request.header(it).unwrap());
                Reply::new(status, format!("\x1b[2J{token} {key} {} s3cret-word", request.path))
            });
            let endpoint = Endpoint::new(format!("{}/?sig=s3cret-signature", server.url))
                .token("me:s3cret-word")
                .header("x-key", "s3cret-key");
            let open = sink.open(endpoint.clone());
            let (delivery, label, identity) = (offer(&open), open.label(), open.identity());
            let text = format!("{delivery:?} {open:?} {endpoint:?} {label} {identity}");
            assert!(text.contains("[hidden]"), "{text}");
            // The second is how the token starts in Base64.
            assert!(!text.contains("s3cret") && !text.contains("bWU6czNjcmV0"), "{text}");
            assert!(!delivery.obstacle().is_some_and(|it| it.to_string().contains('\x1b')));
        }
    }
}

#[test]
fn bad_settings_are_refused_without_being_repeated() {
    for sink in sinks() {
        let server = Server::answering([sink.accept()]);
        let good = || Endpoint::new(&server.url);
        for endpoint in [
            Endpoint::new(server.url.replace("//", "//me:s3cret@")),
            Endpoint::new("s3cret"),
            good().token("s3cret\r\nx-other: 1"),
            good().token(" "),
            good().token_file("s3cret"),
            good().header("x-key", "s3cret\n"),
            good().ca_file("no-such-file"),
            good().max_bytes(100),
        ] {
            let error = (sink.try_open)(endpoint).unwrap_err();
            assert!(!format!("{error} {error:?}").contains("s3cret"), "{error}");
        }
    }
}

#[test]
fn the_proxy_variables_are_followed() {
    const TARGET: &str = "AGENT_AUDIT_TEST_TARGET";
    if let Ok(url) = env::var(TARGET) {
        let sink = SINKS.iter().find(|sink| url.ends_with(sink.name)).unwrap();
        return assert_eq!(offer(&sink.open(Endpoint::new(url))), Delivery::taken(3));
    }
    for sink in sinks() {
        let server = Server::answering([sink.accept()]);
        // It grants the tunnel, and then answers in the server's place.
        let proxy = Server::answering([Reply::new(200, ""), sink.accept()]);
        for exempt in ["", "127.0.0.1"] {
            let url = format!("{}/?sink={}", server.url, sink.name);
            let variables = [(TARGET, &*url), ("HTTP_PROXY", &proxy.url), ("NO_PROXY", exempt)];
            rerun_under(Command::new("/usr/bin/env").env_clear().envs(variables));
        }
        assert_eq!(proxy.requests()[0].path, server.address.to_string());
        for receiver in [proxy, server] {
            assert_eq!(carried(&receiver.requests(), &entries(0..3)), [0, 1, 2]);
        }
    }
}

#[test]
#[ignore = "needs cryptography, in AGENT_AUDIT_PYTHON"]
fn tls_takes_a_custom_authority_and_a_client_certificate() {
    for sink in sinks() {
        let (server, folder) = (Server::answering([sink.accept()]), tempfile::tempdir().unwrap());
        let front = python()
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/otel/tls_front.py"))
            .arg(folder.path())
            .arg(server.address.port().to_string())
            .stdout(Stdio::piped())
            .spawn();
        let mut front = Peer(front.unwrap());
        let port = BufReader::new(front.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let file = |name| folder.path().join(name);
        let anonymous = Endpoint::new(format!("https://127.0.0.1:{port}"));
        let known = anonymous.clone().client_certificate(file("client.pem"), file("client.key"));

        held(&sink.open(known.clone().ca_file(file("client.pem"))), Settings);
        assert_eq!(offer(&sink.open(anonymous.ca_file(file("server.pem")))).settled(), 0);
        assert!(server.requests().is_empty());
        assert_eq!(offer(&sink.open(known.ca_file(file("server.pem")))), Delivery::taken(3));
        assert_eq!(carried(&server.requests(), &entries(0..3)), [0, 1, 2]);
    }
}

#[test]
fn every_part_of_a_request_that_may_be_a_credential_is_hidden_and_no_more() {
    for sink in sinks().filter(|sink| sink.name != "sentinel") {
        let server = Server::new(|request, _| {
            let (path, cookie) = (&request.path, request.header("cookie").unwrap());
            Reply::new(401, format!("{path} {cookie} s3cret/decoded s3cret\\/token"))
        });
        let url = format!("{}/s3cret-in-path?code=s3cret==&x=s3cret%2Fdecoded", server.url);
        let endpoint = Endpoint::new(url).token("s3cret/token").header("x-team", "1");
        let open = sink.open(endpoint.header("cookie", "a=s3cret-cookie; b=2"));
        let text = held(&open, Credentials).to_string();
        assert!(!text.contains("s3cret") && text.contains("401 Unauthorized"), "{text}");
    }
}

#[test]
fn a_query_names_a_destination_but_a_credential_in_it_does_not() {
    for sink in sinks() {
        let server = Server::answering([sink.accept()]);
        let of = |query| sink.open(Endpoint::new(format!("{}/?{query}", server.url))).identity();
        assert_ne!(of("tenant=a"), of("tenant=b"));
        assert_eq!(of("tenant=a&sig=old&se=2026"), of("tenant=a&sig=new&se=2027"));
        assert_eq!(of("api_key=old"), sink.to(&server).identity());
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_token_may_come_from_a_pipe() {
    use std::io::Write;
    use std::os::fd::AsRawFd;
    for sink in sinks() {
        let (server, (reader, mut writer)) =
            (Server::answering([sink.accept()]), std::io::pipe().unwrap());
        writer.write_all(b"right\n").unwrap();
        drop(writer);
        let path = format!("/dev/fd/{}", reader.as_raw_fd());
        let open = sink.open(Endpoint::new(&server.url).token_file(path));
        assert_eq!([offer(&open), offer(&open)], [Delivery::taken(3), Delivery::taken(3)]);
        assert!(server.requests()[1].header("authorization").unwrap().ends_with(" right"));
    }
}

#[test]
fn a_token_may_come_with_its_scheme() {
    for sink in sinks() {
        let server = Server::answering([sink.accept()]);
        let last = |token: &str| {
            let _ = offer(&sink.open(Endpoint::new(&server.url).token(token)));
            server.requests().last().unwrap().header("authorization").unwrap().to_owned()
        };
        let whole = last("right");
        assert_eq!(last(&whole), whole);
    }
}
