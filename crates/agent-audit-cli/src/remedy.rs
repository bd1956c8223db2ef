//! Words the libraries' remedies as commands.

use agent_audit::{Error, Notice, Remedy, RemedyKind};

/// An error's message, and its remedy.
pub fn of_error(error: &Error) -> String {
    after(error.message(), error.remedy())
}

/// A notice's message, and its remedy.
pub fn of_notice(notice: &Notice) -> String {
    after(notice.message(), notice.remedy())
}

/// A message, and then any remedy.
pub fn after(message: &str, remedy: Option<&Remedy>) -> String {
    remedy.map_or(message.to_owned(), |remedy| format!("{message}. {}", advice(remedy, None)))
}

/// `verified_with` has the flags of the `verify` that has just listed the damage, if one has.
/// `init --after` needs them too.
pub fn advice(remedy: &Remedy, verified_with: Option<&str>) -> String {
    let it = remedy.subject();
    let replace = |first: &str, flags: &str| {
        let list = format!("`agent-audit verify {it}{flags}` shows all the damage. ");
        format!(
            "{first}{}To go on recording, keep the log as evidence: move it aside and restore a \
             copy, or run `agent-audit init NEW --after {it}{}`",
            verified_with.map_or(&*list, |_| ""),
            verified_with.unwrap_or(flags)
        )
    };
    match remedy.kind() {
        RemedyKind::Repair => format!(
            "No checkpoint covers the damage. To go on recording, run `agent-audit repair {it}`, \
             which keeps the bytes that it sets aside"
        ),
        RemedyKind::RebuildIndex => format!("`agent-audit repair {it}` makes a new one"),
        RemedyKind::SignCheckpoint => format!(
            "With the secret key, `agent-audit verify {it} --key-file FILE` checks those entries and \
             writes nothing, and `agent-audit checkpoint {it}` signs what is genuine. Never sign a \
             copy of a log that is still in use, as that can fork it"
        ),
        RemedyKind::RestoreVerifierKey => format!(
            "Only the log's copy of its public key is wrong. Keep any such file as evidence, and \
             put the key that signed the checkpoint in the verifier.key of {it}"
        ),
        RemedyKind::CheckKey => replace(
            "First check that the key is this log's: it comes from --verifier-key, --key-file or \
             AGENT_AUDIT_KEY_FILE, else from the file beside the log. If it is, the log is damaged. ",
            "",
        ),
        RemedyKind::CopyAgain => replace(
            "If this is a copy of a log that was being written, copy it again, the checkpoint first. ",
            "",
        ),
        RemedyKind::Replace => replace("", ""),
        RemedyKind::ReplaceUsingKept => replace("", " --checkpoint FILE"),
        RemedyKind::StartSuccessor => {
            format!(
                "If it is lost for good, go on in a new log with `agent-audit init NEW --after {it}`"
            )
        }
        RemedyKind::ProveConsistency => {
            format!("{remedy} (`agent-audit prove LOG --from CHECKPOINT`)")
        }
        RemedyKind::ExportAsJson => {
            format!("{remedy}, as `agent-audit export --format json` writes it")
        }
        RemedyKind::RecordAsEvents => "`agent-audit record` takes them as plain events".to_owned(),
        RemedyKind::NameCursorFile => format!("{remedy} (--cursor)"),
        RemedyKind::CreateToken => format!("`agent-audit token {it} --role write` makes one"),
        _ => remedy.to_string(),
    }
}
