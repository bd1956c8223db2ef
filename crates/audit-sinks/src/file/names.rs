//! The names of a sink's other files.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::{fs, io};

use audit_core::Timestamp;

/// `YYYYMMDDHHMMSSffffff` as a number.
type Stamp = u128;

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The files that `path` was rotated to, by us or by the toolkit, oldest first.
pub(super) fn rotated(path: &Path) -> io::Result<Vec<PathBuf>> {
    Ok(stamped(path)?.into_iter().map(|(_, path)| path).collect())
}

/// A name that sorts after all of those, even if the clock stands still or steps back.
pub(super) fn next_rotated(path: &Path, now: Timestamp) -> io::Result<PathBuf> {
    let after_last = stamped(path)?.last().map_or(0, |(stamp, _)| stamp + 1);
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!(".{:020}", stamp_of(now).max(after_last)));
    name.push(dotted_extension(path));
    let next = path.with_file_name(name);
    if next.try_exists()? { Err(io::ErrorKind::AlreadyExists.into()) } else { Ok(next) }
}

/// A free name for a torn line of `path`.
pub(super) fn next_torn(path: &Path, now: Timestamp) -> io::Result<PathBuf> {
    let mut stamp = stamp_of(now);
    loop {
        let mut name = path.as_os_str().to_owned();
        name.push(format!(".{stamp:020}.torn"));
        if !Path::new(&name).try_exists()? {
            return Ok(name.into());
        }
        stamp += 1;
    }
}

fn stamped(path: &Path) -> io::Result<Vec<(Stamp, PathBuf)>> {
    let mut found = Vec::new();
    for item in fs::read_dir(folder_of(path))? {
        let item = item?;
        found.extend(stamp_in(&item.file_name(), path).map(|stamp| (stamp, item.path())));
    }
    found.sort();
    Ok(found)
}

fn stamp_in(name: &OsStr, path: &Path) -> Option<Stamp> {
    let rest = name.as_encoded_bytes().strip_prefix(path.file_stem()?.as_encoded_bytes())?;
    let rest = rest.strip_prefix(b".")?;
    let (digits, ending) = rest.split_at(rest.iter().take_while(|b| b.is_ascii_digit()).count());
    match digits.len() {
        20 if ending == dotted_extension(path).as_encoded_bytes() => Some(number(digits)),
        // The toolkit's names go to the second, and always end in this way.
        14 if ending == b".jsonl" => Some(number(digits) * 1_000_000),
        _ => None,
    }
}

fn dotted_extension(path: &Path) -> OsString {
    path.extension().into_iter().flat_map(|extension| [OsStr::new("."), extension]).collect()
}

fn stamp_of(time: Timestamp) -> Stamp {
    number(time.to_string().as_bytes())
}

fn number(text: &[u8]) -> Stamp {
    let digits = text.iter().filter(|byte| byte.is_ascii_digit());
    digits.fold(0, |sum, digit| sum * 10 + Stamp::from(digit - b'0'))
}
