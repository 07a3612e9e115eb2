//! What the checks work with. They see every structure as a `dyn Subject` with `u64` keys
//! and text values, so each check and each structure is compiled once.

pub mod adapter;
pub mod alone;
pub mod oracle;
pub mod probe;
pub mod script;
mod settings;
pub mod subject;

use std::sync::Arc;

use augtree::UniverseError;
use augtree_model::Kind;
use rand::SeedableRng;
use rand::rngs::StdRng;

use probe::World;
pub use settings::{effort, seed, setting};
use subject::{Item, Subject};

/// How a structure arranges its keys.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Trie,
    Bst,
    Balanced,
}

pub type Made<E> = Result<Box<dyn Subject>, E>;

/// One line of the table in `main.rs`.
pub struct Structure {
    pub kind: Kind,
    pub shape: Shape,
    /// A tree ignores the universe.
    pub new: fn(&Arc<World>, u64) -> Made<UniverseError>,
    pub default: fn(&Arc<World>) -> Box<dyn Subject>,
    pub collect: fn(&Arc<World>, &[Item]) -> Box<dyn Subject>,
    #[cfg(feature = "serde")]
    pub from_json: fn(&Arc<World>, &str) -> Made<serde_json::Error>,
}

impl Structure {
    /// Runs `check`, and then makes sure that every key, value and summary that it gave
    /// rise to has been dropped exactly once.
    pub fn run<R>(&'static self, check: impl FnOnce(&Lab) -> R) -> R {
        let lab = Lab {
            structure: self,
            kind: self.kind,
            world: Arc::default(),
        };
        let result = check(&lab);
        lab.world.assert_all_dropped();
        result
    }
}

/// A structure, with the world that watches its keys and values.
#[derive(Clone)]
pub struct Lab {
    pub structure: &'static Structure,
    pub kind: Kind,
    pub world: Arc<World>,
}

impl Lab {
    pub fn try_empty(&self, universe: u64) -> Made<UniverseError> {
        (self.structure.new)(&self.world, universe)
    }

    pub fn empty(&self, universe: u64) -> Box<dyn Subject> {
        self.try_empty(universe)
            .expect("the universe is a good one")
    }

    pub fn collect(&self, items: &[Item]) -> Box<dyn Subject> {
        (self.structure.collect)(&self.world, items)
    }

    /// A key with its value, which is a letter in a map and otherwise empty.
    pub fn item(&self, key: u64) -> Item {
        let letter = (self.kind == Kind::Map).then(|| script::letter(key));
        (key, letter.unwrap_or_default())
    }

    /// A collection into which the keys were inserted in turn, and its oracle.
    pub fn filled(
        &self,
        universe: u64,
        keys: impl IntoIterator<Item = u64>,
    ) -> (Box<dyn Subject>, oracle::Oracle) {
        let (subject, mut oracle) = (self.empty(universe), oracle::Oracle::new(self.kind));
        for (key, value) in keys.into_iter().map(|key| self.item(key)) {
            assert_eq!(subject.insert(key, &value), oracle.insert(key, &value));
        }
        (subject, oracle)
    }
}

/// One of the seed's streams of random numbers.
pub fn rng(stream: u64) -> StdRng {
    StdRng::seed_from_u64(seed().rotate_left(32) ^ stream)
}
