//! Whatever step a thread is frozen at, the others finish.
//!
//! To them, a thread that is thawed once they have finished was frozen for ever. Thawing it
//! lets the execution end, and so undergo every other check as well.

use augtree_adapter::draw::About;
use augtree_model::Op::{Len, Rank, Remove, Snapshot};
use augtree_model::{Kind, Op};
use augtree_proofs::check::{CHECKS, Findings};
use augtree_proofs::collections::GROUPS;
use augtree_proofs::execution::trace::Step;
use augtree_proofs::programs::shapes;
use augtree_proofs::scenario::{Cells, Shape};

use super::controls;
use crate::meter::run_from;
use crate::{Adversary, Target, adversary};

/// Turns after the freeze within which the others must have ended.
const PATIENCE: u64 = 5000;

/// How the threads reach the point of freezing, and who is frozen there.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Freezing {
    /// The victim runs alone, so all the others' work meets what it left half done.
    First,
    /// All run at random, so the victim may be frozen while it helps or retries.
    Amid { seed: u64 },
    /// As `Amid`, but all except the victim's successor are frozen along with it.
    AllButOne { seed: u64 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Freeze {
    plan: Freezing,
    victim: usize,
    turns: u64,
}

const THREADS: usize = 3;

/// The counter of executions in which a thread was frozen.
const FREEZES: &str = "freezes";
const IN_A_SLOT: &str = "frozen in a slot";
const AT_THE_REGISTER: &str = "frozen at the register of snapshots";

impl Freeze {
    fn spares(self, thread: usize) -> bool {
        match self.plan {
            Freezing::AllButOne { .. } => thread == (self.victim + 1) % THREADS,
            _ => thread != self.victim,
        }
    }

    /// Sets `outcome` when the threads that were spared have ended, or are stuck.
    fn adversary(self, outcome: &mut Option<Outcome>) -> Adversary<'_> {
        // Up to the freeze, every `turns` must give the same schedule, or a step could be missed.
        let mut random = adversary::random(match self.plan {
            Freezing::First => self.turns,
            Freezing::Amid { seed } | Freezing::AllButOne { seed } => seed,
        });
        let mut waited = 0;
        Box::new(move |threads, runnable| {
            if threads[self.victim].turns < self.turns && runnable.contains(&self.victim) {
                let first = self.plan == Freezing::First;
                return if first {
                    Some(self.victim)
                } else {
                    random(threads, runnable)
                };
            }
            if outcome.is_some() || !runnable.contains(&self.victim) {
                return random(threads, runnable);
            }
            let spared: Vec<_> = runnable
                .iter()
                .copied()
                .filter(|&i| self.spares(i))
                .collect();
            if !spared.is_empty() && waited < PATIENCE {
                waited += 1;
                return random(threads, &spared);
            }
            // A thread that is blocked is neither runnable nor finished.
            let blocked = (0..THREADS).any(|i| self.spares(i) && !threads[i].finished());
            let stuck = blocked || !spared.is_empty();
            *outcome = Some(if stuck {
                Outcome::Stuck
            } else {
                Outcome::Ended(threads[self.victim].last)
            });
            Some(self.victim)
        })
    }
}

enum Outcome {
    /// With the victim frozen after this access.
    Ended(Option<Step>),
    Stuck,
}

/// A shape or a setup, and what each thread does.
type Program = (Option<Shape>, Vec<Op>, [Vec<Op>; THREADS]);

