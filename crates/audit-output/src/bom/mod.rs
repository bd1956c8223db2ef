//! The Decision Bill of Materials: what was done, under which rule, approved by whom.

mod assemble;
mod decision;
pub(crate) mod evidence;
mod log_source;
mod pairing;
mod reconstructor;
mod result;
mod sources;

pub use decision::PolicyDecisionRecord;
pub use log_source::LogSource;
pub use reconstructor::DecisionBOMReconstructor;
pub use result::{BOMField, BOMFieldCategory, BOMSource, DecisionBOM};
pub use sources::*;
