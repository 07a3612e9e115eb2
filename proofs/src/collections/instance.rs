//! Makes an [`Instance`] of any of the library's collections.

use augtree::seams::{self, Methods};
use augtree_adapter::{Adapted, Depth, Epoch, Family, ModelKey, Short, Shown, Value};
use augtree_model::{Kind, Op, Response};

use super::watched::{Ledger, Text};
use super::{ExploredType, Instance, Kept, Keys};
use crate::CollectionScenario;

/// What a set, a multiset or a map stores beside a key.
pub trait Stored: Shown {
    /// What a scenario's shape stores.
    fn initial(key: i64) -> Self;
}

impl Stored for () {
    fn initial(_: i64) {}
}

impl Stored for usize {
    fn initial(_: i64) -> usize {
        1
    }
}

impl Stored for Text {
    fn initial(key: i64) -> Text {
        Text::of(&key.to_string())
    }
}

impl Stored for Short {
    fn initial(key: i64) -> Short {
        Short::of(&key.to_string())
    }
}

pub trait Explorable: Adapted<Ledger> + Methods<Key: ModelKey, Value: Stored> {}

impl<C: Adapted<Ledger> + Methods<Key: ModelKey, Value: Stored>> Explorable for C {}

impl ExploredType {
    /// A trie, which is explored with a universe of up to `limit` keys.
    pub(super) const fn trie<C: Explorable>(
        structure: &'static str,
        limit: u64,
        fan_out: Option<usize>,
    ) -> Self {
        Self {
            structure,
            kind: C::ABILITIES.kind,
            fan_out,
            keys: Keys::Below(limit),
            make: |scenario| {
                let trie = C::empty(scenario.universe());
                Box::new(Live(trie.expect("the scenario is valid")))
            },
        }
    }

    /// A tree of any ordered keys.
    pub(super) const fn tree<C: Explorable>(
        structure: &'static str,
        fan_out: Option<usize>,
    ) -> Self {
        Self {
            structure,
            kind: C::ABILITIES.kind,
            fan_out,
            keys: Keys::Any,
            make: |scenario| Box::new(Live(start::<C>(scenario))),
        }
    }

    pub(super) const fn on_epochs(
        structure: &'static str,
        keys: Keys,
        make: fn(&CollectionScenario) -> Box<dyn Instance>,
    ) -> Self {
        Self {
            structure,
            kind: Kind::Set,
            fan_out: None,
            keys,
            make,
        }
    }

    pub fn family(&self) -> Family {
        match self.keys {
            _ if self.structure.ends_with("epoch") => Family::Epoch,
            Keys::Below(_) => Family::Trie,
            Keys::Any if self.is_group() => Family::Group,
            Keys::Any if self.is_balanced_tree() => Family::Tree,
            Keys::Any => Family::Bst,
        }
    }
}

/// A balanced tree of the scenario's shape, or a tree that is collected from its loaded keys.
fn start<C: Explorable>(scenario: &CollectionScenario) -> C {
    let Some(shape) = &scenario.shape else {
        let item = |&key: &i64| C::stored(&(key, key.to_string()));
        return C::from_iter(Vec::from_iter(scenario.loaded.iter().map(item)));
    };
    let entry = |key| (ModelKey::encode(key), Stored::initial(key));
    seams::shaped(
        shape.keys().into_iter().map(entry).collect(),
        &shape.levels(),
    )
}

struct Live<C>(C);

impl<C: Explorable> Instance for Live<C> {
    fn apply(&self, op: &Op) -> Response {
        augtree_adapter::apply(&self.0, op)
    }

    fn snapshot(&self) -> Box<dyn Kept> {
        Box::new(Frozen::<C>(self.0.keep()))
    }

    fn leaves(&self) -> Response {
        let entries = seams::leaves(&self.0);
        augtree_adapter::contents(C::ABILITIES.kind, entries.iter().map(Shown::show).collect())
    }

    fn reclaim(&self) -> bool {
        Adapted::reclaim(&self.0);
        true
    }
}

/// It has no snapshot, so one is put together from queries, when all other operations have ended.
pub struct OnEpochs<C>(pub C);

impl<C: Epoch> Instance for OnEpochs<C> {
    fn apply(&self, op: &Op) -> Response {
        self.0.apply(op)
    }

    fn snapshot(&self) -> Box<dyn Kept> {
        Box::new(self.leaves())
    }

    fn leaves(&self) -> Response {
        let keys = (0..).map(|rank| self.apply(&Op::Select(rank)));
        let keys = keys.take_while(|key| *key != Response::Key(None));
        augtree_adapter::contents(Kind::Set, keys.collect())
    }
}

struct Frozen<C: Explorable>(C::Snapshot);

impl<C: Explorable> Kept for Frozen<C> {
    fn contents(&self) -> Response {
        augtree_adapter::contents(C::ABILITIES.kind, C::items(&self.0))
    }

    fn audit(&self) -> Result<(), String> {
        C::audit(&self.0, Depth::Sums)
    }
}
