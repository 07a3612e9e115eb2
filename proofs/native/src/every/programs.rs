//! Random programs of one thread, with every method of a collection and of its snapshots, against
//! the model. One that fails is shrunk, and told step by step.

use std::cell::RefCell;
use std::fmt::{self, Display};

use augtree_adapter::draw::{self, About};
use augtree_adapter::watched::Role;
use augtree_adapter::{Extension, Family, Item};
use augtree_model::{Collection, Edge, IterMethod, Kind, Move, Op, Response, Span};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::{copies, pairs};
use crate::collections::{Live, View};
use crate::lab::{Lab, abridged, assert_does, assert_gives, assert_sound, panic_of};
use crate::script::Keys;
use crate::settings::{Rng, effort, rng};
use crate::world;

/// A collection to start from, and the steps to take. Each step is drawn from its own seed and
/// from what the collection holds by then, so any can be left out.
#[derive(Clone)]
struct Program {
    keys: Keys,
    /// How many of the keys are loaded at the start, in eighths.
    loaded: u32,
    /// Each with the share of insertions among its plain updates, in eighths.
    steps: Vec<(u64, u32)>,
}

pub fn short_ones_respond_as_the_model_does(lab: &Lab) {
    run_many(lab, &[1, 2, 3, 5, 9, 14], effort(12, 1200, 20_000), 40);
}

pub fn long_ones_respond_as_the_model_does(lab: &Lab) {
    run_many(
        lab,
        &[40, 150, 400],
        effort(2, 30, 400),
        effort(300, 1500, 3000),
    );
}

/// Enough keys for three levels of the widest Nodes, where that is quick.
pub fn large_ones_respond_as_the_model_does(lab: &Lab) {
    let count = match lab.name {
        "tree_set_plain" | "trie_set" => effort(1000, 100_000, 400_000),
        _ => effort(500, 5000, 40_000),
    };
    run_many(lab, &[count], effort(1, 4, 20), effort(30, 200, 400));
}

fn run_many(lab: &Lab, counts: &[usize], programs: usize, length: usize) {
    let mut rng = rng(counts[0]);
    for &count in counts.iter().cycle().take(programs) {
        let is_roomy = lab.structure == "trie-wide" && count < 1000;
        let strides = [1, 2, 3, 61, if is_roomy { (1 << 33) + 1 } else { 7 }];
        let keys = Keys::new(count, *strides.choose(&mut rng).unwrap_or(&1));
        let loaded = match count {
            ..500 => rng.random_range(0..12u32).saturating_sub(3),
            _ => rng.random_range(5..=8),
        };
        let mut growth = 6;
        let step = |_| {
            if rng.random_ratio(4, length as u32) {
                growth = rng.random_range(0..=8);
            }
            (rng.random(), growth)
        };
        let program = Program {
            keys,
            loaded,
            steps: (0..length).map(step).collect(),
        };
        if program.failure(lab, None).is_some() {
            panic!("{}", program.shrunk(lab).told(lab));
        }
    }
}

/// The steps so far, in words.
type Log = RefCell<Vec<String>>;

impl Program {
    fn failure(&self, lab: &Lab, log: Option<&Log>) -> Option<String> {
        panic_of(&|| {
            world::scope(|| {
                let mut run = Run::start(lab, self, log);
                for &(seed, growth) in &self.steps {
                    run.step(growth, &mut Rng::seed_from_u64(seed));
                }
                run.end();
            });
        })
    }

    /// Leaves out ever shorter runs of steps, for as long as it still fails.
    fn shrunk(mut self, lab: &Lab) -> Self {
        let mut work_left: usize = 2_000_000;
        for size in (0..=self.steps.len().ilog2())
            .rev()
            .map(|power| 1 << power)
            .chain([1])
        {
            let mut end = self.steps.len();
            while end > 0 && work_left > 0 {
                let (mut smaller, start) = (self.clone(), end.saturating_sub(size));
                smaller.steps.drain(start..end);
                work_left = work_left.saturating_sub(self.steps.len() * self.keys.count as usize);
                if smaller.failure(lab, None).is_some() {
                    self = smaller;
                }
                end = start;
            }
        }
        self
    }

    fn told(&self, lab: &Lab) -> String {
        const MOST_TOLD: usize = 30;
        let log = Log::default();
        let failure = self.failure(lab, Some(&log));
        let mut steps = log.take();
        if let Some(more @ 1..) = steps.len().checked_sub(MOST_TOLD) {
            steps.splice(1..=more, [format!("({more} steps)")]);
        }
        let failure = failure.unwrap_or("a program failed once, and not again".to_owned());
        format!("{failure}\nin this program:\n  {}", steps.join("\n  "))
    }
}

