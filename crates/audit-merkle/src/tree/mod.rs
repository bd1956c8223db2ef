//! The Merkle tree of RFC 6962, over entry hashes.
//!
//! A [`Tree`] makes proofs, and [`check_inclusion`] and [`check_consistency`] check them.

mod frontier;
mod memory;
mod paths;
mod prove;

pub use frontier::{Frontier, Node, empty_root, hash_children};
pub use memory::Tree;
pub use paths::{Side, Step, check_consistency, check_inclusion};
pub(crate) use paths::{fold_path, sided};
pub use prove::{prove_consistency, prove_inclusion};
