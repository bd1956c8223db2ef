//! Finds entries in a line of a program's output. It may hold other text before one, and after a
//! crash, half an entry and then the next run's first.

use audit_core::python::{Document, KeyOrder, SyntaxError};
use memchr::memmem;

use crate::Format;

/// How the toolkit's sinks begin an entry, whose members they sort.
const START: &str = "{\"action\": \"";
/// Every entry has these. A program's own JSON may have a few, and an edited entry may lack one.
const MEMBERS: [&str; 7] =
    ["action", "agent_did", "data", "entry_id", "event_type", "outcome", "timestamp"];
const ENOUGH_MEMBERS: usize = 5;
/// Each piece can cost a reading of the rest of the line.
const MAX_PIECES: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Piece {
    Entry(Format),
    /// It starts as an entry does, and is not JSON.
    Broken(Format),
    /// It starts as an entry does, and ends too early.
    Torn(Format),
    WithoutHashes,
    FormatOne,
}

/// The parts of `line` that are, or were, entries.
pub(crate) fn pieces<'a>(mut line: &'a str, document: &mut Document) -> Vec<(Piece, &'a str)> {
    let mut found = Vec::new();
    for _ in 0..MAX_PIECES {
        let Some(start) = line.find('{') else { break };
        let rest = line[start..].trim_ascii_end();
        let (length, piece) = match document.read(rest, KeyOrder::AsRead) {
            Ok(()) => (rest.len(), of_object(document)),
            Err(SyntaxError::Surplus(end)) => {
                let first = document.read(&rest[..end], KeyOrder::AsRead);
                (end, first.ok().and_then(|()| of_object(document)))
            }
            Err(SyntaxError::Incomplete) if !rest[1..].contains(START) => {
                (rest.len(), of_fragment(rest, document))
            }
            Err(_) => {
                let end = rest[1..].find(START).map_or(rest.len(), |next| next + 1);
                (end, of_fragment(&rest[..end], document))
            }
        };
        found.extend(piece.map(|piece| (piece, &rest[..length])));
        line = &rest[length..];
    }
    found
}

fn of_object(document: &Document) -> Option<Piece> {
    let has = |wanted| document.members().any(|(name, _)| name == wanted);
    if document.members().filter(|(name, _)| MEMBERS.contains(name)).count() < ENOUGH_MEMBERS {
        return None;
    }
    Some(match () {
        () if has("format_version") && has("sequence") => Piece::FormatOne,
        () if has("content_hash") || has("signature") => Piece::Entry(Format::File),
        () if has("entry_hash") || has("previous_hash") => Piece::Entry(Format::Stdout),
        () if has("entry_id") => Piece::WithoutHashes,
        () => return None,
    })
}

fn of_fragment(text: &str, document: &mut Document) -> Option<Piece> {
    let has = |name| memmem::find(text.as_bytes(), format!("\"{name}\": ").as_bytes()).is_some();
    let format = if has("content_hash") { Format::File } else { Format::Stdout };
    match document.read(text, KeyOrder::AsRead) {
        _ if !text.starts_with(START) || !has("agent_did") => None,
        Err(SyntaxError::Incomplete) => Some(Piece::Torn(format)),
        _ => Some(Piece::Broken(format)),
    }
}

/// Python on Windows prints in the local code page. The hashes show whether this was the one.
pub(crate) fn from_windows_1252(bytes: &[u8]) -> String {
    const FROM_0X80: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    let special = |byte: u8| FROM_0X80.chars().nth(usize::from(byte.checked_sub(0x80)?));
    bytes.iter().map(|&byte| special(byte).unwrap_or(byte.into())).collect()
}
