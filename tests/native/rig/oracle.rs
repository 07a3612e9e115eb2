//! The right answers, from std's `BTreeMap` and plain scans.

use std::collections::BTreeMap;
use std::iter;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use augtree_model::{Kind, Response};

use super::subject::{Answer, Ask, Bounds, Change, Item, Query, View};

#[derive(Clone)]
pub struct Oracle {
    kind: Kind,
    /// Each key with its copies and its value.
    entries: BTreeMap<u64, (usize, String)>,
}

impl Oracle {
    pub fn new(kind: Kind) -> Self {
        let entries = BTreeMap::new();
        Self { kind, entries }
    }

    pub fn insert(&mut self, key: u64, value: &str) -> Response {
        if self.kind == Kind::Multiset {
            self.entries.entry(key).or_default().0 += 1;
            return Response::Unit;
        }
        let old = self.entries.insert(key, (1, value.to_owned()));
        match self.kind {
            Kind::Map => Response::Value(old.map(|(_, value)| value)),
            _ => Response::Bool(old.is_none()),
        }
    }

    pub fn remove(&mut self, key: u64) -> Response {
        let old = self.entries.remove(&key);
        if let Some((copies @ 2.., _)) = old {
            self.entries.insert(key, (copies - 1, String::new()));
        }
        match self.kind {
            Kind::Map => Response::Value(old.map(|(_, value)| value)),
            _ => Response::Bool(old.is_some()),
        }
    }

    pub fn update(&mut self, key: u64, change: Change) -> Option<String> {
        let old = self.entries.remove(&key).map(|(_, value)| value);
        let new = change(old.as_deref());
        self.entries.extend(new.map(|new| (key, (1, new))));
        old
    }

    pub fn items(&self) -> Vec<Item> {
        let copies = |(&key, (copies, value)): (_, &(usize, String))| {
            iter::repeat_n((key, value.clone()), *copies)
        };
        self.entries.iter().flat_map(copies).collect()
    }
}

pub fn within(items: &[Item], bounds: Bounds) -> Vec<Item> {
    let inside = items.iter().filter(|(key, _)| bounds.contains(key));
    inside.cloned().collect()
}

pub fn joined(items: &[Item]) -> Option<String> {
    (!items.is_empty()).then(|| items.iter().map(|(_, value)| value.as_str()).collect())
}

fn answer(items: &[Item], query: Query) -> Answer {
    let count = |bounds: Bounds| items.iter().filter(|(key, _)| bounds.contains(key)).count();
    let find = |key| items.iter().find(|item| item.0 == key);
    let item = |found: Option<&Item>| Answer::Item(found.cloned());
    match query {
        Query::Len => Answer::Count(items.len()),
        Query::IsEmpty => Answer::Bool(items.is_empty()),
        Query::Contains(key) => Answer::Bool(find(key).is_some()),
        Query::Rank(key) => Answer::Count(count((Unbounded, Excluded(key)))),
        Query::Select(rank) => item(items.get(rank)),
        Query::First => item(items.first()),
        Query::Last => item(items.last()),
        Query::Predecessor(key) => item(items.iter().rfind(|item| item.0 < key)),
        Query::Successor(key) => item(items.iter().find(|item| item.0 > key)),
        Query::RangeCount(bounds) => Answer::Count(count(bounds)),
        Query::Items => Answer::Items(items.to_vec()),
        Query::Count(key) => Answer::Count(count((Included(key), Included(key)))),
        Query::Get(key) => Answer::Text(find(key).map(|(_, value)| value.clone())),
        Query::Summary => Answer::Text(joined(items)),
        Query::RangeSummary(bounds) => Answer::Text(joined(&within(items, bounds))),
        Query::SelectBy(length) => {
            let mut passed = 0;
            item(items.iter().find(|(_, value)| {
                passed += value.len();
                passed >= length
            }))
        }
    }
}

/// Every query that the kind has, about each of the keys, and about ranks near the ends and
/// the middle of `len` items.
pub fn queries(kind: Kind, len: usize, keys: &[u64]) -> Vec<Query> {
    use Query::*;
    let ranks = [0, 1, len / 2, len.wrapping_sub(1), len, len + 1, usize::MAX];
    let pairs = keys.iter().zip(keys.iter().cycle().skip(2));
    let ranges = pairs.map(|(&start, &end)| (Included(start), Excluded(end)));
    let mut all = vec![Len, IsEmpty, First, Last, Items];
    all.extend(ranks.map(Select));
    all.extend(ranges.clone().map(RangeCount));
    for &key in keys {
        all.extend([Contains(key), Rank(key), Predecessor(key), Successor(key)]);
        all.extend((kind == Kind::Multiset).then_some(Count(key)));
        all.extend((kind == Kind::Map).then_some(Get(key)));
    }
    if kind == Kind::Map {
        all.push(Summary);
        all.extend(ranks.map(SelectBy));
        all.extend(ranges.map(RangeSummary));
    }
    all
}

#[track_caller]
pub fn assert_answers(it: &dyn Ask, items: &[Item], query: Query) {
    assert_eq!(it.ask(query), answer(items, query), "{query:?}");
}

/// It holds `items`, and shows it in the [`queries`] about `keys`.
#[track_caller]
pub fn assert_holds(it: &dyn Ask, items: &[Item], keys: &[u64]) {
    for query in queries(it.kind(), items.len(), keys) {
        assert_answers(it, items, query);
    }
}

/// The cursor's tree divides `items` without gap or overlap, and has the right count,
/// summary and ends at every place.
#[track_caller]
pub fn assert_cursor_shows(view: &dyn View, items: &[Item]) {
    let mut rest = items;
    for place in view.places() {
        let here = &rest[..place.count];
        let [forward, backward] = &place.children;
        assert_eq!([here.first(), here.last()], place.ends.each_ref().map(Some));
        assert_eq!(
            place.summary,
            joined(here).filter(|_| view.kind() == Kind::Map)
        );
        assert!(forward.iter().eq(backward.iter().rev()), "{place:?}");
        if let Some(entry) = &place.entry {
            assert!(forward.is_empty() && here.iter().all(|item| item == entry));
            rest = &rest[place.count..];
        } else {
            assert_eq!(forward.iter().sum::<usize>(), place.count);
        }
    }
    assert_eq!(rest, [], "the cursor never showed these");
}
