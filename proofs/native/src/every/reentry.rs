//! User code that calls back into the collection. To the outer operation that is as if it had been
//! frozen at that call while another thread worked, so these are races that happen every time.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use augtree_adapter::Family;
use augtree_adapter::draw::{self, About};
use augtree_adapter::watched::Call;
use augtree_model::{IterMethod, Move, Op, Response};
use rand::RngExt;

use super::copies::assert_has_all_its_room;
use super::hostile::{FEW, for_every_call, script};
use super::snapshots::Kept;
use crate::collections::Live;
use crate::lab::{Lab, assert_does, assert_gives};
use crate::script::{Keys, Window};
use crate::settings::{Rng, effort, rng};
use crate::world::{self, Event};

/// Runs `work`, and `inner` at the call of number `n` among those that `count`. Returns how many
/// such calls there were.
pub fn at_call(
    n: usize,
    counts: impl Fn(Call, Option<u64>) -> bool + 'static,
    inner: impl Fn() + 'static,
    work: &mut dyn FnMut(),
) -> usize {
    let calls = Rc::new(Cell::new(0));
    let own = Rc::clone(&calls);
    let hook = move |event| {
        if matches!(event, Event::Call(call, serial) if counts(call, serial))
            && own.replace(own.get() + 1) == n
        {
            inner();
        }
    };
    world::hooked(hook, work);
    calls.get()
}

/// A collection, with the history of the operations on it and of those inside them.
#[derive(Clone)]
struct Scene {
    lab: Lab,
    keys: Keys,
    it: Arc<dyn Live>,
    window: Rc<Window>,
    rng: Rc<RefCell<Rng>>,
}

impl Scene {
    fn new(lab: &Lab, keys: Keys, stream: usize) -> Self {
        let it: Arc<dyn Live> = lab.filled(keys.universe(), keys.all().step_by(2)).0.into();
        let (window, rng) = (Window::open(lab, &*it).into(), Rc::new(rng(stream).into()));
        Self {
            lab: *lab,
            keys,
            it,
            window,
            rng,
        }
    }

    /// Runs `op`, and at its call `n` some operations near its key. Returns the number of calls.
    fn overtake(
        &self,
        op: &Op,
        key: i64,
        n: usize,
        counts: impl Fn(Call, Option<u64>) -> bool + 'static,
    ) -> usize {
        let scene = self.clone();
        let inner = move || scene.intrude(key);
        at_call(n, counts, inner, &mut || {
            _ = self.window.run(&*self.it, 0, op)
        })
    }

    fn intrude(&self, key: i64) {
        let Self {
            lab,
            keys,
            it,
            window,
            ..
        } = self;
        let rng = &mut *self.rng.borrow_mut();
        let kept = (keys.count < 100 && rng.random()).then(|| Kept::of(lab, &**it));
        // At times so many that garbage is collected meanwhile.
        for _ in 0..if rng.random_ratio(1, 24) {
            100
        } else {
            rng.random_range(1..4)
        } {
            let near = keys.near(key, rng);
            let op = match rng.random_range(0..5) {
                0 | 1 => keys.about(lab, near, rng).store(),
                2 | 3 => Op::Remove(near),
                _ => keys.op_on(lab, near, rng),
            };
            window.run(&**it, 1, &op);
        }
        // These show whether the outer operation has taken effect by now.
        window.run(&**it, 1, &Op::Len);
        window.run(&**it, 1, &Op::Contains(key));
        kept.inspect(Kept::assert_intact);
    }
}

pub fn any_call_may_reenter(lab: &Lab) {
    for_every_call(&|n| {
        let (scene, mut left) = (Scene::new(lab, FEW, n), Some(n));
        for op in script(lab) {
            let calls = scene.overtake(
                &op,
                op.key().unwrap_or(20),
                left.unwrap_or(usize::MAX),
                |_, _| true,
            );
            left = left.and_then(|left| left.checked_sub(calls));
        }
        scene.window.assert_linearizable(&*scene.it);
        left.is_none()
    });
}

