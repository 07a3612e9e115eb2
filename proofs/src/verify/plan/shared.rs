//! The searches that every structure gets, because all use the same memory code.

use augtree_model::Kind;
use augtree_model::Op::{
    self, Append, Contains, Insert, InsertN, Len, PopFirstIf, Remove, RemoveN, Snapshot,
    Transaction,
};
use rand::RngExt;

use super::{Planner, exhaustive, reduced};
use crate::programs;
use crate::scenario::{Conditions, Memory};
use crate::{CollectionScenario, Explorer};

/// The most executions of one steered search. More are split among several, which can run
/// side by side.
const LONGEST: u64 = 100_000;

fn with_memory(mut scenario: CollectionScenario, memory: Memory) -> CollectionScenario {
    scenario.conditions.memory = memory;
    scenario
}

impl Planner {
    /// Generated programs: so many thousand steered executions for the structure's own
    /// races, and so many for those of the memory code.
    pub(super) fn generated(&mut self, own: u64, memory: u64) {
        let shares = [
            ("generated", Memory::Unscheduled, 1000 * own),
            ("generated, with eager memory", Memory::Eager, 600 * memory),
            (
                "generated, with batches and pools",
                Memory::Batched,
                400 * memory,
            ),
        ];
        for _ in 0..self.effort.rounds * self.either(1, 8) {
            for (family, memory, executions) in shares {
                let searches = executions.div_ceil(LONGEST);
                for _ in 0..searches {
                    let first = programs::random(&self.subject, memory, &mut self.rng);
                    self.family(family)
                        .steer(&first, executions / searches, true);
                }
            }
            self.family("generated, of up to 9 threads or 60 operations");
            for _ in 0..20 + own {
                let threads = self.rng.random_range(1..=9);
                let length = self.rng.random_range(1..=60 / threads);
                let long = programs::long(&self.subject, threads, length, &mut self.rng);
                self.sample(&long, if threads == 1 { 1 } else { 3 });
            }
        }
    }

    /// Two threads of one operation each on two keys, from every state of those keys.
    pub(super) fn pairs(
        &self,
        universe: Option<u64>,
        keys: [i64; 2],
        queries: bool,
    ) -> Vec<CollectionScenario> {
        let mut pairs = programs::pairs(&self.subject, keys, queries);
        // Without queries, a key that neither update touches tells nothing new.
        pairs.retain(|pair| {
            let is_used = |&key: &i64| pair.threads.iter().any(|ops| ops[0].key() == Some(key));
            queries || (is_used(&keys[0]) && pair.initial.iter().all(is_used))
        });
        pairs.iter_mut().for_each(|pair| pair.universe = universe);
        pairs
    }

    /// Flags come and go on a Node whose count is about to wrap.
    pub(super) fn counts_near_their_wrap(&mut self) {
        let ops = [Insert(2), Remove(1), Insert(3), Remove(2)];
        let mut alone = self.program("counts that wrap", &[1], &[&ops]);
        alone.conditions.near_wrap = Some(3);
        self.family("counts near their wrap")
            .add(&alone, exhaustive(0));
    }

    /// A multiset has room for the copies of either thread, but not of both. Its count of copies on
    /// their way in is no step, so the steps of the slots stand in, and no schedule is skipped.
    ///
    /// All multisets share this code. The balanced tree's invariant 8 does not allow for a refusal
    /// because of copies that are not yet at the root, so it is explored in the others.
    pub(super) fn room_for_one(&mut self, universe: Option<u64>) {
        if self.subject.kind != Kind::Multiset {
            return;
        }
        let half = usize::MAX / 4 + 1;
        let [a, b] = [0, 1].map(|key| [InsertN(key, half), RemoveN(key, half)]);
        let race = CollectionScenario {
            universe,
            ..self.program("room for one", &[], &[&a, &b])
        };
        self.family("two insertions that would overflow a multiset together");
        self.add(&with_memory(race, Memory::Eager), exhaustive(2));
    }

