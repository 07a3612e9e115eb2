//! Makes an [`Instance`] of any of the library's collections, through the traits that its
//! public methods call.

use std::fmt::Debug;
use std::marker::PhantomData;

use augtree::seams::{Front, TrieFront};
use augtree::{Cursor, Snapshot, Summary, seams};
use augtree_model::{Op, Response};

use super::kinds::{Kinded, Stored};
use super::several::{Codec, Several};
use super::watched::{self, Text};
use super::{Instance, Kept, Key, Keys, Subject};
use crate::Scenario;

/// A map's values joined in key order: a summary that shows any mistake in that order.
#[derive(Clone, Debug, PartialEq)]
pub struct Concat(pub Text);

impl<K> Summary<K, Text> for Concat {
    fn of(_: &K, value: &Text) -> Self {
        Self(value.clone())
    }

    fn combine(&self, right: &Self) -> Self {
        Self(Text::new([&**self.0.get(), right.0.peek()].concat()))
    }
}

/// A collection whose contents the model can express.
pub trait Explorable:
    Front<Key: Key, Value: Kinded<Self>, Summary: Debug + PartialEq> + Default + Send + Sync
{
}

impl<C> Explorable for C where
    C: Front<Key: Key, Value: Kinded<C>, Summary: Debug + PartialEq> + Default + Send + Sync
{
}

impl Subject {
    /// A trie, which is explored with a universe of up to `limit` keys.
    pub(super) const fn trie<C: Explorable + TrieFront>(
        structure: &'static str,
        limit: u64,
        fan_out: Option<usize>,
    ) -> Self {
        Self {
            structure,
            kind: C::Value::KIND,
            fan_out,
            keys: Keys::Below(limit),
            make: |scenario| {
                let trie = C::with_universe(scenario.universe());
                Box::new(Adapter(trie.expect("the scenario is valid"), unsupported))
            },
        }
    }

    /// A tree of any ordered keys.
    pub(super) const fn tree<C: Explorable>(structure: &'static str) -> Self {
        Self {
            structure,
            kind: C::Value::KIND,
            fan_out: None,
            keys: Keys::Any,
            make: |scenario| Box::new(Adapter(start::<C>(scenario), unsupported)),
        }
    }

    /// A tree that also updates several keys at once.
    pub(super) const fn balanced<K: Key, C: Explorable + Several<Texts<K>>>(
        structure: &'static str,
    ) -> Self {
        Self {
            make: |scenario| {
                let several = |tree: &C, op: &Op| tree.run(&Texts(PhantomData), op);
                Box::new(Adapter(start(scenario), several))
            },
            ..Self::tree::<C>(structure)
        }
    }
}

/// The explorers' keys `K`, with their texts.
pub struct Texts<K>(PhantomData<K>);

impl<K: Key> Codec for Texts<K> {
    type Key = K;
    type Text = Text;
    type Joined = Concat;

    fn key(&self, number: i64) -> K {
        K::encode(number)
    }

    fn number(key: &K) -> i64 {
        key.decode()
    }

    fn text(&self, text: &str) -> Text {
        Text::new(text.to_owned())
    }

    fn read(text: &Text) -> String {
        text.read()
    }

    fn read_joined(joined: &Concat) -> String {
        joined.0.read()
    }

    fn in_closure(&self) {
        watched::call();
    }
}

/// A collection that is empty, or a balanced tree of the scenario's shape.
fn start<C: Explorable>(scenario: &Scenario) -> C {
    scenario.shape.as_ref().map_or_else(C::default, |shape| {
        let entry = |key| (Key::encode(key), Stored::initial(key));
        seams::shaped(
            shape.keys().into_iter().map(entry).collect(),
            &shape.levels(),
        )
    })
}

/// A collection, and how to run an operation that needs transactions on it.
struct Adapter<C>(C, fn(&C, &Op) -> Response);

fn unsupported<C>(_: &C, _: &Op) -> Response {
    Response::Unsupported
}

fn contents<K: Key, V: Stored>(entries: impl IntoIterator<Item = (K, V)>) -> Response {
    V::contents((entries.into_iter()).map(|(key, value)| (key.decode(), value)))
}

impl<C: Explorable> Instance for Adapter<C> {
    fn apply(&self, op: &Op) -> Response {
        let (it, key) = (&self.0, C::Key::encode);
        let found = |item: Option<_>| Response::Key(item.map(|item| C::pair(item).0.decode()));
        match *op {
            Op::Len => Response::Count(it.len()),
            Op::IsEmpty => Response::Bool(it.is_empty()),
            Op::Rank(k) => Response::Count(it.rank(&key(k))),
            Op::RangeCount(low, high) => Response::Count(it.range_count(key(low)..=key(high))),
            Op::Range(low, high) => contents(it.range(key(low)..=key(high)).map(C::pair)),
            Op::Select(rank) => found(it.select(rank)),
            Op::Predecessor(k) => found(it.predecessor(&key(k))),
            Op::Successor(k) => found(it.successor(&key(k))),
            Op::First => found(it.first()),
            Op::Last => found(it.last()),
            _ if op.needs_transactions() => self.1(it, op),
            _ => C::Value::apply(it, op),
        }
    }

    fn snapshot(&self) -> Box<dyn Kept> {
        Box::new(self.0.snapshot())
    }

    fn leaves(&self) -> Response {
        contents(seams::leaves(&self.0))
    }

    fn reclaim(&self) -> bool {
        self.0.reclaim();
        true
    }
}

impl<C: Explorable> Kept for Snapshot<C> {
    fn contents(&self) -> Response {
        contents(self.clone().into_iter().map(C::pair))
    }

    fn audit(&self) -> Result<(), String> {
        let Some(root) = self.cursor() else {
            return Ok(());
        };
        let entries = Vec::from_iter(self.clone().into_iter().map(C::pair));
        if !entries.is_sorted_by_key(|(key, _)| key) {
            return Err(format!("{} is out of order", contents(entries)));
        }
        audit(root, &entries)
    }
}

/// Compares a subtree's count and summary with the entries that iteration finds in it.
fn audit<C: Explorable>(
    subtree: Cursor<'_, C>,
    mut entries: &[(C::Key, C::Value)],
) -> Result<(), String> {
    let (count, summary) = (subtree.count(), subtree.summary());
    let parts = entries.iter().map(|(key, value)| Summary::of(key, value));
    let expected = parts.reduce(|left: C::Summary, right| left.combine(&right));
    if count != entries.len() || Some(&*summary) != expected.as_ref() {
        let len = entries.len();
        return Err(format!(
            "a subtree with count {count} and summary {summary:?} has {len} entries, \
             whose summary is {expected:?}"
        ));
    }
    for child in subtree.children() {
        let below = entries.split_off(..child.count());
        audit(
            child,
            below.ok_or("a subtree counts fewer than its children")?,
        )?;
    }
    Ok(())
}