/// Random operations, in a collection of one leaf of the default width and in one of many.
pub fn any_operation_may_be_overtaken(lab: &Lab) {
    let large = if lab.is(Family::Bst) { 60 } else { 700 };
    let mut rng = rng(0);
    for (stream, count) in [6, 40, large]
        .into_iter()
        .cycle()
        .take(effort(3, 27, 900))
        .enumerate()
    {
        let scene = Scene::new(lab, Keys::new(count, 3), stream);
        for _ in 0..effort(30, 200, 200) {
            let key = scene.keys.any(&mut rng);
            let (op, n) = (
                scene.keys.op_on(lab, key, &mut rng),
                rng.random_range(0..64usize),
            );
            // Most calls are comparisons, so half the time only another sort counts.
            match [
                None,
                None,
                Some(Call::Closure),
                Some(Call::Clone),
                Some(Call::Summarize),
            ][rng.random_range(0..5)]
            {
                None => scene.overtake(&op, key, n >> rng.random_range(0..3), |_, _| true),
                Some(only) => {
                    scene.overtake(&op, key, n >> rng.random_range(1..7), move |call, _| {
                        call == only
                    })
                }
            };
        }
        scene.window.assert_linearizable(&*scene.it);
        assert_has_all_its_room(lab, &*scene.it);
    }
}

/// Destructors re-enter while an update is freeing garbage.
pub fn destructors_may_reenter(lab: &Lab) {
    let (scene, mut rng, mut reentries) = (Scene::new(lab, Keys::new(60, 3), 0), rng(1), 0);
    for _ in 0..effort(100, 1000, 50_000) {
        let (op, before) = (scene.keys.update(lab, &mut rng), world::now());
        let frees = move |call, serial| call == Call::Drop && serial <= Some(before);
        let n = rng.random_range(0..3);
        reentries += usize::from(scene.overtake(&op, op.key().unwrap_or(0), n, frees) > n);
    }
    scene.window.assert_linearizable(&*scene.it);
    assert!(reentries > 0);
}

/// A transaction writes a few keys, takes one step, and is then overtaken by an update of one
/// key. Whether or not it runs again, it must do as the model does after that update.
pub fn a_transaction_reads_all_that_its_answers_depend_on(lab: &Lab) {
    overtake_each_step(lab, &[3, 6, 9, 12, 15, 18, 21, 9], 0..24);
    // One update can fill these, or empty them.
    overtake_each_step(lab, &[9], 8..11);
    overtake_each_step(lab, &[], 8..10);
}

fn overtake_each_step(lab: &Lab, keys: &[i64], rivals: Range<usize>) {
    /// A key beyond all others, which the transaction writes last so that it has to commit.
    const FAR: i64 = 1000;
    let items = Vec::from_iter(keys.iter().map(|&key| lab.item(key)));
    let start = lab.model(&items);
    let toggle = |key| match start.clone().apply(&Op::Contains(key)) {
        Response::Bool(true) => Op::Remove(key),
        _ => lab.insert(key),
    };
    let steps = [(0, 7, 0), (8, 15, 2), (9, 17, 5), (23, 14, 9)].map(|(key, other, rank)| {
        let (mut about, found) = (About::new(lab.kind(), key, other, 1), lab.item(key).1);
        (about.ranks[0], about.found) = (rank, Some(&*found));
        draw::every(about, draw::VARIETIES, |op| lab.abilities.supports_step(op))
    });
    // These pass whole leaves by, and the keys that they skip count too.
    let leaps = [Move::Nth(5), Move::NthBack(5)].map(|leap| Op::Walk(IterMethod::Iter, vec![leap]));
    let steps = std::collections::BTreeSet::from_iter(steps.into_iter().flatten().chain(leaps));
    let own_writes: [&[i64]; 2] = [&[], &[0, 3, 9, 10, 12, 13, 21]];
    let cases = steps
        .iter()
        .flat_map(|step| own_writes.map(|writes| (step, writes)));
    let is_closure = |call, _| call == Call::Closure;
    for (index, (step, writes)) in cases.enumerate() {
        let steps = writes
            .iter()
            .map(|&key| toggle(key))
            .chain([step.clone(), lab.insert(FAR)]);
        let (transaction, alone) = (Op::Transaction(steps.collect()), (lab.collect)(&items));
        let calls = at_call(usize::MAX, is_closure, || (), &mut || {
            _ = alone.apply(&transaction)
        });
        let stride = effort(11, 1, 1);
        for rival in (rivals.start + index % stride..rivals.end)
            .step_by(stride)
            .map(|key| toggle(key as i64))
        {
            let (it, mut model) = (Arc::<dyn Live>::from((lab.collect)(&items)), start.clone());
            model.apply(&rival);
            let (inside, own, mut found) = (Arc::clone(&it), rival.clone(), Response::Unit);
            at_call(
                calls - 1,
                is_closure,
                move || _ = inside.apply(&own),
                &mut || found = it.apply(&transaction),
            );
            let case = format_args!("from {start}, {transaction}, overtaken by {rival},");
            assert_gives(&case, &found, &model.apply(&transaction));
            assert_does(&*it, &mut model, &Op::Snapshot);
        }
    }
}
