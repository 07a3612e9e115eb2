//! What serde and `Debug` must do that a whole text of JSON cannot show.

use std::collections::{BTreeMap, BTreeSet};
use std::{fmt, io};

use augtree::counts::AsCounts;
use augtree::{TreeMap, TreeMultiset, TreeSet, TrieMultiset};
use augtree_adapter::{Short, Value, calls};
use serde::de::{DeserializeOwned, Deserializer, Error, Visitor};
use serde::{Deserialize, Serialize};
use serde_test::{Configure, Token, assert_de_tokens, assert_ser_tokens, assert_tokens};

use super::intervals::{Tree as Intervals, words};
use crate::world::Concat;

type Plain = TreeMap<i64, Short, Concat>;

/// A format such as bincode writes the length first.
pub fn serde_is_told_the_length() {
    use Token::{I64, Map, MapEnd, Seq, SeqEnd, Str, U64};
    let one = Short::of("one");
    assert_ser_tokens(
        &TreeSet::from([2i64, 1]),
        &[Seq { len: Some(2) }, I64(1), I64(2), SeqEnd],
    );
    assert_ser_tokens(
        &TrieMultiset::from([3, 3]),
        &[Seq { len: Some(2) }, U64(3), U64(3), SeqEnd],
    );
    let map = Plain::from([(1, one)]);
    assert_ser_tokens(&map, &[Map { len: Some(1) }, I64(1), Str("one"), MapEnd]);
    assert_ser_tokens(&Intervals::new(), &[Seq { len: Some(0) }, SeqEnd]);
}

/// A binary format cannot say what comes next, and needs each length first.
pub fn counts_are_written_once_with_their_length() {
    use Token::{Map, MapEnd, Seq, SeqEnd, Str, Tuple, TupleEnd, U64};
    let bag = AsCounts(TrieMultiset::from([3, 3]));
    for method in ["serialize", "deserialize"] {
        calls::note(std::any::type_name_of_val(&bag), method);
    }
    let start = [Map { len: Some(1) }, Str("counts"), Seq { len: Some(1) }];
    let pair = [Tuple { len: 2 }, U64(3), U64(2), TupleEnd];
    assert_tokens(
        &bag.compact(),
        &[&start[..], &pair, &[SeqEnd, MapEnd]].concat(),
    );
}

