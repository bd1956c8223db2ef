//! Checks a proof with nothing but this crate and the log's public key.
//!
//! `cargo run -p audit-merkle --example check_proof -- PROOF KEY` checks two files. With no
//! argument, it makes a proof of its own, and shows that an edit and a wrong key are both caught.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs};

use audit_merkle::{AuditChain, AuditEvent, Proof, SigningKey, VerifierKey};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    let paths: Vec<PathBuf> = env::args_os().skip(1).map(PathBuf::from).collect();
    let done = match &paths[..] {
        [] => check_our_own(),
        [proof, key] => check_files(proof, key),
        _ => {
            eprintln!("Usage: check_proof [PROOF KEY]");
            return ExitCode::from(2);
        }
    };
    if let Err(error) = done {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn check(proof: &[u8], key: &str) -> Result {
    let key: VerifierKey = key.trim().parse()?;
    let proof = Proof::check(proof, &key)?;
    let (origin, size) = (key.origin(), proof.checkpoint().size());
    match proof {
        Proof::Inclusion(proof) => {
            println!("{} is among the {size} entries of {origin}.", proof.entry().entry_id());
        }
        Proof::Consistency(proof) => {
            println!(
                "{origin} only grew from {} entries to {size}.",
                proof.old_checkpoint().size()
            );
        }
        _ => println!("The proof holds for {origin}."),
    }
    Ok(())
}

fn check_files(proof: &Path, key: &Path) -> Result {
    let read = |path: &Path| {
        fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
    };
    check(&read(proof)?, &String::from_utf8_lossy(&read(key)?))
}

fn check_our_own() -> Result {
    let (secret, mut chain) = (SigningKey::generate("example.com/audit")?, AuditChain::new());
    let event = |action| AuditEvent::new("tool_invocation", "did:web:example.com:crm", action);
    chain.add_entry(event("search"))?;
    let id = chain.add_entry(event("refund").approver_did("did:web:example.com:ops"))?.entry_id();
    chain.add_entry(event("send_receipt"))?;
    let proof = chain.signed_proof(id, &secret).ok_or("the entry is missing")?.to_json();

    let key = secret.verifier_key().to_string();
    check(proof.as_bytes(), &key)?;

    let edited = proof.replace("example.com:ops", "example.com:intern");
    let refusal = check(edited.as_bytes(), &key).expect_err("the approver was edited");
    println!("With another approver: {refusal}");

    let other_key = SigningKey::generate("example.com/audit")?.verifier_key().to_string();
    let refusal = check(proof.as_bytes(), &other_key).expect_err("the key is another log's");
    println!("With another key: {refusal}");
    Ok(())
}
