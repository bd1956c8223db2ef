//! Finds the arrays of an export.

use std::io::{self, Read};

use audit_core::EntryId;
use audit_intake::input::{DocumentError, DocumentReader, InputErrorKind, ValueText};

use crate::kernel::IdSorter;
use crate::{Error, ErrorKind, Problem, ProblemKind, Result};

/// How far into a file a sign of an export is looked for.
const MAX_SEARCHED_BYTES: u64 = 64 << 20;

/// The bytes of an export, which can be read more than once.
pub trait Export {
    /// What sorts its ids.
    type Sorter: IdSorter;

    /// A new reader, at the start.
    fn open(&self) -> io::Result<impl Read>;

    /// What to call it in a message.
    fn name(&self) -> &str;
}

impl Export for [u8] {
    type Sorter = Vec<EntryId>;

    fn open(&self) -> io::Result<impl Read> {
        Ok(self)
    }

    fn name(&self) -> &str {
        "the export"
    }
}

/// Whether `file` looks like a JSON export, valid or not. Only its beginning is read.
pub fn is_export(file: &(impl Export + ?Sized)) -> Result<bool> {
    let search = || {
        let mut document = DocumentReader::new(file.open()?);
        document.enter_object()?;
        while document.bytes_read() < MAX_SEARCHED_BYTES
            && let Some(name) = document.next_name()?
        {
            match &*name {
                "exported_at" | "chain_root" | "entry_count" => return Ok(true),
                "entries" | "proofs" => {
                    document.enter_array()?;
                    if let Some(first) = document.next_element()? {
                        return Ok(first.text.contains("\"entry_hash\""));
                    }
                }
                _ => _ = document.value()?,
            }
        }
        Ok(false)
    };
    search().or_else(|error| broken(file.name(), error, None).into_problem().map(|_| false))
}

/// The elements of `entries` or of `proofs`.
pub(crate) struct Array<'a, R> {
    name: &'a str,
    /// `None` if the export has no such member, and once the array has ended.
    document: Option<DocumentReader<R>>,
}

impl<'a> Array<'a, ()> {
    pub fn open(file: &'a (impl Export + ?Sized), wanted: &str) -> Result<Array<'a, impl Read>> {
        let search = || {
            let mut document = DocumentReader::new(file.open()?);
            document.enter_object()?;
            while let Some(name) = document.next_name()? {
                match &*name {
                    name if name == wanted => {
                        return document.enter_array().map(|()| Some(document));
                    }
                    "entries" | "proofs" => skip_array(&mut document)?,
                    _ => _ = document.value()?,
                }
            }
            Ok(None)
        };
        let name = file.name();
        Ok(Array { name, document: search().map_err(|error| broken(name, error, None))? })
    }
}

impl<R: Read> Array<'_, R> {
    /// Passes the next element to `read`. `within` is the entry to name if the file breaks here.
    pub fn next<T>(
        &mut self,
        within: Option<u64>,
        read: impl FnOnce(ValueText<'_>) -> T,
    ) -> Result<Option<T>> {
        let Some(document) = &mut self.document else { return Ok(None) };
        let next = document.next_element().map(|element| element.map(read));
        if !matches!(next, Ok(Some(_))) {
            self.document = None;
        }
        next.map_err(|error| broken(self.name, error, within))
    }
}

pub(crate) fn skip_array(document: &mut DocumentReader<impl Read>) -> Result<(), DocumentError> {
    document.enter_array()?;
    while document.next_element()?.is_some() {}
    Ok(())
}

/// Bad text is damage, and a failure to read is not.
pub(crate) fn broken(name: &str, error: DocumentError, within: Option<u64>) -> Error {
    let (line, is_cut) = match error {
        DocumentError::Io(error) => {
            return Error::caused_by(ErrorKind::Io, format_args!("cannot read {name}"), error);
        }
        DocumentError::Invalid { line, ref error } => {
            (line, *error.kind() == InputErrorKind::Incomplete)
        }
        DocumentError::TooManyNames { line } => (line, false),
    };
    let place = within.map(|sequence| format!(" at entry {sequence}")).unwrap_or_default();
    let (kind, message) = match is_cut {
        true => (ProblemKind::Truncated, format!("the export is cut off{place}")),
        false => (ProblemKind::Unreadable, format!("the export is broken{place}: {error}")),
    };
    Problem::new(kind, within, message).at(name, Some(line)).into()
}
