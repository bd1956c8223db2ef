//! The conformance set, through the binary.

mod cases;

use cases::{Kind, Verdict};
use serde_json::Value;

use crate::support::Sandbox;

#[test]
fn logs_get_their_verdicts() {
    run(Kind::Log, "verify");
}

#[test]
fn exports_get_their_verdicts() {
    run(Kind::Export, "verify");
}

#[test]
fn proofs_get_their_verdicts() {
    run(Kind::Proof, "verify-proof");
}

fn run(kind: Kind, subcommand: &str) {
    let sandbox = Sandbox::new();
    sandbox.copy_in(&cases::folder(), "set");
    cases::run(kind, |case| {
        let mut words = format!("{subcommand} --json set/{}", case.input);
        let files =
            [("verifier-key", &case.key), ("key-file", &case.secret), ("checkpoint", &case.kept)];
        for (flag, file) in files {
            words.extend(file.iter().map(|file| format!(" --{flag} set/{file}")));
        }
        let ran = sandbox.run(&words);
        let verdict = match ran.code {
            0 => Verdict::Valid,
            1 => Verdict::Invalid,
            2 if ran.stderr.contains("needs a newer release") => Verdict::NeedsNewerRelease,
            2 if ran.stderr.contains("NOT compared") => Verdict::CannotBeCompared,
            code => panic!("{words} exits with {code}: {}", ran.stderr),
        };
        (verdict, if ran.code < 2 { ran.json() } else { Value::Null })
    });
}
