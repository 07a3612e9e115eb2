//! The comparisons. Each makes one or two tables.

use std::collections::BTreeMap;
use std::hint::black_box;
use std::time::Instant;

use augtree::{TreeMap, TreeSet, TrieSet, paper};
use augtree_meter::weigh;
use crossbeam_skiplist::SkipMap;
use indexset::BTreeSet;

use super::lock::Locks;
use super::maps::Swapped;
use super::peers::{Fenwick, Scan, Sequential, Swept};
use super::persistent::Persistent;
use super::table::{Better, Table, columns};
use super::workload::{Keys, Mix, Query, Skewed, Strings, UNIVERSE, Uniform, load, scatter};
use super::{Selection, bulk, crowd, jobs, kept, large};

const KEYS: Uniform = Uniform(UNIVERSE);
const MIX: &str = "threads, updates";
const TREE: &str = "`TreeSet`";
const MAP: &str = "`TreeMap`";
const LOCK: &str = "`RwLock<indexset>`";
const MAP_LOCK: &str = "`RwLock<BTreeMap>`";

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Suite {
    /// TreeSet against locked B-trees and a persistent one, with rank as the query
    Tree,
    /// TreeMap against a locked BTreeMap, bbtree, and two maps with snapshots
    Map,
    /// The same with String keys and values
    Strings,
    /// Values of a kilobyte against small ones
    Values,
    /// Ten keys from a snapshot, and all keys
    Pages,
    /// Work on many keys, against a BTreeMap
    Bulk,
    /// Large and slow changes beside writers
    Large,
    /// Small transactions, a timer queue, and tables with indexes
    Jobs,
    /// TrieSet against locks and the paper's trie
    Trie,
    /// Bytes for each key, and speed, at one and ten million keys
    Size,
    /// Memory under crowds of threads
    Crowds,
    /// Memory under a kept snapshot, against the paper's structures on epochs
    Kept,
    /// The 99.9th percentile of query latency
    Latency,
    /// A writer beside a thread that scans
    Scan,
    /// TreeSet against concurrent sets that cannot rank, with contains as the query
    Contains,
    /// Ascending keys against random ones
    Ascending,
    /// Keys drawn by Zipf's law
    Zipf,
    /// range_count against counting in a skip list
    Range,
}

impl Suite {
    pub fn run(self, selection: &Selection) -> anyhow::Result<Vec<Table>> {
        Ok(match self {
            Self::Tree => vec![tree(selection)],
            Self::Map => vec![map(selection)],
            Self::Strings => vec![strings(selection)],
            Self::Values => vec![values(selection)],
            Self::Pages => vec![pages(selection), sum(selection)],
            Self::Bulk => vec![bulk::table(selection)],
            Self::Large => large::tables(selection).into(),
            Self::Jobs => vec![jobs::table(selection)],
            Self::Trie => vec![trie(selection)],
            Self::Size => size(selection).into(),
            Self::Crowds => vec![crowd::table()?],
            Self::Kept => vec![kept::table()],
            Self::Latency => vec![latency(selection)],
            Self::Scan => vec![scan(selection)],
            Self::Contains => vec![contains(selection)],
            Self::Ascending => vec![ascending(selection)],
            Self::Zipf => vec![zipf(selection)],
            Self::Range => vec![range(selection)],
        })
    }
}

fn locks<G: Keys, S: Sequential<G::Key>>(keys: &G, empty: impl Fn() -> S) -> Locks<S> {
    let Locks(one, other) = Locks::new(empty);
    Locks(keys.half_fill(one), keys.half_fill(other))
}

fn tree(selection: &Selection) -> Table {
    let (ours, lock) = (KEYS.half_fill(TreeSet::new()), locks(&KEYS, BTreeSet::new));
    let (swept, persistent) = (
        locks(&KEYS, Swept::new),
        KEYS.half_fill(Persistent::default()),
    );
    let rows = selection.rows(&[1, 2, 8], |mix| {
        columns!(
            |set, turn| mix.on_set(set, &KEYS, Query::Rank, turn),
            [ours],
            [lock.0, lock.1],
            [swept.0, swept.1],
            [persistent]
        )
    });
    let heads = [
        MIX,
        TREE,
        LOCK,
        "`RwLock<sweep-bptree>`",
        "`ArcSwap<counted tree>`",
    ];
    Table::throughputs("Queries are `rank`", &heads).measure(&selection.method, rows)
}

fn map(selection: &Selection) -> Table {
    let (keys, value) = (&Uniform(UNIVERSE / 2), |bits| bits);
    let (ours, bbtree) = (TreeMap::<_, _>::new(), bbtree::BBTreeMap::new());
    let lock = Locks::new(BTreeMap::new);
    let (concread, imbl) = (concread::bptree::BptreeMap::new(), Swapped::default());
    keys.fill(&[&ours, &lock.0, &lock.1, &bbtree, &concread, &imbl], value);
    let rows = selection.rows(&[1, 2], |mix| {
        columns!(
            |map, turn| mix.on_map(map, keys, value, turn),
            [ours],
            [lock.0, lock.1],
            [bbtree],
            [concread],
            [imbl]
        )
    });
    let what = "`u64` keys and values, and `get` as the query";
    let heads = [
        MIX,
        MAP,
        MAP_LOCK,
        "`bbtree`",
        "`concread`",
        "`ArcSwap<imbl>`",
    ];
    Table::throughputs(what, &heads).measure(&selection.method, rows)
}

