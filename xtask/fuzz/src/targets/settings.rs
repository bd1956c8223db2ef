//! Files of tokens, and URLs. Nothing here connects to anything.

use agent_audit::sinks::remote::{Endpoint, Syslog, Webhook};
use agent_audit::{Hash, PostgresStore, Store};
use audit_collector::Tokens;

use super::text::assert_printable;
use crate::{Seeds, sample, seeds};

const SECRET: &str = "hunter2hunter2";

pub fn token_seeds() -> Seeds {
    let line = |name: &str, more: &str| {
        let (created, hash) = (sample::time(0), Hash::of(name.as_bytes()));
        format!(r#"{{"name":"{name}",{more},"created":"{created}","sha256":"{hash}"}}"#)
    };
    let lines = [line("a", r#""role":"read""#), line("b", r#""role":"write","agent_did":"did:b""#)];
    seeds([lines.join("\n"), format!("{}\r\n{SECRET}", lines[0])])
}

pub fn tokens(input: &[u8]) -> bool {
    match Tokens::new(sample::file("tokens", input)).list() {
        Ok(tokens) => {
            let mut names = Vec::from_iter(tokens.iter().map(|token| token.name()));
            names.sort_unstable();
            assert!(names.is_sorted_by(|a, b| a < b));
            names.into_iter().for_each(assert_printable);
            true
        }
        Err(error) => {
            assert!(!error.to_string().contains(SECRET), "{error}");
            false
        }
    }
}

pub fn url_seeds() -> Seeds {
    seeds([
        "postgres://a%20b:p%40ss@[::1]:1,localhost/db?schema=Logs&sslmode=verify-full",
        "postgresql:///db?host=/absent&options=-c%20search_path%3D%22A%22,b&connect_timeout=0",
        "http://[::1]:8088/services/collector?channel=a",
        "tcp://localhost:514/",
    ])
}

pub fn url(input: &[u8]) -> bool {
    let text = &*String::from_utf8_lossy(input);
    let shown = |url: &str| match PostgresStore::new(url) {
        Ok(store) => store.location(),
        Err(error) => error.to_string(),
    };
    assert_printable(&shown(text));
    // The input as part of a password that its owner did not escape.
    let password = format!("{SECRET}{}{SECRET}", text.replace('@', ""));
    let message = shown(&format!("postgres://user:{password}@localhost/db"));
    assert!(!message.contains(SECRET), "{message}");
    // Each TLS client would read all the system's certificates.
    let plain = text.to_ascii_lowercase().replace("tls:", "tcp:").replace("https:", "http:");
    let endpoint = Endpoint::new(plain);
    let sinks = [Webhook::new(endpoint.clone()).open(), Syslog::new(endpoint).open()];
    sinks
        .iter()
        .filter_map(|it| it.as_ref().err())
        .for_each(|it| assert_printable(&it.to_string()));
    PostgresStore::new(text).is_ok() || sinks.iter().any(Result::is_ok)
}
