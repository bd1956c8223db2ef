use audit_collector::{Grant, Role};

use crate::support::{ID, Running};

/// Written apart from the collector's own table, so that a slip in either shows.
fn role_of(path: &str) -> Option<Role> {
    match path.strip_prefix("/api/v1/audit/").unwrap_or(path) {
        "log" | "batch" => Some(Role::Write),
        "query" | "verify" | "summary" | "entries/{id}" | "entries/{id}/proof" => Some(Role::Read),
        "checkpoint" | "consistency" | "verifier-key" => Some(Role::Read),
        "/healthz" | "/readyz" | "/metrics" | "/openapi.json" => None,
        _ => panic!("say here who may use {path}"),
    }
}

#[test]
fn every_route_admits_only_its_role() {
    let running = Running::new();
    let tokens = [Role::Write, Role::Read].map(|role| (role, running.token(Grant::new(role))));
    let document = running.get("/openapi.json", "").is(200).json();
    for (pattern, methods) in document["paths"].as_object().expect("the paths") {
        let (needed, path) = (role_of(pattern), pattern.replace("{id}", ID));
        for (method, operation) in methods.as_object().expect("the methods") {
            assert_eq!(operation["security"].is_array(), needed.is_none(), "{path}");
            let method = method.to_uppercase();
            let mut forms = vec![(method.as_str(), path.clone()), (&method, format!("{path}/"))];
            forms.extend((method == "GET").then(|| ("HEAD", path.clone())));
            for (method, path) in forms {
                let ask = |token| running.connect().head(method, &path, token, "").reply_head();
                let bare = running
                    .connect()
                    .send(format!("{method} {path} HTTP/1.1\r\n\r\n"))
                    .reply_head();
                let Some(needed) = needed else {
                    bare.is(200);
                    continue;
                };
                assert_eq!(bare.is(401).header("www-authenticate"), Some("Bearer"));
                ask("").is(401);
                for (role, token) in &tokens {
                    ask(&token[..token.len() - 1]).is(401);
                    match ask(token).status {
                        200 | 400 | 404 => assert_eq!(*role, needed, "{method} {path}"),
                        status => assert!(status == 403 && *role != needed, "{path}: {status}"),
                    }
                }
            }
        }
    }
}

#[test]
fn a_wrong_route_or_method_says_what_to_use_and_needs_no_token() {
    let running = Running::new();
    for route in ["logs", "/", "//healthz", "entries/", "entries/a/b"] {
        running.get(route, "").is(404).says("/openapi.json");
    }
    assert_eq!(running.get("log", "").is(405).says("use POST").header("allow"), Some("POST"));
    assert_eq!(running.post("verify", "", "").is(405).header("allow"), Some("GET"));
    let count = |labels: &str| running.metric(&format!("requests_total{{{labels}}}"));
    assert_eq!(count(r#"route="other",status="404""#), Some(5));
    assert_eq!(count(r#"route="/api/v1/audit/log",status="405""#), Some(1));
}

#[test]
fn head_gives_the_length_without_the_body() {
    let running = Running::new();
    let mut client = running.connect();
    let reply = client.head("HEAD", "/healthz", "", "").reply_head().is(200);
    assert_eq!(reply.header("content-length"), Some("3"));
    assert_eq!(client.head("GET", "/healthz//?a=/", "", "").reply().is(200).body, "ok\n");
}

#[test]
fn an_id_is_taken_as_it_was_sent() {
    let running = Running::new();
    for route in ["entries/%FF", "entries//proof", &format!("entries/{}", ID.replace('_', "%5F"))] {
        assert_eq!(running.get(route, &running.read).is(422).json()["field"], "entry_id");
    }
}

#[test]
fn a_connection_goes_on_after_a_small_body_that_was_not_wanted() {
    let running = Running::new();
    let mut client = running.connect();
    for (route, status) in [("log", 401), ("logs", 404), ("verify", 405)] {
        assert_eq!(client.post(route, "", "", b"{}").reply().is(status).header("connection"), None);
    }
    let unsent = "expect: 100-continue\r\ncontent-length: 2\r\n";
    let refusal = client.head("POST", "log", "", unsent).reply().is(401);
    assert_eq!(refusal.header("connection"), Some("close"));
}
