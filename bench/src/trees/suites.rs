//! The comparisons. Each makes one or two tables.

use augtree::TreeSet;
use augtree::{Key, TrieSet, paper};
use crossbeam_skiplist::SkipMap;
use indexset::BTreeSet;

use super::peers::{Fenwick, Sequential};
use super::persistent::Persistent;
use super::table::{Better, Column, Table};
use super::workload::{Keys, Mix, Query, Skewed, Strings, UNIVERSE, Uniform, load, scatter};
use super::{Plan, bytes};

const KEYS: Uniform = Uniform(UNIVERSE);
const MIX: &str = "threads, updates";
const TREE: &str = "`TreeSet`";
const LOCK: &str = "`RwLock<indexset>`";

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Suite {
    /// TreeSet against a locked B-tree and a persistent one, with rank as the query
    Tree,
    /// TreeSet against concurrent sets that cannot rank, with contains as the query
    Contains,
    /// TrieSet against locks and the paper's trie
    Trie,
    /// Ascending keys against random ones
    Ascending,
    /// Bytes for each key, and speed, at one and ten million keys
    Size,
    /// Keys drawn by Zipf's law
    Zipf,
    /// String keys
    Strings,
    /// range_count against counting in a skip list
    Range,
    /// A writer beside a thread that scans
    Scan,
    /// The 99.9th percentile of query latency
    Latency,
}

impl Suite {
    pub fn run(self, plan: &Plan) -> Vec<Table> {
        match self {
            Self::Tree => vec![tree(plan)],
            Self::Contains => vec![contains(plan)],
            Self::Trie => vec![trie(plan)],
            Self::Ascending => vec![ascending(plan)],
            Self::Size => size(plan).into(),
            Self::Zipf => vec![against_lock(plan, "Zipf keys", &Skewed::default())],
            Self::Strings => vec![against_lock(plan, "`String` keys", &Strings::default())],
            Self::Range => vec![range(plan)],
            Self::Scan => vec![scan(plan)],
            Self::Latency => vec![latency(plan)],
        }
    }
}

/// The same sequential set behind each of the two locks.
struct Locks<S>(std::sync::RwLock<S>, parking_lot::RwLock<S>);

fn locks<G: Keys, S: Sequential<G::Key>>(keys: &G, empty: impl Fn() -> S) -> Locks<S> {
    Locks(
        keys.half_fill(std::sync::RwLock::new(empty())),
        keys.half_fill(parking_lot::RwLock::new(empty())),
    )
}

/// A row's columns: `$trial` on each set. Sets in one pair of brackets share a column.
macro_rules! columns {
    (|$set:ident, $turn:pat_param| $trial:expr, $([$($contestant:expr),+]),+) => {
        vec![$({
            let column: Column<'_> = vec![$({
                let $set = &$contestant;
                Box::new(move |$turn| $trial)
            }),+];
            column
        }),+]
    };
}

fn label(mix: Mix) -> String {
    format!("{}, {}%", mix.threads, mix.update_percent)
}

