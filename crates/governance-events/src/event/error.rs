/// Why a text is not a governance event.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ReadError(pub(super) String);

impl ReadError {
    pub(super) fn field(name: &str, expected: &str) -> Self {
        Self(format!("{name} must be {expected}"))
    }
}
