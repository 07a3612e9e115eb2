//! The collections under test, each behind one small `dyn` interface.

mod admit;
mod group;
mod instance;
pub mod watched;

use std::fmt;

use augtree::paper::{Bst, BstMap, BstMultiset, RedBlackBst, RedBlackTrie, Trie, epoch};
use augtree::{TreeMap, TreeMultiset, TreeSet, TrieMap, TrieMultiset, TrieSet};
use augtree_adapter::{Abilities, Short};
use augtree_model::{Kind, Op, Response};

use crate::backend::Explored as B;
use crate::{CollectionScenario, Error};
use instance::OnEpochs;
use watched::{Concat, Number, Text};

/// Every collection that is explored in depth. A new structure is a new line here.
pub static MAIN_TYPES: &[ExploredType] = &[
    ExploredType::trie::<Trie<B>>("trie", 1 << 12, None),
    ExploredType::trie::<TrieSet<2, B>>("trie-wide", 1 << 48, Some(2)),
    ExploredType::trie::<TrieSet<3, B>>("trie-wide", 1 << 48, Some(3)),
    ExploredType::trie::<TrieMap<Text, Concat, 2, B>>("trie-wide", 1 << 48, Some(2)),
    ExploredType::trie::<TrieMap<Text, Concat, 3, B>>("trie-wide", 1 << 48, Some(3)),
    ExploredType::trie::<TrieMultiset<2, B>>("trie-wide", 1 << 48, Some(2)),
    ExploredType::trie::<TrieMultiset<3, B>>("trie-wide", 1 << 48, Some(3)),
    ExploredType::trie::<RedBlackTrie<B>>("trie-redblack", 1 << 12, None),
    ExploredType::tree::<Bst<i64, B>>("bst", None),
    ExploredType::tree::<BstMap<Number, Text, Concat, B>>("bst", None),
    ExploredType::tree::<BstMultiset<Number, B>>("bst", None),
    ExploredType::tree::<RedBlackBst<Number, B>>("bst-redblack", None),
    ExploredType::tree::<TreeSet<i64, 2, 4, B>>("tree", None),
    ExploredType::tree::<TreeMap<Number, Text, Concat, 2, 4, B>>("tree", None),
    ExploredType::tree::<TreeMultiset<Number, 2, 4, B>>("tree", None),
];

/// The wide tries at the fan-out that users get, which is too wide for deep searches.
pub static DEFAULT_WIDTH: &[ExploredType] = &[
    ExploredType::trie::<TrieSet<16, B>>("trie-wide", 1 << 48, Some(16)),
    ExploredType::trie::<TrieMap<Text, Concat, 16, B>>("trie-wide", 1 << 48, Some(16)),
];

/// The balanced tree at the widths that users get. Its keys and values lie in the leaves.
static DEFAULT_TREES: [ExploredType; 3] = [
    ExploredType::tree::<TreeSet<i64, 128, 32, B>>("tree", Some(32)),
    ExploredType::tree::<TreeMap<i64, Short, Concat, 64, 32, B>>("tree", Some(32)),
    ExploredType::tree::<TreeMultiset<i64, 32, 32, B>>("tree", Some(32)),
];

/// Groups of two balanced trees, which divide the keys between them.
pub static GROUPS: &[ExploredType] = &[
    ExploredType::group::<TreeSet<i64, 2, 4, B>>(),
    ExploredType::group::<TreeMap<Number, Text, Concat, 2, 4, B>>(),
];

static ON_EPOCHS: [ExploredType; 2] = [
    ExploredType::on_epochs("trie-epoch", Keys::Below(1 << 12), |scenario| {
        let trie = epoch::Trie::<B>::with_universe(scenario.universe());
        Box::new(OnEpochs(trie.expect("the scenario is valid")))
    }),
    ExploredType::on_epochs("bst-epoch", Keys::Any, |_| {
        Box::new(OnEpochs(epoch::Bst::<i64, B>::default()))
    }),
];

/// One type of collection, and how to make one for a scenario.
#[derive(Clone, Copy, Debug)]
pub struct ExploredType {
    pub structure: &'static str,
    pub kind: Kind,
    pub fan_out: Option<usize>,
    pub keys: Keys,
    pub make: fn(&CollectionScenario) -> Box<dyn Instance>,
}

/// The keys that a subject takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keys {
    Any,
    /// Those of a universe, which is at most this large.
    Below(u64),
}

