//! What the threads do, and how it is timed.

use std::fmt;
use std::hint::black_box;
use std::sync::Barrier;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread;
use std::time::{Duration, Instant};

use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::Zipf;

use super::maps::Map;
use super::peers::{Scan, Set};

pub const UNIVERSE: u64 = 1 << 20;
/// Operations between two looks at the clock.
const BURST: u64 = 64;

/// Where a workload's keys come from.
pub trait Keys: Sync {
    type Key: augtree::Key;

    fn universe(&self) -> u64;

    fn with<R>(&self, number: u64, operation: impl FnOnce(&Self::Key) -> R) -> R;

    /// Turns the upper 32 of some random bits into the number of a key.
    fn draw(&self, bits: u64) -> u64 {
        ((bits >> 32) * self.universe()) >> 32
    }

    fn shuffled(&self) -> Vec<u64> {
        let mut numbers = Vec::from_iter(0..self.universe());
        numbers.shuffle(&mut SmallRng::seed_from_u64(0));
        numbers
    }

    /// Inserts a random half of the universe, in random order.
    fn half_fill<S: Set<Self::Key>>(&self, set: S) -> S {
        for &number in &self.shuffled()[..self.universe() as usize / 2] {
            self.with(number, |key| set.insert(key));
        }
        set
    }

    /// Inserts the whole universe into each map, in random order.
    fn fill<V>(&self, maps: &[&dyn Map<Self::Key, V>], value: impl Fn(u64) -> V) {
        for map in maps {
            for number in self.shuffled() {
                map.insert(self.with(number, Clone::clone), value(scatter(number)));
            }
        }
    }
}

pub struct Uniform(pub u64);

impl Keys for Uniform {
    type Key = u64;

    fn universe(&self) -> u64 {
        self.0
    }

    fn with<R>(&self, number: u64, operation: impl FnOnce(&u64) -> R) -> R {
        operation(&number)
    }
}

/// Zipf's law with exponent 0.99, the popular keys scattered. Drawn ahead of time.
pub struct Skewed(Vec<u32>);

impl Default for Skewed {
    fn default() -> Self {
        let law = Zipf::new(UNIVERSE as f64, 0.99).expect("the parameters are positive");
        let ranks = SmallRng::seed_from_u64(0).sample_iter(law).take(1 << 18);
        Self(
            ranks
                .map(|rank| (scatter(rank as u64) % UNIVERSE) as u32)
                .collect(),
        )
    }
}

impl Keys for Skewed {
    type Key = u64;

    fn universe(&self) -> u64 {
        UNIVERSE
    }

    fn with<R>(&self, number: u64, operation: impl FnOnce(&u64) -> R) -> R {
        operation(&number)
    }

    fn draw(&self, bits: u64) -> u64 {
        self.0[(bits >> 32) as usize % self.0.len()].into()
    }
}

/// Keys of 17 bytes, such as `user:9e3779b97f4a`.
pub struct Strings(Vec<String>);

impl Default for Strings {
    fn default() -> Self {
        Self(
            (0..200_000)
                .map(|n| format!("user:{:012x}", scatter(n) >> 16))
                .collect(),
        )
    }
}

impl Keys for Strings {
    type Key = String;

    fn universe(&self) -> u64 {
        self.0.len() as u64
    }

    fn with<R>(&self, number: u64, operation: impl FnOnce(&String) -> R) -> R {
        operation(&self.0[number as usize])
    }
}

/// A bijection that destroys order.
pub fn scatter(number: u64) -> u64 {
    let mixed = number.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ (mixed >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

#[derive(Clone, Copy)]
pub enum Query {
    Rank,
    Contains,
    /// Over this many keys of the universe.
    RangeCount(u64),
}

/// Every update changes something. A set's inserts its key if absent, and removes it if present.
/// A map's overwrites.
#[derive(Clone, Copy)]
pub struct Mix {
    pub threads: u64,
    pub update_percent: u32,
}

impl fmt::Display for Mix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}%", self.threads, self.update_percent)
    }
}

/// One timed turn of one contestant. All contestants of a round get the same.
#[derive(Clone, Copy)]
pub struct Turn {
    pub seed: u64,
    pub time: Duration,
}

impl Mix {
    pub fn is_update(self, bits: u64) -> bool {
        u32::from(bits as u16) * 100 < self.update_percent << 16
    }

    #[inline]
    fn operate<G: Keys>(self, set: &impl Set<G::Key>, keys: &G, query: Query, bits: u64) {
        let number = keys.draw(bits);
        black_box(keys.with(number, |key| match query {
            _ if self.is_update(bits) => set.toggle(key).into(),
            Query::Rank => set.rank(key),
            Query::Contains => set.contains(key).into(),
            Query::RangeCount(width) => keys.with(number + width, |end| set.range_count(key, end)),
        }));
    }

