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
        let family = self.0.entry(id.family()).or_default();
        let is_reused = family.iter().any(|(other, _)| *other == id);
        family.push((id.clone(), purpose));
        if is_reused {
            // Each is marked once, however many there come to be.
            for (_, purpose) in family.iter_mut().rev().filter(|(other, _)| *other == id).take(2) {
                if let Purpose::Call(call) = purpose {
                    call.note("id_reused", true);
                }
            }
        }
    }

    /// The oldest of the requests whose ids are most like `id`.
    pub fn take(&mut self, id: &Id) -> Option<Purpose> {
        let key = id.family();
        let family = self.0.get_mut(&key)?;
        let best = (0..family.len()).min_by_key(|&index| family[index].0.distance(id))?;
        let (_, purpose) = family.remove(best);
        if family.is_empty() {
            self.0.remove(&key);
        }
        Some(purpose)
    }

    pub fn has(&self, id: &Id) -> bool {
        self.0.get(&id.family()).is_some_and(|family| family.iter().any(|(other, _)| other == id))
    }

    pub fn has_calls(&self) -> bool {
        self.0.values().flatten().any(|(_, purpose)| !matches!(purpose, Purpose::Other))
    }

    pub fn take_calls(&mut self) -> impl Iterator<Item = Call> {
        self.0.drain().flat_map(|(_, family)| family).filter_map(|(_, purpose)| match purpose {
            Purpose::Call(call) => Some(*call),
            _ => None,
        })
    }
}
