//! What an auditor should know of an export besides its verdict.

use audit_core::json::JsonView;
use audit_merkle::{UnverifiedCheckpoint, VerifierKey};

use super::check::ValidExport;
use super::header::Header;
use crate::{Findings, KeySource, unchecked_notice};

pub(crate) fn on_header(
    header: &Header,
    key: &VerifierKey,
    kept: Option<&UnverifiedCheckpoint>,
) -> Findings {
    let mut findings = Findings::default();
    findings.key = Some((key.clone(), KeySource::Pinned));
    findings.checkpoint = header.get("checkpoint").and_then(JsonView::as_str).map(Into::into);
    findings.add_notice("the key was pinned: it was given, and not taken from the export");
    unchecked_notice("an export", &header.unknown)
        .into_iter()
        .for_each(|it| findings.add_notice(it));
    findings.note_unless_kept(kept);
    findings
}

pub(crate) fn on_valid(export: &ValidExport, findings: &mut Findings) {
    export.kept.iter().for_each(|kept| findings.note_matched(kept));
    let (count, size) = (export.entries, export.signed.size());
    if count < size {
        findings.add_notice(format_args!(
            "{count} of {size} entries; omissions cannot be seen: a filtered export proves these \
             entries, and not that none was left out"
        ));
        findings.add_notice("nothing vouches for filter and exported_at");
    } else {
        findings.add_notice(
            "every entry that the checkpoint covers is here; nothing vouches for exported_at, so \
             the log may have been longer by then",
        );
    }
    if export.reserialised {
        findings.add_notice("the export was re-serialised, with the same values as were recorded");
    }
}