/// A program in progress.
struct Run<'a> {
    lab: &'a Lab,
    keys: Keys,
    it: Box<dyn Live>,
    model: Collection,
    /// The snapshots, from the oldest, each with its model.
    kept: Vec<(Box<dyn View>, Collection)>,
    /// The values that were alive before the program began.
    other_values: i64,
    log: Option<&'a Log>,
}

impl<'a> Run<'a> {
    fn start(lab: &'a Lab, &Program { keys, loaded, .. }: &Program, log: Option<&'a Log>) -> Self {
        let (mut rng, other_values) = (rng(0), world::live(Role::Value));
        let chosen = keys.all().filter(|_| rng.random_ratio(loaded, 8));
        let items = Vec::from_iter(chosen.map(|key| lab.item(key)));
        // A trie that is collected has a large universe, whose ends no program would reach.
        let it = match items.is_empty() || (lab.is(Family::Trie) && loaded % 2 == 1) {
            true => {
                let mut it = lab.empty(keys.universe());
                it.extend(
                    &items,
                    Extension {
                        is_shared: true,
                        lends: false,
                        promises: usize::MAX,
                    },
                );
                it
            }
            false => (lab.collect)(&items),
        };
        let run = Self {
            lab,
            keys,
            it,
            model: lab.model(&items),
            kept: Vec::new(),
            other_values,
            log,
        };
        run.note(&format_args!("start with {}", run.model));
        run
    }

    fn note(&self, step: &dyn Display) {
        self.log
            .inspect(|log| log.borrow_mut().push(abridged(step)));
    }

    fn step(&mut self, growth: u32, rng: &mut Rng) {
        let (lab, key) = (self.lab, self.key(rng));
        let found = match self.model.apply(&Op::Get(key)) {
            Response::Value(value) => value,
            _ => None,
        };
        let mut about = self.about(key, rng);
        about.found = found.as_deref();
        let place = rng.random_range(0..self.kept.len().max(1));
        match rng.random_range(0..100) {
            0..25 if rng.random_ratio(growth, 8) => self.apply(about.store()),
            0..25 => self.apply(Op::Remove(key)),
            25..28 if lab.is(Family::Tree) => self.apply(self.long_transaction(key, rng)),
            28..31 if lab.is(Family::Tree) => self.apply(self.long_batch(key, growth, rng)),
            31 => self.apply(about.retain(Span::of(key.min(about.other), key.max(about.other)))),
            32 => self.apply(self.walk_that_writes(about, rng)),
            33 => self.extend(key, rng),
            34 => self.rebuild(rng),
            35 => self.it.reclaim(),
            36..39 => {
                self.note(&"keep a snapshot");
                self.kept.push((self.it.snapshot(), self.model.clone()));
            }
            39..43 if !self.kept.is_empty() => self.consume(place, about, rng),
            43..48 => self.compare(place, rng),
            48..62 => self.ask(place, about, rng),
            _ => self.apply(draw::any(lab.abilities, about, &|op| self.takes(op), rng)),
        }
        assert_does(&*self.it, &mut self.model, &Op::Len);
        if lab.watches_values() && self.kept.is_empty() {
            let (live, len) = (
                world::live(Role::Value) - self.other_values,
                self.model.len() as i64,
            );
            assert_eq!(
                live, len,
                "the values that are alive, and those that it holds"
            );
        }
    }

    fn end(mut self) {
        self.apply(Op::Snapshot);
        self.note(&"audit a snapshot");
        assert_sound(&*self.it.snapshot());
        self.note(&"fill it to its limit");
        copies::assert_has_all_its_room(self.lab, &*self.it);
        self.note(&"drop the collection, and read the snapshots");
        drop(self.it);
        for (view, mut model) in self.kept {
            assert_does(&*view, &mut model, &Op::Snapshot);
        }
    }

    /// Mostly one of the program's keys, at times one beside it, and rarely one far away that has
    /// the same low bits.
    fn key(&self, rng: &mut Rng) -> i64 {
        let key = self.keys.any(rng);
        match rng.random_range(0..64) {
            0..6 => key + 1,
            _ if self.lab.is(Family::Intervals) => key,
            6 => key + (1 << [16, 32, 48, 62][rng.random_range(0..4)]),
            7 => i64::MAX,
            8 if !self.lab.is(Family::Trie) => [-1, i64::MIN][rng.random_range(0..2)],
            _ => key,
        }
    }

