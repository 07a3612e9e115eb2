//! The operations beyond one key's updates and the plain order queries, against std's `BTreeMap`
//! and worked cases.

use std::collections::BTreeMap;
use std::ops::RangeBounds;

use augtree_model::Edge::{Excluded, Included, Unbounded};
use augtree_model::Response::{Bool, Count, Entry, Key, Keys, List, Text, Unit, Value};
use augtree_model::{Collection, IterMethod, Kind, Move, Op, Seek, Span};
use serde_json::json;

fn text(text: &str) -> Option<String> {
    Some(text.to_owned())
}

fn multiset(keys: &[i64]) -> Collection {
    let mut multiset = Collection::new(Kind::Multiset);
    keys.iter()
        .for_each(|&key| _ = multiset.apply(&Op::Insert(key)));
    multiset
}

#[test]
fn every_kind_of_bound_is_taken_as_std_takes_it() {
    let entries = [
        (i64::MIN, "z"),
        (1, "ab"),
        (2, "c"),
        (7, "a"),
        (i64::MAX, "d"),
    ];
    let (plain, mut map) = (BTreeMap::from(entries), Collection::new(Kind::Map));
    entries
        .iter()
        .for_each(|&(key, it)| _ = map.apply(&Op::Put(key, it.into())));
    let edges = [i64::MIN, 0, 1, 2, 7, i64::MAX].map(|key| [Included(key), Excluded(key)]);
    let edges = [edges.as_flattened(), &[Unbounded]].concat();
    for span in edges
        .iter()
        .flat_map(|&low| edges.iter().map(move |&high| Span(low, high)))
    {
        let bounds = (span.0.bound(|key| key), span.1.bound(|key| key));
        let inside = || plain.iter().filter(|(key, _)| bounds.contains(key));
        let entry = |(&key, value): (&i64, &&str)| (key, value.to_string());
        let joined = inside().map(|(_, value)| *value).collect();
        assert_eq!(
            map.apply(&Op::CountIn(span)),
            Count(inside().count()),
            "{span}"
        );
        assert_eq!(map.apply(&Op::ConcatIn(span)), Text(joined), "{span}");
        let backward = List(inside().rev().map(|it| Entry(Some(entry(it)))).collect());
        let walk = Op::Walk(IterMethod::Range(span), vec![Move::Rfold]);
        assert_eq!(map.apply(&walk), List(vec![backward]), "{span}");
        if span.1 == Unbounded {
            assert_eq!(
                map.apply(&Op::LowerBound(span.0)),
                Entry(inside().next().map(entry))
            );
        }
        if span.0 == Unbounded {
            assert_eq!(
                map.apply(&Op::UpperBound(span.1)),
                Entry(inside().next_back().map(entry))
            );
        }
        let (mut removed, mut retained) = (map.clone(), map.clone());
        assert_eq!(removed.apply(&Op::RemoveIn(span)), Count(inside().count()));
        assert_eq!(retained.apply(&Op::Retain(span, None)), Unit);
        let outside = plain.keys().copied().filter(|key| !bounds.contains(key));
        assert!(removed == retained && removed.entries().map(|it| it.0).eq(outside));
    }
}

