//! Single entries, proofs, the checkpoint and the key.

use agent_audit::{
    AuditEntry, AuditLog, EntryId, Error, ErrorKind, InclusionProof, UnverifiedCheckpoint,
};
use hyper::StatusCode;
use tokio::task::block_in_place;

use crate::Token;
use crate::body::Upload;
use crate::limits::{Pool, SMALL_BYTES};
use crate::reply::{self, Answer, JSON, Refusal, TEXT};
use crate::service::Service;

pub async fn entry(service: &Service, id: &str, token: &Token) -> Answer {
    let id = entry_id(id)?;
    in_turn(service, &service.pools.lookups, JSON, |log| {
        let entry = log.get_entry(id).map_err(|error| failure(service, token, error))?;
        Ok(visible(entry, |entry| entry, token)?.to_json() + "\n")
    })
    .await
}

pub async fn proof(service: &Service, id: &str, token: &Token) -> Answer {
    let id = entry_id(id)?;
    in_turn(service, &service.pools.lookups, JSON, |log| {
        let proof = log.get_proof(id).map_err(|error| failure(service, token, error))?;
        Ok(visible(proof, InclusionProof::entry, token)?.to_json() + "\n")
    })
    .await
}

pub async fn checkpoint(service: &Service, token: &Token) -> Answer {
    in_turn(service, &service.pools.lookups, TEXT, |log| {
        Ok(log.checkpoint().map_err(|error| failure(service, token, error))?.text().to_owned())
    })
    .await
}

pub async fn consistency(service: &Service, upload: &mut Upload, token: &Token) -> Answer {
    let old = UnverifiedCheckpoint::parse(&*upload.read(service, SMALL_BYTES).await?.text()?);
    let old = old.map_err(|error| {
        Refusal::malformed(format_args!("the body must be the text of a checkpoint: {error}"))
    })?;
    let key = service.log.as_blocking().verifier_key().map_err(|e| service.cannot_read(e))?;
    // Apart from damage, so that a client's mistake raises no alarm.
    old.verify(&key).map_err(|error| {
        Refusal::invalid("checkpoint", format_args!("this log did not sign it: {error}"))
    })?;
    in_turn(service, &service.pools.lookups, JSON, |log| {
        let proof = log.get_consistency_proof(&old).map_err(|e| failure(service, token, e))?;
        Ok(proof.to_json() + "\n")
    })
    .await
}

pub fn verifier_key(service: &Service) -> Answer {
    let key = service.log.as_blocking().verifier_key().map_err(|e| service.cannot_read(e))?;
    Ok(reply::new(StatusCode::OK, TEXT, format!("{key}\n")))
}

/// Runs a read that blocks. It keeps its turn until there is room for its reply.
pub async fn in_turn(
    service: &Service,
    turns: &Pool,
    media_type: &'static str,
    read: impl FnOnce(&AuditLog) -> Result<String, Refusal>,
) -> Answer {
    let _turn = turns.take(1).await?;
    let text = block_in_place(|| read(service.log.as_blocking()))?;
    let room = service.pools.reply_bytes.take(text.len()).await?;
    Ok(reply::new(StatusCode::OK, media_type, reply::holding(text.into_bytes(), room)))
}

/// Damage will not pass with a retry, so it is no 503.
pub fn failure(service: &Service, token: &Token, error: Error) -> Refusal {
    if error.kind() != ErrorKind::Damaged {
        return service.cannot_read(error);
    }
    let trouble = "the evidence does not hold";
    service.tell(trouble, &error);
    match error.problem().filter(|_| token.agent_did().is_none()) {
        Some(problem) => Refusal::new(StatusCode::CONFLICT, format_args!("{trouble}: {problem}")),
        None => Refusal::new(StatusCode::CONFLICT, trouble),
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

fn entry_id(text: &str) -> Result<EntryId, Refusal> {
    text.parse().map_err(|error| Refusal::invalid("entry_id", error))
}
