//! Follows the chain to its end, and stops at the first thing that is wrong. Readers and writers
//! open a log this way; `verify` goes on past damage, to list it all.

use std::ops::ControlFlow;

use audit_core::{AuditEntry, EntryError, Hash, Timestamp};
use audit_merkle::EntryKey;

use crate::block_map::BlockMap;
use crate::scan::{Line, Parsed, scan};
use crate::store::{Extent, Place};
use crate::{Error, Observer, Problem, Result, Store};

/// What must hold, and who vouches for entries past it.
pub(crate) struct Follow<'a> {
    pub store: &'a dyn Store,
    pub observer: &'a dyn Observer,
    /// The size and root that are known to be right.
    pub covered: (u64, Hash),
    pub beyond: Beyond<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Beyond<'a> {
    /// Later entries are not read.
    Ignore,
    /// They are counted, and not taken.
    Count,
    /// They are taken while their signatures hold.
    Vouch(&'a EntryKey),
}

/// What follows the last entry that was taken.
#[derive(Debug)]
pub(crate) enum Tail {
    Clean,
    /// One last line that is not whole JSON.
    Torn(Place),
    /// This many entries that only the secret or a later checkpoint could vouch for.
    Unvouched(u64),
    Bad(Place, Problem),
}

impl Follow<'_> {
    /// Adds the entries after the end of `map` to it, and shows `keep` the digest of each.
    /// Damage to covered entries is an error.
    pub fn run<T: Send>(
        &self,
        map: &mut BlockMap,
        extent: &mut dyn Extent,
        digest: impl Fn(AuditEntry) -> T + Sync,
        mut keep: impl FnMut(&mut BlockMap, T) + Send,
    ) -> Result<Tail> {
        let (covered, _) = self.covered;
        let (mut tail, mut newer) = (Tail::Clean, None);
        // A line that is not JSON is torn only if no other follows it.
        let mut if_not_last = None;
        self.check_root(map, newer)?;
        scan(extent, map.end, digest, |line| {
            let sequence = map.size();
            if let Tail::Torn(place) = tail {
                tail = if_not_last.take().map_or(Tail::Clean, |problem| Tail::Bad(place, problem));
                return Ok(ControlFlow::Break(()));
            }
            match (self.beyond, &mut tail) {
                _ if sequence < covered => {}
                (Beyond::Ignore, _) => return Ok(ControlFlow::Break(())),
                (Beyond::Count, Tail::Unvouched(count)) => {
                    *count += u64::from(!line.could_be_torn());
                    return Ok(ControlFlow::Continue(()));
                }
                (Beyond::Count, _) if !line.could_be_torn() => {
                    tail = Tail::Unvouched(1);
                    return Ok(ControlFlow::Continue(()));
                }
                _ => {}
            }
            let (leaf, time) = match self.check(map, &line, &mut newer) {
                Ok(sound) => sound,
                Err(problem) if sequence < covered => return Err(self.store.refuse(problem)),
                Err(problem) if line.could_be_torn() => {
                    (tail, if_not_last) = (Tail::Torn(line.place), Some(problem));
                    return Ok(ControlFlow::Continue(()));
                }
                Err(problem) => {
                    tail = Tail::Bad(line.place, problem);
                    return Ok(ControlFlow::Break(()));
                }
            };
            map.push(leaf, time, line.place, line.end);
            self.check_root(map, newer)?;
            self.observer.reached(map.size(), covered);
            if let (Ok(parsed), None) = (line.content, newer) {
                keep(map, parsed.digest);
            }
            Ok(ControlFlow::Continue(()))
        })?;
        if map.size() < covered {
            return Err(self.store.refuse(Problem::truncated(map.size()..covered)));
        }
        Ok(tail)
    }

    /// Gives the leaf and time of a line that can be the next entry.
    #[inline]
    fn check<T>(
        &self,
        map: &BlockMap,
        line: &Line<T>,
        newer: &mut Option<u64>,
    ) -> Result<(Hash, Timestamp), Problem> {
        let expected = map.size();
        let is_vouched_for = |leaf, signature: Option<Hash>| match self.beyond {
            Beyond::Vouch(key) if expected >= self.covered.0 => {
                signature.is_some_and(|signature| key.verify(leaf, signature))
            }
            _ => true,
        };
        let link_is_known = expected == 0 || map.last_hash.is_some();
        let problem = match line.content.as_ref().map_err(Box::as_ref) {
            Ok(&Parsed { sequence, .. }) if sequence != expected => {
                Problem::misplaced(sequence, expected)
            }
            Ok(parsed) if link_is_known && parsed.previous_hash != map.last_hash => {
                Problem::broken_chain(expected)
            }
            Ok(parsed) if is_vouched_for(parsed.entry_hash, Some(parsed.signature)) => {
                return Ok((parsed.entry_hash, parsed.timestamp));
            }
            Err(&EntryError::NewerFormat { version, entry_hash, signature, .. })
                if is_vouched_for(entry_hash, signature) =>
            {
                *newer = Some(version);
                return Ok((entry_hash, Timestamp::MIN));
            }
            Ok(_) | Err(EntryError::NewerFormat { .. }) => Problem::forged(expected),
            Err(_) if line.has_zeros && expected >= self.covered.0 => Problem::zeroed(expected),
            Err(error) => Problem::bad_entry(expected, error),
        };
        Err(line.locate(self.store, problem))
    }

    /// Only once the root holds is a newer format known not to be an edit that poses as one.
    #[inline]
    fn check_root(&self, map: &BlockMap, newer: Option<u64>) -> Result<()> {
        let (size, root) = self.covered;
        if map.size() == size && map.tree.root() != root {
            return Err(self.store.refuse(Problem::root_mismatch(size)));
        }
        newer.filter(|_| map.size() >= size).map_or(Ok(()), |v| Err(Error::newer_format(v)))
    }
}
