//! What a log does to an event before the store sees it.

use audit_core::Draft;

#[cfg(feature = "redact")]
use crate::redact::Redactor;
use crate::{AuditEvent, Environment, EventError};

#[derive(Clone)]
pub struct Intake {
    pub environment: Environment,
    #[cfg(feature = "redact")]
    pub redactor: Redactor,
}

impl Intake {
    pub fn draft(&self, event: AuditEvent) -> Result<Draft, EventError> {
        #[cfg(feature = "redact")]
        let event = self.redactor.redact_event(event);
        Draft::new(event, &self.environment)
    }

    /// A refusal can quote the event, and is likely to be printed.
    pub fn clean(&self, error: EventError) -> EventError {
        #[cfg(feature = "redact")]
        let error = error.cleaned(|quoted| self.redactor.redact_text(quoted).into_owned());
        error
    }
}