    fn about(&mut self, key: i64, rng: &mut Rng) -> About<'static> {
        let other = match rng.random_ratio(1, 8) {
            true => self.key(rng),
            false => self
                .keys
                .near(key.clamp(0, self.keys.universe() as i64), rng),
        };
        let mut about = About::new(self.lab.kind(), key, other, rng.random_range(0..26));
        let len = self.model.len();
        about.ranks = [key, other].map(|key| {
            match (rng.random_range(0..24), self.model.apply(&Op::Rank(key))) {
                (end @ 0..3, _) => (len + 1).saturating_sub(end),
                (3, _) => usize::MAX,
                (_, Response::Count(rank)) => rank,
                _ => 0,
            }
        });
        about
    }

    /// Whether the collection has the operation, and would not panic at its key.
    fn takes(&self, op: &Op) -> bool {
        let is_outside = |key: i64| {
            self.it
                .universe()
                .is_some_and(|universe| key as u64 >= universe)
        };
        let only_removes = matches!(
            op,
            Op::Remove(_) | Op::RemoveN(..) | Op::RemoveIf(..) | Op::Retain(..)
        );
        self.it.supports(op)
            && (!op.is_update() || only_removes || !op.key().is_some_and(is_outside))
    }

    fn apply(&mut self, op: Op) {
        if self.takes(&op) {
            self.note(&op);
            assert_does(&*self.it, &mut self.model, &op);
        }
    }

    /// Steps near one key, so that each is likely to meet the writes of those before it.
    fn long_transaction(&self, key: i64, rng: &mut Rng) -> Op {
        let (lab, keys) = (self.lab, self.keys);
        let key = key.clamp(0, keys.universe() as i64);
        let step = |rng: &mut Rng| {
            let about = keys.about(lab, keys.near(key, rng), rng);
            match rng.random_range(0..8) {
                0 | 1 => about.store(),
                2 => Op::Remove(about.key),
                3 => self.walk_that_writes(about, rng),
                _ => draw::any(
                    lab.abilities,
                    about,
                    &|op| lab.abilities.supports_step(op),
                    rng,
                ),
            }
        };
        let length = rng.random_range(1..if keys.count < 500 { 24 } else { 8 });
        let mut steps = Vec::from_iter((0..length).map(|_| step(rng)));
        if rng.random_ratio(1, 8) {
            steps.push(Op::Require(Op::Len.into(), Response::Unit.into()));
        }
        Op::Transaction(steps)
    }

    /// A run of keys that may be as long as the collection, and some others, with repeats.
    fn long_batch(&self, key: i64, growth: u32, rng: &mut Rng) -> Op {
        let run = self.run_of_keys(key, rng);
        let others = Vec::from_iter((0..rng.random_range(0..30)).map(|_| self.keys.any(rng)));
        let write = |key| {
            self.keys
                .about(self.lab, key, rng)
                .write(rng.random_ratio(growth, 8))
        };
        Op::Apply(run.into_iter().chain(others).map(write).collect())
    }

    fn run_of_keys(&self, key: i64, rng: &mut Rng) -> Vec<i64> {
        let [one, other] = [(); 2].map(|()| {
            self.keys
                .near(key.clamp(0, self.keys.universe() as i64), rng)
        });
        (one.min(other)..=one.max(other))
            .step_by(self.keys.stride as usize)
            .collect()
    }

    fn walk_that_writes(&self, about: About<'_>, rng: &mut Rng) -> Op {
        let source = match self.lab.is(Family::Intervals) || rng.random() {
            true => IterMethod::Iter,
            false => IterMethod::Range(Span(Edge::Included(about.key), Edge::Unbounded)),
        };
        let mut moves = draw::moves(true, rng);
        for write in [Op::Remove(about.other), self.lab.insert(self.keys.any(rng))] {
            if self.takes(&write) {
                moves.insert(rng.random_range(0..moves.len()), Move::Do(write));
            }
        }
        Op::Walk(source, moves)
    }

    fn extend(&mut self, key: i64, rng: &mut Rng) {
        let keys = self.run_of_keys(key, rng).into_iter().take(300);
        let repeated = keys
            .clone()
            .rev()
            .chain(keys.take(2))
            .zip(rng.random_range(0..26)..);
        let mut items: Vec<Item> = repeated
            .map(|(key, number)| (key, self.lab.item(number).1))
            .collect();
        items.retain(|item| self.takes(&self.lab.insert(item.0)));
        let how = Extension {
            is_shared: rng.random(),
            lends: rng.random(),
            promises: rng.random_range(0..=2 * items.len()),
        };
        self.note(&format_args!("extend by {items:?}, {how:?}"));
        self.it.extend(&items, how);
        items
            .into_iter()
            .for_each(|item| _ = self.model.apply(&self.lab.store(item)));
    }

    /// Goes on with a copy of the collection, and takes the old one apart.
    fn rebuild(&mut self, rng: &mut Rng) {
        let (way, copy) = match rng.random_range(0..4) {
            0 | 1 => ("a clone", self.it.duplicate()),
            2 => (
                "a collection from a snapshot",
                self.it.snapshot().thaw(rng.random()),
            ),
            _ => (
                "what its JSON gives",
                (self.lab.from_json)(&self.it.json()).expect("it opens"),
            ),
        };
        self.note(&format_args!("go on with {way}"));
        let old = std::mem::replace(&mut self.it, copy);
        assert!(
            old.equals(&*self.it) && old.equals(&*old),
            "a copy is equal"
        );
        let (mut model, change) = (self.model.clone(), Op::Remove(self.keys.any(rng)));
        assert_does(&*old, &mut model, &change);
        assert_eq!(
            self.it.equals(&*old),
            model == self.model,
            "equality, after {change}"
        );
        let moves = draw::moves(true, rng);
        let found = old.walk_off(&moves);
        let walk = Op::Walk(IterMethod::IntoIter, moves);
        assert_gives(&walk, &found, &model.apply(&walk));
    }

    /// A kept snapshot, or else a new one.
    fn view(
        &self,
        place: usize,
        rng: &mut Rng,
    ) -> (Box<dyn View>, Collection, impl Display + use<>) {
        let kept = self.kept.get(place).filter(|_| rng.random_ratio(3, 4));
        let is_kept = kept.is_some();
        let name = fmt::from_fn(move |f| match is_kept {
            true => write!(f, "snapshot {place}"),
            false => write!(f, "a new snapshot"),
        });
        match kept {
            Some((view, model)) => (view.share(), model.clone(), name),
            None => (self.it.snapshot(), self.model.clone(), name),
        }
    }

    fn ask(&self, place: usize, about: About<'_>, rng: &mut Rng) {
        let (view, mut model, name) = self.view(place, rng);
        let query = draw::any(self.lab.abilities, about, &|op| view.supports(op), rng);
        self.note(&format_args!("{query} on {name}"));
        assert_does(&*view, &mut model, &query);
    }

    fn compare(&self, place: usize, rng: &mut Rng) {
        let other = rng.random_range(0..=self.kept.len());
        let ((left, before, name), (mut right, mut after, other)) =
            (self.view(place, rng), self.view(other, rng));
        let mut unrelated = String::new();
        if rng.random_ratio(1, 3) {
            let few = Vec::from_iter((0..rng.random_range(0..4)).map(|_| self.keys.any(rng)));
            unrelated = format!("a collection of {few:?}, in place of ");
            let (it, model) = self.lab.loaded(few);
            (right, after) = (it.snapshot(), model);
        }
        let (how, moves) = (pairs::any(self.lab, rng), draw::moves(false, rng));
        let mut pair = [(left, before), (right, after)];
        let is_swapped = rng.random();
        pair.rotate_left(usize::from(is_swapped));
        let [(left, before), (right, after)] = pair;
        let order = if is_swapped { "second" } else { "first" };
        self.note(&format_args!(
            "{how:?}{moves:?} of {unrelated}{other}, with {name} {order}"
        ));
        let expected = pairs::expected([&before, &after], how, &moves);
        assert_gives(
            &format_args!("{how:?}"),
            &left.compare(&*right, how, &moves),
            &expected,
        );
    }

    /// Drops a snapshot by way of an iterator that owns it.
    fn consume(&mut self, place: usize, about: About<'_>, rng: &mut Rng) {
        let (view, mut model) = self.kept.remove(place);
        let own = match self.lab.kind() {
            Kind::Map => IterMethod::Values,
            Kind::Multiset => IterMethod::Counts,
            _ => IterMethod::IntoIter,
        };
        let source = match self.lab.is(Family::Intervals) {
            true => IterMethod::IntoIter,
            false => [
                IterMethod::IntoIter,
                IterMethod::Keys,
                IterMethod::Range(about.any_span(rng)),
                own,
            ][rng.random_range(0..4)],
        };
        let moves = draw::moves(true, rng);
        let walk = Op::Walk(source, moves.clone());
        self.note(&format_args!("turn snapshot {place} into {walk}"));
        let found = view.consume(source, &moves, &mut augtree_adapter::walk::refuse);
        assert_gives(&walk, &found, &model.apply(&walk));
    }
}