fn strings(selection: &Selection) -> Table {
    let keys = &Strings::default();
    let value = |bits| keys.with(keys.draw(bits), String::clone);
    let (ours, lock) = (TreeMap::<_, _>::new(), Locks::new(BTreeMap::new));
    keys.fill(&[&ours, &lock.0, &lock.1], value);
    let rows = selection.rows(&[1, 2], |mix| {
        columns!(
            |map, turn| mix.on_map(map, keys, value, turn),
            [ours],
            [lock.0, lock.1]
        )
    });
    let what = "200,000 `String` keys and values of 17 bytes";
    Table::throughputs(what, &[MIX, MAP, MAP_LOCK]).measure(&selection.method, rows)
}

fn values(selection: &Selection) -> Table {
    let keys = &Uniform(10_000);
    let value = |len| move |bits| vec![bits as u8; len];
    let maps = [1024, 16].map(|len| {
        let map = TreeMap::<_, _>::new();
        keys.fill(&[&map], value(len));
        (map, len)
    });
    let rows = selection.rows(&[1], |mix| {
        columns!(
            |it, turn| mix.on_map(&it.0, keys, value(it.1), turn),
            [maps[0]],
            [maps[1]]
        )
    });
    let heads = [MIX, "1,024 bytes", "16 bytes"];
    Table::throughputs("A `TreeMap` of 10,000 `Vec`s", &heads).measure(&selection.method, rows)
}

fn pages(selection: &Selection) -> Table {
    let (ours, lock) = (KEYS.half_fill(TreeSet::new()), locks(&KEYS, BTreeSet::new));
    let rows = selection.rows(&[2], |mix| {
        columns!(
            |set, turn| mix.on_pages(set, turn),
            [ours],
            [lock.0, lock.1]
        )
    });
    let what = "Queries are `snapshot().range(key..).take(10)`";
    Table::throughputs(what, &[MIX, TREE, LOCK]).measure(&selection.method, rows)
}

fn sum(selection: &Selection) -> Table {
    let ours = KEYS.half_fill(TreeSet::new());
    let std = KEYS.half_fill(parking_lot::RwLock::new(std::collections::BTreeSet::new()));
    let (len, std) = (ours.len(), std.into_inner());
    let sums: [&dyn Fn() -> u64; 2] = [&|| ours.sum(), &|| std.iter().sum()];
    let rate = |sum: &dyn Fn() -> u64| {
        let start = Instant::now();
        (0..20).for_each(|_| _ = black_box(sum()));
        (20 * len) as f64 / start.elapsed().as_secs_f64() / 1e6
    };
    let columns = columns!(|sum, _| rate(*sum), [sums[0]], [sums[1]]);
    let what = "Summing all keys. Millions of keys a second.";
    Table::new(
        what,
        Better::Higher,
        &["threads", TREE, "`BTreeSet`, no lock"],
    )
    .measure(&selection.method, vec![("1".into(), columns)])
}

fn contains(selection: &Selection) -> Table {
    let (ours, skiplist) = (
        KEYS.half_fill(TreeSet::new()),
        KEYS.half_fill(SkipMap::new()),
    );
    let scc = KEYS.half_fill(scc::TreeIndex::new());
    let concread = KEYS.half_fill(concread::bptree::BptreeMap::new());
    let rows = selection.rows(&[1, 2, 8], |mix| {
        columns!(
            |set, turn| mix.on_set(set, &KEYS, Query::Contains, turn),
            [ours],
            [skiplist],
            [scc],
            [concread]
        )
    });
    let heads = [
        MIX,
        TREE,
        "`crossbeam-skiplist`",
        "`scc::TreeIndex`",
        "`concread`",
    ];
    Table::throughputs("Queries are `contains`", &heads).measure(&selection.method, rows)
}

fn trie(selection: &Selection) -> Table {
    let (ours, lock) = (
        KEYS.half_fill(TrieSet::new(UNIVERSE)),
        locks(&KEYS, BTreeSet::new),
    );
    let fenwick = locks(&KEYS, || Fenwick::new(UNIVERSE));
    let binary = KEYS.half_fill(paper::Trie::new(UNIVERSE));
    let rows = selection.rows(&[1, 2], |mix| {
        columns!(
            |set, turn| mix.on_set(set, &KEYS, Query::Rank, turn),
            [ours],
            [lock.0, lock.1],
            [fenwick.0, fenwick.1],
            [binary]
        )
    });
    let heads = [
        MIX,
        "`TrieSet`",
        LOCK,
        "`RwLock<bitmap + Fenwick>`",
        "`paper::Trie`",
    ];
    Table::throughputs("Queries are `rank`", &heads).measure(&selection.method, rows)
}

