//! Updates of several keys: what they cost beside single ones, and two jobs that need them.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::convert::Infallible;
use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Instant;

use augtree::{TreeMap, TreeSet};

use super::Plan;
use super::lock::{Lock, Locks};
use super::table::{Better, Table, columns};
use super::workload::{Keys, Mix, Turn, UNIVERSE, Uniform, scatter};

const KEYS: Uniform = Uniform(UNIVERSE);
const BATCH: u64 = 1000;

/// Microseconds.
fn time(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64() * 1e6
}

/// Each row does the same work at once and one key at a time.
pub fn against_singles(plan: &Plan) -> Table {
    let set = &KEYS.half_fill(TreeSet::new());
    let rows = vec![
        (
            "move one key".into(),
            columns!(|at_once, turn| moves(set, *at_once, turn), [true], [false]),
        ),
        (
            "insert 1,000 neighbours".into(),
            columns!(|at_once, _| neighbours(*at_once), [true], [false]),
        ),
        (
            "remove 500,000 in a range".into(),
            columns!(|at_once, _| range(*at_once), [true], [false]),
        ),
    ];
    let heads = [
        "work",
        "`transaction`, `apply`, `remove_range`",
        "single updates",
    ];
    Table::new("One thread. Microseconds.", Better::Lower, &heads).measure(&plan.method, rows)
}

/// Moves keys to random places, and back.
fn moves(set: &TreeSet<u64>, at_once: bool, turn: Turn) -> f64 {
    let draws = (turn.seed << 32..).map(|number| scatter(number) % UNIVERSE);
    let some = |present| {
        let keys = draws
            .clone()
            .filter(|key| set.contains(key) == present)
            .take(10_000);
        let mut keys = Vec::from_iter(BTreeSet::from_iter(keys));
        keys.sort_by_key(|&key| scatter(key));
        keys
    };
    let pairs = Vec::from_iter(some(true).into_iter().zip(some(false)));
    let back = pairs.iter().map(|&(from, to)| (to, from));
    let micros = time(|| {
        for (from, to) in pairs.iter().copied().chain(back) {
            let moved = if at_once {
                set.transaction(|tx| Ok::<_, Infallible>(tx.remove(&from) && tx.insert(to)))
                    == Ok(true)
            } else {
                set.remove(&from) && set.insert(to)
            };
            assert!(moved);
        }
    });
    micros / (2 * pairs.len()) as f64
}

fn neighbours(at_once: bool) -> f64 {
    const BATCHES: u64 = 100;
    let set = TreeSet::<u64>::from_iter((0..UNIVERSE).step_by(2));
    let micros = time(|| {
        for batch in 0..BATCHES {
            let keys = (0..BATCH).map(|key| 2 * (5 * BATCH * batch + key) + 1);
            if at_once {
                set.apply(keys.map(|key| (key, true)));
            } else {
                keys.for_each(|key| _ = set.insert(key));
            }
        }
    });
    assert_eq!(set.len() as u64, UNIVERSE / 2 + BATCHES * BATCH);
    micros / BATCHES as f64
}

fn range(at_once: bool) -> f64 {
    let (set, range) = (TreeSet::<u64>::from_iter(0..1_000_000u64), 250_000..750_000);
    let micros = time(|| match at_once {
        true => _ = set.remove_range(range),
        false => range.for_each(|key| _ = set.remove(&key)),
    });
    assert_eq!(set.len(), 500_000);
    micros
}

/// Large changes must not starve.
pub fn beside_a_writer(plan: &Plan) -> Table {
    let what = "A hundred batches of a thousand random keys, a `remove_range` of half the keys \
        and a `clear`, on 2^19 keys. Milliseconds in all.";
    let columns = columns!(
        |is_busy, turn| large_changes(*is_busy, turn),
        [true],
        [false]
    );
    Table::new(
        what,
        Better::Lower,
        &["threads", "beside one that writes flat out", "alone"],
    )
    .measure(&plan.method, vec![("1".into(), columns)])
}

fn large_changes(is_busy: bool, turn: Turn) -> f64 {
    let (set, stop) = (
        TreeSet::<u64>::from_iter((0..UNIVERSE).step_by(2)),
        AtomicBool::new(!is_busy),
    );
    let draws = |stream: u64| (turn.seed << 40 | stream << 32..).map(|n| scatter(n) % UNIVERSE);
    thread::scope(|scope| {
        scope.spawn(|| {
            for key in draws(0).take_while(|_| !stop.load(SeqCst)) {
                black_box(set.insert(key) || set.remove(&key));
            }
        });
        let micros = time(|| {
            for batch in 1..=100 {
                set.apply(
                    draws(batch)
                        .take(BATCH as usize)
                        .map(|key| (key, batch % 2 == 0)),
                );
            }
            set.remove_range(UNIVERSE / 4..3 * UNIVERSE / 4);
            set.clear();
        });
        stop.store(true, SeqCst);
        micros / 1e3
    })
}

const PLAYERS: u64 = 100_000;
const TIMERS: u64 = 100_000;

/// Players by name, each with a score and a rank.
trait Leaderboard: Sync {
    fn set_score(&self, player: &str, score: u64);
    fn rank(&self, player: &str) -> Option<usize>;
}

/// Both indexes are in one map, so that one transaction changes both.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Entry {
    Standing(u64, String),
    Player(String),
}

impl Leaderboard for TreeMap<Entry, u64> {
    fn set_score(&self, player: &str, score: u64) {
        let Ok(()) = self.transaction(|tx| {
            if let Some(old) = tx.insert(Entry::Player(player.into()), score) {
                tx.remove(&Entry::Standing(old, player.into()));
            }
            tx.insert(Entry::Standing(score, player.into()), score);
            Ok::<_, Infallible>(())
        });
    }

    fn rank(&self, player: &str) -> Option<usize> {
        let now = self.snapshot();
        let score = *now.get(&Entry::Player(player.into()))?;
        Some(now.rank(&Entry::Standing(score, player.into())))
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

pub fn jobs(plan: &Plan) -> Table {
    let names = &Vec::from_iter((0..PLAYERS).map(|n| format!("player{:x}", scatter(n) >> 24)));
    let (board, boards) = (TreeMap::<_, _>::new(), Locks::new(Indexes::default));
    for board in [&board as &dyn Leaderboard, &boards.0, &boards.1] {
        (0..)
            .zip(names)
            .for_each(|(n, name)| board.set_score(name, scatter(n) >> 32));
    }
    let (queue, queues) = (TreeMap::<_, _>::new(), Locks::new(BTreeMap::new));
    for queue in [&queue as &dyn Timers, &queues.0, &queues.1] {
        (0..TIMERS).for_each(|n| queue.add(scatter(n) >> 32));
    }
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
    for threads in plan.threads(&[1, 2]) {
        for update_percent in [10, 100] {
            let mix = Mix {
                threads,
                update_percent,
            };
            let columns = columns!(
                |it, turn| play(it, mix, turn),
                [board],
                [boards.0, boards.1]
            );
            rows.push((format!("leaderboard, {mix}"), columns));
        }
        let mix = Mix {
            threads,
            update_percent: 100,
        };
        let columns = columns!(
            |it, turn| fire(it, mix, turn),
            [queue],
            [queues.0, queues.1]
        );
        rows.push((format!("timer queue, {mix}"), columns));
    }
    let heads = ["job, threads, updates", "`TreeMap`", "`RwLock`"];
    Table::throughputs("100,000 players or timers", &heads).measure(&plan.method, rows)
}
