//! What a kept snapshot costs in memory, with the library's reclamation and with epochs.

use augtree::paper::{self, epoch};
use augtree::{TreeSet, TrieSet};
use augtree_meter::weigh;

use super::table::{Better, Table};
use super::workload::scatter;

const KEYS: u64 = 4096;
/// The updates after which the bytes are counted.
const ROWS: [(u64, &str); 4] = [
    (0, "none"),
    (10_000, "10,000"),
    (100_000, "100,000"),
    (1_000_000, "1 million"),
];

/// The megabytes that a full set holds at each of [`ROWS`], while what `keep` returns is kept.
macro_rules! megabytes {
    ($empty:expr, $keep:expr) => {{
        let (set, mut held) = weigh(|| {
            let set = $empty;
            let mut keys = Vec::from_iter(0..KEYS);
            keys.sort_by_key(|&key| scatter(key));
            keys.into_iter().for_each(|key| _ = set.insert(key));
            collect_epochs();
            set
        });
        let (kept, mut done) = ($keep(&set), 0);
        let figures = ROWS.map(|(updates, _)| {
            let keys = (done / 2..updates / 2).map(|turn| scatter(turn) % KEYS);
            let rewrite = |key| assert!(set.remove(&key) && set.insert(key));
            held += weigh(|| keys.for_each(rewrite)).1;
            done = updates;
            held as f64 / 1e6
        });
        drop((kept, set));
        collect_epochs();
        figures
    }};
}

/// Lets crossbeam free what it can, so that no figure counts earlier garbage.
fn collect_epochs() {
    (0..200_000).for_each(|_| crossbeam_epoch::pin().flush());
}

pub fn table() -> Table {
    collect_epochs();
    let columns = [
        megabytes!(TreeSet::new(), TreeSet::snapshot),
        megabytes!(TrieSet::new(KEYS), TrieSet::snapshot),
        megabytes!(paper::Trie::new(KEYS), paper::Trie::snapshot),
        megabytes!(paper::Bst::new(), paper::Bst::snapshot),
        // Under epochs, a snapshot is the root's Version and the guard that keeps it readable.
        megabytes!(epoch::Trie::new(KEYS), |_| crossbeam_epoch::pin()),
        megabytes!(epoch::Bst::new(), |_| crossbeam_epoch::pin()),
    ];
    let heads = [
        "updates",
        "`TreeSet`",
        "`TrieSet`",
        "`paper::Trie`",
        "`paper::Bst`",
        "`epoch::Trie`",
        "`epoch::Bst`",
    ];
    let caption = "A set of 4,096 keys, while one snapshot is kept. \
        Megabytes requested from the allocator.";
    let mut table = Table::new(caption, Better::Lower, &heads);
    for (row, (_, label)) in ROWS.into_iter().enumerate() {
        table.state(label.into(), &columns.map(|column| column[row]));
    }
    table
}