/// A collection in one execution.
pub trait Instance: Send + Sync {
    /// Runs any operation of its kind but [`Op::Snapshot`].
    fn apply(&self, op: &Op) -> Response;

    fn snapshot(&self) -> Box<dyn Kept>;

    /// What the leaf Nodes hold, in the form of a snapshot's contents.
    fn leaves(&self) -> Response;

    /// Frees all that nothing needs. Returns false if it has no such method.
    fn reclaim(&self) -> bool {
        false
    }
}

/// A snapshot. Reading it takes no step.
pub trait Kept {
    /// The response to [`Op::Snapshot`].
    fn contents(&self) -> Response;

    /// Checks the order, counts and summaries of its Version tree.
    fn audit(&self) -> Result<(), String> {
        Ok(())
    }
}

/// A snapshot that is a copy.
impl Kept for Response {
    fn contents(&self) -> Response {
        self.clone()
    }
}

impl ExploredType {
    /// Every subject, with the narrowest of each structure first.
    pub fn all() -> impl Iterator<Item = &'static Self> + Clone {
        MAIN_TYPES
            .iter()
            .chain(DEFAULT_WIDTH)
            .chain(&DEFAULT_TREES)
            .chain(GROUPS)
            .chain(&ON_EPOCHS)
    }

    /// The names of the structures, each once.
    pub fn structures() -> Vec<&'static str> {
        distinct(Self::all().map(|subject| subject.structure))
    }

    /// The subject of this description. With no fan-out named, it is the narrowest.
    pub fn find(name: &str, kind: Kind, fan_out: Option<usize>) -> Result<&'static Self, Error> {
        let named = Self::all().filter(|s| s.structure == name);
        let of_kind = named.clone().filter(|s| s.kind == kind);
        let wanted = |s: &&Self| fan_out.is_none() || s.fan_out == fan_out;
        of_kind.clone().find(wanted).ok_or_else(|| {
            let kinds = distinct(named.map(|s| s.kind.to_string())).join(", ");
            let widths = distinct(of_kind.clone().filter_map(|s| Some(s.fan_out?.to_string())));
            if kinds.is_empty() {
                let known = Self::structures().join(", ");
                let cause = format!("unknown structure {name:?}, expected one of {known}");
                Error::at("structure", cause)
            } else if of_kind.count() == 0 {
                Error::at("kind", format!("{name} has no {kind}, only {kinds}"))
            } else if widths.is_empty() {
                Error::at("fan_out", format!("{name} has no choice of fan-out"))
            } else {
                let narrow = (name == "tree").then(|| "4, if none is named,".to_owned());
                let widths = Vec::from_iter(narrow.into_iter().chain(widths)).join(" or ");
                Error::at("fan_out", format!("{name} is explored at fan-out {widths}"))
            }
        })
    }

    /// Whether it is one balanced tree, or a group of them.
    pub fn is_balanced_tree(&self) -> bool {
        self.structure == "tree" || self.is_group()
    }

    pub fn is_group(&self) -> bool {
        self.structure == "group"
    }

    /// Whether it is a balanced tree of the widths that users get.
    pub fn is_default_tree(&self) -> bool {
        self.is_balanced_tree() && self.fan_out.is_some()
    }

    /// Whether it has the operation.
    pub fn supports(&self, op: &Op) -> bool {
        self.abilities().supports(op)
    }

    pub fn abilities(&self) -> Abilities {
        let (kind, family) = (self.kind, self.family());
        Abilities { kind, family }
    }

    /// Whether its keys or its values are [watched].
    pub fn runs_user_code(&self) -> bool {
        let is_plain_set = self.kind == Kind::Set && self.structure != "bst-redblack";
        let has_plain_keys = is_plain_set || self.is_default_tree();
        self.kind == Kind::Map || (self.keys == Keys::Any && !has_plain_keys)
    }

    /// What tells it from the other subjects of its structure.
    pub fn variant(&self) -> String {
        let fan_out = self.fan_out.map(|n| format!(" of fan-out {n}"));
        self.kind.to_string() + &fan_out.unwrap_or_default()
    }

    /// The set of this name.
    ///
    /// # Panics
    /// If there is none.
    pub fn set(name: &str) -> &'static Self {
        Self::find(name, Kind::Set, None).unwrap_or_else(|error| panic!("{error}"))
    }
}

fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    items.fold(Vec::new(), |mut all, item| {
        if !all.contains(&item) {
            all.push(item);
        }
        all
    })
}

impl fmt::Display for ExploredType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.structure, self.variant())
    }
}
