//! Batches of CloudEvents, signed as Standard Webhooks says.

use std::path::PathBuf;

use audit_core::json::JsonObject;
use audit_core::{AuditEntry, CloudEvent, Hash, Timestamp};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use zeroize::Zeroizing;

use super::protocol::{Protocol, Request, bad_credentials, set_secret, write_member};
use super::secret::{Secret, SecretFile};
use super::{Endpoint, RemoteSink, SettingsError, batches};
use crate::delivery::{Form, Obstacle, Record, cut};
use crate::http::{HeaderMap, HeaderValue};

/// The member of `data` with an entry's JSON, because the envelope alone cannot give back its hash.
const WHOLE_ENTRY: &str = "audit_entry";
const STUB_EXTENSIONS: [&str; 3] = ["agentmeshentryhash", "agentmeshprevioushash", "auditsequence"];
const STUB_ATTRIBUTE_BYTES: usize = 256;
/// The least that Standard Webhooks allows.
const MIN_KEY_BYTES: usize = 24;

/// Posts batches of CloudEvents to any URL. The endpoint's token goes as a bearer token.
///
/// ```
/// use audit_sinks::remote::{Endpoint, Webhook};
///
/// let sink = Webhook::new(Endpoint::new("http://127.0.0.1:8080/audit")).open()?;
/// # Ok::<(), audit_sinks::remote::SettingsError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Webhook {
    endpoint: Endpoint,
    secret: Option<Secret>,
}

impl Webhook {
    /// Requests are not signed unless a secret is given.
    pub fn new(endpoint: Endpoint) -> Self {
        Self { endpoint, secret: None }
    }

    /// Signs each request with the headers of Standard Webhooks. The secret is at least 24 bytes
    /// in base64, with or without `whsec_` before it. Several, separated by spaces, each sign.
    pub fn signing_secret(self, secret: impl Into<String>) -> Self {
        Self { secret: Some(Secret::Text(secret.into().into())), ..self }
    }

    /// A file with the [secret](Self::signing_secret). It is read for each request, so it can be
    /// replaced.
    pub fn signing_secret_file(self, path: impl Into<PathBuf>) -> Self {
        Self { secret: Some(Secret::File(SecretFile::new(path))), ..self }
    }

    /// Checks the settings, and makes no connection yet.
    pub fn open(self) -> Result<RemoteSink, SettingsError> {
        self.secret.as_ref().map(signers).transpose()?;
        batches::open(self.clone(), self.endpoint, "/")
    }
}

fn signers(secret: &Secret) -> Result<Vec<Hmac<Sha256>>, SettingsError> {
    let text = secret.read("the signing secret file")?;
    let signer = |secret: &str| {
        let encoded = secret.strip_prefix("whsec_").unwrap_or(secret).trim_end_matches('=');
        let key = Zeroizing::new(STANDARD_NO_PAD.decode(encoded).ok()?);
        Hmac::new_from_slice(&key).ok().filter(|_| key.len() >= MIN_KEY_BYTES)
    };
    let signers: Option<Vec<_>> = text.split_whitespace().map(signer).collect();
    signers.filter(|all| !all.is_empty()).ok_or_else(|| {
        SettingsError::new(
            "the signing secret must be at least 24 bytes in base64, with or without whsec_ \
                 before it; `openssl rand -base64 32` makes one",
        )
    })
}

fn sign(secret: &Secret, body: &[u8], headers: &mut HeaderMap) -> Result<(), SettingsError> {
    // Receivers drop a repeated id, so only the same records may share one.
    let id = format!("msg_{}", Hash::of(body));
    let seconds = Timestamp::now().unix_micros() / 1_000_000;
    let signed_first = format!("{id}.{seconds}.");
    let signatures = Vec::from_iter(signers(secret)?.into_iter().map(|signer| {
        let tag = signer.chain_update(&signed_first).chain_update(body).finalize();
        format!("v1,{}", STANDARD.encode(tag.into_bytes()))
    }));
    headers.insert("webhook-id", HeaderValue::try_from(id).map_err(SettingsError::new)?);
    headers.insert("webhook-timestamp", seconds.into());
    set_secret(headers, "webhook-signature", &signatures.join(" "))
}

impl Protocol for Webhook {
    const NAME: &str = "the webhook";
    const CONTENT_TYPE: &str = "application/cloudevents-batch+json";

    fn encode(&self, record: Record<'_>, form: Form, out: &mut Vec<u8>) -> bool {
        match (record, form) {
            (Record::Entry(entry), Form::Whole) => write_entry(entry, out),
            (Record::Checkpoint(_), _) | (_, Form::Whole) => {
                out.extend_from_slice(record.to_cloudevent().to_json().as_bytes());
            }
            (_, Form::Stub) => out.extend_from_slice(stub(record).to_json().as_bytes()),
        }
        false
    }

    fn authorise(&self, request: &mut Request<'_>) -> Result<(), Obstacle> {
        request.authorise("Bearer", request.token)?;
        let Some(secret) = &self.secret else { return Ok(()) };
        sign(secret, request.body, &mut request.headers).map_err(bad_credentials)
    }
}

/// The entry's envelope, with [`WHOLE_ENTRY`] added to the `data` that ends it.
fn write_entry(entry: &AuditEntry, out: &mut Vec<u8>) {
    let envelope = entry.to_cloudevent();
    let (json, data) = (envelope.to_json(), envelope.data());
    let attributes = &json[..json.len() - data.text().len() - 1];
    let moved = data.text().contains(WHOLE_ENTRY).then(|| {
        let mut moved = JsonObject::new();
        moved.extend(data);
        moved.move_aside(WHOLE_ENTRY, "data_");
        moved
    });
    let data = moved.as_ref().map_or(data, JsonObject::view).text();
    out.extend_from_slice(attributes.as_bytes());
    out.extend_from_slice(&data.as_bytes()[..data.len() - 1]);
    // As a string, so that no receiver's parser rounds its numbers.
    write_member(out, WHOLE_ENTRY, entry.to_json());
    out.extend_from_slice(b"}}");
}

fn stub(record: Record<'_>) -> CloudEvent {
    let whole = record.to_cloudevent();
    let [id, source, event_type] = ["id", "source", "type"]
        .map(|name| cut(whole.attribute(name).unwrap_or_default(), STUB_ATTRIBUTE_BYTES));
    let stub = CloudEvent::new(&id, &source, &event_type, record.time(), record.stub());
    let kept = STUB_EXTENSIONS.into_iter().filter_map(|name| Some((name, whole.attribute(name)?)));
    kept.fold(stub, |stub, (name, value)| stub.with_attribute(name, value))
}
