//! Jobs that need several keys to change at once.

use std::collections::{BTreeMap, HashMap};
use std::hint::black_box;

use augtree::{Group, TreeMap, TreeSet};

use super::Selection;
use super::lock::{Lock, Locks};
use super::peers::Sequential;
use super::table::{Table, columns};
use super::workload::{Keys, Mix, UNIVERSE, Uniform, scatter};

const PLAYERS: u64 = 100_000;
const TIMERS: u64 = 100_000;
const ROWS: u64 = 100_000;

/// A set in which two keys change at once.
trait Pairs: Sync {
    fn toggle(&self, keys: [u64; 2]);
}

impl Pairs for TreeSet<u64> {
    fn toggle(&self, keys: [u64; 2]) {
        black_box(self.atomically(|tx| keys.map(|key| tx.insert(key) || tx.remove(&key))));
    }
}

impl<L: Lock<Data = indexset::BTreeSet<u64>>> Pairs for L {
    fn toggle(&self, keys: [u64; 2]) {
        let mut set = self.write();
        black_box(keys.map(|key| set.set(&key, true) || set.set(&key, false)));
    }
}

/// Rows of two numbers, by their id and in the order of each number.
trait Indexed: Sync {
    fn set(&self, id: u64, row: [u64; 2]);
    /// The row's rank in one of the orders.
    fn rank(&self, id: u64, order: usize) -> Option<usize>;
}

type Order = TreeSet<(u64, u64)>;
type Rows = Group<(TreeMap<u64, [u64; 2]>, Order, Order)>;

impl Indexed for Rows {
    fn set(&self, id: u64, row: [u64; 2]) {
        self.atomically(|(rows, first, second)| {
            let old = rows.insert(id, row);
            for (column, order) in [first, second].into_iter().enumerate() {
                old.inspect(|old| _ = order.remove(&(old[column], id)));
                order.insert((row[column], id));
            }
        });
    }

    fn rank(&self, id: u64, order: usize) -> Option<usize> {
        let (rows, first, second) = self.snapshot();
        Some([&first, &second][order].rank(&(rows.get(&id)?[order], id)))
    }
}

#[derive(Default)]
struct PlainRows(BTreeMap<u64, [u64; 2]>, [indexset::BTreeSet<(u64, u64)>; 2]);

impl<L: Lock<Data = PlainRows>> Indexed for L {
    fn set(&self, id: u64, row: [u64; 2]) {
        let PlainRows(rows, orders) = &mut *self.write();
        let old = rows.insert(id, row);
        for (column, order) in orders.iter_mut().enumerate() {
            old.inspect(|old| _ = order.remove(&(old[column], id)));
            order.insert((row[column], id));
        }
    }

    fn rank(&self, id: u64, order: usize) -> Option<usize> {
        let PlainRows(rows, orders) = &*self.read();
        Some(orders[order].rank(&(rows.get(&id)?[order], id)))
    }
}

/// Players by name, each with a score and a rank.
trait Leaderboard: Sync {
    fn set_score(&self, player: &str, score: u64);
    fn rank(&self, player: &str) -> Option<usize>;
}

type Board = Group<(TreeMap<String, u64>, TreeSet<(u64, String)>)>;

impl Leaderboard for Board {
    fn set_score(&self, player: &str, score: u64) {
        self.atomically(|(scores, standings)| {
            if let Some(old) = scores.insert(player.into(), score) {
                standings.remove(&(old, player.into()));
            }
            standings.insert((score, player.into()));
        });
    }

    fn rank(&self, player: &str) -> Option<usize> {
        let (scores, standings) = self.snapshot();
        Some(standings.rank(&(*scores.get(player)?, player.into())))
    }
}

#[derive(Default)]
struct Indexes(HashMap<String, u64>, indexset::BTreeSet<(u64, String)>);

impl<L: Lock<Data = Indexes>> Leaderboard for L {
    fn set_score(&self, player: &str, score: u64) {
        let Indexes(scores, standings) = &mut *self.write();
        if let Some(old) = scores.insert(player.into(), score) {
            standings.remove(&(old, player.into()));
        }
        standings.insert((score, player.into()));
    }

    fn rank(&self, player: &str) -> Option<usize> {
        let Indexes(scores, standings) = &*self.read();
        Some(standings.rank(&(*scores.get(player)?, player.into())))
    }
}

/// Timers by their deadline.
trait Timers: Sync {
    fn add(&self, deadline: u64);
    fn next(&self) -> Option<u64>;
}

