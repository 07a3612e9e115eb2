//! What differs between a set, a multiset and a map.

use std::sync::Arc;

use augtree::kind::Collection;
use augtree::seams::{MapFront, MultisetFront, SetFront};
use augtree::{OutsideUniverse, Snapshot};
use augtree_model::{Kind, Response};

use super::items::{ToItem, item, text};
use crate::rig::probe::{Call, Numbered, Text, World};
use crate::rig::subject::{Answer, Change, Item, Query};

/// A collection's kind, which its value type tells: `()`, `usize` or [`Text`].
pub trait Kinded<C: Collection> {
    const KIND: Kind;

    fn own(world: &Arc<World>, item: &Item) -> C::Owned;
    fn insert(it: &C, world: &Arc<World>, key: u64, value: &str) -> Response;
    fn try_insert(it: &C, world: &Arc<World>, key: u64) -> Result<(), OutsideUniverse>;
    fn remove(it: &C, key: &C::Key) -> Response;
    fn ask(it: &C, world: &Arc<World>, query: Query) -> Answer;
    fn ask_snapshot(it: &Snapshot<C>, world: &Arc<World>, query: Query) -> Answer;

    fn insert_if_absent(_: &C, _: &Arc<World>, _key: u64, _value: &str) -> Option<String> {
        unimplemented!("only a map has this")
    }

    fn update(_: &C, _: &Arc<World>, _key: u64, _: Change) -> Option<String> {
        unimplemented!("only a map has this")
    }
}

impl<C: SetFront<Key: Numbered>> Kinded<C> for () {
    const KIND: Kind = Kind::Set;

    fn own(world: &Arc<World>, (key, _): &Item) -> C::Key {
        C::Key::of(world, *key)
    }

    fn insert(it: &C, world: &Arc<World>, key: u64, _: &str) -> Response {
        Response::Bool(it.insert(C::Key::of(world, key)))
    }

    fn try_insert(it: &C, world: &Arc<World>, key: u64) -> Result<(), OutsideUniverse> {
        it.try_insert(C::Key::of(world, key)).map(drop)
    }

    fn remove(it: &C, key: &C::Key) -> Response {
        Response::Bool(it.remove(key))
    }

    fn ask(it: &C, world: &Arc<World>, query: Query) -> Answer {
        match query {
            Query::Contains(key) => Answer::Bool(it.contains(&C::Key::of(world, key))),
            other => unimplemented!("{other:?} is for another kind"),
        }
    }

    fn ask_snapshot(it: &Snapshot<C>, world: &Arc<World>, query: Query) -> Answer {
        match query {
            Query::Contains(key) => Answer::Bool(it.contains(&C::Key::of(world, key))),
            other => unimplemented!("{other:?} is for another kind"),
        }
    }
}

impl<C: MultisetFront<Key: Numbered>> Kinded<C> for usize {
    const KIND: Kind = Kind::Multiset;

    fn own(world: &Arc<World>, (key, _): &Item) -> C::Key {
        C::Key::of(world, *key)
    }

    fn insert(it: &C, world: &Arc<World>, key: u64, _: &str) -> Response {
        it.insert(C::Key::of(world, key));
        Response::Unit
    }

    fn try_insert(it: &C, world: &Arc<World>, key: u64) -> Result<(), OutsideUniverse> {
        it.try_insert(C::Key::of(world, key))
    }

    fn remove(it: &C, key: &C::Key) -> Response {
        Response::Bool(it.remove(key))
    }

    fn ask(it: &C, world: &Arc<World>, query: Query) -> Answer {
        match query {
            Query::Contains(key) => Answer::Bool(it.contains(&C::Key::of(world, key))),
            Query::Count(key) => Answer::Count(it.count(&C::Key::of(world, key))),
            other => unimplemented!("{other:?} is for another kind"),
        }
    }

    fn ask_snapshot(it: &Snapshot<C>, world: &Arc<World>, query: Query) -> Answer {
        match query {
            Query::Contains(key) => Answer::Bool(it.contains(&C::Key::of(world, key))),
            Query::Count(key) => Answer::Count(it.count(&C::Key::of(world, key))),
            other => unimplemented!("{other:?} is for another kind"),
        }
    }
}

impl<C> Kinded<C> for Text
where
    C: MapFront<Key: Numbered + ToItem, Value = Text, Summary = Text>,
    for<'a> C::Item<'a>: ToItem,
{
    const KIND: Kind = Kind::Map;

    fn own(world: &Arc<World>, (key, value): &Item) -> (C::Key, Text) {
        (C::Key::of(world, *key), Text::new(world, value))
    }

    fn insert(it: &C, world: &Arc<World>, key: u64, value: &str) -> Response {
        Response::Value(text(
            it.insert(C::Key::of(world, key), Text::new(world, value)),
        ))
    }

    fn try_insert(it: &C, world: &Arc<World>, key: u64) -> Result<(), OutsideUniverse> {
        it.try_insert(C::Key::of(world, key), Text::new(world, ""))
            .map(drop)
    }

    fn insert_if_absent(it: &C, world: &Arc<World>, key: u64, value: &str) -> Option<String> {
        text(it.insert_if_absent(C::Key::of(world, key), Text::new(world, value)))
    }

    fn update(it: &C, world: &Arc<World>, key: u64, change: Change) -> Option<String> {
        text(it.update(C::Key::of(world, key), |old| {
            world.call(Call::Closure);
            change(old.map(Text::as_str)).map(|new| Text::new(world, &new))
        }))
    }

    fn remove(it: &C, key: &C::Key) -> Response {
        Response::Value(text(it.remove(key)))
    }

    fn ask(it: &C, world: &Arc<World>, query: Query) -> Answer {
        let key = |key| C::Key::of(world, key);
        match query {
            Query::Contains(k) => Answer::Bool(it.contains_key(&key(k))),
            Query::Get(k) => Answer::Text(text(it.get(&key(k)))),
            Query::Summary => Answer::Text(text(it.summary())),
            Query::RangeSummary((a, b)) => {
                Answer::Text(text(it.range_summary((a.map(key), b.map(key)))))
            }
            Query::SelectBy(length) => Answer::Item(item(it.select_by(is_as_long_as(length)))),
            other => unimplemented!("{other:?} is for another kind"),
        }
    }

    fn ask_snapshot(it: &Snapshot<C>, world: &Arc<World>, query: Query) -> Answer {
        let key = |key| C::Key::of(world, key);
        match query {
            Query::Contains(k) => Answer::Bool(it.contains_key(&key(k))),
            Query::Get(k) => Answer::Text(text(it.get(&key(k)))),
            Query::Summary => Answer::Text(text(it.summary())),
            Query::RangeSummary((a, b)) => {
                Answer::Text(text(it.range_summary((a.map(key), b.map(key)))))
            }
            Query::SelectBy(length) => Answer::Item(item(it.select_by(is_as_long_as(length)))),
            other => unimplemented!("{other:?} is for another kind"),
        }
    }
}

pub fn is_as_long_as(length: usize) -> impl Fn(&Text) -> bool {
    move |joined| joined.as_str().len() >= length
}
