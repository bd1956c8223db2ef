//! Takes secrets out of text, JSON and events. Start at [`Redactor`].

mod assignments;
mod capture;
mod event;
mod extent;
mod json;
mod mark;
mod names;
mod programs;
mod rules;
mod scan;
mod shapes;
mod text;
mod values;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use audit_merkle::MacKey;

pub use capture::Captured;
use mark::Keyed;
pub use rules::{PatternError, Rules};

use audit_core::AuditEvent;
use audit_core::json::{Json, JsonView};

/// What the key of fingerprints is derived for. A change would alter every mark.
const PURPOSE: &str = "redaction fingerprint";

/// [`Rules`], and the key of the fingerprints. Clones are cheap.
///
/// The same rules and key always give the same result, and redacting that again changes nothing.
#[derive(Clone)]
pub struct Redactor(Option<Arc<Keyed>>);

impl Redactor {
    /// Derives the key of fingerprints from `secret`, which must be too long to guess. Neither the
    /// marks nor a plain hash of `secret` give that key away.
    pub fn new(secret: impl AsRef<[u8]>, rules: Rules) -> Self {
        Self::with_key(MacKey::from_secret(secret.as_ref(), PURPOSE), rules)
    }

    /// One that makes its marks with a key that was derived already, such as a log's.
    pub fn with_key(key: MacKey, rules: Rules) -> Self {
        Self(Some(Arc::new(Keyed { key, rules })))
    }

    /// One that removes nothing.
    pub fn off() -> Self {
        Self(None)
    }

    /// Whether this is [`off`](Self::off).
    pub fn is_off(&self) -> bool {
        self.0.is_none()
    }

    /// Whether its rules keep [hashes only](Rules::hashes_only).
    pub fn is_hashes_only(&self) -> bool {
        self.0.as_ref().is_some_and(|keyed| keyed.rules.is_hashes_only)
    }

    /// The text with a mark in place of each secret. It is borrowed if it had none.
    pub fn redact_text<'a>(&self, text: &'a str) -> Cow<'a, str> {
        self.0.as_ref().map_or(text.into(), |keyed| keyed.text(text, 0))
    }

    /// The value with a mark in place of each secret, in member names too.
    pub fn redact_json(&self, value: JsonView<'_>) -> Json {
        self.0.as_ref().and_then(|keyed| keyed.json(value)).unwrap_or_else(|| value.into())
    }

    /// Redacts every text field and `data`.
    ///
    /// A hash of the original would let a short password be guessed. So in an event that loses
    /// something, `arguments_hash` and each SHA-256 in a member `X_hash` become the hash of what is
    /// left of `data.arguments` or `data.X`, or a mark if they cannot be tied to that. The chain's
    /// hashes in a copy of another log's entry always become marks.
    #[must_use]
    pub fn redact_event(&self, event: AuditEvent) -> AuditEvent {
        match &self.0 {
            Some(keyed) => keyed.event(event),
            None => event,
        }
    }

    /// Makes a tool's arguments or result fit to record, whatever the bytes are.
    pub fn capture(&self, raw_json: &[u8]) -> Captured {
        Captured::new(self.0.as_deref(), raw_json)
    }

    /// A mark for the whole of `text`. Holding the key, you can use it to search for a secret that
    /// you know: its marks end in the same fingerprint. One that is off returns the text.
    pub fn conceal(&self, text: &str) -> String {
        self.0.as_ref().map_or_else(|| text.into(), |keyed| keyed.mark(mark::Kind::Content, text))
    }
}

impl fmt::Debug for Redactor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Redactor").field(&self.0.as_ref().map(|keyed| &keyed.rules)).finish()
    }
}
