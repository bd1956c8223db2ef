//! Gives an entry that another program re-serialised its canonical spelling back.

use super::EntryError;
use crate::json::parser::{Parser, Source};
use crate::json::writer::Writer;
use crate::{Hash, MAX_INPUT_BYTES};

/// The canonical body, the `entry_hash` and the `signature` of an entry in any spelling.
pub(super) fn split(text: &str) -> Result<(String, Hash, Option<Hash>), EntryError> {
    if text.len() > MAX_INPUT_BYTES {
        return Err(EntryError::too_large());
    }
    let mut parser = Parser::new(text, Source::Stored);
    let (mut body, mut suffix) = (Writer::inside(-1), Writer::inside(-1));
    if parser.peek() != Some(b'{') {
        parser.document(&mut body)?;
        return Err(EntryError::bad_hash("entry_hash"));
    }
    let objects = (body.begin_object()?, suffix.begin_object()?);
    parser.members(|parser, name| {
        let is_suffix = name == "entry_hash" || name == "signature";
        let writer = if is_suffix { &mut suffix } else { &mut body };
        writer.name(&name);
        parser.value(writer)
    })?;
    body.end_object(objects.0)?;
    suffix.end_object(objects.1)?;
    parser.end()?;

    let (entry_hash, rest) = hash_member(&suffix.out[1..], "entry_hash")?;
    let signature = rest.strip_prefix(',').map(|rest| hash_member(rest, "signature"));
    Ok((body.out, entry_hash, signature.transpose()?.map(|(hash, _)| hash)))
}

/// The hash in the canonical member that `text` starts with, and the text after it.
fn hash_member<'a>(text: &'a str, name: &str) -> Result<(Hash, &'a str), EntryError> {
    let member = text.strip_prefix(&format!("\"{name}\":\"")).and_then(|rest| rest.split_once('"'));
    let member = member.and_then(|(hex, rest)| Some((Hash::from_hex(hex.as_bytes())?, rest)));
    member.ok_or_else(|| EntryError::bad_hash(name))
}