/// One program that grows a collection and one that shrinks it. Updates
/// collide on keys, and snapshots are taken and dropped among them.
fn programs(target: Target) -> [Program; 2] {
    // A wide set's lowest Nodes hold over a hundred keys each.
    let bitmaps = target.subject.structure == "trie-wide" && target.kind() == Kind::Set;
    let key = |n: i64| if bitmaps { 100 * n } else { n };
    let (add, remove) = (|n| target.put(key(n)), |n| Remove(key(n)));
    let (modify, offer) = match target.kind() {
        Kind::Map => (Op::Append(2, "b".into()), Op::PutIfAbsent(2, "c".into())),
        _ => (add(2), add(2)),
    };
    let grow = [
        vec![add(2), Snapshot, remove(1)],
        vec![add(4), modify.clone(), Len],
        vec![Snapshot, offer, add(0)],
    ];
    let shrink = [
        vec![remove(1), remove(2), Snapshot],
        vec![Snapshot, remove(0), remove(3)],
        vec![modify, remove(1), Rank(key(3))],
    ];
    [
        (None, [1, 3, 5].map(add).into(), grow),
        (None, [2, 4, 0, 3, 1].map(add).into(), shrink),
    ]
}

/// The shape of a tree, or of a group whose first member is that tree.
fn starting_with(tree: Target, shape: Shape) -> Option<Shape> {
    Some(match tree.subject.is_group() {
        true => shapes::pair(&shape, &shapes::thin(1, 2)),
        false => shape,
    })
}

/// Programs in which thread 0 takes each step of the balanced tree's rebalancing, while the
/// others update the leaves that it moves.
fn rebalancing(tree: Target) -> impl Iterator<Item = Program> {
    let stories = (1..=2).flat_map(|height| shapes::stories(height, false));
    stories.map(move |story| {
        let step = match story.update {
            Op::Insert(key) => tree.put(key),
            removal => removal,
        };
        let threads = [
            vec![step],
            vec![tree.put(35), tree.put(55)],
            vec![Snapshot, tree.put(13)],
        ];
        (starting_with(tree, story.shape), Vec::new(), threads)
    })
}

/// A program in which all threads update one cell.
fn in_one_cell(tree: Target) -> Program {
    let threads = [15, 25, 13].map(|key| tree.churn(key, 3));
    (starting_with(tree, shapes::thin(2, 2)), Vec::new(), threads)
}

/// Programs in which thread 0 changes several keys of the balanced tree, while the others
/// update some of them, alone and together.
fn several_keys(tree: Target) -> impl Iterator<Item = Program> {
    let write = move |key, is_present| About::new(tree.kind(), key, key, 0).write(is_present);
    let changes = [
        Op::Transaction(vec![Len, Remove(10), tree.put(55)]),
        Op::Transaction(vec![Op::Contains(10), tree.put(55)]),
        Op::Apply(vec![write(20, false), write(65, true), write(66, true)]),
        Op::RemoveRange(15, 55),
        Op::Clear,
        Op::PopFirst,
    ];
    let changes = changes
        .into_iter()
        .filter(move |op| tree.subject.supports(op));
    changes.map(move |change| {
        let rival = Op::Transaction(vec![Remove(20), tree.put(45)]);
        let threads = [vec![change], vec![rival, Op::PopFirst], vec![tree.put(35)]];
        (
            starting_with(tree, shapes::thin(2, 2)),
            tree.fill([50, 60]),
            threads,
        )
    })
}

/// Freezes the victim after each of its steps, and counts the executions.
fn freeze_throughout(
    target: Target,
    (shape, setup, programs): &Program,
    victim: usize,
    plan: Freezing,
    findings: &mut Findings,
) -> Result<(), Freeze> {
    for turns in 1.. {
        let (freeze, mut outcome) = (
            Freeze {
                plan,
                victim,
                turns,
            },
            None,
        );
        let adversary = freeze.adversary(&mut outcome);
        let run = run_from(target, shape.as_ref(), setup, programs, adversary);
        match outcome {
            Some(Outcome::Stuck) => return Err(freeze),
            Some(Outcome::Ended(last)) => {
                findings.count(FREEZES, 1);
                findings.count(IN_A_SLOT, (last == Some(Step::TakeSlot)).into());
                findings.count(AT_THE_REGISTER, (last == Some(Step::Enqueue)).into());
            }
            None => {
                assert!(run.threads[victim].turns <= turns, "a step was missed");
                break;
            }
        }
        findings.judge(&run.execution);
        assert_eq!(
            findings.violations,
            [],
            "{target}, {freeze:?}, {programs:?}"
        );
    }
    Ok(())
}

