//! Follows the chain to its end with the verifier's kernel, noting where its blocks lie. Readers
//! and writers open a log this way.

use std::ops::ControlFlow::{Break, Continue};

use audit_core::{AuditEntry, Hash, Timestamp};
use audit_merkle::EntryKey;
use audit_verify::kernel::Chain;
use audit_verify::{Line, Place};

use crate::block_map::BlockMap;
use crate::scan::scan;
use crate::store::Extent;
use crate::{Observer, Problem, Result, Store};

/// What must be there, and who vouches for entries past it.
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
    /// They are taken while their signatures are valid.
    Vouch(&'a EntryKey),
}

/// What follows the last entry that was taken.
#[derive(Debug)]
pub(crate) enum Tail {
    Clean,
    /// One last line that is not whole JSON.
    Torn(Place, Problem),
    /// This many entries that only the secret or a later checkpoint could vouch for.
    Unvouched(u64),
    Bad(Place, Problem),
}

impl Follow<'_> {
    /// Adds the entries after the end of `map` to it, and shows `keep` what `take` made of each.
    /// Damage to covered entries is an error.
    pub fn run<T: Send>(
        &self,
        map: &mut BlockMap,
        extent: &mut dyn Extent,
        take: impl Fn(AuditEntry) -> T + Sync,
        mut keep: impl FnMut(&mut BlockMap, T) + Send,
    ) -> Result<Tail> {
        let (covered, root) = self.covered;
        let key = if let Beyond::Vouch(key) = self.beyond { Some(key) } else { None };
        let (mut chain, mut tail, mut is_newer) = (Chain::new(key), Tail::Clean, false);
        chain.expect(&map.head, covered, root).map_err(|problem| self.store.refuse(problem))?;
        let from = map.end;
        let visit = |line: Line<(Timestamp, T)>| {
            let (sequence, could_be_torn) = (map.size(), line.could_be_torn());
            let is_covered = sequence < covered;
            tail = match (&tail, self.beyond) {
                // A line that is not JSON is torn only if no other follows it.
                (Tail::Torn(place, problem), _) => Tail::Bad(*place, problem.clone()),
                (Tail::Unvouched(count), _) => Tail::Unvouched(count + u64::from(!could_be_torn)),
                (_, Beyond::Ignore) if !is_covered => return Ok(Break(())),
                (_, Beyond::Count) if !is_covered && !could_be_torn => Tail::Unvouched(1),
                _ => {
                    let start = line.start;
                    match self.push(map, &mut chain, line) {
                        Ok(taken) => {
                            is_newer |= taken.is_none();
                            taken.into_iter().filter(|_| !is_newer).for_each(|it| keep(map, it));
                            return Ok(Continue(()));
                        }
                        Err(problem) if is_covered => return Err(self.store.refuse(problem)),
                        Err(problem) if could_be_torn => Tail::Torn(start, problem),
                        Err(problem) => Tail::Bad(start, problem),
                    }
                }
            };
            Ok(if let Tail::Bad(..) = tail { Break(()) } else { Continue(()) })
        };
        scan(extent, from, |entry| (entry.timestamp(), take(entry)), visit)?;
        chain.finish(&map.head).map(|_| tail).map_err(|error| match error.problem() {
            Some(problem) => self.store.refuse(problem.clone()),
            None => error,
        })
    }

    /// Adds one line to `map`, and gives what was taken from it unless it is in a newer format.
    #[inline]
    fn push<T>(
        &self,
        map: &mut BlockMap,
        chain: &mut Chain<'_>,
        line: Line<(Timestamp, T)>,
    ) -> Result<Option<T>, Problem> {
        let (sequence, (covered, _)) = (map.size(), self.covered);
        let pushed = match line.content {
            Ok((leaf, taken)) => {
                let (time, taken) = taken.unzip();
                let time = time.unwrap_or(Timestamp::MIN);
                map.push(chain, &leaf, time, (line.start, line.end)).map(|()| taken)
            }
            Err(_) if line.has_zeros && sequence >= covered => Err(Problem::zeroed(sequence)),
            Err(error) => Err(Problem::bad_entry(sequence, &error)),
        };
        let located = |problem: Problem| match problem.sequence() {
            Some(_) => problem.at(&self.store.part_name(line.start.part), line.number),
            None => problem,
        };
        pushed.inspect(|_| self.observer.reached(map.size(), covered)).map_err(located)
    }
}
