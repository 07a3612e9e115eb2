//! What differs between a trie, a BST and a balanced tree.

use augtree::UniverseError;
use augtree::seams::TrieFront;

use crate::rig::Shape;

pub trait Shaped<C: Default>: Send + Sync + 'static {
    const SHAPE: Shape;

    fn empty(_universe: u64) -> Result<C, UniverseError> {
        Ok(C::default())
    }

    fn universe(_: &C) -> Option<u64> {
        None
    }
}

pub struct Trie;

impl<C: TrieFront + Default> Shaped<C> for Trie {
    const SHAPE: Shape = Shape::Trie;

    fn empty(universe: u64) -> Result<C, UniverseError> {
        C::with_universe(universe)
    }

    fn universe(trie: &C) -> Option<u64> {
        Some(trie.universe())
    }
}

pub struct Bst;

impl<C: Default> Shaped<C> for Bst {
    const SHAPE: Shape = Shape::Bst;
}

pub struct Balanced;

impl<C: Default> Shaped<C> for Balanced {
    const SHAPE: Shape = Shape::Balanced;
}
