//! Puts the library's types behind the traits of [`subject`](super::subject). It reaches a
//! collection through the traits that its public methods call.

mod items;
mod kinds;
#[path = "../../../../proofs/src/subject/several.rs"]
mod several;
pub mod shapes;

use std::any::Any;
use std::fmt::Debug;
use std::marker::PhantomData;
use std::sync::Arc;

use augtree::kind::Collection;
use augtree::seams::Front;
use augtree::{IntoIter, OutsideUniverse, Snapshot};
use augtree_model::{Kind, Op, Response};

use super::Structure;
use super::probe::{Numbered, World};
use super::subject::{Answer, Ask, Bounds, Change, Item, Place, Query, Subject, View, Walk};
use items::{ToItem, item, places};
use kinds::Kinded;
use shapes::Shaped;

#[cfg(feature = "serde")]
pub trait Stored: serde::Serialize + serde::de::DeserializeOwned {}
#[cfg(feature = "serde")]
impl<T: serde::Serialize + serde::de::DeserializeOwned> Stored for T {}

#[cfg(not(feature = "serde"))]
pub trait Stored {}
#[cfg(not(feature = "serde"))]
impl<T> Stored for T {}

/// All that the checks need of a collection.
pub trait Tested:
    Front<Key: Numbered + Debug + Stored, Value: Kinded<Self> + PartialEq + Debug + Stored>
    + for<'a> Collection<Item<'a>: ToItem, Owned: ToItem>
    + IntoIterator<IntoIter = IntoIter<Self>>
    + FromIterator<Self::Owned>
    + Extend<Self::Owned>
    + Default
    + Clone
    + Debug
    + Stored
    + Send
    + Sync
{
}

impl<C> Tested for C where
    C: Front<Key: Numbered + Debug + Stored, Value: Kinded<C> + PartialEq + Debug + Stored>
        + for<'a> Collection<Item<'a>: ToItem, Owned: ToItem>
        + IntoIterator<IntoIter = IntoIter<C>>
        + FromIterator<C::Owned>
        + Extend<C::Owned>
        + Default
        + Clone
        + Debug
        + Stored
        + Send
        + Sync
{
}

impl Structure {
    /// The line of the table for a collection `C` of the shape `S`.
    pub const fn of<C: Tested, S: Shaped<C>>() -> Self {
        Self {
            kind: C::Value::KIND,
            shape: S::SHAPE,
            new: |world, universe| Ok(Live::<C, S>::boxed(S::empty(universe)?, world)),
            default: |world| Live::<C, S>::boxed(C::default(), world),
            collect: |world, items| {
                let items = items.iter().map(|item| C::Value::own(world, item));
                Live::<C, S>::boxed(items.collect(), world)
            },
            #[cfg(feature = "serde")]
            from_json: |world, json| Ok(Live::<C, S>::boxed(serde_json::from_str(json)?, world)),
        }
    }
}

/// A collection, with the world in which to make keys for it.
struct Live<C, S>(C, Arc<World>, PhantomData<S>);

impl<C: Tested, S: Shaped<C>> Live<C, S> {
    fn boxed(collection: C, world: &Arc<World>) -> Box<dyn Subject> {
        Box::new(Self(collection, Arc::clone(world), PhantomData))
    }
}

impl<C: Tested, S: Shaped<C>> Ask for Live<C, S> {
    fn kind(&self) -> Kind {
        C::Value::KIND
    }

    fn debug(&self) -> String {
        format!("{:?}", self.0)
    }

    #[cfg(feature = "serde")]
    fn json(&self) -> String {
        serde_json::to_string(&self.0).expect("it has a form in JSON")
    }

    fn ask(&self, query: Query) -> Answer {
        let (it, key) = (&self.0, |key| C::Key::of(&self.1, key));
        match query {
            Query::Len => Answer::Count(it.len()),
            Query::IsEmpty => Answer::Bool(it.is_empty()),
            Query::Rank(k) => Answer::Count(it.rank(&key(k))),
            Query::Select(rank) => Answer::Item(item(it.select(rank))),
            Query::First => Answer::Item(item(it.first())),
            Query::Last => Answer::Item(item(it.last())),
            Query::Predecessor(k) => Answer::Item(item(it.predecessor(&key(k)))),
            Query::Successor(k) => Answer::Item(item(it.successor(&key(k)))),
            Query::RangeCount((a, b)) => Answer::Count(it.range_count((a.map(key), b.map(key)))),
            Query::Items => Answer::Items(it.iter().map(|found| found.item()).collect()),
            _ => C::Value::ask(it, &self.1, query),
        }
    }
}

