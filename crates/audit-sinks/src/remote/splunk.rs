//! Splunk's HTTP Event Collector.

mod acks;

use std::io::Write;

use serde::Deserialize;

use self::acks::Acks;
use super::batches::{self, url_of};
use super::protocol::{
    Protocol, Reply, Request, Verdict, by_status, describe, is_bare, no_receipt,
};
use super::{Endpoint, RemoteSink, SettingsError};
use crate::delivery::{Delivery, Form, Obstacle, ObstacleKind, Record};
use crate::http::HeaderMap;

const PATH: &str = "/services/collector/event";

/// Opens a sink for Splunk's HTTP Event Collector. The endpoint's token is the collector's.
///
/// ```no_run
/// use audit_sinks::remote::{Endpoint, Splunk};
///
/// let endpoint = Endpoint::new("https://splunk.example.com:8088").token_file("hec.token");
/// let sink = Splunk::new(endpoint).index("agents").open()?;
/// # Ok::<(), audit_sinks::remote::SettingsError>(())
/// ```
#[derive(Clone, Debug, fieldwork::Fieldwork)]
#[must_use]
#[fieldwork(with(template = "{}", doc_template = "{}"), into, option_set_some)]
pub struct Splunk {
    #[field(skip)]
    endpoint: Endpoint,
    /// The index; the token's default one unless set.
    index: Option<String>,
    /// The events' `source`; `agent-audit` unless set.
    source: String,
    /// The events' `sourcetype`; `_json` unless set.
    sourcetype: String,
    /// Counts a batch as taken only when Splunk says that it is indexed, and waits 3 to 30 times the
    /// endpoint's timeout for that. It must match the token's setting, and is off unless set.
    #[field(into = false)]
    acknowledgements: bool,
}

impl Splunk {
    /// A URL with no path gets `/services/collector/event`.
    pub fn new(endpoint: Endpoint) -> Self {
        let (source, sourcetype) = ("agent-audit".to_owned(), "_json".to_owned());
        Self { endpoint, index: None, source, sourcetype, acknowledgements: false }
    }

    /// Checks the settings, without connecting.
    pub fn open(self) -> Result<RemoteSink, SettingsError> {
        let named = [("source", &self.source), ("sourcetype", &self.sourcetype)];
        let mut opening = String::from("{");
        for (name, value) in named.into_iter().chain(self.index.iter().map(|it| ("index", it))) {
            if value.trim().is_empty() || value.len() > 1024 {
                return Err(SettingsError::new(format_args!(
                    "the {name} must have 1 to 1024 bytes"
                )));
            }
            opening += &format!("\"{name}\":{},", serde_json::Value::from(value.as_str()));
        }
        let url = url_of(&self.endpoint, PATH)?;
        let acks = self.acknowledgements.then(|| Acks::new(&url, &self.endpoint)).transpose()?;
        let index = self.index.unwrap_or_default();
        batches::open(Collector { opening, index, acks }, self.endpoint, PATH)
    }
}

struct Collector {
    /// How every envelope starts.
    opening: String,
    index: String,
    acks: Option<Acks>,
}

#[derive(Default, Deserialize)]
struct Receipt {
    code: Option<u32>,
    text: Option<String>,
    #[serde(rename = "invalid-event-number")]
    invalid_event: Option<usize>,
    #[serde(rename = "ackId", alias = "ackID")]
    ack_id: Option<u64>,
}

impl Protocol for Collector {
    const NAME: &str = "Splunk";
    const CONTENT_TYPE: &str = "application/json";
    const FRAME: [&str; 3] = [""; 3];

    fn target(&self) -> String {
        self.index.clone()
    }

    fn encode(&self, record: Record<'_>, form: Form, out: &mut Vec<u8>) -> bool {
        out.extend_from_slice(self.opening.as_bytes());
        // Splunk takes no time before 1970. Writing to memory cannot fail.
        if let micros @ 0.. = record.time().unix_micros() {
            let _ = write!(out, r#""time":{}.{:06},"#, micros / 1_000_000, micros % 1_000_000);
        }
        // Indexed, because a search extracts fields only from the start of a long event.
        let _ = write!(out, r#""fields":{{"record":"{}""#, record.type_name());
        if let Record::Entry(entry) = record {
            let (hash, sequence) = (entry.entry_hash(), entry.sequence());
            let _ = write!(out, r#","entry_hash":"{hash}","sequence":"{sequence}""#);
        }
        out.extend_from_slice(br#"},"event":"#);
        out.extend_from_slice(record.json(form).as_bytes());
        out.extend_from_slice(b"}\n");
        false
    }

    fn authorise(&self, request: &mut Request<'_>) -> Result<(), Obstacle> {
        self.acks.iter().for_each(|acks| acks.assign_channel(&mut request.headers));
        request.authorise("Splunk", request.token)
    }

    fn read_reply(&self, reply: &Reply, count: usize, sent: &HeaderMap) -> Verdict {
        let receipt: Receipt = serde_json::from_slice(reply.body()).unwrap_or_default();
        let blame =
            |hint| Obstacle::new(ObstacleKind::Settings, format!("{hint}{}", describe(reply)));
        // Not every receiver that speaks this protocol gives a code.
        let is_success = receipt.ack_id.is_some() || receipt.text.as_deref() == Some("Success");
        match (by_status(reply), receipt.code) {
            (None, None) if !is_success && !is_bare(reply) => {
                no_receipt("an event collector", reply)
            }
            // 24 and 25 are successes that warn of a filling queue.
            (None, None | Some(0 | 24 | 25)) => match (&self.acks, receipt.ack_id) {
                (None, _) => Verdict::Itemised(Delivery::taken(count)),
                (Some(_), None) => blame("the token does not have acknowledgements on; ").into(),
                (Some(acks), Some(id)) => acks
                    .wait_for(id, reply, sent)
                    .map_or_else(Verdict::from, |()| Verdict::Itemised(Delivery::taken(count))),
            },
            // An event's form, its lack of content, or its indexed fields.
            (Some(Verdict::Invalid(why)), Some(6 | 12 | 13 | 15)) => match receipt.invalid_event {
                // Those before it were taken, but would never be acknowledged.
                Some(at) if at < count && (at == 0 || self.acks.is_none()) => {
                    Verdict::Itemised(Delivery::taken(at).then_refused(1, 1, why))
                }
                _ => Verdict::Invalid(why),
            },
            (Some(Verdict::Invalid(why)), Some(21 | 22)) => {
                let message = format!("it does not accept the credentials: {why}");
                Obstacle::new(ObstacleKind::Credentials, message).into()
            }
            (Some(Verdict::Invalid(_)), Some(10 | 28)) => {
                blame("the token needs acknowledgements to be turned on; ").into()
            }
            // Such as a wrong index, which is no record's fault.
            (None | Some(Verdict::Invalid(_)), Some(_)) => blame("").into(),
            (Some(verdict), _) => verdict,
        }
    }
}
