//! The JSON export: the entries, with all that it takes to tie them to the signed checkpoint.

use audit_core::json::Json;
use audit_core::{AuditEntry, FORMAT_VERSION, Timestamp};
use audit_store::{Error, ErrorKind, Result, Snapshot};
use serde::Serialize;

use super::stream::Export;

pub(super) fn write(export: &mut Export<'_>) -> Result<u64> {
    let filter = Some(export.query).filter(|query| !query.matches_everything());
    let checkpoint = export.snapshot.checkpoint();
    let (size, root) = (checkpoint.size(), checkpoint.root());
    let header = format!(
        r#"{{
"format_version":{FORMAT_VERSION},
"exported_at":"{now}",
"checkpoint":{checkpoint},
"tree_size":{size},
"merkle_root":"{root}",
"chain_root":"{root}",
"filter":{filter},
"entries":"#,
        now = Timestamp::now(),
        checkpoint = json_of(checkpoint.text())?,
        filter = json_of(filter)?,
    );
    export.text(&header)?;
    let count = export.array(|entry, _| Ok(entry.to_json()))?;
    export.text(&format!(",\n\"entry_count\":{count}"))?;
    if filter.is_some() {
        export.text(",\n\"proofs\":")?;
        export.array(proof_of)?;
    }
    export.text("\n}\n")?;
    Ok(count)
}

fn proof_of(entry: AuditEntry, snapshot: &mut Snapshot) -> Result<String> {
    let (sequence, hash) = (entry.sequence(), entry.entry_hash());
    let uncovered = || Error::new(ErrorKind::Io, format!("no checkpoint covers entry {sequence}"));
    let proof = snapshot.prove(entry)?.ok_or_else(uncovered)?;
    let path = json_of(proof.merkle_proof())?;
    Ok(format!(r#"{{"entry_hash":"{hash}","merkle_proof":{path},"sequence":{sequence}}}"#))
}

fn json_of(value: impl Serialize) -> Result<Json> {
    Json::from_serialize(&value).map_err(|error| Error::wrap(ErrorKind::InvalidInput, error))
}
