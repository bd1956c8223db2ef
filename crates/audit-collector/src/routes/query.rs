//! `POST /query`.

use agent_audit::json::{Json, JsonView};
use agent_audit::{AuditLog, EventError, Field, Printable, Query, Timestamp};
use hyper::StatusCode;

use super::read::{failure, in_turn};
use crate::Token;
use crate::body::Upload;
use crate::limits::{PAGE_BYTES, PAGE_ENTRIES, SMALL_BYTES};
use crate::reply::{Answer, JSON, Refusal};
use crate::service::Service;

/// Counted from the oldest match, so that pages stay in place while the log grows.
struct Page {
    query: Query,
    limit: u64,
    offset: u64,
}

pub async fn answer(service: &Service, upload: &mut Upload, token: &Token) -> Answer {
    let page = Page::parse(&upload.read(service, SMALL_BYTES).await?.text()?, token)?;
    let read = |log: &AuditLog| page.read(log).map_err(|error| failure(service, token, error));
    in_turn(service, &service.pools.queries, JSON, read).await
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

    fn read(&self, log: &AuditLog) -> agent_audit::Result<String> {
        let Self { query, limit, offset } = self;
        let mut snapshot = log.snapshot_for(query)?;
        // With no condition, the page's place and the total are known without counting.
        let size = query.matches_everything().then(|| snapshot.size());
        let mut seen = size.map_or(0, |size| size.min(*offset));
        let query = if size.is_some() { Query::new().first_sequence(seen) } else { query.clone() };
        let (mut text, mut shown) = (String::from(r#"{"entries":["#), 0);
        for entry in snapshot.entries(&query) {
            let (entry, is_full) = (entry?, shown == *limit || text.len() >= PAGE_BYTES);
            if is_full && size.is_some() {
                break;
            }
            if seen >= *offset && !is_full {
                text.extend([if shown == 0 { "" } else { "," }, &entry.to_json()]);
                shown += 1;
            }
            seen += 1;
        }
        let total = size.unwrap_or(seen);
        let has_more = offset + shown < total;
        text += &format!(r#"],"total":{total},"limit":{limit},"offset":{offset},"#);
        Ok(text + &format!("\"has_more\":{has_more}}}\n"))
    }
}
