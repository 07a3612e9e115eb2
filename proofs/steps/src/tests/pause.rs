//! What a change that is frozen while it has a turn costs the others.
//!
//! Under an explorer each wait lasts until the deadline, and takes no time. So these count waits.

use augtree_model::Op::{self, Contains, Insert, Len, Remove, Transaction};
use augtree_proofs::check::Findings;
use augtree_proofs::execution::trace::{Access, Event, Step};
use augtree_proofs::scenario::{Cells, Memory};

use crate::{Run, Target, Thread, adversary, run};

const VICTIM: usize = 0;
/// It spoils the victim's first attempt, which with batched memory is enough for a turn.
const SPOILER: usize = 1;
const READER: usize = 2;
const WRITERS: [usize; 2] = [3, 4];

/// Freezes the victim after so many steps, and meanwhile runs the reader and then each writer.
fn frozen_after(turns: u64, victim: &Op, reader: &Op) -> Run {
    let tree = Target {
        memory: Memory::Batched,
        ..Target::set("tree").with_cells(Cells::NATIVE)
    };
    let programs = [
        vec![victim.clone()],
        vec![Insert(15)],
        vec![reader.clone()],
        vec![Insert(12), Remove(20)],
        vec![Transaction(vec![Len, Insert(25)]), Insert(13)],
    ];
    let is_held = |thread: usize, all: &[Thread]| match all[SPOILER].finished() {
        _ if thread != VICTIM => false,
        false => all[VICTIM].current.accesses > 0,
        true => all[VICTIM].turns >= turns && !all[READER..].iter().all(Thread::finished),
    };
    run(
        tree,
        &tree.fill([10, 20, 30]),
        &programs,
        adversary::holding(is_held),
    )
}

/// The accesses of some threads to the pause.
fn looks(run: &Run, threads: &[usize]) -> Vec<Access> {
    let entries = run.execution.trace.entries.iter();
    let own = entries.filter(|entry| threads.contains(&entry.thread));
    let looks = own.filter_map(|entry| match entry.event {
        Event::Access {
            step: Step::Pause,
            access,
            ..
        } => Some(access),
        _ => None,
    });
    looks.collect()
}

/// How often those find a pause, and so wait.
fn waits(run: &Run, threads: &[usize]) -> usize {
    let finds = |access: &Access| matches!(access, Access::Load { value: 1.. });
    looks(run, threads).into_iter().filter(finds).count()
}

/// An execution for each step at which each kind of victim can be frozen.
fn each_freeze(reader: &Op) -> Vec<Run> {
    let victims = [Transaction(vec![Len, Insert(16)]), Op::RemoveRange(5, 25)];
    let runs = victims.iter().flat_map(|victim| {
        let all = (1..).map(move |turns| (turns, frozen_after(turns, victim, reader)));
        all.take_while(|(turns, run)| *turns <= run.threads[VICTIM].turns)
    });
    let runs = Vec::from_iter(runs.map(|(_, run)| run));
    for run in &runs {
        assert!(run.threads.iter().all(Thread::finished));
        assert_eq!(Findings::of(&run.execution).violations, []);
    }
    runs
}

#[test]
fn a_thread_that_is_frozen_with_a_turn_costs_the_others_one_wait_between_them() {
    let runs = each_freeze(&Len);
    assert_eq!(runs.iter().map(|run| waits(run, &WRITERS)).max(), Some(1));
}

#[test]
fn a_transaction_that_only_reads_never_waits() {
    let runs = each_freeze(&Transaction(vec![Len, Contains(10)]));
    for run in &runs {
        assert_eq!(looks(run, &[READER]), []);
        assert_eq!(run.threads[READER].done[0].accesses, 1);
    }
    // The pause was on all through some of those, and a transaction that writes does wait there.
    assert!(runs.iter().any(|run| waits(run, &WRITERS) == 1));
    let writing = each_freeze(&Transaction(vec![Len, Insert(11)]));
    assert!(writing.iter().any(|run| waits(run, &[READER]) == 1));
}
