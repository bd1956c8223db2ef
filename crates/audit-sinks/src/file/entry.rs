use std::borrow::Cow;

use audit_core::json::{Json, JsonError};
use audit_core::python::{Document, KeyOrder, SyntaxError, read_string};
use audit_core::{Field, Hash, ParseError, Printable, Timestamp};

use super::MAX_LINE_BYTES;
use super::members::{Member, SIGNED_ONLY, Values};

/// One line of a file, written by [`FileAuditSink`](super::FileAuditSink) or by the toolkit.
///
/// In its text, half a surrogate pair reads as U+FFFD.
#[derive(Clone, Default, derive_more::Debug, fieldwork::Fieldwork)]
#[debug("SignedAuditEntry({})", Printable::new(source))]
#[fieldwork(get(doc_template = "{}"))]
pub struct SignedAuditEntry {
    #[field(skip)]
    pub(super) values: Values,
    /// The line as it stands in the file, without its line end.
    pub(super) source: String,
    /// Which line of its file this is, from 1.
    pub(super) line: u64,
    /// Whether the line has a member that the format does not, and that no hash covers.
    pub(super) has_unknown_member: bool,
}

impl SignedAuditEntry {
    /// The entry's id. The toolkit allows any text here.
    pub fn entry_id(&self) -> Cow<'_, str> {
        self.text(Member::EntryId).unwrap_or_default()
    }

    /// When it was recorded.
    pub fn timestamp(&self) -> Result<Timestamp, ParseError> {
        self.text(Member::Timestamp).unwrap_or_default().parse()
    }

    /// Reads any text field. Times are spelled as in the file.
    pub fn get(&self, field: Field) -> Option<Cow<'_, str>> {
        self.text(Member::from_name(field.name())?)
    }

    /// The entry's own `data`, without what the sink added to it.
    ///
    /// The toolkit can write values that canonical JSON lacks, such as `NaN`. What became of them
    /// is in [`Json::adjustments`].
    pub fn data(&self) -> Result<Json, JsonError> {
        let text = self.values.get(Member::Data);
        if self.is_sealed() { Json::parse_stored(text) } else { Json::parse(text) }
    }

    /// The line's link in its file's chain.
    pub fn content_hash(&self) -> Option<Hash> {
        self.values.hash(Member::ContentHash)
    }

    /// The `content_hash` of the line before it. The first line of a file has none.
    pub fn previous_hash(&self) -> Option<Hash> {
        self.values.hash(Member::PreviousHash)
    }

    /// The HMAC of `content_hash`.
    pub fn signature(&self) -> Option<Hash> {
        self.values.hash(Member::Signature)
    }

    /// Whether a second HMAC protects the fields that `content_hash` leaves out. The toolkit's
    /// lines have none, and anyone can change their three environment fields.
    pub fn is_sealed(&self) -> bool {
        self.values.has(Member::Seal)
    }

    /// The entry's hash in the log that it was copied from. Only a sealed line has it.
    pub fn entry_hash(&self) -> Option<Hash> {
        self.values.hash(Member::EntryHash)
    }

    /// Its position in that log. Only a sealed line has it.
    pub fn sequence(&self) -> Option<u64> {
        self.values.get(Member::Sequence).parse().ok()
    }

    /// A member's value as Python's `json.dumps` spells it, which is how the toolkit hashes it.
    /// A member that the format does not have gives `null`.
    pub fn python_form(&self, name: &str) -> &str {
        Member::from_name(name).map_or("null", |member| self.values.get(member))
    }

    /// Takes `line` apart, and returns the name of a member that is not known, if it has one.
    pub(super) fn read(
        &mut self,
        line: &[u8],
        document: &mut Document,
        is_signed: bool,
    ) -> Result<Option<String>, Malformed> {
        let line = str::from_utf8(line).map_err(|_| Malformed::Encoding)?;
        document.read(line, KeyOrder::AsRead)?;
        let Self { values, source, .. } = self;
        line.clone_into(source);
        values.reset(document.text());
        let mut unknown = None;
        for (name, span) in document.spans() {
            match Member::from_name(name).filter(|m| is_signed || !SIGNED_ONLY.contains(m)) {
                Some(member) if values.is_set(member) => return Err(Malformed::Repeated(member)),
                Some(member) => values.point(member, span),
                None => unknown = unknown.or_else(|| Some(Printable::excerpt(name).to_string())),
            }
        }
        for &member in Member::ALL {
            if let Some(expected) = member.type_error(values.get(member), is_signed) {
                return Err(Malformed::Type(member, expected));
            }
        }
        self.has_unknown_member = unknown.is_some();
        Ok(unknown)
    }

    fn text(&self, member: Member) -> Option<Cow<'_, str>> {
        read_string(self.values.get(member))
    }
}

/// Why a line is no entry.
#[derive(Debug, thiserror::Error)]
pub(super) enum Malformed {
    #[error("it is not UTF-8")]
    Encoding,
    #[error(transparent)]
    Syntax(#[from] SyntaxError),
    #[error("its member {} is repeated", .0.name())]
    Repeated(Member),
    #[error("its member {} is missing or is not {}", .0.name(), .1)]
    Type(Member, &'static str),
    #[error("it is longer than the limit of {} MiB", MAX_LINE_BYTES >> 20)]
    TooLong,
}

impl Malformed {
    /// Whether a crash could have left `line`, which ends a file and has no LF. A file of some
    /// other kind must not be taken for one torn line.
    pub(super) fn is_torn(&self, line: &[u8], follows_entry: bool) -> bool {
        let is_unfinished = match self {
            // A file can grow before its new blocks are written, and those read as zeros.
            Self::Syntax(SyntaxError::Surplus(at)) => line.get(*at) == Some(&0),
            Self::Syntax(_) | Self::Encoding => true,
            _ => false,
        };
        is_unfinished && (follows_entry || matches!(line.first(), Some(b'{' | 0)))
    }
}