/// A file may hold what no multiset would write.
pub fn counts_are_read_in_any_order_up_to_the_most_copies() {
    let read = |json: &str| {
        let AsCounts::<TreeMultiset<u64>>(bag) = serde_json::from_str(json).ok()?;
        for key in [1, 2] {
            assert_eq!(bag.snapshot().contains(&key), bag.count(&key) > 0, "{json}");
        }
        Some([bag.count(&1), bag.count(&2), bag.len()])
    };
    let most = isize::MAX as usize;
    let counts = [
        0,
        1,
        2,
        most - 1,
        most,
        most + 1,
        usize::MAX - 1,
        usize::MAX,
    ];
    for (first, second) in counts
        .iter()
        .flat_map(|&it| counts.map(|other| (it, other)))
    {
        let total = first.checked_add(second).filter(|&total| total <= most);
        let with_key = |key| {
            read(&format!(
                r#"{{"counts": [[2, {first}], [{key}, {second}]]}}"#
            ))
        };
        assert_eq!(with_key(1), total.map(|total| [second, first, total]));
        assert_eq!(with_key(2), total.map(|total| [0, total, total]));
    }
    assert_eq!(read("[2, 1, 2]"), Some([1, 2, 3]));
    for json in [
        "{}",
        r#"{"count": []}"#,
        r#"{"counts": [], "more": 1}"#,
        r#"{"counts": [[1]]}"#,
    ] {
        assert_eq!(read(json), None, "{json}");
    }
    let outside = format!(r#"{{"counts": [[{}, 1]]}}"#, 1u64 << 48);
    assert!(serde_json::from_str::<AsCounts<TrieMultiset>>(&outside).is_err());
}

/// A file may claim any length, so no room is reserved for that.
pub fn a_length_that_is_read_is_only_a_hint() {
    use Token::{Map, MapEnd, Seq, SeqEnd, Str};
    let len = Some(usize::MAX);
    let (list, bag) = (
        [Seq { len }, SeqEnd],
        || AsCounts(<TrieMultiset>::default()),
    );
    assert_de_tokens(&TreeSet::<i64>::new(), &list);
    assert_de_tokens(&Plain::new(), &[Map { len }, MapEnd]);
    assert_de_tokens(&Intervals::new(), &list);
    assert_de_tokens(&bag().readable(), &list);
    assert_de_tokens(
        &bag().compact(),
        &[Map { len }, Str("counts"), Seq { len }, SeqEnd, MapEnd],
    );
}

/// A format that, like bincode, has to be told what comes first.
struct Binary(serde_json::Value);

impl<'de> Deserializer<'de> for Binary {
    type Error = serde_json::Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> serde_json::Result<V::Value> {
        Err(Error::custom("a binary format does not describe itself"))
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> serde_json::Result<V::Value> {
        self.0.deserialize_seq(visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> serde_json::Result<V::Value> {
        self.0.deserialize_map(visitor)
    }

    fn is_human_readable(&self) -> bool {
        false
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct tuple tuple_struct struct enum identifier ignored_any
    }
}

/// A writer that runs its hook before one of its writes, and may thus fail once.
struct Hooked<'a> {
    bytes: Vec<u8>,
    writes_to_go: isize,
    hook: &'a dyn Fn() -> io::Result<()>,
}

impl io::Write for Hooked<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writes_to_go -= 1;
        if self.writes_to_go == -1 {
            (self.hook)()?;
        }
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// JSON closes a list at once if it is told the length 0, which shows a length from another instant.
fn assert_streams<T: Default + Serialize + DeserializeOwned>(store: fn(&T, i64)) {
    for len in [0, 2] {
        for at in 0.. {
            let it = T::default();
            (0..len).for_each(|key| store(&it, key));
            let before = calls::serialized(&it);
            let written = |hook: &dyn Fn() -> io::Result<()>| {
                let mut writer = Hooked {
                    bytes: Vec::new(),
                    writes_to_go: at,
                    hook,
                };
                let outcome = serde_json::to_writer(&mut writer, &it);
                (
                    outcome.is_ok(),
                    writer.writes_to_go < 0,
                    String::from_utf8_lossy(&writer.bytes).into_owned(),
                )
            };
            let (is_ok, has_failed, _) = written(&|| Err(io::Error::other("it is full")));
            assert_eq!(
                is_ok, !has_failed,
                "whether {before} is written, with an error at write {at}"
            );
            if !has_failed {
                let parsed = Binary(before.parse().expect("it is JSON"));
                assert_eq!(
                    calls::serialized(&T::deserialize(parsed).expect("it opens")),
                    before
                );
                break;
            }
            let (.., text) = written(&|| {
                store(&it, len);
                Ok(())
            });
            assert!(
                [before, calls::serialized(&it)].contains(&text),
                "{text} is of no one instant"
            );
        }
    }
}

pub fn serde_works_beside_updates_errors_and_binary_formats() {
    assert_streams::<TreeSet<i64>>(|it, key| _ = it.insert(key));
    assert_streams::<Plain>(|it, key| _ = it.insert(key, Short::of("a")));
    assert_streams::<Intervals>(|it, key| _ = it.insert(words(key..9), true));
    assert_streams::<AsCounts<TrieMultiset>>(|it, key| it.0.insert_n(key as u64, 3));
    assert!(AsCounts::<TrieMultiset>::deserialize(Binary([3, 3].into())).is_err());
}

pub fn debug_heeds_the_flags_of_its_format() {
    let flagged = |it: &dyn fmt::Debug| format!("{it:#03x?}");
    let (set, map) = (
        TreeSet::from([10i64, 2]),
        Plain::from([(10, Short::of("a"))]),
    );
    assert_eq!(flagged(&set), flagged(&BTreeSet::from_iter(&set)));
    assert_eq!(flagged(&map), flagged(&BTreeMap::from_iter(&map)));
    let item = (words(2..10), true);
    let list = fmt::from_fn(|f| f.debug_set().entry(&item).finish());
    assert_eq!(flagged(&Intervals::from([item.clone()])), flagged(&list));
}
