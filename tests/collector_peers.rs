//! The collector, with clients and a validator that we did not write.

use std::fs;
use std::process::Command;

use crate::support::{Ran, Sandbox, feed, from_variable, text};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
const MANUAL: &str = include_str!("../docs/collector.md");

/// The manual's code blocks in one language.
fn blocks(language: &str) -> impl Iterator<Item = &'static str> {
    let fenced = MANUAL.split("```").skip(1).step_by(2);
    fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// The manual's copy of an example, which must be the file that the linters check.
fn snippet(language: &str, name: &str) -> &'static str {
    let file = fs::read_to_string(format!("{ROOT}/docs/examples/collector/{name}")).expect(name);
    let copy = blocks(language).find(|block| *block == file.trim_start_matches("#!/bin/sh\n"));
    copy.unwrap_or_else(|| panic!("docs/collector.md has no exact copy of {name}"))
}

#[test]
#[ignore = "needs curl, Node, the packages in .ci/package.json and AGENT_AUDIT_PYTHON"]
fn the_manuals_snippets_record_an_event_and_fail_when_it_is_refused() {
    let sandbox = Sandbox::new();
    for (language, name) in [("sh", "record.sh"), ("python", "record.py"), ("ts", "record.mts")] {
        sandbox.write(name, snippet(language, name));
    }
    let mut tsc = sandbox.program(format!("{ROOT}/.ci/node_modules/.bin/tsc"));
    feed(tsc.args("--noCheck --module nodenext --target es2022 record.mts".split(' ')), "")
        .exits(0);
    sandbox.token("write", "--role write --agent did:web:example.com:crm");
    let other = sandbox.token("other", "--role write --agent did:other");
    let serving = sandbox.serve("audit");
    let python = from_variable("AGENT_AUDIT_PYTHON");
    let programs =
        [("sh".into(), "record.sh"), (python, "record.py"), ("node".into(), "record.mjs")];
    let run_all = || {
        programs.each_ref().map(|(program, file)| {
            feed(sandbox.program(program).arg(file).env("COLLECTOR", &serving.url), "")
        })
    };

    let receipts = run_all().map(|ran| ran.exits(0).json());
    sandbox.write("write.token", other);
    for Ran { code, stdout, stderr } in run_all() {
        assert!(code != 0 && format!("{stdout}{stderr}").contains(r#""error""#), "{stderr}");
    }
    let entries = sandbox.entries();
    let stored = Vec::from_iter(entries.iter().map(|entry| text(&entry["entry_hash"])));
    assert_eq!(stored, receipts.each_ref().map(|receipt| text(&receipt["entry_hash"])));
}

#[test]
#[ignore = "needs openapi-spec-validator, in AGENT_AUDIT_PYTHON"]
fn the_openapi_document_is_valid_and_describes_the_real_replies() {
    let sandbox = Sandbox::new();
    let [write, read] = ["write", "read"].map(|it| sandbox.token(it, &format!("--role {it}")));
    let serving = sandbox.serve("audit");
    let mut python = sandbox.program(from_variable("AGENT_AUDIT_PYTHON"));
    python.arg(format!("{ROOT}/tests/openapi_peer.py")).arg(&serving.url);
    feed(&mut python, format!("{write} {read}")).exits(0);
}

#[test]
#[ignore = "needs curl and openssl"]
fn tls_serves_those_who_trust_the_certificate() {
    let sandbox = Sandbox::with_log(5);
    let run = |mut program: Command, words: &str| feed(program.args(words.split_whitespace()), "");
    for name in ["server", "stranger"] {
        let words = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} \
             -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE \
             -keyout {name}.key -out {name}.pem"
        );
        run(sandbox.program("openssl"), &words).exits(0);
    }
    sandbox.token("write", "--role write");
    sandbox.run("serve central --tokens tokens --listen 127.0.0.1:0 --tls-cert server.pem --tls-key stranger.key").exits(2);
    let serving = sandbox.serve("central --tls-cert server.pem --tls-key server.key");
    let url = &serving.url;
    assert!(url.starts_with("https://"), "{url}");

    run(sandbox.program("curl"), &format!("--fail --cacert server.pem {url}/readyz")).exits(0);
    let forward = |url: &str, flags| {
        sandbox.run(&format!(
            "forward audit --to collector --url {url} --token-file write.token {flags}"
        ))
    };
    forward(url, "--ca-file stranger.pem").exits(3).says("certificate");
    forward(&url.replace("https", "http"), "--patience 0").exits(3).says(" 0 sent");
    forward(url, "--ca-file server.pem").exits(0).says("5 sent");
}
