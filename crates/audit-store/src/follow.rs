//! Follows the chain to its end with the verifier's kernel, noting where its blocks lie. Readers
//! and writers open a log this way.

use std::ops::ControlFlow;

use audit_core::{AuditEntry, Hash, Timestamp};
use audit_merkle::EntryKey;
use audit_verify::Place;
use audit_verify::kernel::Chain;

use crate::block_map::BlockMap;
use crate::scan::scan;
use crate::store::Extent;
use crate::{Error, Observer, Problem, Result, Store};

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
    Torn(Place),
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
        let mut chain =
            Chain::new(if let Beyond::Vouch(key) = self.beyond { Some(key) } else { None });
        chain.expect(&map.head, covered, root).map_err(|problem| self.store.refuse(problem))?;
        // A line that is not JSON is torn only if no other follows it.
        let (mut tail, mut if_not_last, mut is_newer) = (Tail::Clean, None, false);
        scan(
            extent,
            map.end,
            |entry| (entry.timestamp(), take(entry)),
            |line| {
                let (sequence, could_be_torn) = (map.size(), line.could_be_torn());
                if let Tail::Torn(place) = tail {
                    tail =
                        if_not_last.take().map_or(Tail::Clean, |problem| Tail::Bad(place, problem));
                    return Ok(ControlFlow::Break(()));
                }
                match (self.beyond, &mut tail) {
                    _ if sequence < covered => {}
                    (Beyond::Ignore, _) => return Ok(ControlFlow::Break(())),
                    (Beyond::Count, Tail::Unvouched(count)) => {
                        *count += u64::from(!could_be_torn);
                        return Ok(ControlFlow::Continue(()));
                    }
                    (Beyond::Count, _) if !could_be_torn => {
                        tail = Tail::Unvouched(1);
                        return Ok(ControlFlow::Continue(()));
                    }
                    _ => {}
                }
                let problem = match line.content {
                    Ok((leaf, taken)) => {
                        let time = taken.as_ref().map_or(Timestamp::MIN, |(time, _)| *time);
                        let Err(problem) =
                            map.push(&mut chain, &leaf, time, (line.start, line.end))
                        else {
                            self.observer.reached(map.size(), covered);
                            is_newer |= taken.is_none();
                            taken
                                .filter(|_| !is_newer)
                                .into_iter()
                                .for_each(|(_, taken)| keep(map, taken));
                            return Ok(ControlFlow::Continue(()));
                        };
                        problem
                    }
                    Err(_) if line.has_zeros && sequence >= covered => Problem::zeroed(sequence),
                    Err(error) => Problem::bad_entry(sequence, &error),
                };
                let problem = match problem.sequence() {
                    Some(_) => problem.at(&self.store.part_name(line.start.part), line.number),
                    None => problem,
                };
                if sequence < covered {
                    return Err(self.store.refuse(problem));
                }
                if could_be_torn {
                    (tail, if_not_last) = (Tail::Torn(line.start), Some(problem));
                    return Ok(ControlFlow::Continue(()));
                }
                tail = Tail::Bad(line.start, problem);
                Ok(ControlFlow::Break(()))
            },
        )?;
        let refuse = |error: Error| {
            error.problem().map_or(error.clone(), |it| self.store.refuse(it.clone()))
        };
        chain.finish(&map.head).map(|_| tail).map_err(refuse)
    }
}
