use audit_core::CloudEvent;
use audit_core::python::{Document, KeyOrder, read_string, write_compact};
use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

const SIGNATURE: &str = "agtsignature";
const ALGORITHM: &str = "agtsignaturealg";
const HMAC_SHA256: &str = "HMAC-SHA256";

/// Signs envelopes with a shared secret, as the toolkit does: each accepts the other's.
///
/// ```
/// use governance_events::{GovernanceEvent, GovernanceEventKind, GovernanceEventSigner};
///
/// let signer = GovernanceEventSigner::new(&GovernanceEventSigner::generate_key()?)?;
/// let event = GovernanceEvent::new(GovernanceEventKind::PolicyCheck).with_decision("deny");
/// let line = signer.sign(event.to_cloudevent(None)).to_json();
/// assert!(signer.verify_json(&line));
/// assert!(!signer.verify_json(&line.replace("deny", "allow")));
/// # Ok::<(), governance_events::SignerError>(())
/// ```
#[derive(Clone, derive_more::Debug)]
#[debug("GovernanceEventSigner {{ .. }}")]
pub struct GovernanceEventSigner(Hmac<Sha256>);

/// Why there is no signer, or no key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SignerError {
    /// The key has only this many bytes.
    #[error("a signing key needs at least 32 bytes, and this one has {0}")]
    ShortKey(usize),
    /// The system gave no random bytes.
    #[error("cannot make a key: {0}")]
    NoRandomness(String),
}

impl GovernanceEventSigner {
    /// A signer with a key of 32 bytes or more.
    pub fn new(key: &[u8]) -> Result<Self, SignerError> {
        let mac = Hmac::new_from_slice(key).ok().filter(|_| key.len() >= 32);
        mac.map(Self).ok_or(SignerError::ShortKey(key.len()))
    }

    /// A new random key.
    pub fn generate_key() -> Result<[u8; 32], SignerError> {
        let mut key = [0; 32];
        getrandom::fill(&mut key).map_err(|error| SignerError::NoRandomness(error.to_string()))?;
        Ok(key)
    }

    /// Sets `agtsignaturealg` and `agtsignature`, in place of any earlier signature.
    pub fn sign(&self, envelope: CloudEvent) -> CloudEvent {
        let envelope = envelope.with_attribute(ALGORITHM, HMAC_SHA256);
        let tag = self.read(&envelope.to_json()).map(|(mac, _)| mac.finalize().into_bytes());
        envelope.with_attribute(SIGNATURE, &BASE64_STANDARD.encode(tag.unwrap_or_default()))
    }

    /// Whether the envelope was signed with this key, and has not changed.
    pub fn verify(&self, envelope: &CloudEvent) -> bool {
        self.verify_json(&envelope.to_json())
    }

    /// The same for an envelope as text. Spacing, escapes and the order of members do not matter;
    /// `1.0` and `1` differ, as they do in Python.
    pub fn verify_json(&self, text: &str) -> bool {
        self.read(text).is_some_and(|(mac, tag)| mac.verify_slice(&tag).is_ok())
    }

    /// The MAC over all but the signature, and the signature that the text holds.
    fn read(&self, text: &str) -> Option<(Hmac<Sha256>, Vec<u8>)> {
        let mut document = Document::default();
        document.read(text.trim_start_matches('\u{feff}'), KeyOrder::Text).ok()?;
        let (mut signed, mut tags, mut algorithm) = (Vec::new(), Vec::new(), None);
        for (name, value) in document.members() {
            match name {
                SIGNATURE => tags.push(read_string(value)?),
                _ => signed.push(format!("\"{name}\":{value}")),
            }
            if name == ALGORITHM {
                algorithm = read_string(value);
            }
        }
        let mut message = String::new();
        write_compact(&mut message, &format!("{{{}}}", signed.join(",")))?;
        let tag = match &tags[..] {
            [only] => BASE64_STANDARD.decode(only.as_bytes()).unwrap_or_default(),
            _ => Vec::new(),
        };
        (algorithm? == HMAC_SHA256).then(|| (self.0.clone().chain_update(message), tag))
    }
}