#[test]
fn a_map_changes_a_value_only_on_its_condition() {
    let mut map = Collection::new(Kind::Map);
    let exchanged = |did, found| List(vec![Bool(did), Value(found)]);
    let steps = [
        (
            Op::CompareExchange(1, text("a"), text("b")),
            exchanged(false, None),
        ),
        (
            Op::CompareExchange(1, None, text("a")),
            exchanged(true, None),
        ),
        (
            Op::CompareExchange(1, None, None),
            exchanged(false, text("a")),
        ),
        (Op::UpdateAndGet(1, text("b")), Value(text("ab"))),
        (Op::Update(2, text("c")), Value(None)),
        (Op::Summary, Text("abc".into())),
        (Op::SelectBy(2), Entry(Some((1, "ab".into())))),
        (Op::SelectBy(4), Entry(None)),
        (Op::SelectByBack(1), Entry(Some((2, "c".into())))),
        (Op::SelectByIn(Span::of(2, 9), 2), Entry(None)),
        (
            Op::SelectByBackIn(Span::of(0, 1), 1),
            Entry(Some((1, "ab".into()))),
        ),
        (Op::Entry(Op::Last.into()), Entry(Some((2, "c".into())))),
        (Op::RemoveIf(1, "a".into()), Value(None)),
        (Op::Retain(Span::ALL, text("c")), Unit),
        (Op::Print, Text(r#"{1: "ab"}"#.into())),
        (Op::RemoveIf(1, "ab".into()), Value(text("ab"))),
        (Op::Stored(1), Entry(None)),
    ];
    for (op, response) in steps {
        assert_eq!(map.apply(&op), response, "{op}");
    }
}

#[test]
fn ranks_count_copies() {
    let mut bag = multiset(&[1, 1, 1, 2, 3, 3]);
    assert_eq!(
        bag.apply(&Op::RemoveRanks(Span(Excluded(1), Included(4)))),
        Count(3)
    );
    assert_eq!(bag.apply(&Op::RemoveAt(0)), Key(Some(1)));
    assert_eq!(bag.apply(&Op::RemoveAt(2)), Key(None));
    assert_eq!(bag.apply(&Op::Clone), Keys(vec![1, 3]));
}

#[test]
fn what_is_taken_out_is_returned() {
    let mut bag = multiset(&[1, 1, 2, 3, 4, 4]);
    let steps = [
        (Op::SplitOff(4), Keys(vec![4, 4])),
        (Op::Drain(Span(Excluded(1), Included(2))), Keys(vec![2])),
        (
            Op::Merge(vec![(3, String::new()), (0, String::new())]),
            Unit,
        ),
        (Op::TakeAll, Keys(vec![0, 1, 1, 3, 3])),
        (Op::Len, Count(0)),
    ];
    for (op, response) in steps {
        assert_eq!(bag.apply(&op), response, "{op}");
    }
}

#[test]
fn a_cursor_stops_one_place_past_either_end() {
    use Seek::{From, Next, Prev, UpTo};
    let (at, off) = (
        |key, rank| List(vec![Key(Some(key)), Count(rank)]),
        List(vec![Key(None); 2]),
    );
    let seeks = vec![Prev, Next, UpTo(2), From(9), Next, Prev];
    let seen = vec![off.clone(), at(1, 0), at(1, 1), off.clone(), off, at(3, 2)];
    assert_eq!(multiset(&[1, 1, 3]).apply(&Op::Cursor(seeks)), List(seen));
}

#[test]
fn an_iterator_shows_what_was_and_ends_when_it_is_consumed() {
    use Move::{Do, Last, Len, Next, NthBack};
    let moves = vec![Next, Do(Op::Clear), NthBack(1), Len, Last, Next];
    let seen = vec![Key(Some(1)), Unit, Key(Some(3)), Count(2), Key(Some(2))];
    let (mut bag, walk) = (
        multiset(&[1, 1, 2, 3, 4]),
        Op::Walk(IterMethod::Iter, moves),
    );
    let counted = List(vec![List(vec![Key(Some(1)), Count(2)])]);
    assert_eq!(
        bag.apply(&Op::Walk(IterMethod::Counts, vec![Next])),
        counted
    );
    assert_eq!(bag.apply(&walk), List(seen));
    assert!(bag.is_empty() && walk.is_update() && !walk.is_atomic());
}

#[test]
fn a_walk_has_a_form_in_json_and_in_words() {
    let source = IterMethod::Range(Span(Excluded(3), Unbounded));
    let walk = Op::Walk(source, vec![Move::Nth(2), Move::Count]);
    let value = json!([{"range": [{"excluded": 3}, "unbounded"]}, [{"nth": 2}, "count"]]);
    assert_eq!(json!(walk), json!({"f": "walk", "value": value}));
    assert_eq!(walk.to_string(), "range(3<..)[nth(2), count]");
}