impl<C: Tested, S: Shaped<C>> Subject for Live<C, S> {
    fn insert(&self, key: u64, value: &str) -> Response {
        C::Value::insert(&self.0, &self.1, key, value)
    }

    fn try_insert(&self, key: u64) -> Result<(), OutsideUniverse> {
        C::Value::try_insert(&self.0, &self.1, key)
    }

    fn insert_if_absent(&self, key: u64, value: &str) -> Option<String> {
        C::Value::insert_if_absent(&self.0, &self.1, key, value)
    }

    fn update(&self, key: u64, change: Change) -> Option<String> {
        C::Value::update(&self.0, &self.1, key, change)
    }

    fn remove(&self, key: u64) -> Response {
        C::Value::remove(&self.0, &C::Key::of(&self.1, key))
    }

    fn several(&self, op: &Op) -> Response {
        S::several(&self.0, &self.1, op)
    }

    fn snapshot(&self) -> Box<dyn View> {
        Box::new(Frozen(self.0.snapshot(), Arc::clone(&self.1)))
    }

    fn duplicate(&self) -> Box<dyn Subject> {
        Self::boxed(self.0.clone(), &self.1)
    }

    fn extend(&mut self, items: &[Item]) {
        (self.0).extend(items.iter().map(|item| C::Value::own(&self.1, item)));
    }

    fn into_items(self: Box<Self>) -> Box<dyn Walk> {
        Box::new(self.0.into_iter())
    }

    fn universe(&self) -> Option<u64> {
        S::universe(&self.0)
    }
}

/// A snapshot, with the world in which to make keys for it.
struct Frozen<C: Collection>(Snapshot<C>, Arc<World>);

impl<C: Tested> Ask for Frozen<C> {
    fn kind(&self) -> Kind {
        C::Value::KIND
    }

    fn debug(&self) -> String {
        format!("{:?}", self.0)
    }

    #[cfg(feature = "serde")]
    fn json(&self) -> String {
        serde_json::to_string(&self.0).expect("it has a form in JSON")
    }

    fn ask(&self, query: Query) -> Answer {
        let (it, key) = (&self.0, |key| C::Key::of(&self.1, key));
        match query {
            Query::Len => Answer::Count(it.len()),
            Query::IsEmpty => Answer::Bool(it.is_empty()),
            Query::Rank(k) => Answer::Count(it.rank(&key(k))),
            Query::Select(rank) => Answer::Item(item(it.select(rank))),
            Query::First => Answer::Item(item(it.first())),
            Query::Last => Answer::Item(item(it.last())),
            Query::Predecessor(k) => Answer::Item(item(it.predecessor(&key(k)))),
            Query::Successor(k) => Answer::Item(item(it.successor(&key(k)))),
            Query::RangeCount((a, b)) => Answer::Count(it.range_count((a.map(key), b.map(key)))),
            Query::Items => {
                // By `fold`, where a collection's `Items` goes by `next`.
                let mut items = Vec::new();
                it.iter().for_each(|found| items.push(found.item()));
                Answer::Items(items)
            }
            _ => C::Value::ask_snapshot(it, &self.1, query),
        }
    }
}

impl<C: Tested> View for Frozen<C> {
    fn share(&self) -> Box<dyn View> {
        Box::new(Self(self.0.clone(), Arc::clone(&self.1)))
    }

    fn equals(&self, other: &dyn View) -> bool {
        let other: Option<&Self> = (other as &dyn Any).downcast_ref();
        self.0 == other.expect("the two have one type").0
    }

    fn range(&self, (start, end): Bounds) -> Box<dyn Walk + '_> {
        let key = |key| C::Key::of(&self.1, key);
        Box::new(self.0.range((start.map(key), end.map(key))))
    }

    fn into_items(self: Box<Self>) -> Box<dyn Walk> {
        Box::new(self.0.into_iter())
    }

    fn places(&self) -> Vec<Place> {
        places(&self.0)
    }
}