fn others_finish(target: Target) -> Result<Findings, Freeze> {
    let mut findings = Findings::default();
    for program in programs(target) {
        for victim in 0..THREADS {
            let seed = victim as u64;
            for plan in [
                Freezing::First,
                Freezing::Amid { seed },
                Freezing::AllButOne { seed: !seed },
            ] {
                freeze_throughout(target, &program, victim, plan, &mut findings)?;
            }
        }
    }
    if target.subject.is_balanced_tree() {
        for program in rebalancing(target).chain(several_keys(target)) {
            freeze_throughout(target, &program, 0, Freezing::First, &mut findings)?;
        }
        // A thread is frozen while it freezes a Node, and while it thaws a cell.
        let (program, thawed) = (in_one_cell(target), Cells::RESTLESS.thawed_above(0));
        freeze_throughout(
            target.with_cells(thawed),
            &program,
            0,
            Freezing::First,
            &mut findings,
        )?;
        for cells in [Cells::NATIVE, Cells::RESTLESS] {
            for victim in 0..THREADS {
                let plan = Freezing::Amid {
                    seed: victim as u64,
                };
                freeze_throughout(
                    target.with_cells(cells),
                    &program,
                    victim,
                    plan,
                    &mut findings,
                )?;
            }
        }
    }
    Ok(findings)
}

fn no_frozen_thread_stops(kind: Kind) {
    let groups = GROUPS.iter().copied().map(Target::from);
    for target in Target::all()
        .chain(groups)
        .filter(|target| target.kind() == kind)
    {
        let findings = others_finish(target);
        let counters = findings
            .unwrap_or_else(|at| panic!("{target} is stuck: {at:?}"))
            .counters;
        println!("{target}: {} executions", counters.get(FREEZES));
        // Every kind of work that can be left half done must have been finished by another.
        let cases = CHECKS
            .iter()
            .flat_map(|check| (check.must_reach)(&target.subject));
        for case in cases
            .filter(|case| case.contains("helper"))
            .chain([FREEZES])
        {
            assert!(counters.get(case) > 0, "{target} never reached: {case}");
        }
    }
}

#[test]
fn no_frozen_thread_stops_a_set() {
    no_frozen_thread_stops(Kind::Set);
}

#[test]
fn no_frozen_thread_stops_a_map() {
    no_frozen_thread_stops(Kind::Map);
}

#[test]
fn no_frozen_thread_stops_a_multiset() {
    no_frozen_thread_stops(Kind::Multiset);
}

/// All structures share the code that frees memory, so two of them stand for the rest.
#[test]
fn nor_does_one_that_is_frozen_in_its_bookkeeping() {
    for target in ["trie", "tree"].map(|name| Target::set(name).with_bookkeeping()) {
        let (mut findings, [grow, _]) = (Findings::default(), programs(target));
        for (victim, plan) in [(0, Freezing::First), (2, Freezing::Amid { seed: 1 })] {
            let stuck = freeze_throughout(target, &grow, victim, plan, &mut findings).err();
            assert_eq!(stuck, None, "{target}");
        }
        for case in [IN_A_SLOT, AT_THE_REGISTER] {
            assert!(findings.counters.get(case) > 0, "{target} was never {case}");
        }
    }
}

#[test]
fn a_frozen_thread_stops_a_lock_once_it_holds_it() {
    for lock in [controls::mutex(), controls::spin_lock()] {
        let stuck = others_finish(lock).unwrap_err();
        assert_eq!(
            (stuck.plan, stuck.victim, stuck.turns),
            (Freezing::First, 0, 1)
        );
    }
}
