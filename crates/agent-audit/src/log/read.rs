//! The questions that a log answers. Every entry in an answer is tied to the signed checkpoint.

use audit_store::{Reader, Uncovered};

use crate::{
    AuditEntry, AuditLog, Checkpoint, ConsistencyProof, EntryId, Error, ErrorKind, EventType,
    InclusionProof, Matches, Query, Result, Snapshot, UnverifiedCheckpoint, Verification,
    VerifierKey,
};

impl AuditLog {
    /// The last entries that match, in log order: 100 unless the query sets another limit.
    pub fn query(&self, query: Query) -> Result<Matches> {
        self.snapshot_for(&query)?.last(&query)
    }

    /// The entry with this id.
    pub fn get_entry(&self, id: EntryId) -> Result<Option<AuditEntry>> {
        self.snapshot_for(&Query::new().entry_id(id))?.entry(id)
    }

    /// The last `limit` entries of an agent; 0 means all.
    pub fn get_entries_for_agent(&self, agent_did: &str, limit: usize) -> Result<Matches> {
        self.query(Query::new().agent_did(agent_did).limit(limit))
    }

    /// The last `limit` entries of a type; 0 means all.
    pub fn get_entries_by_type(
        &self,
        event_type: impl Into<EventType>,
        limit: usize,
    ) -> Result<Matches> {
        self.query(Query::new().event_type(event_type).limit(limit))
    }

    /// The log as it is now: for several questions whose answers must agree, and for going
    /// through more matches than fit in memory.
    pub fn snapshot(&self) -> Result<Snapshot> {
        self.0.reader.snapshot()
    }

    /// Like [`snapshot`](Self::snapshot), but quicker for `query` when there is no index.
    pub fn snapshot_for(&self, query: &Query) -> Result<Snapshot> {
        self.0.reader.snapshot_for(query)
    }

    /// Proves to anyone with the public key that the entry with this id is in the log.
    ///
    /// `None` means that there is no such entry. One that no checkpoint covers, and that this
    /// handle cannot sign for, is an error of the kind [`ErrorKind::NotWritable`].
    pub fn get_proof(&self, id: EntryId) -> Result<Option<InclusionProof>> {
        let query = Query::new().entry_id(id);
        let mut snapshot = self.snapshot_for(&query)?;
        let Some(entry) = snapshot.entry(id)? else { return Ok(None) };
        if entry.sequence() >= snapshot.checkpoint().size() {
            snapshot = self.signed_reader()?.snapshot_for(&query)?;
        }
        let unsigned = || {
            let message = format!("no checkpoint covers {id} yet, and this handle cannot sign one");
            Error::new(ErrorKind::NotWritable, message)
                .with_remedy(crate::RemedyKind::SignCheckpoint.of(self.location()))
        };
        snapshot.prove(entry)?.ok_or_else(unsigned).map(Some)
    }

    /// Proves that the log has only grown since `old`. If it has not, that is an error of the kind
    /// [`ErrorKind::Damaged`].
    pub fn get_consistency_proof(&self, old: &UnverifiedCheckpoint) -> Result<ConsistencyProof> {
        let old = old.verify(&self.verifier_key()?).map_err(|error| {
            let context = "the earlier checkpoint is not valid for this log";
            Error::caused_by(ErrorKind::Damaged, context, error)
        })?;
        self.signed_reader()?.snapshot()?.prove_consistency(old)
    }

    /// Checks every byte of every entry against the signed checkpoint. Damage is an error of the
    /// kind [`ErrorKind::Damaged`]; [`verify`](Self::verify) lists all of it.
    pub fn verify_integrity(&self) -> Result<Verification> {
        self.verify(None)?.into_result()
    }

    /// Checks the whole log, and gives the verdict whether it is good or bad.
    ///
    /// Only `kept`, a checkpoint that was stored somewhere else, can show that the holder of the
    /// key rewrote the log, or that an older copy was put back.
    pub fn verify(&self, kept: Option<&UnverifiedCheckpoint>) -> Result<Verification> {
        // A writer remembers what it gave receipts for, and so sees a rollback that a reader cannot.
        let signed = self.0.writer.as_ref().map(audit_store::Writer::checkpoint);
        let mut verdict = self.0.reader.verify(kept)?;
        if let Some(problem) = signed.as_ref().and_then(|signed| signed.as_ref().err()?.problem())
            && verdict.is_valid()
        {
            verdict = verdict.with_problems([problem.clone()]);
        }
        #[cfg(feature = "metrics")]
        self.0.listeners.metrics.iter().for_each(|to| to.record_chain_valid(verdict.is_valid()));
        Ok(verdict)
    }

    /// The latest signed checkpoint. A handle that can write first brings it up to date.
    pub fn checkpoint(&self) -> Result<Checkpoint> {
        self.sign_if_able()?.map_or_else(|| self.0.reader.checkpoint(), Ok)
    }

    /// The public key: all that an auditor needs besides the log.
    pub fn verifier_key(&self) -> Result<VerifierKey> {
        match &self.0.writer {
            Some(writer) => Ok(writer.verifier_key().clone()),
            None => Ok(self.0.reader.key()?.0),
        }
    }

    /// A reader whose snapshots hold only entries that can be proved, and as many as possible.
    pub(crate) fn signed_reader(&self) -> Result<Reader> {
        let uncovered = self.sign_if_able()?.map_or(Uncovered::Await, |_| Uncovered::Ignore);
        Ok(self.0.reader.clone().uncovered(uncovered))
    }

    fn sign_if_able(&self) -> Result<Option<Checkpoint>> {
        match self.writer().and_then(|writer| writer.checkpoint()) {
            Err(e) if matches!(e.kind(), ErrorKind::NotWritable | ErrorKind::SyncFailed) => {
                Ok(None)
            }
            signed => signed.map(Some),
        }
    }
}
