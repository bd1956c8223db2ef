use std::path::PathBuf;

use agent_audit::{Printable, Proof, ProofError, toolkit};
use clap::Args;
use console::Style;
use serde_json::json;

use crate::failure::{Result, Status};
use crate::terminal::{Output, entries};
use crate::{evidence_file, files, verdict};

/// Check a proof, without the log
#[derive(Args)]
#[command(after_help = "\
Examples:
  agent-audit verify-proof proof.json --verifier-key audit.pub
  agent-audit prove audit audit_860371f72de7486e | agent-audit verify-proof - --verifier-key audit.pub")]
pub struct VerifyProof {
    /// What `prove` printed, in any format, or the toolkit's get_proof() saved as JSON
    file: PathBuf,

    /// The log's public key, or a file that holds it. The toolkit's proofs have none
    #[arg(long, value_name = "KEY")]
    verifier_key: Option<String>,

    /// Print the verdict as JSON
    #[arg(long)]
    json: bool,
}

impl VerifyProof {
    pub fn run(self) -> Result {
        let key = self.verifier_key.as_deref().map(files::verifier_key).transpose()?;
        let text = files::read_proof(&self.file)?;
        if let Some(verdict) = toolkit::verify_proof(&files::name(&self.file), &text) {
            let verdict = evidence_file::require_signed(verdict, key.is_some());
            return verdict::print(&verdict, self.json);
        }
        let needed = "expected what `prove` printed, with --verifier-key, or else the toolkit's \
                      get_proof() as whole and valid JSON";
        let checked = Proof::check(text, &key.ok_or_else(|| files::bad(&self.file, needed))?);
        if let Err(error @ (ProofError::NotAProof(_) | ProofError::NewerFormat(_))) = &checked {
            return Err(files::bad(&self.file, error));
        }
        let text = match (&checked, self.json) {
            (Ok(proof), false) => describe(proof),
            (Ok(proof), true) => as_json(proof).to_string(),
            (Err(error), false) => {
                let failed = Style::new().red().bold().apply_to("FAILED");
                format!("{failed}: {}", Printable::new(&error.to_string()))
            }
            (Err(error), true) => json!({"valid": false, "error": error.to_string()}).to_string(),
        };
        Output::print(text + "\n")?;
        Ok(if checked.is_ok() { Status::Fine } else { Status::Negative })
    }
}

fn describe(proof: &Proof) -> String {
    let (valid, checkpoint) = (Style::new().green().bold().apply_to("VALID"), proof.checkpoint());
    let (log, size) = (Printable::new(checkpoint.origin()), entries(checkpoint.size()));
    let claim = match proof {
        Proof::Inclusion(proof) => {
            let entry = proof.entry();
            let members = entry.body().members().map(|(name, value)| {
                let text = value.as_str().unwrap_or(value.text().into());
                format!("\n  {name:<16} {}", Printable::new(&text))
            });
            let (id, sequence, members) =
                (entry.entry_id(), entry.sequence(), String::from_iter(members));
            format!("{id} is entry {sequence} of {log}, which signed {size}{members}")
        }
        Proof::Consistency(proof) => {
            format!("{log} only grew, from {} to {size}", proof.old_checkpoint().size())
        }
        _ => format!("{log} signed {size}"),
    };
    format!("{valid}: {claim}\nroot: {}", checkpoint.root())
}

fn as_json(proof: &Proof) -> serde_json::Value {
    let checkpoint = proof.checkpoint();
    let mut verdict =
        json!({"valid": true, "tree_size": checkpoint.size(), "root": checkpoint.root()});
    if let Proof::Inclusion(proof) = proof {
        verdict["entry_id"] = json!(proof.entry().entry_id());
        verdict["sequence"] = json!(proof.entry().sequence());
    }
    if let Proof::Consistency(proof) = proof {
        verdict["old_tree_size"] = json!(proof.old_checkpoint().size());
    }
    verdict
}
