//! Indexer acknowledgements: asking until a batch is indexed.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use serde::Deserialize;

use crate::delivery::{Obstacle, ObstacleKind};
use crate::http::{Client, HeaderMap, HeaderValue, Url};
use crate::lock;
use crate::remote::batches::client_for;
use crate::remote::protocol::{Reply, Verdict, by_status, describe, set_secret};
use crate::remote::{Endpoint, SettingsError};

const CHANNEL: &str = "x-splunk-request-channel";
const FIRST_PAUSE: Duration = Duration::from_millis(20);
const MAX_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct Acks {
    client: Client,
    timeout: Duration,
    /// How long the next batch is waited for. Were it fixed, an indexer that is slower would be
    /// sent the same batch for ever, and would index every copy.
    patience: Mutex<Duration>,
    /// Splunk numbers a channel's batches afresh when it restarts. So a channel carries one batch
    /// at a time, or one batch's receipt could pass for another's.
    idle_channels: Mutex<Vec<HeaderValue>>,
}

#[derive(Deserialize)]
struct Statuses {
    acks: HashMap<u64, bool>,
}

impl Acks {
    pub(super) fn new(events: &Url, endpoint: &Endpoint) -> Result<Self, SettingsError> {
        let uri = events.uri();
        let Some((prefix, _)) = uri.path().rsplit_once("/services/collector") else {
            let message = "acknowledgements need a URL with /services/collector in its path";
            return Err(SettingsError::new(message));
        };
        let scheme = uri.scheme_str().unwrap_or_default();
        let query = uri.query().map_or(String::new(), |query| format!("?{query}"));
        let url = format!("{scheme}://{events}{prefix}/services/collector/ack{query}");
        Ok(Self {
            client: client_for(Url::parse(&url).map_err(SettingsError::new)?, endpoint)?,
            timeout: endpoint.timeout,
            patience: Mutex::new(patience_after(Duration::ZERO, endpoint.timeout)),
            idle_channels: Mutex::default(),
        })
    }

    /// The channel is used again only if its batch is acknowledged.
    pub(super) fn assign_channel(&self, headers: &mut HeaderMap) {
        let idle = lock(&self.idle_channels).pop();
        let fresh = || HeaderValue::try_from(uuid::Uuid::new_v4().to_string()).ok();
        if let Some(channel) = idle.or_else(fresh) {
            headers.insert(CHANNEL, channel);
        }
    }

    /// `receipt` is the reply that gave `id`, to a request with the headers `sent`.
    pub(super) fn wait_for(
        &self,
        id: u64,
        receipt: &Reply,
        sent: &HeaderMap,
    ) -> Result<(), Obstacle> {
        let headers = headers_for_polling(receipt, sent);
        let (start, mut pause) = (Instant::now(), FIRST_PAUSE);
        let patience = *lock(&self.patience);
        loop {
            // Giving up means sending the batch twice, so a passing fault is waited out.
            let (why, asked) = match self.is_indexed(id, &headers) {
                Ok(true) => break,
                Ok(false) => (String::new(), None),
                Err(it) if it.kind() == ObstacleKind::Unavailable => {
                    (format!(": {it}"), it.retry_after())
                }
                Err(obstacle) => return Err(obstacle),
            };
            let wait = pause.max(asked.unwrap_or_default());
            if start.elapsed().saturating_add(wait) > patience {
                *lock(&self.patience) = patience_after(patience, self.timeout);
                let message = format!("it acknowledged nothing within {patience:?}{why}");
                let obstacle = Obstacle::new(ObstacleKind::Unavailable, message);
                return Err(obstacle.with_retry_after(asked));
            }
            std::thread::sleep(wait);
            pause = (pause * 2).min(MAX_PAUSE);
        }
        *lock(&self.patience) = patience_after(start.elapsed(), self.timeout);
        lock(&self.idle_channels).extend(sent.get(CHANNEL).cloned());
        Ok(())
    }

    fn is_indexed(&self, id: u64, headers: &HeaderMap) -> Result<bool, Obstacle> {
        let reply =
            self.client.post(headers.clone(), format!(r#"{{"acks":[{id}]}}"#).as_bytes())?;
        let verdict = by_status(&reply);
        if let Some(Verdict::Itemised(delivery)) = &verdict
            && let Some(obstacle) = delivery.obstacle()
        {
            return Err(obstacle.clone());
        }
        match (verdict, serde_json::from_slice::<Statuses>(reply.body())) {
            (None, Ok(statuses)) => Ok(statuses.acks.get(&id) == Some(&true)),
            _ => {
                let message = format!("asked for an acknowledgement, {}", describe(&reply));
                Err(Obstacle::new(ObstacleKind::Settings, message))
            }
        }
    }
}

/// With the usual timeout, it grows to the five minutes that Splunk's own connector waits.
fn patience_after(waited: Duration, timeout: Duration) -> Duration {
    waited.saturating_mul(2).clamp(timeout.saturating_mul(3), timeout.saturating_mul(30))
}

/// A load balancer's cookies lead back to the indexer that took the batch.
fn headers_for_polling(receipt: &Reply, sent: &HeaderMap) -> HeaderMap {
    let mut headers = sent.clone();
    headers.remove("content-encoding");
    let set = receipt.headers().get_all("set-cookie").into_iter();
    let mut cookies = Vec::from_iter(set.filter_map(|it| it.to_str().ok()?.split(';').next()));
    cookies.extend(sent.get("cookie").and_then(|own| own.to_str().ok()));
    if !cookies.is_empty() {
        // They came from headers, so they are fit for one.
        let _ = set_secret(&mut headers, "cookie", &cookies.join("; "));
    }
    headers
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_is_twice_the_last_from_half_a_minute_to_five() {
        let after = |waited| patience_after(Duration::from_secs(waited), Duration::from_secs(10));
        assert_eq!([0, 30, 45, 240].map(|waited| after(waited).as_secs()), [30, 60, 90, 300]);
    }
}
