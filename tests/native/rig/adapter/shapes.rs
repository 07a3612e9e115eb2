//! What differs between a trie, a BST and a balanced tree.

use std::marker::PhantomData;
use std::sync::Arc;

use augtree::seams::TrieFront;
use augtree::{Key, UniverseError};
use augtree_model::{Op, Response};

use super::items::ToItem;
use super::several::{Codec, Several};
use crate::rig::Shape;
use crate::rig::probe::{Call, Numbered, Text, World};

pub trait Shaped<C: Default>: Send + Sync + 'static {
    const SHAPE: Shape;

    fn empty(_universe: u64) -> Result<C, UniverseError> {
        Ok(C::default())
    }

    fn universe(_: &C) -> Option<u64> {
        None
    }

    fn several(_: &C, _: &Arc<World>, _: &Op) -> Response {
        Response::Unsupported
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

impl<K: Key + Numbered + ToItem, C: Several<Probes<K>, Key = K> + Default> Shaped<C> for Balanced {
    const SHAPE: Shape = Shape::Balanced;

    fn several(tree: &C, world: &Arc<World>, op: &Op) -> Response {
        tree.run(&Probes(Arc::clone(world), PhantomData), op)
    }
}

/// Makes the keys `K` and the texts of a world.
pub struct Probes<K>(Arc<World>, PhantomData<K>);

impl<K: Key + Numbered + ToItem> Codec for Probes<K> {
    type Key = K;
    type Text = Text;
    type Joined = Text;

    fn key(&self, number: i64) -> K {
        K::of(&self.0, number as u64)
    }

    fn number(key: &K) -> i64 {
        key.item().0 as i64
    }

    fn text(&self, text: &str) -> Text {
        Text::new(&self.0, text)
    }

    fn read(text: &Text) -> String {
        text.as_str().to_owned()
    }

    fn read_joined(joined: &Text) -> String {
        Self::read(joined)
    }

    fn in_closure(&self) {
        self.0.call(Call::Closure);
    }
}
