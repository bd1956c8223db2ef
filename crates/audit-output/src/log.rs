use audit_merkle::VerifierKey;
use audit_store::{Notice, Reader, Result};

/// An open log, as an export or a forwarder needs it.
pub trait Log: Send + Sync {
    /// A reader that sees all entries, including those that only the secret vouches for.
    fn reader(&self) -> Reader;

    /// A reader whose snapshots hold only entries that can be proved, and as many as possible.
    fn signed_reader(&self) -> Result<Reader>;

    /// The log's public key.
    fn verifier_key(&self) -> Result<VerifierKey>;

    /// Hears what is no failure, but should be known.
    fn notice(&self, notice: Notice);

    /// Hears how many entries of how many are done.
    fn progress(&self, done: u64, total: u64);
}