fn zipf(selection: &Selection) -> Table {
    let keys = &Skewed::default();
    let (ours, lock) = (keys.half_fill(TreeSet::new()), locks(keys, BTreeSet::new));
    let rows = selection.rows(&[2], |mix| {
        columns!(
            |set, turn| mix.on_set(set, keys, Query::Rank, turn),
            [ours],
            [lock.0, lock.1]
        )
    });
    Table::throughputs("Zipf keys", &[MIX, TREE, LOCK]).measure(&selection.method, rows)
}

fn ascending(selection: &Selection) -> Table {
    let orders: [fn(u64) -> u64; 2] = [|number| number, scatter];
    let row = |threads: u64| {
        let columns = columns!(
            |order, _| load(&TreeSet::new(), threads, UNIVERSE / 2, *order),
            [orders[0]],
            [orders[1]]
        );
        (threads.to_string(), columns)
    };
    let rows = selection.threads(&[1, 2, 8]).into_iter().map(row).collect();
    let what = "Inserting 2^19 keys one by one into an empty `TreeSet`";
    Table::throughputs(what, &["threads", "ascending keys", "random keys"])
        .measure(&selection.method, rows)
}

fn size(selection: &Selection) -> [Table; 2] {
    let what = "Bytes for each `u64` key, after inserts in random order.";
    let mut memory = Table::new(what, Better::Lower, &["keys", TREE, LOCK]);
    let sizes = [1, 10].map(|millions| {
        let (keys, name) = (Uniform(2_000_000 * millions), format!("{millions} million"));
        let (ours, our_bytes) = weigh(|| keys.half_fill(TreeSet::new()));
        let (lock, both_locks) = weigh(|| locks(&keys, BTreeSet::new));
        let each = [our_bytes, both_locks / 2].map(|bytes| bytes as f64 / (millions as f64 * 1e6));
        memory.state(name.clone(), &each);
        (name, keys, ours, lock)
    });
    let rows = sizes.iter().flat_map(|(name, keys, ours, lock)| {
        let rows = selection.rows(&[2], |mix| {
            columns!(
                |set, turn| mix.on_set(set, keys, Query::Rank, turn),
                [*ours],
                [lock.0, lock.1]
            )
        });
        rows.into_iter()
            .map(move |(mix, columns)| (format!("{name}, {mix}"), columns))
    });
    let speed = Table::throughputs(
        "Queries are `rank`",
        &["keys, threads, updates", TREE, LOCK],
    );
    [memory, speed.measure(&selection.method, rows.collect())]
}

fn range(selection: &Selection) -> Table {
    let (ours, skiplist) = (
        KEYS.half_fill(TreeSet::new()),
        KEYS.half_fill(SkipMap::new()),
    );
    let mix = Mix {
        threads: 2,
        update_percent: 10,
    };
    let rows = [1, 10, 100, 1000].map(|present: u64| {
        let query = Query::RangeCount(2 * present);
        let columns = columns!(
            |set, turn| mix.on_set(set, &KEYS, query, turn),
            [ours],
            [skiplist]
        );
        (present.to_string(), columns)
    });
    let what = "Two threads, 10% updates, and `range_count` as the query";
    Table::throughputs(what, &["keys in the range", TREE, "`crossbeam-skiplist`"])
        .measure(&selection.method, rows.into())
}

fn scan(selection: &Selection) -> Table {
    let (ours, lock) = (KEYS.half_fill(TreeSet::new()), locks(&KEYS, BTreeSet::new));
    let row = |threads: u64| {
        let mix = Mix {
            threads,
            update_percent: 100,
        };
        let columns = columns!(
            |set, turn| mix.beside_scans(set, turn),
            [ours],
            [lock.0, lock.1]
        );
        (threads.to_string(), columns)
    };
    let rows = selection.threads(&[1, 2]).into_iter().map(row).collect();
    let what = "Updates only, while one more thread sums all the keys over and over";
    Table::throughputs(what, &["writers", TREE, LOCK]).measure(&selection.method, rows)
}

fn latency(selection: &Selection) -> Table {
    let (ours, lock) = (KEYS.half_fill(TreeSet::new()), locks(&KEYS, BTreeSet::new));
    let row = |mix: Mix| {
        let columns = columns!(
            |set, turn| mix.tail_latency(set, turn),
            [ours],
            [lock.0, lock.1]
        );
        (mix.to_string(), columns)
    };
    let rows = selection
        .mixes(&[8])
        .filter(|mix| mix.update_percent < 100)
        .map(row);
    let what = "The 99.9th percentile of `rank`'s latency. Microseconds.";
    Table::new(what, Better::Lower, &[MIX, TREE, LOCK]).measure(&selection.method, rows.collect())
}
