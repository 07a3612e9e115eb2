//! Puts the library's types behind the traits of [`subject`](super::subject). A collection's
//! methods are inherent, so it takes a macro.

use std::borrow::Borrow;
use std::iter::FusedIterator;
use std::sync::Arc;

use augtree::kind::Collection;
use augtree::{Cursor, Snapshot};
use augtree_model::Response;

use super::probe::{Text, Word, World};
use super::subject::{Item, Move, Place, Walk};

/// A collection or a snapshot, with the world in which to make keys for it.
pub struct Adapted<T>(pub T, pub Arc<World>);

pub trait ToItem {
    fn item(&self) -> Item;
}

impl ToItem for u64 {
    fn item(&self) -> Item {
        (*self, String::new())
    }
}

impl ToItem for Word {
    fn item(&self) -> Item {
        self.number().item()
    }
}

impl ToItem for Item {
    fn item(&self) -> Item {
        self.clone()
    }
}

impl<K: ToItem> ToItem for &K {
    fn item(&self) -> Item {
        K::item(self)
    }
}

impl<K: ToItem> ToItem for (K, Text) {
    fn item(&self) -> Item {
        (self.0.item().0, self.1.as_str().to_owned())
    }
}

impl<K: ToItem> ToItem for (K, &Text) {
    fn item(&self) -> Item {
        (self.0.item().0, self.1.as_str().to_owned())
    }
}

pub fn item(found: Option<impl ToItem>) -> Option<Item> {
    found.map(|found| found.item())
}

pub fn text(found: Option<impl Borrow<Text>>) -> Option<String> {
    found.map(|found| found.borrow().as_str().to_owned())
}

/// What an update returns.
pub trait ToResponse {
    fn response(self) -> Response;
}

impl ToResponse for () {
    fn response(self) -> Response {
        Response::Unit
    }
}

impl ToResponse for bool {
    fn response(self) -> Response {
        Response::Bool(self)
    }
}

impl ToResponse for Option<Text> {
    fn response(self) -> Response {
        Response::Value(text(self))
    }
}

impl<I> Walk for I
where
    I: DoubleEndedIterator<Item: ToItem> + ExactSizeIterator + FusedIterator + Clone + Send + Sync,
{
    fn step(&mut self, how: Move) -> Option<Item> {
        item(match how {
            Move::Next => self.next(),
            Move::NextBack => self.next_back(),
            Move::Nth(n) => self.nth(n),
            Move::NthBack(n) => self.nth_back(n),
        })
    }

    fn outlook(&self) -> (usize, usize, Option<Item>) {
        (self.len(), self.clone().count(), item(self.clone().last()))
    }
}

pub fn places<'a, C: Collection<Item<'a>: ToItem>>(snapshot: &'a Snapshot<C>) -> Vec<Place> {
    let (mut waiting, mut places) = (Vec::from_iter(snapshot.cursor()), Vec::new());
    while let Some(cursor) = waiting.pop() {
        waiting.extend(cursor.children().rev());
        let summary: &dyn std::any::Any = &*cursor.summary();
        places.push(Place {
            count: cursor.count(),
            summary: text(summary.downcast_ref::<Text>()),
            entry: item(cursor.entry()),
            ends: [cursor.first().item(), cursor.last().item()],
            children: [
                cursor.children().map(Cursor::count).collect(),
                cursor.children().rev().map(Cursor::count).collect(),
            ],
        });
    }
    places
}

/// All that [`adapt!`] names.
pub mod prelude {
    pub use std::any::Any;

    pub use augtree::OutsideUniverse;
    pub use augtree_model::{Kind, Response};

    pub use super::super::probe::{Call, Numbered, Text};
    pub use super::super::subject::*;
    pub use super::super::{Shape, Structure};
    pub use super::{Adapted, ToItem, ToResponse, item, places, text};
}

