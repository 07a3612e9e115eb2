//! Makes an [`Instance`] of any of the library's collections, through its public methods.

use std::fmt::Debug;
use std::iter;

use augtree::kind::Collection;
use augtree::{Cursor, Snapshot, Summary, seams};
use augtree_model::{Op, Response};

use super::watched::Text;
use super::{Instance, Kept, Key};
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

/// What a set, a multiset or a map stores beside a key.
pub trait Stored: Sized {
    /// What a scenario's shape stores beside a key.
    fn initial(key: i64) -> Self;

    fn contents(entries: impl Iterator<Item = (i64, Self)>) -> Response;
}

impl Stored for () {
    fn initial(_: i64) {}

    fn contents(entries: impl Iterator<Item = (i64, ())>) -> Response {
        Response::Keys(entries.map(|(key, ())| key).collect())
    }
}

impl Stored for usize {
    fn initial(_: i64) -> usize {
        1
    }

    fn contents(entries: impl Iterator<Item = (i64, usize)>) -> Response {
        let copies = entries.flat_map(|(key, copies)| iter::repeat_n(key, copies));
        Response::Keys(copies.collect())
    }
}

impl Stored for Text {
    fn initial(key: i64) -> Text {
        Text::new(key.to_string())
    }

    fn contents(entries: impl Iterator<Item = (i64, Text)>) -> Response {
        Response::Entries(entries.map(|(key, text)| (key, text.read())).collect())
    }
}

/// A collection that is empty, or a balanced tree of the scenario's shape.
pub fn start<C: Explorable + Default>(scenario: &Scenario) -> C {
    scenario.shape.as_ref().map_or_else(C::default, |shape| {
        let entry = |key| (Key::encode(key), Stored::initial(key));
        seams::shaped(
            shape.keys().into_iter().map(entry).collect(),
            &shape.levels(),
        )
    })
}

/// A collection whose contents the model can express.
pub trait Explorable:
    Collection<Key: Key, Value: Stored, Summary: Debug + PartialEq> + Send + Sync
{
}

impl<C> Explorable for C where
    C: Collection<Key: Key, Value: Stored, Summary: Debug + PartialEq> + Send + Sync
{
}

/// A collection with its methods, which belong to no trait.
pub struct Adapter<C: Collection> {
    pub collection: C,
    pub apply: fn(&C, &Op) -> Response,
    pub snapshot: fn(&C) -> Snapshot<C>,
}

fn contents<K: Key, V: Stored>(entries: impl IntoIterator<Item = (K, V)>) -> Response {
    V::contents((entries.into_iter()).map(|(key, value)| (key.decode(), value)))
}

impl<C: Explorable> Instance for Adapter<C> {
    fn apply(&self, op: &Op) -> Response {
        (self.apply)(&self.collection, op)
    }

    fn snapshot(&self) -> Box<dyn Kept> {
        Box::new((self.snapshot)(&self.collection))
    }

    fn leaves(&self) -> Response {
        contents(seams::leaves(&self.collection))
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

/// The [`Subject`](super::Subject) for a type that is written with the back end `B`.
macro_rules! subject {
    (
        $structure:literal, $kind:ident, $type:ty
        $(, universe: $limit:expr)? $(, fan_out: $fan_out:literal)?
    ) => {{
        fn make(_scenario: &Scenario) -> Box<dyn Instance> {
            Box::new(adapter::Adapter::<$type> {
                collection: subject!(@new $type, _scenario $(, $limit)?),
                apply: |collection, op| subject!(@$kind collection, op),
                snapshot: <$type>::snapshot,
            })
        }
        Subject {
            structure: $structure,
            kind: Kind::$kind,
            fan_out: subject!(@either $(Some($fan_out),)? None),
            keys: subject!(@either $(Keys::Below($limit),)? Keys::Any),
            make,
        }
    }};

    (@either $first:expr $(, $second:expr)?) => { $first };

    (@new $type:ty, $scenario:ident) => { adapter::start($scenario) };
    (@new $type:ty, $scenario:ident, $limit:expr) => {
        <$type>::with_universe($scenario.universe()).expect("the scenario is valid")
    };

    (@Set $set:ident, $op:ident) => {
        subject!(@match $set, $op, key, |found| found,
            Op::Insert(k) => Response::Bool($set.insert(key(k))),
            Op::Remove(k) => Response::Bool($set.remove(&key(k))),
            Op::Contains(k) => Response::Bool($set.contains(&key(k))),
        )
    };
    (@Multiset $set:ident, $op:ident) => {
        subject!(@match $set, $op, key, |found| found,
            Op::Insert(k) => {
                $set.insert(key(k));
                Response::Unit
            }
            Op::Remove(k) => Response::Bool($set.remove(&key(k))),
            Op::Contains(k) => Response::Bool($set.contains(&key(k))),
            Op::Count(k) => Response::Count($set.count(&key(k))),
        )
    };
    (@Map $map:ident, $op:ident) => {
        subject!(@match $map, $op, key, |(found, _)| found,
            Op::Put(k, ref value) => adapter::value($map.insert(key(k), Text::new(value.clone()))),
            Op::PutIfAbsent(k, ref value) => {
                adapter::value($map.insert_if_absent(key(k), Text::new(value.clone())))
            }
            Op::Append(k, ref tail) => adapter::value($map.update(key(k), |old| {
                watched::call();
                Some(Text::new(old.map(Text::read).unwrap_or_default() + tail))
            })),
            Op::Remove(k) => adapter::value($map.remove(&key(k))),
            Op::Get(k) => adapter::value($map.get(&key(k))),
            Op::Contains(k) => Response::Bool($map.contains_key(&key(k))),
            Op::Concat(low, high) => {
                let summary = $map.range_summary(key(low)..=key(high));
                Response::Text(summary.map(|it| it.0.read()).unwrap_or_default())
            }
        )
    };

    // The queries that every kind has, and the given arms.
    (@match $c:ident, $op:ident, $key:ident, |$item:pat_param| $found:ident, $($arms:tt)*) => {{
        let $key = adapter::encoder($c);
        let found = |item: Option<_>| Response::Key(item.map(|$item| Key::decode(&$found)));
        match *$op {
            Op::Len => Response::Count($c.len()),
            Op::IsEmpty => Response::Bool($c.is_empty()),
            Op::Rank(k) => Response::Count($c.rank(&$key(k))),
            Op::RangeCount(low, high) => Response::Count($c.range_count($key(low)..=$key(high))),
            Op::Select(rank) => found($c.select(rank)),
            Op::Predecessor(k) => found($c.predecessor(&$key(k))),
            Op::Successor(k) => found($c.successor(&$key(k))),
            Op::First => found($c.first()),
            Op::Last => found($c.last()),
            $($arms)*
            _ => Response::Unsupported,
        }
    }};
}
pub(super) use subject;

/// Fixes the key type for lookups, which would take any borrowed form.
pub fn encoder<C: Explorable>(_: &C) -> fn(i64) -> C::Key {
    Key::encode
}

pub fn value(text: Option<Text>) -> Response {
    Response::Value(text.as_ref().map(Text::read))
}
