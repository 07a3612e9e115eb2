//! How many calls of a user's code each method makes.

use std::cell::Cell;
use std::sync::Arc;

use augtree_adapter::draw::{self, About};
use augtree_adapter::watched::Call;
use augtree_adapter::{Comparison, Family};
use augtree_model::{IterMethod, Move, Op, Response};

use super::{at_call, pairs};
use crate::collections::{Ask, Live};
use crate::lab::Lab;
use crate::world::{self, Event};

/// A scan of most of so many entries makes over twice the calls that the widest Nodes on a few
/// paths do.
const LEN: i64 = 2048;
const FEW_CALLS: usize = 700;

fn calls(counts: fn(Call) -> bool, mut work: impl FnMut() -> Response) -> usize {
    at_call(usize::MAX, move |call, _| counts(call), || (), &mut || {
        _ = work()
    })
}

fn large(lab: &Lab) -> Box<dyn Live> {
    match lab.is(Family::Trie) {
        true => lab.filled(LEN as u64, 0..LEN).0,
        false => lab.loaded(0..LEN).0,
    }
}

pub fn a_closure_runs_once(lab: &Lab) {
    for (keys, key) in [
        (&[][..], 4),
        (&[4], 4),
        (&[1, 4, 4, 900], 4),
        (&[1, 4, 4, 900], 5000),
    ] {
        let about = About::new(lab.kind(), key, 1, 0);
        for op in draw::every(about, 4, |op| lab.supports(op)) {
            let (it, model) = lab.filled(1 << 13, keys.iter().copied());
            let runs = match op {
                Op::Append(..) | Op::Update(..) | Op::UpdateAndGet(..) => 1,
                Op::RemoveIf(..) => keys.contains(&key).into(),
                Op::PopFirstIf(_) | Op::PopLastIf(_) => keys.len().min(1),
                Op::Retain(..) => model.entries().count(),
                _ => continue,
            };
            let found = calls(|call| call == Call::Closure, || it.apply(&op));
            assert_eq!(found, runs, "the runs of the closure of {op} on {model}");
        }
    }
}

fn may_scan(op: &Op) -> bool {
    use Move::*;
    match op {
        Op::Walk(IterMethod::Counts, _) => true,
        Op::Walk(IterMethod::Values, moves) if matches!(moves[..], [Min | Max]) => true,
        Op::Walk(_, moves) => matches!(moves[..], [Rest | RestBack | Fold | Rfold]),
        Op::Snapshot | Op::Range(..) | Op::Clone | Op::Print | Op::Serialize => true,
        Op::Retain(..) | Op::SplitOff(_) => true,
        _ => op.is_update() && op.key().is_none(),
    }
}

pub fn no_search_is_a_scan(lab: &Lab) {
    let (it, mut about) = (large(lab), About::new(lab.kind(), LEN - 99, 77, 0));
    about.ranks = [LEN as usize - 9, 0];
    let view = it.snapshot();
    for it in [&*view as &dyn Ask, &*it] {
        for op in draw::every(about, draw::VARIETIES, |op| {
            it.supports(op) && !may_scan(op)
        }) {
            let found = calls(|call| call != Call::Drop, || it.apply(&op));
            assert!(found < FEW_CALLS, "{op} makes {found} calls");
        }
    }
}

pub fn a_query_or_a_refusal_clones_only_its_answer(lab: &Lab) {
    let ((it, _), new) = (lab.filled(9, [7, 8]), || Some("new".to_owned()));
    let first = |source| Op::Walk(source, vec![Move::Next]);
    for (op, most) in [
        (Op::Contains(8), 0),
        (Op::Get(8), 1),
        (first(IterMethod::Keys), lab.watches_keys().into()),
        (first(IterMethod::Values), 1),
        (Op::RemoveIf(8, "new".to_owned()), 0),
        (Op::CompareExchange(6, new(), new()), 0),
        (Op::CompareExchange(8, new(), new()), 1),
    ] {
        let clones = calls(|call| call == Call::Clone, || it.apply(&op));
        assert!(clones <= most, "{op} makes {clones} clones");
    }
}

/// It passes over what two snapshots share, and searches a large set for the keys of a small one.
pub fn a_comparison_is_no_scan(lab: &Lab) {
    use Comparison::*;
    let it = large(lab);
    let old = it.snapshot();
    for op in [Op::Remove(LEN / 3), lab.insert(LEN / 3)] {
        it.apply(&op);
    }
    let (new, few) = (it.snapshot(), lab.loaded([5, LEN - 1]).0.snapshot());
    let cases = [
        (
            &old,
            &new,
            &[
                Equal,
                Diff,
                Difference,
                SymmetricDifference,
                Subset,
                Superset,
            ][..],
        ),
        (&few, &new, &[Equal, Intersection, Difference, Subset]),
        (&new, &few, &[Equal, Intersection, Subset, Superset]),
    ];
    for (left, right, ways) in cases {
        for &how in ways.iter().filter(|how| pairs::all(lab).contains(how)) {
            let found = calls(|_| true, || left.compare(&**right, how, &[Move::Count]));
            assert!(found < FEW_CALLS, "{how:?} makes {found} calls");
        }
    }
}

/// Another update of the key gets in at each call of a user's code.
pub fn a_wait_free_call_ends_however_often_it_is_overtaken(lab: &Lab) {
    let is_wait_free = |op: &Op| match op {
        Op::Put(..) | Op::PutIfAbsent(..) | Op::Remove(_) => {
            lab.is(Family::Trie) && lab.watches_values()
        }
        _ => !op.is_update(),
    };
    let about = About::new(lab.kind(), 4, 7, 1);
    for op in draw::every(about, 2, |op| lab.supports(op) && is_wait_free(op)) {
        for rivals in [
            [lab.insert(4), lab.insert(4)],
            [Op::Remove(4), lab.insert(4)],
        ] {
            let it = Arc::<dyn Live>::from(lab.filled(8, [1, 4, 7]).0);
            let (inside, own, calls) = (Arc::clone(&it), op.clone(), Cell::new(0));
            let overtake = move |event| {
                if matches!(event, Event::Call(call, _) if call != Call::Drop) {
                    calls.update(|calls| calls + 1);
                    assert!(calls.get() < FEW_CALLS, "{own} starts again and again");
                    inside.apply(&rivals[calls.get() % 2]);
                }
            };
            world::hooked(overtake, || it.apply(&op));
        }
    }
}