impl Timers for TreeMap<u64, u64> {
    fn add(&self, deadline: u64) {
        // Keys must differ, and one that is taken would make the queue shrink.
        (deadline..).find(|&key| self.insert_if_absent(key, 0).is_none());
    }

    fn next(&self) -> Option<u64> {
        self.pop_first().map(|(deadline, _)| deadline)
    }
}

impl<L: Lock<Data = BTreeMap<u64, u64>>> Timers for L {
    fn add(&self, deadline: u64) {
        let mut timers = self.write();
        (deadline..).find(|&key| timers.insert(key, 0).is_none());
    }

    fn next(&self) -> Option<u64> {
        self.write().pop_first().map(|(deadline, _)| deadline)
    }
}

pub fn table(selection: &Selection) -> Table {
    let names = &Vec::from_iter((0..PLAYERS).map(|n| format!("player{:x}", scatter(n) >> 24)));
    let (board, boards) = (Board::new(), Locks::new(Indexes::default));
    for board in [&board as &dyn Leaderboard, &boards.0, &boards.1] {
        (0..)
            .zip(names)
            .for_each(|(n, name)| board.set_score(name, scatter(n) >> 32));
    }
    let (queue, queues) = (TreeMap::<_, _>::new(), Locks::new(BTreeMap::new));
    for queue in [&queue as &dyn Timers, &queues.0, &queues.1] {
        (0..TIMERS).for_each(|n| queue.add(scatter(n) >> 32));
    }
    let keys = &Uniform(UNIVERSE);
    let Locks(one, other) = Locks::new(indexset::BTreeSet::new);
    let (set, sets) = (
        keys.half_fill(TreeSet::new()),
        (keys.half_fill(one), keys.half_fill(other)),
    );
    let row = |bits| [scatter(bits) >> 32, scatter(!bits) >> 32];
    let (table, tables) = (Rows::new(), Locks::new(PlainRows::default));
    for table in [&table as &dyn Indexed, &tables.0, &tables.1] {
        (Uniform(ROWS).shuffled().into_iter()).for_each(|id| table.set(id, row(id)));
    }
    let toggle = |set: &dyn Pairs, mix: Mix, turn| {
        mix.throughput(turn, |bits| {
            set.toggle([bits, scatter(bits)].map(|it| keys.draw(it)))
        })
    };
    let serve = move |table: &dyn Indexed, mix: Mix, turn| {
        mix.throughput(turn, |bits| {
            match (Uniform(ROWS).draw(bits), mix.is_update(bits)) {
                (id, true) => table.set(id, row(bits)),
                (id, false) => _ = black_box(table.rank(id, (bits >> 16) as usize % 2)),
            }
        })
    };
    let play = move |board: &dyn Leaderboard, mix: Mix, turn| {
        mix.throughput(turn, |bits| {
            let name = &names[Uniform(PLAYERS).draw(bits) as usize];
            match mix.is_update(bits) {
                true => board.set_score(name, scatter(bits) >> 32),
                false => _ = black_box(board.rank(name)),
            }
        })
    };
    let fire = |queue: &dyn Timers, mix: Mix, turn| {
        mix.throughput(turn, |bits| {
            queue.add(queue.next().expect("each is put back") + (bits >> 32));
        })
    };
    let mut rows = Vec::new();
    for threads in selection.threads(&[1, 2]) {
        let [few, all] = [10, 100].map(|update_percent| Mix {
            threads,
            update_percent,
        });
        let jobs = [
            (
                "two far keys",
                all,
                columns!(|it, turn| toggle(it, all, turn), [set], [sets.0, sets.1]),
            ),
            (
                "timer queue",
                all,
                columns!(
                    |it, turn| fire(it, all, turn),
                    [queue],
                    [queues.0, queues.1]
                ),
            ),
            (
                "indexed table",
                few,
                columns!(
                    |it, turn| serve(it, few, turn),
                    [table],
                    [tables.0, tables.1]
                ),
            ),
            (
                "leaderboard",
                few,
                columns!(
                    |it, turn| play(it, few, turn),
                    [board],
                    [boards.0, boards.1]
                ),
            ),
        ];
        rows.extend(jobs.map(|(job, mix, columns)| (format!("{job}, {mix}"), columns)));
    }
    let heads = ["job, threads, updates", "augtree", "`RwLock`"];
    let what = "2^19 keys, or 100,000 timers, rows or players";
    Table::throughputs(what, &heads).measure(&selection.method, rows)
}
