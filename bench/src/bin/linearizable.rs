//! Runs the harness on other crates' concurrent sets, unchanged, on real threads.
//!
//! Each row adds one kind of call to a set's insert, remove and contains. It says what the
//! crate's documents promise of that call, so that a finding is not taken for a broken promise.
#![allow(clippy::unit_arg, reason = "a `Reply` is made from `()` too")]

use std::collections::BTreeSet;
use std::time::Duration;

use augtree::TreeSet;
use augtree_linearizability::Model;
use augtree_linearizability::explore::Test;
use augtree_linearizability::sequential::Reply;
use clap::Parser;
use crossbeam_skiplist::SkipSet;
use proptest::prelude::*;
use scc::{Guard, TreeIndex};

use Op::{Clear, Contains, Discard, Ensure, First, Insert, Keys, Len, PopFirst, Remove, Replace};
use Promise::{Atomic, Disclaimed, Unstated};

type IndexSet = indexset::concurrent::set::BTreeSet<u8>;

/// Tests other crates' concurrent sets for linearizability
#[derive(Parser)]
struct Args {
    /// Only the rows whose name contains this
    #[arg(default_value = "")]
    filter: String,
    /// The most seconds for each row
    #[arg(long, default_value_t = 20)]
    seconds: u64,
    /// Decides the scenarios
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Op {
    /// Says whether the key was absent.
    Insert(u8),
    /// Inserts the key if it is absent, and says nothing.
    Ensure(u8),
    /// Inserts the key, in the place of an equal one, and says nothing.
    Replace(u8),
    Remove(u8),
    /// Removes the key, and says nothing.
    Discard(u8),
    Contains(u8),
    Len,
    First,
    PopFirst,
    /// Iterates over the whole set.
    Keys,
    Clear,
}

type Response = Reply<Vec<u8>>;

fn keys(keys: impl IntoIterator<Item = u8>) -> Response {
    Reply::Value(Vec::from_iter(keys))
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Set(BTreeSet<u8>);

impl Model for Set {
    type Op = Op;
    type Response = Response;

    fn apply(&mut self, op: &Op) -> Response {
        match *op {
            Insert(key) => self.0.insert(key).into(),
            Ensure(key) | Replace(key) => self.0.extend([key]).into(),
            Remove(key) => self.0.remove(&key).into(),
            Discard(key) => self.0.retain(|other| *other != key).into(),
            Contains(key) => self.0.contains(&key).into(),
            Len => self.0.len().into(),
            First => keys(self.0.first().copied()),
            PopFirst => keys(self.0.pop_first()),
            Keys => keys(self.0.iter().copied()),
            Clear => self.0.clear().into(),
        }
    }
}

/// A set under test.
trait Peer: Send + Sync + Sized + 'static {
    const NAME: &str;
    /// How every row adds and removes keys.
    const ADD: fn(u8) -> Op = Insert;
    const REMOVE: fn(u8) -> Op = Remove;
    /// It starts with so many keys, so that a few more split a node.
    const FILLED: u8 = 0;

    fn new() -> Self;

    fn apply(&self, op: &Op) -> Response;
}

impl Peer for SkipSet<u8> {
    const NAME: &str = "crossbeam-skiplist SkipSet";
    // What `insert` and `remove` get wrong would hide all else, so each has a row of its own.
    const ADD: fn(u8) -> Op = Ensure;
    const REMOVE: fn(u8) -> Op = Discard;

    fn new() -> Self {
        Self::new()
    }

    fn apply(&self, op: &Op) -> Response {
        match *op {
            Ensure(key) => drop(self.get_or_insert(key)).into(),
            Replace(key) => drop(self.insert(key)).into(),
            Discard(key) => drop(self.remove(&key)).into(),
            Remove(key) => self.remove(&key).is_some().into(),
            Contains(key) => self.contains(&key).into(),
            Len => self.len().into(),
            First => keys(self.front().map(|entry| *entry)),
            PopFirst => keys(self.pop_front().map(|entry| *entry)),
            Keys => keys(self.iter().map(|entry| *entry)),
            Clear => self.clear().into(),
            Insert(_) => unreachable!("no row asks for {op:?}"),
        }
    }
}

impl Peer for TreeIndex<u8, ()> {
    const NAME: &str = "scc TreeIndex";
    const FILLED: u8 = 12;

    fn new() -> Self {
        Self::new()
    }

