//! A disk that promises only what POSIX does.
//!
//! A file's bytes are safe once the file is synced, and a name once its folder is. Until then each
//! sector, truncation and change of name is kept or lost by itself, and a write may stop anywhere.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;

use super::journal::Step;

const SECTOR: usize = 512;

/// All that is under a folder: each file's bytes, and `None` for each folder.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Image(pub BTreeMap<PathBuf, Option<Vec<u8>>>);

impl Image {
    pub fn read(root: &Path) -> Self {
        let (mut image, mut folders) = (Self::default(), vec![root.to_owned()]);
        while let Some(folder) = folders.pop() {
            for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
                let bytes = path.is_file().then(|| fs::read(&path).unwrap());
                folders.extend(bytes.is_none().then(|| path.clone()));
                image.0.insert(path.strip_prefix(root).unwrap().to_owned(), bytes);
            }
        }
        image
    }

    pub fn write(&self, root: &Path) {
        for (path, bytes) in &self.0 {
            match bytes {
                Some(bytes) => fs::write(root.join(path), bytes).unwrap(),
                None => fs::create_dir(root.join(path)).unwrap(),
            }
        }
    }
}

/// The root is the first node.
pub struct Disk(Vec<Node>);

#[derive(Default)]
struct Node {
    is_folder: bool,
    shown: Content,
    safe: Content,
    unsynced: Vec<Edit>,
}

#[derive(Clone, Default)]
struct Content {
    bytes: Vec<u8>,
    names: BTreeMap<OsString, usize>,
}

enum Edit {
    Write { at: usize, bytes: Vec<u8> },
    Truncate(usize),
    Name { from: Option<OsString>, to: Option<OsString>, node: usize },
}

/// Decides what becomes of each thing that was not synced.
pub struct Chance<'a> {
    pub random: &'a mut Rng,
    /// The chance that it is kept.
    pub share: f64,
}

impl Disk {
    pub fn holding(image: &Image) -> Self {
        let mut disk = Self(vec![Node { is_folder: true, ..Node::default() }]);
        for (path, bytes) in &image.0 {
            disk.create(path, bytes.is_none());
            bytes.iter().for_each(|bytes| disk.apply(&Step::Write(path.clone(), bytes.clone())));
        }
        disk.0.iter_mut().for_each(Node::sync);
        disk
    }

    pub fn apply(&mut self, step: &Step) {
        match step {
            Step::CreateFile(path) => self.create(path, false),
            Step::CreateFolder(path) => self.create(path, true),
            Step::Write(path, bytes) => {
                let file = self.node(path);
                file.edit(Edit::Write { at: file.shown.bytes.len(), bytes: bytes.clone() });
            }
            Step::Truncate(path, length) => self.node(path).edit(Edit::Truncate(*length)),
            Step::Rename(from, to) => {
                assert_eq!(from.parent(), to.parent());
                self.name(Some(from), Some(to), self.find(from));
            }
            Step::Remove(path) => self.name(Some(path), None, self.find(path)),
            Step::Sync(path, _) => self.node(path).sync(),
            // Linux goes on showing the bytes, and never tries to write them again.
            Step::FailedSync(path) => {
                for edit in &mut self.node(path).unsynced {
                    if let Edit::Write { bytes, .. } = edit {
                        bytes.fill(0);
                    }
                }
            }
            Step::Promised(_) => {}
        }
    }

    pub fn size(&self) -> usize {
        self.0.iter().map(|node| node.shown.bytes.len()).sum()
    }

    pub fn has_unsynced_bytes(&self) -> bool {
        self.0.iter().any(|node| !node.is_folder && !node.unsynced.is_empty())
    }

    /// What a program sees while the power stays on.
    pub fn shown(&self) -> Image {
        self.image(&mut |node| node.shown.clone())
    }

    pub fn after_power_cut(&self, chance: &mut Chance<'_>) -> Image {
        self.image(&mut |node| {
            let mut content = node.safe.clone();
            node.unsynced.iter().for_each(|edit| content.apply_by_chance(edit, chance));
            content
        })
    }

    fn image(&self, content_of: &mut dyn FnMut(&Node) -> Content) -> Image {
        let (mut image, mut folders) = (Image::default(), vec![(PathBuf::new(), 0)]);
        while let Some((folder, number)) = folders.pop() {
            for (name, number) in content_of(&self.0[number]).names {
                let (path, node) = (folder.join(name), &self.0[number]);
                folders.extend(node.is_folder.then(|| (path.clone(), number)));
                image.0.insert(path, (!node.is_folder).then(|| content_of(node).bytes));
            }
        }
        image
    }

    fn create(&mut self, path: &Path, is_folder: bool) {
        self.0.push(Node { is_folder, ..Node::default() });
        self.name(None, Some(path), self.0.len() - 1);
    }

    fn name(&mut self, from: Option<&Path>, to: Option<&Path>, node: usize) {
        let folder = self.node(from.or(to).unwrap().parent().unwrap());
        let [from, to] = [from, to].map(|path| Some(path?.file_name()?.to_owned()));
        folder.edit(Edit::Name { from, to, node });
    }

    fn find(&self, path: &Path) -> usize {
        path.iter().fold(0, |folder, name| self.0[folder].shown.names[name])
    }

    fn node(&mut self, path: &Path) -> &mut Node {
        let number = self.find(path);
        &mut self.0[number]
    }
}

impl Node {
    fn edit(&mut self, edit: Edit) {
        self.shown.apply(&edit);
        self.unsynced.push(edit);
    }

    fn sync(&mut self) {
        self.unsynced.drain(..).for_each(|edit| self.safe.apply(&edit));
    }
}

impl Content {
    fn apply(&mut self, edit: &Edit) {
        match edit {
            Edit::Write { at, bytes } => self.write(*at, bytes),
            Edit::Truncate(length) => self.bytes.resize(*length, 0),
            Edit::Name { from, to, node } => {
                self.names.retain(|name, other| Some(name) != from.as_ref() || other != node);
                self.names.extend(to.clone().map(|name| (name, *node)));
            }
        }
    }

    fn apply_by_chance(&mut self, edit: &Edit, chance: &mut Chance<'_>) {
        let Edit::Write { at, bytes } = edit else {
            return if chance.keeps() {
                self.apply(edit)
            };
        };
        match chance.random.u8(..4) {
            _ if chance.keeps() => self.apply(edit),
            _ if chance.share == 0.0 => {}
            0 => self.write(*at, &bytes[..chance.random.usize(..=bytes.len())]),
            1 => self.write(*at, &bytes[..bytes.len().saturating_sub(1)]),
            // The new length reached the disk, and none of the bytes did.
            2 => self.bytes.resize(self.bytes.len().max(at + bytes.len()), 0),
            _ => {
                let (first, rest) = bytes.split_at(bytes.len().min(SECTOR - at % SECTOR));
                let mut at = *at;
                for sector in [first].into_iter().chain(rest.chunks(SECTOR)) {
                    if chance.keeps() {
                        self.write(at, sector);
                    }
                    at += sector.len();
                }
            }
        }
    }

    fn write(&mut self, at: usize, bytes: &[u8]) {
        self.bytes.resize(self.bytes.len().max(at + bytes.len()), 0);
        self.bytes[at..][..bytes.len()].copy_from_slice(bytes);
    }
}

impl Chance<'_> {
    fn keeps(&mut self) -> bool {
        self.random.f64() < self.share
    }
}
