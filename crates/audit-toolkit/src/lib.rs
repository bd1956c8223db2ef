//! Verifies and imports the files of Microsoft's Agent Governance Toolkit. Start at [`Verifier`].

mod adopt;
mod batches;
mod capture;
mod chain;
mod checked;
mod detect;
mod export;
mod file;
mod import;
mod line;
mod proof;
mod secret;
mod signed;
mod tree;
mod verifier;

pub use batches::Imported;
pub use file::{Format, HistoryFile};
pub use import::{CheckedFile, ImportPlan, import};
pub use proof::verify_proof;
pub use secret::Secret;
pub use verifier::Verifier;