    fn apply(&self, op: &Op) -> Response {
        match *op {
            Insert(key) => self.insert_sync(key, ()).is_ok().into(),
            Replace(key) => self.upsert_sync(key, ()).into(),
            Remove(key) => self.remove_sync(&key).into(),
            Contains(key) => self.contains(&key).into(),
            Len => self.len().into(),
            Keys => keys(self.iter(&Guard::new()).map(|(key, ())| *key)),
            Clear => self.clear().into(),
            _ => unreachable!("no row asks for {op:?}"),
        }
    }
}

impl Peer for IndexSet {
    const NAME: &str = "indexset concurrent BTreeSet";
    const FILLED: u8 = 2;

    fn new() -> Self {
        Self::with_maximum_node_size(4)
    }

    fn apply(&self, op: &Op) -> Response {
        match *op {
            Insert(key) => self.insert(key).into(),
            Remove(key) => self.remove(&key).is_some().into(),
            Contains(key) => self.contains(&key).into(),
            Len => self.len().into(),
            Keys => keys(self.iter().copied()),
            _ => unreachable!("no row asks for {op:?}"),
        }
    }
}

impl Peer for TreeSet<u8> {
    const NAME: &str = "augtree TreeSet";

    fn new() -> Self {
        Self::new()
    }

    fn apply(&self, op: &Op) -> Response {
        match *op {
            Insert(key) => self.insert(key).into(),
            Remove(key) => self.remove(&key).into(),
            Contains(key) => self.contains(&key).into(),
            Len => self.len().into(),
            First => keys(self.first()),
            PopFirst => keys(self.pop_first()),
            Clear => self.clear().into(),
            Keys => keys(self.iter()),
            _ => unreachable!("no row asks for {op:?}"),
        }
    }
}

/// What a crate's documents say of a call.
#[derive(Clone, Copy)]
enum Promise {
    Atomic,
    Disclaimed,
    Unstated,
}

/// The keys that calls name. Those that a set starts with come after them.
const KEYS: u8 = 4;

/// Tests the set with one more kind of call, which is given for a key.
fn row<P: Peer>(args: &Args, method: &str, promise: Promise, call: fn(u8) -> Op) {
    let name = format!("{}, {method}", P::NAME);
    if !name.contains(&args.filter) {
        return;
    }
    let filled = KEYS..KEYS + P::FILLED;
    let model = Set(filled.clone().collect());
    let make = move || {
        let set = P::new();
        filled.clone().for_each(|key| drop(set.apply(&P::ADD(key))));
        set
    };
    let calls = [P::ADD, P::REMOVE, Contains, call];
    let operations = (0..calls.len(), 0..KEYS).prop_map(move |(kind, key)| calls[kind](key));
    let test = Test::new(model, make, operations, P::apply)
        .seed(args.seed)
        .scenarios(400)
        .budget(Duration::from_secs(args.seconds));
    let promise = match promise {
        Atomic => "promised to be atomic",
        Disclaimed => "said not to be atomic",
        Unstated => "no promise either way",
    };
    println!("== {name}: {promise}");
    match test.native() {
        Ok(summary) => println!("{summary}\n"),
        Err(failure) => println!("{failure}\n"),
    }
}

fn main() {
    let args = &Args::parse();

    // Its front page says that a single operation is atomic, and `len` that it is approximate.
    let skiplist = row::<SkipSet<u8>>;
    skiplist(args, "get_or_insert, contains", Atomic, Contains);
    skiplist(args, "remove", Atomic, Remove);
    skiplist(args, "insert", Atomic, Replace);
    skiplist(args, "front", Atomic, |_| First);
    skiplist(args, "pop_front", Atomic, |_| PopFirst);
    skiplist(args, "len", Disclaimed, |_| Len);
    skiplist(args, "iter", Unstated, |_| Keys);
    skiplist(args, "clear", Unstated, |_| Clear);

    // Single operations are said to be linearizable, and iteration not. `len` is said to scan.
    let scc = row::<TreeIndex<u8, ()>>;
    scc(args, "insert, remove, contains", Atomic, Contains);
    scc(args, "upsert", Atomic, Replace);
    scc(args, "clear", Atomic, |_| Clear);
    scc(args, "len", Unstated, |_| Len);
    scc(args, "iter", Disclaimed, |_| Keys);

    // It is said to be safe to share, and in beta.
    let indexset = row::<IndexSet>;
    indexset(args, "insert, remove, contains", Unstated, Contains);
    indexset(args, "len", Unstated, |_| Len);
    indexset(args, "iter", Unstated, |_| Keys);

    let ours = row::<TreeSet<u8>>;
    ours(args, "len", Atomic, |_| Len);
    ours(args, "first", Atomic, |_| First);
    ours(args, "pop_first", Atomic, |_| PopFirst);
    ours(args, "clear", Atomic, |_| Clear);
    ours(args, "iter", Atomic, |_| Keys);
}
