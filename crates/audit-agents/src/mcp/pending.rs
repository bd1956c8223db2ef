//! The client's requests that await a reply. The server's have ids of their own, and are not here.

use std::collections::HashMap;

use super::call::Call;
use super::message::Id;

/// Why a reply matters.
#[derive(Debug)]
pub(super) enum Purpose {
    Call(Box<Call>),
    /// `tasks/result`, with the task's id.
    TaskResult(String),
    /// Any other request about a task.
    TaskState(String),
    /// Kept only so that its reply is not taken for a call's with the same id.
    Other,
}

#[derive(Debug, Default)]
pub(super) struct Pending(HashMap<String, Vec<(Id, Purpose)>>);

impl Pending {
    pub fn insert(&mut self, id: Id, purpose: Purpose) {
        let similar = self.0.entry(id.key()).or_default();
        let is_reused = similar.iter().any(|(other, _)| *other == id);
        similar.push((id.clone(), purpose));
        if is_reused {
            // Each is marked once, however many there come to be.
            for (_, purpose) in similar.iter_mut().rev().filter(|(other, _)| *other == id).take(2) {
                if let Purpose::Call(call) = purpose {
                    call.note("id_reused", true);
                }
            }
        }
    }

    /// The oldest of the requests whose ids are most like `id`.
    pub fn take(&mut self, id: &Id) -> Option<Purpose> {
        let key = id.key();
        let similar = self.0.get_mut(&key)?;
        let best = (0..similar.len()).min_by_key(|&index| similar[index].0.distance(id))?;
        let (_, purpose) = similar.remove(best);
        if similar.is_empty() {
            self.0.remove(&key);
        }
        Some(purpose)
    }

    pub fn has(&self, id: &Id) -> bool {
        self.0.get(&id.key()).is_some_and(|similar| similar.iter().any(|(other, _)| other == id))
    }

    pub fn has_calls(&self) -> bool {
        self.0.values().flatten().any(|(_, purpose)| !matches!(purpose, Purpose::Other))
    }

    pub fn take_calls(&mut self) -> impl Iterator<Item = Call> {
        self.0.drain().flat_map(|(_, similar)| similar).filter_map(|(_, purpose)| match purpose {
            Purpose::Call(call) => Some(*call),
            _ => None,
        })
    }
}
