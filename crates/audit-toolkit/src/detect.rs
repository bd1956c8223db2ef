//! Tells the formats apart by their content.

use std::io::Read;

use audit_core::python::Document;
use audit_intake::input::{Decoded, DocumentError, DocumentReader};
use audit_store::Result;

use crate::file::{Snapshot, read_line};
use crate::line::{Piece, pieces};
use crate::{Format, HistoryFile};

/// How far into a file the first entry is looked for, past a program's other output.
const MAX_SEARCHED_BYTES: u64 = 256 << 20;

const EXPECTED: &str = "expected what the toolkit's FileAuditSink or StdoutAuditSink wrote, or its \
                        export() saved as JSON";

impl Format {
    /// The format of a file, valid or not, going by its first entry.
    ///
    /// The toolkit's output without hashes is an error that says why it cannot be verified.
    pub fn of(file: impl Into<HistoryFile>) -> Result<Option<Self>> {
        Snapshot::new(file.into(), None)?.format()
    }
}

impl Snapshot {
    pub fn require_format(&self) -> Result<Format> {
        let empty = if self.is_empty() { "it is empty, which shows nothing; " } else { "" };
        self.format()?.ok_or_else(|| self.refusal(format_args!("{empty}{EXPECTED}")))
    }

    fn format(&self) -> Result<Option<Format>> {
        match is_toolkits_export(DocumentReader::with_non_finite(self.open()?)) {
            Ok(Some(is_toolkits)) => return Ok(is_toolkits.then_some(Format::Export)),
            Err(DocumentError::Io(error)) => return Err(self.failure(error)),
            Ok(None) | Err(_) => {}
        }
        let mut input = Decoded::new(self.open()?.take(MAX_SEARCHED_BYTES));
        let (mut line, mut document) = (Vec::new(), Document::default());
        let (mut suspected, mut lacks_hashes) = (None, false);
        while read_line(&mut input, &mut line).map_err(|error| self.failure(error))? {
            for (piece, _) in pieces(&String::from_utf8_lossy(&line), &mut document) {
                match piece {
                    Piece::Entry(format) => return Ok(Some(format)),
                    Piece::Broken(format) | Piece::Torn(format) => {
                        _ = suspected.get_or_insert(format)
                    }
                    Piece::WithoutHashes => lacks_hashes = true,
                    Piece::FormatOne => return Ok(None),
                }
            }
        }
        if lacks_hashes && suspected.is_none() {
            return Err(self.refusal(
                "its entries have no hashes, as when StdoutAuditSink has include_context=False, so \
                 nothing can be verified",
            ).with_remedy(audit_verify::RemedyKind::RecordAsEvents.of(self.shown())));
        }
        Ok(suspected)
    }
}

/// Whose export the document is. `None` if it is nobody's.
fn is_toolkits_export(
    mut reader: DocumentReader<impl Read>,
) -> Result<Option<bool>, DocumentError> {
    let mut is_export = false;
    let mut search = || {
        reader.enter_object()?;
        while let Some(name) = reader.next_name()? {
            match &*name {
                "checkpoint" | "format_version" | "tree_size" | "proofs" => return Ok(Some(false)),
                "entries" => {
                    reader.enter_array()?;
                    let Some(first) = reader.next_element()? else { continue };
                    return Ok(match pieces(first.text, &mut Document::default())[..] {
                        [(Piece::FormatOne, _)] => Some(false),
                        [(Piece::Entry(_), _)] => Some(true),
                        _ => None,
                    });
                }
                _ => _ = reader.value()?,
            }
            is_export |= name == "chain_root" || name == "entry_count";
        }
        Ok(None)
    };
    match search() {
        Err(DocumentError::Io(error)) => Err(error.into()),
        Ok(None) | Err(_) if is_export => Ok(Some(true)),
        other => other,
    }
}
