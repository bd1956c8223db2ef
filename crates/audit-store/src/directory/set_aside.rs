//! Keeps the bytes that are cut from the end of a log.
//!
//! A fragment's name ends in `.unrecorded` until the log has an entry about it, so that a crash
//! between the cut and that entry loses neither.

use std::fs::File;
use std::io;
use std::path::Path;

use audit_core::Hash;
use sha2::{Digest, Sha256};

use super::segments::Segments;
use super::{DirectoryStore, disk};
use crate::Result;
use crate::store::{Fragment, Place};

const FOLDER: &str = "set-aside";
const UNRECORDED: &str = ".unrecorded";
const STEP: usize = 1 << 20;

pub(super) fn cut(store: &DirectoryStore, from: Place, label: &str) -> Result<()> {
    let folder = store.root.join(FOLDER);
    disk::create_folders(&folder)?;
    let mut segments = Segments::list(store)?;
    let parts: Vec<u64> = segments.parts.iter().copied().filter(|p| *p >= from.part).collect();
    let (mut copy, mut buffer) = (disk::create_afresh(&folder.join("copy.new"))?, Vec::new());
    for &part in &parts {
        let mut at = from.max(Place { part, offset: 0 });
        while let count @ 1.. = segments.fill(at, STEP, &mut buffer)? {
            copy.append(&buffer[..count])?;
            at = at.advanced(count);
        }
    }
    copy.sync()?;
    let (_, sha256) = measure(&copy.path)?;
    disk::rename(&copy.path, &folder.join(format!("{label}-{sha256:.16}{UNRECORDED}")))?;
    for &part in parts.iter().rev().filter(|part| **part > from.part) {
        disk::remove(&store.segment(part))?;
    }
    disk::AppendFile::open(store.segment(from.part))?.truncate(from.offset)
}

pub(super) fn unrecorded(store: &DirectoryStore) -> Result<Vec<Fragment>> {
    let folder = store.root.join(FOLDER);
    let mut names = disk::list(&folder).map_err(disk::failed("read", &folder))?;
    names.sort();
    let fragments = names.iter().filter_map(|name| {
        let kept_as = format!("{FOLDER}/{}", name.strip_suffix(UNRECORDED)?);
        let measured = measure(&folder.join(name));
        Some(measured.map(|(length, sha256)| Fragment { name: kept_as, length, sha256 }))
    });
    fragments.collect()
}

pub(super) fn mark_recorded(store: &DirectoryStore, fragment: &Fragment) -> Result<()> {
    let path = store.root.join(&fragment.name);
    disk::rename(&disk::with_suffix(&path, UNRECORDED), &path)
}

fn measure(path: &Path) -> Result<(u64, Hash)> {
    let read = || -> io::Result<_> {
        let (file, mut buffer) = (File::open(path)?, vec![0; STEP]);
        let (mut length, mut hasher) = (0, Sha256::new());
        while let count @ 1.. = disk::read_at(&file, length, &mut buffer)? {
            hasher.update(&buffer[..count]);
            length += count as u64;
        }
        Ok((length, Hash::from_bytes(hasher.finalize().into())))
    };
    read().map_err(disk::failed("read", path))
}
