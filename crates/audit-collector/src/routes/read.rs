//! Single entries, proofs, the checkpoint, the key, and the two scans of the whole log.

use agent_audit::{
    AuditEntry, AuditLog, EntryId, Error, ErrorKind, InclusionProof, UnverifiedCheckpoint,
};
use axum::Extension;
use hyper::{StatusCode, Uri};
use tokio::task::block_in_place;

use super::access::Caller;
use crate::Token;
use crate::body::Upload;
use crate::limits::SMALL_BYTES;
use crate::reply::{self, Answer, JSON, Refusal, TEXT};
use crate::scans::Verdict;
use crate::service::{Context, Service};

const DAMAGED: &str = "the log failed verification";

pub async fn entry(service: Context, token: Caller, uri: Uri) -> Answer {
    let id = entry_id(&uri)?;
    let json = |entry| Ok(visible(entry, |entry| entry, &token)?.to_json() + "\n");
    look_up(&service, &token, JSON, |log| log.get_entry(id).map(json)).await
}

pub async fn proof(service: Context, token: Caller, uri: Uri) -> Answer {
    let id = entry_id(&uri)?;
    let json = |proof| Ok(visible(proof, InclusionProof::entry, &token)?.to_json() + "\n");
    look_up(&service, &token, JSON, |log| log.get_proof(id).map(json)).await
}

pub async fn checkpoint(service: Context, token: Caller) -> Answer {
    look_up(&service, &token, TEXT, |log| log.checkpoint().map(|it| Ok(it.text().into()))).await
}

pub async fn consistency(service: Context, token: Caller, upload: Extension<Upload>) -> Answer {
    let old = UnverifiedCheckpoint::parse(&*upload.read(&service, SMALL_BYTES).await?.text()?);
    let old = old.map_err(|error| {
        Refusal::malformed(format_args!("the body must be the text of a checkpoint: {error}"))
    })?;
    let key = service.log.verifier_key().map_err(|error| service.cannot_read(error))?;
    // Apart from damage, so that a client's mistake raises no alarm.
    old.verify(&key).map_err(|error| {
        Refusal::invalid("checkpoint", format_args!("this log did not sign it: {error}"))
    })?;
    let prove = |log: &AuditLog| log.get_consistency_proof(&old).map(|it| Ok(it.to_json() + "\n"));
    look_up(&service, &token, JSON, prove).await
}

pub async fn verifier_key(service: Context) -> Answer {
    let key = service.log.verifier_key().map_err(|error| service.cannot_read(error))?;
    Ok(reply::new(StatusCode::OK, TEXT, format!("{key}\n")))
}

pub async fn verify(service: Context) -> Answer {
    let verdict = verdict(&service).await?;
    Ok(reply::json(if verdict.valid { StatusCode::OK } else { StatusCode::CONFLICT }, &verdict))
}

pub async fn summary(service: Context) -> Answer {
    let verdict = verdict(&service).await?;
    let summary = service.scans.summary(&service.log, &verdict).await;
    Ok(reply::json(StatusCode::OK, &summary.map_err(|error| service.cannot_read(error))?))
}

async fn verdict(service: &Service) -> Result<Verdict, Refusal> {
    let verdict = service.scans.verdict(&service.log).await.map_err(|e| service.cannot_read(e))?;
    verdict.damage.iter().for_each(|damage| service.notify(DAMAGED, &damage.error));
    Ok(verdict)
}

/// Runs a read that blocks, whose outer error is the log's. It counts as running until there is
/// memory for its reply.
async fn look_up(
    service: &Service,
    token: &Token,
    media_type: &'static str,
    read: impl FnOnce(&AuditLog) -> agent_audit::Result<Result<String, Refusal>>,
) -> Answer {
    let _running = service.pools.lookups.take(1).await?;
    let text = block_in_place(|| read(&service.log)).map_err(|e| failure(service, token, e))??;
    let memory = service.pools.reply_bytes.take(text.len()).await?;
    Ok(reply::new(StatusCode::OK, media_type, memory.attach(text.into_bytes())))
}

/// Damage will not pass with a retry, so it is no 503.
pub fn failure(service: &Service, token: &Token, error: Error) -> Refusal {
    if error.kind() != ErrorKind::Damaged {
        return service.cannot_read(error);
    }
    service.notify(DAMAGED, (service.settings.describe)(&error));
    match error.problem().filter(|_| token.agent_did().is_none()) {
        Some(problem) => Refusal::new(StatusCode::CONFLICT, format_args!("{DAMAGED}: {problem}")),
        None => Refusal::new(StatusCode::CONFLICT, DAMAGED),
    }
}

/// To a token for one agent, another's entry and a missing one look the same.
fn visible<T>(
    found: Option<T>,
    entry_of: impl Fn(&T) -> &AuditEntry,
    token: &Token,
) -> Result<T, Refusal> {
    let found = found.filter(|it| token.may_act_as(entry_of(it).agent_did()).is_ok());
    found.ok_or_else(|| match token.agent_did() {
        Some(_) => Refusal::forbidden("this token's agent has no entry with that id"),
        None => Refusal::new(StatusCode::NOT_FOUND, "the log has no entry with that id"),
    })
}

/// As it was sent: an id has no character that needs escaping.
fn entry_id(uri: &Uri) -> Result<EntryId, Refusal> {
    let text = uri.path().split('/').skip_while(|segment| *segment != "entries").nth(1);
    text.unwrap_or_default().parse().map_err(|error| Refusal::invalid("entry_id", error))
}
