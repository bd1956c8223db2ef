//! `POST /query`.

use agent_audit::json::{Json, JsonView};
use agent_audit::{EventError, Field, Printable, Query, Timestamp};
use axum::Extension;
use hyper::{StatusCode, Version};

use super::access::Caller;
use super::read::failure;
use crate::body::Upload;
use crate::limits::{PAGE_BYTES, PAGE_ENTRIES, SMALL_BYTES};
use crate::reply::{self, Answer, JSON, Refusal};
use crate::service::{Context, Service};
use crate::{Token, stream};

/// Counted from the oldest match, so that pages stay in place while the log grows.
struct Page {
    query: Query,
    limit: u64,
    offset: u64,
}

pub async fn answer(
    service: Context,
    token: Caller,
    upload: Extension<Upload>,
    version: Version,
) -> Answer {
    let page = Page::parse(&upload.read(&service, SMALL_BYTES).await?.text()?, &token)?;
    let running = service.pools.queries.take(1).await?;
    let memory = service.pools.reply_bytes.clone();
    let body = stream::body(version, running, memory, move |out| page.write(&service, &token, out));
    Ok(reply::new(StatusCode::OK, JSON, body.await?))
}

impl Page {
    fn parse(text: &str, token: &Token) -> Result<Self, Refusal> {
        let text = if text.trim().is_empty() { "{}" } else { text };
        let json = Json::parse(text).map_err(EventError::from)?;
        if !json.view().is_object() {
            let message = "a query must be a JSON object";
            return Err(Refusal::new(StatusCode::UNPROCESSABLE_ENTITY, message));
        }
        let query = token.agent_did().into_iter().fold(Query::new(), Query::agent_did);
        let all = Self { query, limit: Query::DEFAULT_LIMIT as u64, offset: 0 };
        let mut members = json.view().members().filter(|(_, value)| !value.is_null());
        members.try_fold(all, |page, (name, value)| page.with(&name, value, token))
    }

    fn with(mut self, name: &str, value: JsonView<'_>, token: &Token) -> Result<Self, Refusal> {
        let invalid = |reason: &str| Refusal::invalid(Printable::excerpt(name), reason);
        let number = || value.as_u64().ok_or_else(|| invalid("it must be a whole number from 0"));
        let text = || value.as_str().ok_or_else(|| invalid("it must be a string"));
        let time = || text()?.parse::<Timestamp>().map_err(|error| invalid(&error.to_string()));
        match (name, Field::from_name(name)) {
            ("limit", _) => {
                let limit = value.as_u64().filter(|limit| (1..=PAGE_ENTRIES).contains(limit));
                self.limit =
                    limit.ok_or_else(|| invalid(&format!("it must be 1 to {PAGE_ENTRIES}")))?;
            }
            ("offset", _) => self.offset = number()?,
            ("first_sequence", _) => self.query = self.query.first_sequence(number()?),
            ("start_time", _) => self.query = self.query.start_time(time()?),
            ("end_time", _) => self.query = self.query.end_time(time()?),
            (_, Some(field)) if !field.is_time() => {
                if field == Field::AgentDid {
                    token.may_act_as(&text()?)?;
                }
                self.query = self.query.field(field, text()?);
            }
            // Passing over a misspelt filter would give an answer to another question.
            _ => return Err(invalid("a query has no such member")),
        }
        Ok(self)
    }

    /// The counts come last, so a reply that is cut short is not JSON.
    fn write(
        &self,
        service: &Service,
        token: &Token,
        out: &mut stream::Writer,
    ) -> Result<(), Refusal> {
        let (Self { query, limit, offset }, failed) =
            (self, |error| failure(service, token, error));
        let mut snapshot = service.log.snapshot_for(query).map_err(failed)?;
        // With no condition, the page's place and the total are known without counting.
        let size = query.matches_everything().then(|| snapshot.size());
        let mut seen = size.map_or(0, |size| size.min(*offset));
        let query = if size.is_some() { Query::new().first_sequence(seen) } else { query.clone() };
        let mut shown = 0;
        out.write(r#"{"entries":["#)?;
        for entry in snapshot.entries(&query) {
            let (entry, is_full) =
                (entry.map_err(failed)?, shown == *limit || out.length >= PAGE_BYTES);
            if is_full && size.is_some() {
                break;
            }
            if seen >= *offset && !is_full {
                out.write(if shown == 0 { "" } else { "," })?;
                out.write(&entry.to_json())?;
                shown += 1;
            }
            seen += 1;
        }
        let total = size.unwrap_or(seen);
        let has_more = offset + shown < total;
        out.write(&format!(r#"],"total":{total},"limit":{limit},"offset":{offset},"#))?;
        out.write(&format!("\"has_more\":{has_more}}}\n"))
    }
}