    /// An update begins as a query, and widens its reservation to go on. Meanwhile another thread
    /// replaces what it has seen, or makes an object that it can reach and then retires that.
    pub(super) fn widening(&mut self, universe: Option<u64>, initial: &[i64], [a, b, c]: [i64; 3]) {
        let updates = [
            Remove(a),
            Append(b, "x".into()),
            PopFirstIf(a),
            Transaction(vec![Remove(a)]),
        ];
        self.family("a query that turns into an update, beside the freeing of what it may reach");
        let subject = self.subject;
        for update in updates.into_iter().filter(|op| subject.supports(op)) {
            let race = CollectionScenario {
                universe,
                ..self.program("widening", initial, &[&[update], &[Insert(c), Remove(c)]])
            };
            let mut race = with_memory(race, Memory::Eager);
            self.add(&race, reduced(self.either(1, 2)));
            if subject.kind != Kind::Set {
                continue;
            }
            for seed in 0..self.either(3, 12) {
                race.conditions.weak = Some(seed);
                self.add(&race, exhaustive(1));
            }
            // A thread that finds a slot taken has seen its word. So to miss the widening, the
            // rival must have its own slot before that, which takes a second preemption.
            if race.threads[0] == [Remove(a)] || self.effort.thorough {
                race.threads.reverse();
                race.conditions.weak = Some(Conditions::ONE_BEHIND);
                self.add(&race, reduced(2));
            }
        }
    }

    /// A removed value is left with a call that is just ending, or with a register that is busy.
    /// All maps share this code.
    pub(super) fn handing_on(&mut self, universe: Option<u64>, [a, b]: [i64; 2]) {
        if self.subject.kind != Kind::Map {
            return;
        }
        let races: [&[&[Op]]; 2] = [
            &[&[Contains(a)], &[Remove(a)]],
            &[&[Snapshot], &[Remove(a)], &[Remove(b)]],
        ];
        self.family("a removed value is handed on");
        for threads in races {
            let race = CollectionScenario {
                universe,
                ..self.program("a value is handed on", &[a, b], threads)
            };
            self.add(&with_memory(race, Memory::Eager), reduced(2));
        }
    }

    /// Publication, kept snapshots and panics, on two keys.
    pub(super) fn memory(&mut self, universe: Option<u64>, [a, b]: [i64; 2]) {
        let program = |name, initial: &[i64], threads: &[&[Op]]| CollectionScenario {
            universe,
            ..with_memory(self.program(name, initial, threads), Memory::Eager)
        };
        let published = [
            program("a reader", &[a], &[&[Insert(b)], &[Contains(b), Len]]),
            program("a writer", &[a], &[&[Insert(b)], &[Remove(a)]]),
        ];
        let kept = [
            program(
                "a snapshot against a remove",
                &[a],
                &[&[Snapshot], &[Remove(a)]],
            ),
            program(
                "a snapshot against two updates",
                &[],
                &[&[Snapshot], &[Insert(a), Remove(a)]],
            ),
            program(
                "two snapshots, each kept through an update",
                &[a],
                &[&[Snapshot, Remove(a)], &[Snapshot, Insert(b)]],
            ),
        ];
        let interrupted = [Insert(a), Insert(b), Remove(a)].map(|update| {
            let after = [
                update.clone(),
                Insert(b),
                Snapshot,
                Remove(a),
                Remove(b),
                Len,
            ];
            [
                program("an update, and more after it", &[a], &[&after]),
                program(
                    "an update beside a reader",
                    &[a],
                    &[&[update], &[Contains(a)]],
                ),
            ]
        });

        let undone = [&[Insert(b), Remove(b)][..], &[Remove(a), Insert(a)]];
        let undone = undone.map(|ops| program("an update, and its reverse", &[a], &[ops]));
        let settled = [&[Insert(b), Remove(b)][..], &[Remove(a)]];
        let settled = program("an update and its reverse, beside another", &[a], &settled);

        self.family("one thread makes what another reads");
        self.add_all(&published, Explorer::LoomUnfenced { bound: Some(2) });
        self.family("kept snapshots").add_all(&kept, exhaustive(1));
        self.add_all(&kept[..2], reduced(self.either(2, 3)));
        if self.subject.runs_user_code() {
            self.family("a panic at each call of a user's code");
            self.add_all(&undone, Explorer::Panics { bound: Some(0) });
            self.add(&settled, Explorer::Panics { bound: Some(1) });
            for [alone, beside] in interrupted {
                self.add(
                    &with_memory(alone, Memory::Batched),
                    Explorer::Panics { bound: Some(0) },
                );
                self.add(&beside, Explorer::Panics { bound: Some(1) });
            }
        }
    }
}
