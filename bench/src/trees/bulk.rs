//! Work on many keys, against the same on a `BTreeMap` with no lock.

use std::collections::BTreeMap;
use std::hint::black_box;

use augtree::TreeMap;

use super::Selection;
use super::table::{Better, Column, Table};
use super::workload::millis;

const LEN: u64 = 2_000_000;

fn entries(keys: std::ops::Range<u64>) -> impl Iterator<Item = (u64, u64)> {
    keys.map(|key| (key, key))
}

/// Times some work on a new map of [`LEN`] entries. What it returns is dropped afterwards.
fn column<'a, M: FromIterator<(u64, u64)> + 'a, R: 'a>(work: fn(&mut M) -> R) -> Column<'a> {
    vec![Box::new(move |_| {
        let (mut map, mut _result) = (entries(0..LEN).collect(), None);
        millis(|| _result = Some(black_box(work(&mut map))))
    })]
}

fn row<'a, R: 'a, S: 'a>(
    label: &str,
    ours: fn(&mut TreeMap<u64, u64>) -> R,
    std: fn(&mut BTreeMap<u64, u64>) -> S,
) -> (String, Vec<Column<'a>>) {
    (label.into(), vec![column(ours), column(std)])
}

pub fn table(selection: &Selection) -> Table {
    let rows = vec![
        row(
            "`retain` all",
            |it| it.retain(|_, v| *v < LEN),
            |it| it.retain(|_, v| *v < LEN),
        ),
        row(
            "`retain` half",
            |it| it.retain(|_, v| v % 2 == 0),
            |it| it.retain(|_, v| *v % 2 == 0),
        ),
        row(
            "`extend` by a sorted million",
            |it| it.extend(entries(LEN..LEN + 1_000_000)),
            |it| it.extend(entries(LEN..LEN + 1_000_000)),
        ),
        row(
            "`remove_range(100..)`",
            |it| it.remove_range(100..),
            |it| drop(it.split_off(&100)),
        ),
        row(
            "`remove_ranks(100..)`",
            |it| it.remove_ranks(100..),
            |it| drop(it.split_off(&100)),
        ),
        row("`clear`", |it| it.clear(), BTreeMap::clear),
        row(
            "`take_all`, and drop that",
            |it| drop(it.take_all()),
            BTreeMap::clear,
        ),
    ];
    let what = "Two million `u64` keys and values, and one thread. Milliseconds.";
    Table::new(
        what,
        Better::Lower,
        &["work", "`TreeMap`", "`BTreeMap`, no lock"],
    )
    .measure(&selection.method, rows)
}
