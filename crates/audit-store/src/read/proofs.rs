//! Proofs from a snapshot. Each is checked before it is returned, as the index may lie.

use audit_core::{AuditEntry, Hash};
use audit_merkle::tree::{self, Frontier, Node};
use audit_merkle::{AuditChain, Checkpoint, ConsistencyProof, InclusionProof};

use super::Snapshot;
use crate::index::{BLOCK_ENTRIES, BLOCK_LEVEL};
use crate::{Error, ErrorKind, Problem, RemedyKind, Result};

/// `None` if a node does not fit the tree, so that a scan may help.
type NodeError = Option<Error>;

impl Snapshot {
    /// Proves an entry of this snapshot. `None` if the checkpoint does not cover it.
    pub fn prove(&mut self, entry: AuditEntry) -> Result<Option<InclusionProof>> {
        let (sequence, size) = (entry.sequence(), self.checkpoint.size());
        if sequence >= size {
            return Ok(None);
        }
        let proof = self.with_rescan(|snapshot| {
            let leaf = Node { level: 0, index: sequence };
            let found = snapshot.node(leaf).and_then(|leaf| {
                Ok((leaf, tree::prove_inclusion(sequence, size, |node| snapshot.node(node))?))
            });
            let Some((leaf, path)) = settled(found)? else { return Ok(None) };
            let checkpoint = &snapshot.checkpoint;
            Ok(match InclusionProof::new(entry.clone(), path.clone(), checkpoint.clone()) {
                Ok(proof) => Some(Ok(proof)),
                // If the log's own leaf fits the path, the entry is at fault, and not the index.
                Err(error) => {
                    AuditChain::verify_proof(leaf, &path, checkpoint.root()).then_some(Err(error))
                }
            })
        })?;
        let foreign = |_| Error::new(ErrorKind::InvalidInput, "that entry is not from this log");
        proof.map(Some).map_err(foreign)
    }

    /// Proves that the log has only grown since `old`. It is an error of the kind
    /// [`ErrorKind::Damaged`] if it has not.
    pub fn prove_consistency(&mut self, old: Checkpoint) -> Result<ConsistencyProof> {
        let (old_size, size) = (old.size(), self.checkpoint.size());
        // Only a checkpoint kept elsewhere shows such a log to be wrong.
        let remedy = RemedyKind::ReplaceUsingKept.of(self.reader.location());
        if old_size > size {
            return Err(Error::from(Problem::rolled_back(old_size, size)).with_remedy(remedy));
        }
        let hashes = self.with_rescan(|snapshot| {
            let root = snapshot.checkpoint.root();
            let found = Frontier::resume(old_size, |node| snapshot.node(node)).and_then(|then| {
                Ok((then.root(), tree::prove_consistency(old_size, size, |n| snapshot.node(n))?))
            });
            let fits = |(then, hashes): &(Hash, Vec<Hash>)| {
                old_size == 0 || tree::check_consistency(old_size, *then, size, root, hashes)
            };
            Ok(settled(found)?.filter(fits).map(|(_, hashes)| hashes))
        })?;
        ConsistencyProof::new(old, self.checkpoint.clone(), hashes)
            .map_err(|_| Error::from(Problem::rewritten(old_size)).with_remedy(remedy))
    }

    fn node(&mut self, node: Node) -> Result<Hash, NodeError> {
        if node.level >= BLOCK_LEVEL {
            return self.scan.map.node(node).ok_or(None);
        }
        let number = (node.index << node.level) / BLOCK_ENTRIES;
        if !self.block_trees.contains_key(&number) {
            let block =
                self.scan.map.block(self.extent.as_mut(), number, |_| false)?.ok_or(None)?;
            if self.block_trees.len() > 64 {
                self.block_trees.clear();
            }
            self.block_trees.insert(number, block.leaves.into_iter().collect());
        }
        let index = node.index % (BLOCK_ENTRIES >> node.level);
        self.block_trees[&number].node(Node { index, ..node }).ok_or(None)
    }
}

fn settled<T>(found: Result<T, NodeError>) -> Result<Option<T>> {
    found.map(Some).or_else(|error| error.map_or(Ok(None), Err))
}
