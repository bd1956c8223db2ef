//! Reads a file from its end, so that opening it costs the same at any size.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::{BYTE_ORDER_MARK, MAX_LINE_BYTES};

/// The last line before some point that is not blank.
pub(super) struct LastLine {
    pub(super) start: u64,
    /// Without its line end. Of a line past the limit, nothing.
    pub(super) text: Option<Vec<u8>>,
    /// Whether an LF follows it.
    pub(super) is_ended: bool,
}

pub(super) fn last_line(file: &File, end: u64) -> io::Result<Option<LastLine>> {
    let mark = BYTE_ORDER_MARK.len() as u64;
    let top = if end >= mark && read(file, 0..mark)? == BYTE_ORDER_MARK { mark } else { 0 };
    let Some(last) = find_last(file, top..end, |byte| !byte.is_ascii_whitespace())? else {
        return Ok(None);
    };
    let is_lf = |byte: &u8| *byte == b'\n';
    let start = find_last(file, top..last, is_lf)?.map_or(top, |lf| lf + 1);
    let text = (last - start < MAX_LINE_BYTES).then(|| read(file, start..last + 1)).transpose()?;
    Ok(Some(LastLine { start, text, is_ended: find_last(file, last..end, is_lf)?.is_some() }))
}

pub(super) fn read(mut file: &File, range: Range<u64>) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; usize::try_from(range.end - range.start).map_err(io::Error::other)?];
    file.seek(SeekFrom::Start(range.start))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}

fn find_last(
    file: &File,
    mut range: Range<u64>,
    is_wanted: impl Fn(&u8) -> bool,
) -> io::Result<Option<u64>> {
    while !range.is_empty() {
        let start = range.end.saturating_sub(8 << 10).max(range.start);
        if let Some(index) = read(file, start..range.end)?.iter().rposition(&is_wanted) {
            return Ok(Some(start + index as u64));
        }
        range.end = start;
    }
    Ok(None)
}