    /// Millions of operations a second, over all threads. Each gets 64 random bits.
    pub fn throughput(self, turn: Turn, operate: impl Fn(u64) + Sync) -> f64 {
        let (seconds, counts) = together(self.threads, |thread, start| {
            let (mut random, mut done) = (turn.random(thread), 0);
            while start.elapsed() < turn.time {
                (0..BURST).for_each(|_| operate(random.next_u64()));
                done += BURST;
            }
            done
        });
        counts.iter().sum::<u64>() as f64 / seconds / 1e6
    }

    pub fn on_set<G: Keys>(
        self,
        set: &impl Set<G::Key>,
        keys: &G,
        query: Query,
        turn: Turn,
    ) -> f64 {
        self.throughput(turn, |bits| self.operate(set, keys, query, bits))
    }

    pub fn on_map<G: Keys, V>(
        self,
        map: &impl Map<G::Key, V>,
        keys: &G,
        value: impl Fn(u64) -> V + Sync,
        turn: Turn,
    ) -> f64 {
        self.throughput(turn, |bits| {
            black_box(
                keys.with(keys.draw(bits), |key| match self.is_update(bits) {
                    true => map.insert(key.clone(), value(bits)),
                    false => map.get(key),
                }),
            );
        })
    }

    /// The query sums the ten keys from some key on.
    pub fn on_pages(self, set: &impl Scan, turn: Turn) -> f64 {
        self.throughput(turn, |bits| {
            let key = Uniform(UNIVERSE).draw(bits);
            black_box(match self.is_update(bits) {
                true => set.toggle(&key).into(),
                false => set.page(key),
            });
        })
    }

    /// The throughput while one more thread reads the whole set over and over.
    pub fn beside_scans(self, set: &impl Scan, turn: Turn) -> f64 {
        let stop = AtomicBool::new(false);
        thread::scope(|scope| {
            scope.spawn(|| {
                while !stop.load(SeqCst) {
                    black_box(set.sum());
                }
            });
            let throughput = self.on_set(set, &Uniform(UNIVERSE), Query::Rank, turn);
            stop.store(true, SeqCst);
            throughput
        })
    }

    /// The 99.9th percentile of a query's latency, in microseconds.
    pub fn tail_latency(self, set: &impl Set<u64>, turn: Turn) -> f64 {
        let (_, samples) = together(self.threads, |thread, start| {
            let (mut random, mut samples) = (turn.random(thread), Vec::with_capacity(1 << 20));
            let mut before = start;
            while before - start < turn.time {
                let bits = random.next_u64();
                before = Instant::now();
                self.operate(set, &Uniform(UNIVERSE), Query::Rank, bits);
                if !self.is_update(bits) {
                    samples.push(before.elapsed());
                }
            }
            samples
        });
        let mut samples = samples.concat();
        let index = samples.len() * 999 / 1000;
        samples.select_nth_unstable(index).1.as_secs_f64() * 1e6
    }
}

impl Turn {
    fn random(self, thread: u64) -> SmallRng {
        SmallRng::seed_from_u64(self.seed << 8 | thread)
    }
}

/// Inserts `key(0)`, `key(1)` and so on, dealt out to the threads in turn. Returns millions
/// of inserts a second.
pub fn load(set: &impl Set<u64>, threads: u64, count: u64, key: fn(u64) -> u64) -> f64 {
    let (seconds, _) = together(threads, |thread, _| {
        for number in (thread..count).step_by(threads as usize) {
            set.insert(&key(number));
        }
    });
    count as f64 / seconds / 1e6
}

/// The milliseconds that some work takes.
pub fn millis(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64() * 1e3
}

/// The nanoseconds that a cache line takes to pass from one thread to another, just now.
pub fn handover() -> f64 {
    let count = AtomicU64::new(0);
    let (_, figures) = together(2, |thread, start| {
        let pass_until = |millis| {
            while start.elapsed() < Duration::from_millis(millis) {
                for _ in 0..16 * BURST {
                    let seen = count.load(SeqCst);
                    if seen % 2 == thread {
                        // Only the count matters, and it orders nothing else.
                        count.store(seen + 1, Relaxed);
                    }
                }
            }
            (start.elapsed(), count.load(SeqCst))
        };
        // New threads may share a core for their first milliseconds.
        let (before, after) = (pass_until(20), pass_until(25));
        (after.0 - before.0).as_secs_f64() * 1e9 / (after.1 - before.1).max(1) as f64
    });
    figures[0]
}

/// Runs threads from a common start. Returns the seconds until the last was done.
fn together<R: Send>(threads: u64, work: impl Fn(u64, Instant) -> R + Sync) -> (f64, Vec<R>) {
    let (barrier, start) = (Barrier::new(threads as usize), std::sync::OnceLock::new());
    let results = thread::scope(|scope| {
        let run = |thread| {
            barrier.wait();
            work(thread, *start.get_or_init(Instant::now))
        };
        let handles: Vec<_> = (0..threads).map(|i| scope.spawn(move || run(i))).collect();
        let joined = handles.into_iter().map(|handle| handle.join());
        joined
            .collect::<Result<_, _>>()
            .expect("a contestant panicked")
    });
    (
        start
            .get()
            .map_or(0.0, |start| start.elapsed().as_secs_f64()),
        results,
    )
}
