//! The least that lets threads share a sync: no hash, no lock on the file, no checks.

use std::fs::File;
use std::io::Write;
use std::sync::{Condvar, Mutex};

use crate::harness::Result;

pub struct GroupCommit {
    file: File,
    state: Mutex<State>,
    ended: Condvar,
}

#[derive(Default)]
struct State {
    queued: Vec<u8>,
    begun: u64,
    ended: u64,
}

impl GroupCommit {
    pub fn new(file: File) -> Self {
        Self { file, state: Mutex::default(), ended: Condvar::new() }
    }

    /// Returns once `bytes` are durable.
    pub fn append(&self, bytes: &[u8]) -> Result {
        let poisoned = |_| "a thread panicked";
        let mut state = self.state.lock().map_err(poisoned)?;
        state.queued.extend(bytes);
        let ours = state.begun + 1;
        let is_waiting = |state: &mut State| state.ended < ours && state.ended < state.begun;
        state = self.ended.wait_while(state, is_waiting).map_err(poisoned)?;
        if state.ended >= ours {
            return Ok(());
        }
        state.begun += 1;
        let queued = std::mem::take(&mut state.queued);
        drop(state);
        let synced = (&self.file).write_all(&queued).and_then(|()| self.file.sync_data());
        self.state.lock().map_err(poisoned)?.ended += 1;
        self.ended.notify_all();
        Ok(synced?)
    }
}