/// Implements the traits for one type, and defines its `STRUCTURE`.
macro_rules! adapt {
    ($kind:ident $shape:ident $key:ident $type:ty) => {
        use $crate::rig::adapter::prelude::*;

        impl Ask for Adapted<$type> {
            adapt!(@ask $kind $key);
        }

        impl Ask for Adapted<augtree::Snapshot<$type>> {
            adapt!(@ask $kind $key);
        }

        impl Subject for Adapted<$type> {
            fn insert(&self, key: u64, value: &str) -> Response {
                adapt!(@store $kind $key, self, insert(key, value)).response()
            }

            fn remove(&self, key: u64) -> Response {
                self.0.remove(&<$key>::of(&self.1, key)).response()
            }

            fn snapshot(&self) -> Box<dyn View> {
                Box::new(Adapted(self.0.snapshot(), self.1.clone()))
            }

            fn duplicate(&self) -> Box<dyn Subject> {
                Box::new(Adapted(self.0.clone(), self.1.clone()))
            }

            fn extend(&mut self, items: &[Item]) {
                self.0.extend(items.iter().map(adapt!(@own $kind $key, &self.1)));
            }

            fn into_items(self: Box<Self>) -> Box<dyn Walk> {
                Box::new(self.0.into_iter())
            }

            adapt!(@map_updates $kind $key);
            adapt!(@trie_methods $shape $kind);
        }

        impl View for Adapted<augtree::Snapshot<$type>> {
            fn share(&self) -> Box<dyn View> {
                Box::new(Adapted(self.0.clone(), self.1.clone()))
            }

            fn equals(&self, other: &dyn View) -> bool {
                self.0 == (other as &dyn Any).downcast_ref::<Self>().expect("one type").0
            }

            fn range(&self, (start, end): Bounds) -> Box<dyn Walk + '_> {
                let key = |key| <$key>::of(&self.1, key);
                Box::new(self.0.range((start.map(key), end.map(key))))
            }

            fn into_items(self: Box<Self>) -> Box<dyn Walk> {
                Box::new(self.0.into_iter())
            }

            fn places(&self) -> Vec<Place> {
                places(&self.0)
            }
        }

        pub static STRUCTURE: Structure = Structure {
            kind: Kind::$kind,
            shape: Shape::$shape,
            new: |world, universe| Ok(Box::new(Adapted(adapt!(@new $shape $type, universe), world.clone()))),
            default: |world| Box::new(Adapted(<$type>::default(), world.clone())),
            collect: |world, items| {
                let items = items.iter().map(adapt!(@own $kind $key, world));
                Box::new(Adapted(items.collect::<$type>(), world.clone()))
            },
            #[cfg(feature = "serde")]
            from_json: |world, json| {
                Ok(Box::new(Adapted(serde_json::from_str::<$type>(json)?, world.clone())))
            },
        };
    };

    (@new Trie $type:ty, $universe:ident) => { <$type>::with_universe($universe)? };
    (@new $tree:ident $type:ty, $universe:ident) => {{ _ = $universe; <$type>::default() }};

    (@own Map $key:ident, $world:expr) => {
        |(key, value): &Item| (<$key>::of($world, *key), Text::new($world, value))
    };
    (@own $set:ident $key:ident, $world:expr) => { |(key, _): &Item| <$key>::of($world, *key) };

    (@store Map $key:ident, $self:ident, $method:ident($number:ident, $value:expr)) => {
        $self.0.$method(<$key>::of(&$self.1, $number), Text::new(&$self.1, $value))
    };
    (@store $set:ident $key:ident, $self:ident, $method:ident($number:ident, $value:expr)) => {{
        _ = $value;
        $self.0.$method(<$key>::of(&$self.1, $number))
    }};

    (@map_updates Map $key:ident) => {
        fn insert_if_absent(&self, key: u64, value: &str) -> Option<String> {
            text(adapt!(@store Map $key, self, insert_if_absent(key, value)))
        }

        fn update(&self, key: u64, change: Change) -> Option<String> {
            text(self.0.update(<$key>::of(&self.1, key), |old| {
                self.1.call(Call::Closure);
                change(old.map(Text::as_str)).map(|new| Text::new(&self.1, &new))
            }))
        }
    };
    (@map_updates $set:ident $key:ident) => {};

    (@trie_methods Trie $kind:ident) => {
        fn try_insert(&self, key: u64) -> Result<(), OutsideUniverse> {
            adapt!(@store $kind u64, self, try_insert(key, "")).map(|_| ())
        }

        fn universe(&self) -> Option<u64> {
            Some(self.0.universe())
        }
    };
    (@trie_methods $tree:ident $kind:ident) => {};

    (@ask $kind:ident $key:ident) => {
        fn kind(&self) -> Kind {
            Kind::$kind
        }

        fn debug(&self) -> String {
            format!("{:?}", self.0)
        }

        #[cfg(feature = "serde")]
        fn json(&self) -> String {
            serde_json::to_string(&self.0).expect("it has a form in JSON")
        }

        fn ask(&self, query: Query) -> Answer {
            let (it, key) = (&self.0, |key| <$key>::of(&self.1, key));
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
                _ => adapt!(@ask_kind $kind, it, key, query),
            }
        }
    };

    (@ask_kind Set, $it:ident, $key:ident, $query:ident) => {
        match $query {
            Query::Contains(k) => Answer::Bool($it.contains(&$key(k))),
            other => unimplemented!("{other:?} is for another kind"),
        }
    };
    (@ask_kind Multiset, $it:ident, $key:ident, $query:ident) => {
        match $query {
            Query::Count(k) => Answer::Count($it.count(&$key(k))),
            _ => adapt!(@ask_kind Set, $it, $key, $query),
        }
    };
    (@ask_kind Map, $it:ident, $key:ident, $query:ident) => {
        match $query {
            Query::Contains(k) => Answer::Bool($it.contains_key(&$key(k))),
            Query::Get(k) => Answer::Text(text($it.get(&$key(k)))),
            Query::Summary => Answer::Text(text($it.summary())),
            Query::RangeSummary((a, b)) => {
                Answer::Text(text($it.range_summary((a.map($key), b.map($key)))))
            }
            Query::SelectBy(length) => {
                Answer::Item(item($it.select_by(|joined| joined.as_str().len() >= length)))
            }
            other => unimplemented!("{other:?} is for another kind"),
        }
    };
}
pub(crate) use adapt;
