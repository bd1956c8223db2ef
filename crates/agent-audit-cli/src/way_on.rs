//! What to do about a log that failed `verify`.

use agent_audit::{ProblemKind, UnverifiedCheckpoint, Verification};

/// `flags` are those that the verdict rests on, which `init --after` needs too.
pub fn after(verdict: &Verification, log: &str, flags: &str) -> String {
    let kinds = Vec::from_iter(verdict.problems().iter().map(|problem| problem.kind()));
    let first = match kinds[..] {
        [ProblemKind::UnsignedTail] => {
            return format!(
                "Never sign a copy of a log that is still in use, as that can fork it. \
                 `agent-audit verify {log} --key-file FILE` checks those entries and writes nothing."
            );
        }
        _ if verdict.is_sound_where_covered() => {
            return format!(
                "No checkpoint covers the damage. To go on recording, run `agent-audit repair \
                 {log}`, which keeps the bytes that it sets aside."
            );
        }
        [ProblemKind::WrongKey] if is_signed_by_its_key(verdict) => {
            return format!(
                "Only the log's copy of its public key is wrong. Keep that as evidence, and put \
                 the key above in its place as the verifier.key of {log}."
            );
        }
        [ProblemKind::WrongKey, ..] => "First check that the key is this log's. ",
        [ProblemKind::Truncated] => {
            "If this is a copy of a log that was being written, copy it again, the checkpoint \
             first. "
        }
        _ => "",
    };
    format!(
        "{first}To go on recording, keep the log as evidence: move it aside and restore a copy, or \
         run `agent-audit init NEW --after {log}{flags}`."
    )
}

fn is_signed_by_its_key(verdict: &Verification) -> bool {
    let found = verdict.checkpoint_text().and_then(|text| UnverifiedCheckpoint::parse(text).ok());
    found.zip(verdict.verifier_key()).is_some_and(|(found, key)| found.verify(key).is_ok())
}