fn throughputs(what: &str, heads: &[&'static str]) -> Table {
    Table::new(
        &format!("{what}. Millions of operations a second."),
        Better::Higher,
        heads,
    )
}

fn tree(plan: &Plan) -> Table {
    let (ours, lock) = (KEYS.half_fill(TreeSet::new()), locks(&KEYS, BTreeSet::new));
    let persistent = KEYS.half_fill(Persistent::default());
    let mut table = throughputs(
        "Queries are `rank`",
        &[MIX, TREE, LOCK, "`ArcSwap<counted tree>`"],
    );
    for mix in plan.mixes(&[1, 2, 8], Query::Rank) {
        let columns = columns!(
            |set, turn| mix.throughput(set, &KEYS, turn),
            [ours],
            [lock.0, lock.1],
            [persistent]
        );
        table.measure(&plan.method, label(mix), columns);
    }
    table
}

fn contains(plan: &Plan) -> Table {
    let (ours, skiplist) = (
        KEYS.half_fill(TreeSet::new()),
        KEYS.half_fill(SkipMap::new()),
    );
    let scc = KEYS.half_fill(scc::TreeIndex::new());
    let concread = KEYS.half_fill(concread::bptree::BptreeMap::new());
    let heads = [
        MIX,
        TREE,
        "`crossbeam-skiplist`",
        "`scc::TreeIndex`",
        "`concread`",
    ];
    let mut table = throughputs("Queries are `contains`", &heads);
    for mix in plan.mixes(&[1, 2, 8], Query::Contains) {
        let columns = columns!(
            |set, turn| mix.throughput(set, &KEYS, turn),
            [ours],
            [skiplist],
            [scc],
            [concread]
        );
        table.measure(&plan.method, label(mix), columns);
    }
    table
}

fn trie(plan: &Plan) -> Table {
    let (ours, lock) = (
        KEYS.half_fill(TrieSet::new(UNIVERSE)),
        locks(&KEYS, BTreeSet::new),
    );
    let fenwick = locks(&KEYS, || Fenwick::new(UNIVERSE));
    let binary = KEYS.half_fill(paper::Trie::new(UNIVERSE));
    let heads = [
        MIX,
        "`TrieSet`",
        LOCK,
        "`RwLock<bitmap + Fenwick>`",
        "`paper::Trie`",
    ];
    let mut table = throughputs("Queries are `rank`", &heads);
    for mix in plan.mixes(&[1, 2, 8], Query::Rank) {
        let columns = columns!(
            |set, turn| mix.throughput(set, &KEYS, turn),
            [ours],
            [lock.0, lock.1],
            [fenwick.0, fenwick.1],
            [binary]
        );
        table.measure(&plan.method, label(mix), columns);
    }
    table
}

fn against_lock<G: Keys<Key: Key>>(plan: &Plan, what: &str, keys: &G) -> Table {
    let (ours, lock) = (keys.half_fill(TreeSet::new()), locks(keys, BTreeSet::new));
    let mut table = throughputs(what, &[MIX, TREE, LOCK]);
    for mix in plan.mixes(&[2], Query::Rank) {
        let columns = columns!(
            |set, turn| mix.throughput(set, keys, turn),
            [ours],
            [lock.0, lock.1]
        );
        table.measure(&plan.method, label(mix), columns);
    }
    table
}

fn ascending(plan: &Plan) -> Table {
    let what = "Inserting 2^19 keys one by one into an empty `TreeSet`";
    let mut table = throughputs(what, &["threads", "ascending keys", "random keys"]);
    let orders: [fn(u64) -> u64; 2] = [|number| number, scatter];
    for threads in plan.threads(&[1, 2, 8]) {
        let columns = columns!(
            |order, _| load(&TreeSet::new(), threads, UNIVERSE / 2, *order),
            [orders[0]],
            [orders[1]]
        );
        table.measure(&plan.method, threads.to_string(), columns);
    }
    table
}

fn size(plan: &Plan) -> [Table; 2] {
    let what = "Bytes for each `u64` key, after inserts in random order.";
    let mut memory = Table::new(what, Better::Lower, &["keys", TREE, LOCK]);
    let mut speed = throughputs(
        "Queries are `rank`",
        &["keys, threads, updates", TREE, LOCK],
    );
    for millions in [1, 10] {
        let keys = Uniform(2_000_000 * millions);
        let (ours, our_bytes) = bytes::of(|| keys.half_fill(TreeSet::new()));
        let (lock, both_locks) = bytes::of(|| locks(&keys, BTreeSet::new));
        let each = [our_bytes, both_locks / 2].map(|bytes| bytes as f64 / (millions as f64 * 1e6));
        memory.state(format!("{millions} million"), &each);
        for mix in plan.mixes(&[2], Query::Rank) {
            let keys = &keys;
            let columns = columns!(
                |set, turn| mix.throughput(set, keys, turn),
                [ours],
                [lock.0, lock.1]
            );
            speed.measure(
                &plan.method,
                format!("{millions} million, {}", label(mix)),
                columns,
            );
        }
    }
    [memory, speed]
}

fn range(plan: &Plan) -> Table {
    let (ours, skiplist) = (
        KEYS.half_fill(TreeSet::new()),
        KEYS.half_fill(SkipMap::new()),
    );
    let what = "Two threads, 10% updates, and `range_count` as the query";
    let mut table = throughputs(what, &["keys in the range", TREE, "`crossbeam-skiplist`"]);
    for present in [1, 10, 100, 1000] {
        let mix = Mix {
            threads: 2,
            update_percent: 10,
            query: Query::RangeCount(2 * present),
        };
        let columns = columns!(
            |set, turn| mix.throughput(set, &KEYS, turn),
            [ours],
            [skiplist]
        );
        table.measure(&plan.method, present.to_string(), columns);
    }
    table
}

fn scan(plan: &Plan) -> Table {
    let (ours, lock) = (KEYS.half_fill(TreeSet::new()), locks(&KEYS, BTreeSet::new));
    let what = "Updates only, while one more thread sums all the keys over and over";
    let mut table = throughputs(what, &["writers", TREE, LOCK]);
    for threads in plan.threads(&[1, 2]) {
        let mix = Mix {
            threads,
            update_percent: 100,
            query: Query::Rank,
        };
        let columns = columns!(
            |set, turn| mix.beside_scans(set, turn),
            [ours],
            [lock.0, lock.1]
        );
        table.measure(&plan.method, threads.to_string(), columns);
    }
    table
}

fn latency(plan: &Plan) -> Table {
    let (ours, lock) = (KEYS.half_fill(TreeSet::new()), locks(&KEYS, BTreeSet::new));
    let what = "The 99.9th percentile of `rank`'s latency. Microseconds.";
    let mut table = Table::new(what, Better::Lower, &[MIX, TREE, LOCK]);
    for mix in plan
        .mixes(&[8], Query::Rank)
        .filter(|mix| mix.update_percent < 100)
    {
        let columns = columns!(
            |set, turn| mix.tail_latency(set, turn),
            [ours],
            [lock.0, lock.1]
        );
        table.measure(&plan.method, label(mix), columns);
    }
    table
}
