use audit_core::Printable;

pub(crate) const SECRET_PREFIX: &str = "PRIVATE+KEY+";

/// Why a key cannot be read or made. It never quotes a key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The log's name is not allowed.
    #[error(
        "\"{}\" cannot be an origin: it must not be empty, nor hold a space, a control character or +",
        Printable::excerpt(.0)
    )]
    BadOrigin(String),
    /// A secret key was given where the public one belongs.
    #[error("this is the secret key; give the verifier key, which the log keeps in verifier.key")]
    SecretGiven,
    /// The text does not start as a secret key does.
    #[error("not a secret key: it does not start with {SECRET_PREFIX}")]
    NotSecret,
    /// The text is not a key; this says why.
    #[error("not a key of the form ORIGIN+ID+BASE64: {0}")]
    Malformed(&'static str),
    /// The system gave no random bytes.
    #[error("the system gave no random bytes: {0}")]
    NoRandomness(String),
}

/// Why a checkpoint is not to be believed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CheckpointError {
    /// The text is not a checkpoint; this says why.
    #[error("not a checkpoint: {0}")]
    Malformed(String),
    /// No signature on it is from the key in question.
    #[error("it is signed by {}, not by {expected}", Printable::excerpt(.found))]
    #[non_exhaustive]
    WrongKey {
        /// The key that should have signed.
        expected: String,
        /// The first key that did.
        found: String,
    },
    /// It names the right key, but the signature does not fit the text.
    #[error("its signature does not match its text")]
    BadSignature,
    /// The right key signed it, but for a log of another name.
    #[error("it is for another log, {}", Printable::excerpt(.0))]
    WrongOrigin(String),
}
