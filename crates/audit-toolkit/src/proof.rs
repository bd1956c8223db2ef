use audit_core::json::Json;
use audit_core::python::{Document, KeyOrder, Printed, read_string};
use audit_core::{Field, Hash, Printable, decode_text};
use audit_store::{ProblemKind, Verification};

use crate::chain::Entries;
use crate::tree::node;

/// A tree of 2^64 leaves is as high as this.
const MAX_STEPS: usize = 64;

/// Checks the result of the toolkit's `get_proof()`, saved as JSON. `None` if it is not one.
///
/// The entry is hashed again, and `verified` is not read. Nothing signs the root, so the verdict
/// is worth as much as your own copy of [`Verification::root`]. Problems call the text `name`.
pub fn verify_proof(name: &str, text: impl AsRef<[u8]>) -> Option<Verification> {
    let mut document = Document::default();
    document.read(&decode_text(text.as_ref()).ok()?, KeyOrder::AsRead).ok()?;
    let all = |wanted| document.members().filter(move |(name, _)| *name == wanted).map(|m| m.1);
    let (entry, path) = (all("entry").next()?, all("merkle_proof").next()?);
    let mut inside = Document::default();
    inside.read(entry, KeyOrder::AsRead).ok()?;
    if all("checkpoint").next().is_some() || inside.members().any(|m| m.0 == "format_version") {
        return None;
    }

    let mut entries = Entries::new(name.to_owned(), Printed::ByJson, "a proof of the toolkit's");
    let leaf = entries.read(entry.as_bytes(), 1).and_then(|(_, hash)| hash);
    let stated = all("merkle_root").next().and_then(read_string).and_then(|t| t.parse().ok());
    if ["entry", "merkle_proof", "merkle_root"].iter().any(|name| all(name).count() > 1) {
        entries.flaw(ProblemKind::Unreadable, "a member's name is repeated", None);
    }
    match (leaf.map(|leaf| climb(leaf, path)), stated) {
        (None, _) => {}
        (Some(Some(root)), Some(stated)) if root == stated => entries.confirm_place(),
        (Some(Some(_)), Some(_)) => {
            entries.flaw(ProblemKind::RootMismatch, "the path does not lead to merkle_root", None);
        }
        _ => {
            let message = "expected merkle_root, and at most 64 pairs of a hash and a side";
            entries.flaw(ProblemKind::Unreadable, message, None);
        }
    }
    if entries.are_all_confirmed() {
        let shown =
            |field| Printable::excerpt(&entries.last().get(field).unwrap_or_default()).to_string();
        let [agent, action, outcome] = [Field::AgentDid, Field::Action, Field::Outcome].map(shown);
        let id = Printable::excerpt(&entries.last().entry_id()).to_string();
        entries.findings.add_notice(format_args!("it proves {id}: {agent}, {action}, {outcome}"));
    }
    entries.findings.add_notice(
        "the root is the proof's own word, and does not say where the log ends; compare it with \
         one that was kept elsewhere",
    );
    Some(entries.finish(leaf.is_some(), stated))
}

fn climb(leaf: Hash, path: &str) -> Option<Hash> {
    // The toolkit gives no path for the only entry of a log.
    let steps: Option<Vec<(Hash, String)>> = Json::parse(path).ok()?.view().deserialize().ok()?;
    let steps = Some(steps.unwrap_or_default()).filter(|steps| steps.len() <= MAX_STEPS)?;
    steps.into_iter().try_fold(leaf, |hash, (sibling, side)| match &*side {
        "left" => Some(node(sibling, hash)),
        "right" => Some(node(hash, sibling)),
        _ => None,
    })
}
