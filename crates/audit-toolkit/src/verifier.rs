use std::fmt;
use std::sync::Arc;

use audit_core::Hash;
use audit_store::{Result, Verification};

use crate::checked::{Checked, Visit};
use crate::file::{Progress, Snapshot};
use crate::{Format, HistoryFile, Secret, capture, export, signed};

/// Checks the toolkit's files, which it tells apart by their content.
#[derive(Clone, Default)]
pub struct Verifier {
    pub(crate) secret: Option<Secret>,
    pub(crate) progress: Option<Arc<Progress>>,
}

impl Verifier {
    /// Checks hashes and links, which a forger can recompute.
    pub fn new() -> Self {
        Self::default()
    }

    /// Checks signatures too, in the one format that has them.
    #[must_use]
    pub fn secret(self, secret: Secret) -> Self {
        Self { secret: Some(secret), ..self }
    }

    /// Hears how many bytes of the present file have been read, and its length.
    #[must_use]
    pub fn on_progress(self, progress: impl Fn(u64, u64) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(progress)), ..self }
    }

    /// Gives the verdict on one file, good or bad. Its notices say what the format cannot show,
    /// and a problem's `sequence` is the entry's position in the file.
    ///
    /// A file of another kind is an [`ErrorKind::InvalidInput`](audit_store::ErrorKind::InvalidInput).
    pub fn verify(&self, file: impl Into<HistoryFile>) -> Result<Verification> {
        let file = Snapshot::new(file.into(), self.progress.clone())?;
        Ok(self.check(&file, file.require_format()?, &[], &mut |_| Ok(()))?.verdict)
    }

    /// `earlier` holds the ends of the chains that a capture may continue.
    pub(crate) fn check(
        &self,
        file: &Snapshot,
        format: Format,
        earlier: &[Hash],
        visit: &mut Visit<'_>,
    ) -> Result<Checked> {
        let mut checked = match format {
            Format::File => return signed::check(file, self.secret.as_ref(), visit),
            Format::Stdout => capture::check(file, earlier, visit)?,
            Format::Export => export::check(file, visit)?,
        };
        if self.secret.is_some() {
            let unused = "the secret was not used: this file has no signatures";
            checked.verdict = checked.verdict.with_notices([unused]);
        }
        Ok(checked)
    }
}

impl fmt::Debug for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verifier").field("secret", &self.secret).finish_non_exhaustive()
    }
}
