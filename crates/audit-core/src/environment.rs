use crate::Field;

/// Where the agent runs: three fields that a log adds to each event that lacks them.
///
/// The default is empty, and adds nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Environment {
    sandbox_id: Option<String>,
    environment: Option<String>,
    compute_driver: Option<String>,
}

impl Environment {
    /// Reads `OPENSHELL_SANDBOX_ID` (else `SANDBOX_ID`), `AGT_ENVIRONMENT` and
    /// `OPENSHELL_COMPUTE_DRIVER`. An empty variable counts as absent.
    pub fn from_process() -> Self {
        Self::from_variables(|name| Some(std::env::var_os(name)?.to_string_lossy().into_owned()))
    }

    /// Like [`from_process`](Self::from_process), with variables from `lookup`.
    pub fn from_variables(lookup: impl Fn(&str) -> Option<String>) -> Self {
        let read = |name| lookup(name).filter(|value| !value.is_empty());
        Self {
            sandbox_id: read("OPENSHELL_SANDBOX_ID").or_else(|| read("SANDBOX_ID")),
            environment: read("AGT_ENVIRONMENT"),
            compute_driver: read("OPENSHELL_COMPUTE_DRIVER"),
        }
    }

    /// The value for one of the three fields.
    pub fn get(&self, field: Field) -> Option<&str> {
        match field {
            Field::SandboxId => self.sandbox_id.as_deref(),
            Field::Environment => self.environment.as_deref(),
            Field::ComputeDriver => self.compute_driver.as_deref(),
            _ => None,
        }
    }
}
