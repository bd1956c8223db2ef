//! Go's `sumdb/note` and `sumdb/tlog`, in both directions.

use std::process::{Command, Stdio};

use audit_merkle::{Proof, SigningKey, VerifierKey};

use crate::support::*;

/// Past a power of two, so that every shape of split occurs.
const SIZE: u64 = 35;

fn go(arguments: &[&str], input: &[String]) -> Vec<String> {
    let mut child = Command::new("go")
        .args(["run", "tests/peers/sumdb.go"])
        .args(arguments)
        .envs([("GO111MODULE", "off"), ("GOPATH", "/usr/share/gocode")])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("go is installed");
    serde_json::to_writer(child.stdin.take().unwrap(), input).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
#[ignore = "needs Go and its x/mod"]
fn go_accepts_our_checkpoints_and_proofs() {
    let mut proofs = Vec::new();
    for chain in (1..=SIZE).map(chain) {
        for at in 0..chain.tree().size() {
            proofs.extend([inclusion(&chain, at).to_tlog(), consistency(&chain, at + 1).to_json()]);
        }
    }
    let check = |proofs: &[String]| go(&["check", &key().verifier_key().to_string()], proofs);
    assert_eq!(check(&proofs), vec!["ok"; proofs.len()]);

    let genuine = inclusion(&chain(5), 2).to_tlog();
    let verdicts =
        check(&[genuine.replace("index 2", "index 3"), genuine.replace("\n5\n", "\n6\n")]);
    assert_eq!(verdicts[0], "invalid transparency proof");
    assert!(verdicts[1].starts_with("invalid signature"), "{}", verdicts[1]);
}

#[test]
#[ignore = "needs Go and its x/mod"]
fn we_accept_keys_checkpoints_and_proofs_from_go() {
    let chain = chain(SIZE);
    let bodies: Vec<_> = chain.entries().iter().map(|entry| entry.body().to_string()).collect();
    let output = go(&["prove"], &bodies);
    let [secret, public, proofs @ ..] = &output[..] else { panic!("no keys in {output:?}") };
    let key: VerifierKey = public.parse().unwrap();
    assert_eq!(secret.parse::<SigningKey>().unwrap().verifier_key(), &key);
    assert_eq!(proofs.len() as u64, SIZE * (SIZE + 1));
    for text in proofs {
        let proof = Proof::check(text, &key).unwrap();
        let theirs = proof.checkpoint();
        assert_eq!(theirs.root(), checkpoint(&chain, theirs.size()).root());
    }
}
