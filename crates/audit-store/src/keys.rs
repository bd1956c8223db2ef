use audit_merkle::{EntryKey, LogSecrets, SigningKey, VerifierKey};

/// What readers and writers keep of a log's secret. None of it can sign a checkpoint.
pub(crate) struct Keys {
    pub verifier_key: VerifierKey,
    pub entry_key: EntryKey,
    pub secrets: LogSecrets,
}

impl Keys {
    pub fn of(key: &SigningKey) -> Self {
        let (verifier_key, entry_key) = (key.verifier_key().clone(), key.entry_key().clone());
        Self { verifier_key, entry_key, secrets: key.log_secrets() }
    }
}
