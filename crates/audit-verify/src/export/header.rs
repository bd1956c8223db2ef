//! All of an export but its entries and proofs. Nothing in it is believed but the checkpoint.

use std::collections::BTreeMap;
use std::io::Read;

use audit_core::json::{Json, JsonView};
use audit_core::{FORMAT_VERSION, Hash};
use audit_intake::input::{DocumentError, DocumentReader, ValueText};
use audit_merkle::{Checkpoint, UnverifiedCheckpoint, VerifierKey};

use super::file::{broken, skip_array};
use crate::{Error, ErrorKind, Export, Problem, RemedyKind, Result, is_export};

/// The largest checkpoint, with every character escaped.
const MAX_MEMBER_BYTES: usize = 6 << 20;

#[derive(Default)]
pub(crate) struct Header {
    /// The members that we know, each with its line. A value is `None` if it is unreadable.
    members: BTreeMap<String, (u64, Option<Json>)>,
    pub unknown: Vec<String>,
    /// Why the file cannot be read to its end.
    pub fault: Option<Problem>,
}

/// A member's name, what it must be, and whether it is that.
pub(crate) type Statement = (&'static str, String, bool);

impl Header {
    pub fn read(file: &(impl Export + ?Sized)) -> Result<Self> {
        let name = file.name();
        if !is_export(file)? {
            let message = format!(
                "{name} is not an export: expected one JSON object with checkpoint and entries"
            );
            return Err(Error::new(ErrorKind::InvalidInput, message)
                .with_remedy(RemedyKind::ExportAsJson.of(name)));
        }
        let mut header = Self::default();
        let filled = file.open().map_err(Into::into).and_then(|reader| header.fill(reader));
        header.fault =
            filled.err().map(|error| broken(name, error, None).into_problem()).transpose()?;
        Ok(header)
    }

    fn fill(&mut self, reader: impl Read) -> Result<(), DocumentError> {
        let mut document = DocumentReader::new(reader);
        document.enter_object()?;
        while let Some(name) = document.next_name()? {
            match &*name {
                "entries" | "proofs" => {
                    self.members.insert(name, (document.line(), Some(Json::default())));
                    skip_array(&mut document)?;
                }
                "format_version" | "exported_at" | "checkpoint" | "tree_size" | "merkle_root"
                | "chain_root" | "filter" | "entry_count" => {
                    let ValueText { line, text } = document.value()?;
                    let text = Some(text).filter(|text| text.len() <= MAX_MEMBER_BYTES);
                    self.members
                        .insert(name, (line, text.and_then(|text| Json::parse_stored(text).ok())));
                }
                _ => {
                    document.value()?;
                    self.unknown.push(name);
                }
            }
        }
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<JsonView<'_>> {
        self.members.get(name)?.1.as_ref().map(Json::view)
    }

    /// The line of a member, if it is there.
    pub fn line(&self, name: &str) -> Option<u64> {
        self.members.get(name).map(|(line, _)| *line)
    }

    pub fn claims_to_be_whole(&self) -> bool {
        self.get("filter").is_some_and(JsonView::is_null)
    }

    /// Nothing signs this claim, so it must not excuse an entry that fails.
    pub fn newer_format(&self) -> Option<u64> {
        self.get("format_version")?.as_u64().filter(|version| *version > FORMAT_VERSION.into())
    }

    pub fn verify_checkpoint(&self, key: &VerifierKey) -> Result<Checkpoint, Problem> {
        let text =
            self.get("checkpoint").and_then(JsonView::as_str).ok_or_else(Problem::no_checkpoint)?;
        let checkpoint = UnverifiedCheckpoint::parse(&*text).and_then(|found| found.verify(key));
        let cause = "this export is of another log, or it was signed anew";
        checkpoint.map_err(|error| Problem::not_signed(error, cause))
    }

    /// What the other members must be, as far as the checkpoint and the count of entries are known.
    pub fn statements(&self, signed: Option<&Checkpoint>, count: Option<u64>) -> Vec<Statement> {
        let mut all = Vec::new();
        let mut require = |name, what: &str, is: &dyn Fn(JsonView<'_>) -> bool| {
            all.push((name, what.to_owned(), self.get(name).is_some_and(is)));
        };
        require("format_version", "1", &|stated| stated.as_u64() >= Some(1));
        require("exported_at", "a string", &|time| time.as_str().is_some());
        require("filter", "null or an object", &|filter| filter.is_null() || filter.is_object());
        require("entries", "an array", &|_| true);
        if let Some(signed) = signed {
            let what = format!("{}, the size that was signed", signed.size());
            require("tree_size", &what, &|stated| stated.as_u64() == Some(signed.size()));
            for name in ["merkle_root", "chain_root"] {
                require(name, "the root that was signed", &|stated| {
                    hash(stated) == Some(signed.root())
                });
            }
        }
        if let Some(count) = count {
            let what = format!("{count}, the number of entries in the file");
            require("entry_count", &what, &|stated| stated.as_u64() == Some(count));
        }
        all
    }
}

pub(crate) fn hash(value: JsonView<'_>) -> Option<Hash> {
    value.as_str()?.parse().ok()
}
