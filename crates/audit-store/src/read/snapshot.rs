use audit_merkle::Checkpoint;
use audit_merkle::tree::Tree;
use audit_verify::entries;
use foldhash::HashMap;

use super::{Reader, Uncovered};
use crate::block_map::BlockMap;
use crate::follow::{Beyond, Follow, Tail};
use crate::index::{BLOCK_ENTRIES, Index};
use crate::store::Extent;
use crate::{Error, ErrorKind, Notice, NoticeKind, Query, RemedyKind, Result};

/// A log as it was at one moment. Its answers agree with each other, whatever is appended.
#[derive(derive_more::Debug)]
#[debug("Snapshot {{ size: {}, .. }}", self.size())]
pub struct Snapshot {
    pub(super) reader: Reader,
    pub(super) checkpoint: Checkpoint,
    pub(super) extent: Box<dyn Extent>,
    pub(super) scan: Scan,
    /// The query whose matches the scan noted.
    pub(super) expected: Query,
    /// The trees of the blocks that proofs have needed lately.
    pub(super) block_trees: HashMap<u64, Tree>,
    is_whole: bool,
}

/// The outcome of reading what the index does not cover.
pub(super) struct Scan {
    pub map: BlockMap,
    /// The blocks that were read and hold a match, in order.
    pub matching: Vec<u64>,
    tail: Tail,
}

impl Reader {
    /// The log as it is now, for any number of questions.
    pub fn snapshot(&self) -> Result<Snapshot> {
        self.snapshot_for(&Query::new())
    }

    /// Like [`snapshot`](Self::snapshot), but where the index does not reach, the one pass that
    /// must be made anyway also notes the matches of `query`.
    pub fn snapshot_for(&self, query: &Query) -> Result<Snapshot> {
        let beyond = match (self.uncovered, self.usable_secret()) {
            (Uncovered::Ignore, _) => Beyond::Ignore,
            (Uncovered::Vouch, Some(keys)) => Beyond::Vouch(&keys.entry_key),
            _ => Beyond::Count,
        };
        let mut snapshot = Snapshot::at(self, query, self.checkpoint()?, beyond)?;
        let log = self.location();
        let (withheld, remedy) = match &snapshot.scan.tail {
            Tail::Clean => return Ok(snapshot),
            Tail::Torn(..) => return snapshot.tell_of_torn_line().map(|()| snapshot),
            Tail::Bad(_, problem) => {
                (format!("the end of {log} is withheld: {problem}"), RemedyKind::Repair)
            }
            Tail::Unvouched(count) => {
                let (key, _) = self.key()?;
                let later = self.await_checkpoint(snapshot.size() + count)?;
                if let Some(later) = later.and_then(|later| later.verify(&key).ok()) {
                    return Snapshot::at(self, query, later, Beyond::Ignore);
                }
                let withheld = format!("withheld {} past the checkpoint", entries(*count));
                (withheld + ", which nothing vouches for", RemedyKind::SignCheckpoint)
            }
        };
        let notice = Notice::new(NoticeKind::Withheld, withheld);
        self.observer.notice(&notice.with_remedy(remedy.of(log)));
        snapshot.is_whole = false;
        Ok(snapshot)
    }

    fn report_unusable_index(&self) {
        let log = self.location();
        let message = format!("the index does not fit {log}, so all of it was read");
        let remedy = RemedyKind::RebuildIndex.of(log);
        self.observer.notice(&Notice::new(NoticeKind::Index, message).with_remedy(remedy));
    }
}

impl Snapshot {
    fn tell_of_torn_line(&self) -> Result<()> {
        let Reader { store, observer, .. } = &self.reader;
        if !store.is_being_written() && store.extent()?.end() == self.extent.end() {
            let message = format!(
                "{} ends in an unfinished line, which is no entry; the next writer sets it aside",
                store.location()
            );
            observer.tell(NoticeKind::TornWrite, message);
        }
        Ok(())
    }

    fn at(reader: &Reader, query: &Query, checkpoint: Checkpoint, beyond: Beyond) -> Result<Self> {
        let mut extent = reader.store.extent()?;
        let covered = (checkpoint.size(), checkpoint.root());
        let follow = Follow { store: &*reader.store, observer: &*reader.observer, covered, beyond };
        let mut scan_from = |map| scan(&follow, extent.as_mut(), map, query);
        let whole_blocks = checkpoint.size() / BLOCK_ENTRIES;
        let mut index = Index::default();
        if reader.use_index {
            let key = reader.usable_secret().map(|keys| &keys.secrets.index);
            index = index.reopen(&*reader.store, key, |span| span.first < whole_blocks);
        }
        let blocks = index.blocks().min(whole_blocks);
        let scan = match BlockMap::resume(index, blocks).map(&mut scan_from) {
            Some(Ok(scan)) => scan,
            Some(Err(error)) if blocks == 0 || error.kind() != ErrorKind::Damaged => {
                return Err(error);
            }
            _ => scan_from(BlockMap::default()).inspect(|_| reader.report_unusable_index())?,
        };
        let (reader, expected) = (reader.clone(), query.clone());
        let block_trees = HashMap::default();
        Ok(Self { reader, checkpoint, extent, scan, expected, block_trees, is_whole: true })
    }

    /// The signed checkpoint that the snapshot rests on.
    pub fn checkpoint(&self) -> &Checkpoint {
        &self.checkpoint
    }

    /// The number of entries. With the secret, it may be more than the checkpoint covers.
    pub fn size(&self) -> u64 {
        self.scan.map.size()
    }

    /// False if lines at the end were withheld because nothing vouches for them.
    pub fn is_whole(&self) -> bool {
        self.is_whole
    }

    /// Runs `attempt`, which gives `None` when what it read does not fit the tree. Then either the
    /// index is at fault and it succeeds after a scan, or the scan finds the damage.
    pub(super) fn with_rescan<T>(
        &mut self,
        mut attempt: impl FnMut(&mut Self) -> Result<Option<T>>,
    ) -> Result<T> {
        if let Some(answer) = attempt(self)? {
            return Ok(answer);
        }
        let (store, observer) = (&*self.reader.store, &*self.reader.observer);
        let covered = (self.size(), self.scan.map.head.tree().root());
        let follow = Follow { store, observer, covered, beyond: Beyond::Ignore };
        self.extent = store.extent()?;
        self.scan = scan(&follow, self.extent.as_mut(), BlockMap::default(), &self.expected)?;
        self.reader.report_unusable_index();
        let changed = format!("{} changed while it was being read", self.reader.location());
        attempt(self)?.ok_or_else(|| Error::new(ErrorKind::Io, changed))
    }
}

fn scan(
    follow: &Follow,
    extent: &mut dyn Extent,
    mut map: BlockMap,
    query: &Query,
) -> Result<Scan> {
    let mut matching = Vec::new();
    let note = |map: &mut BlockMap, matches: bool| {
        let block = map.blocks() - 1;
        if matches && matching.last() != Some(&block) {
            matching.push(block);
        }
    };
    let tail = follow.run(&mut map, extent, |entry| query.matches(&entry), note)?;
    Ok(Scan { map, matching, tail })
}
