//! The log that every simulated process works on.

use std::path::Path;
use std::sync::LazyLock;

use audit_core::{AuditEvent, Draft, Environment};
use audit_merkle::SigningKey;

use crate::{DirectoryStore, Result, Secret, Writer};

pub const LOG: &str = "logs/audit";

/// How a log is set up.
#[derive(Clone, Copy)]
pub struct Setup {
    pub segment_size: u64,
    /// `None` if the caller keeps the key.
    pub key_file: Option<&'static str>,
}

impl Setup {
    pub fn store(self, root: &Path) -> DirectoryStore {
        DirectoryStore::new(root.join(LOG)).segment_size(self.segment_size)
    }

    pub fn secret(self, root: &Path) -> Secret {
        static KEPT: LazyLock<SigningKey> = LazyLock::new(|| SigningKey::generate("kept").unwrap());
        self.key_file
            .map_or_else(|| Secret::Key(KEPT.clone()), |name| Secret::File(root.join(name)))
    }

    pub fn open(self, root: &Path, repair: bool) -> Result<Writer> {
        let builder = || Writer::builder(self.store(root), self.secret(root));
        if repair {
            builder().repair()
        } else if self.key_file.is_none() && !root.join(LOG).join("checkpoint").exists() {
            builder().create()
        } else {
            builder().open_or_create()
        }
    }
}

pub fn drafts(count: usize) -> Vec<Draft> {
    let event = |number| AuditEvent::new("tool_invocation", format!("did:a:{}", number % 3), "go");
    (0..count).map(|number| Draft::new(event(number), &Environment::default()).unwrap()).collect()
}
