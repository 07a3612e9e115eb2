//! Random operations, and histories of threads that run them.

use std::cell::Cell;
use std::sync::Barrier;
use std::{panic, thread};

use augtree_adapter::draw::{self, About};
use augtree_checker::{Recorder, Report, check};
use augtree_model::{Collection, Op, Response};
use rand::RngExt;

use crate::collections::Live;
use crate::lab::Lab;
use crate::settings::Rng;
use crate::world;

/// The keys `0, stride, 2 * stride` and so on. A wide stride spreads a few keys over many
/// of a trie's Nodes.
#[derive(Clone, Copy, Debug)]
pub struct Keys {
    pub count: i64,
    pub stride: i64,
}

impl Keys {
    pub const fn new(count: usize, stride: i64) -> Self {
        let count = count as i64;
        Self { count, stride }
    }

    pub fn universe(self) -> u64 {
        (self.count * self.stride).unsigned_abs()
    }

    pub fn all(self) -> impl DoubleEndedIterator<Item = i64> + Clone {
        (0..self.count).map(move |index| index * self.stride)
    }

    pub fn any(self, rng: &mut Rng) -> i64 {
        rng.random_range(0..self.count) * self.stride
    }

    /// One that is as likely within 2 places of `key` as within 4, or 8, and so on.
    pub fn near(self, key: i64, rng: &mut Rng) -> i64 {
        let reach = 1 << rng.random_range(0..=self.count.ilog2());
        let index = key / self.stride + rng.random_range(-reach..=reach);
        index.clamp(0, self.count - 1) * self.stride
    }

    pub fn about(self, lab: &Lab, key: i64, rng: &mut Rng) -> About<'static> {
        let mut about = About::new(
            lab.kind(),
            key,
            self.near(key, rng),
            rng.random_range(0..26),
        );
        about.ranks = [key, about.other].map(|key| (key / self.stride / 2) as usize);
        about
    }

    /// An insertion or a removal.
    pub fn update(self, lab: &Lab, rng: &mut Rng) -> Op {
        let key = self.any(rng);
        match rng.random_ratio(4, 9) {
            true => self.about(lab, key, rng).store(),
            false => Op::Remove(key),
        }
    }

    /// Any atomic operation on the key. Most are updates.
    pub fn op_on(self, lab: &Lab, key: i64, rng: &mut Rng) -> Op {
        let about = self.about(lab, key, rng);
        match rng.random_ratio(2, 3) {
            true => draw::racing(lab.abilities, about, rng),
            false => draw::any(lab.abilities, about, &|op| lab.supports(op), rng),
        }
    }

    pub fn op(self, lab: &Lab, rng: &mut Rng) -> Op {
        self.op_on(lab, self.any(rng), rng)
    }

    /// A batch of `len` writes, of which two in three store something.
    pub fn batch(self, lab: &Lab, len: usize, rng: &mut Rng) -> Op {
        let write = |_| {
            self.about(lab, self.any(rng), rng)
                .write(rng.random_ratio(2, 3))
        };
        Op::Apply((0..len).map(write).collect())
    }
}

/// The calls on one collection, from a moment when it was at rest.
pub struct Window {
    initial: Collection,
    recorder: Recorder<Op, Response>,
}

impl Window {
    pub fn open(lab: &Lab, it: &dyn Live) -> Self {
        Self {
            initial: lab.model_of(it),
            recorder: Recorder::new(),
        }
    }

    /// A call that panics stays pending.
    pub fn run(&self, it: &dyn Live, process: usize, op: &Op) -> Response {
        self.recorder.record(process, op.clone(), || it.apply(op))
    }

    /// Adds a look at the final contents, and checks the history.
    #[track_caller]
    pub fn assert_linearizable(&self, it: &dyn Live) {
        self.run(it, 0, &Op::Snapshot);
        let history = self.recorder.history();
        let verdict = check(&self.initial, &history);
        assert!(
            verdict.is_ok(),
            "{}",
            Report::display(&self.initial, &history, verdict)
        );
    }
}

/// Runs `body` on threads that start together, each with its index. Each gives the processor away
/// inside an operation now and then, since on few cores they would otherwise seldom meet there.
pub fn together(threads: usize, body: &(dyn Fn(usize) + Sync)) {
    let start = &Barrier::new(threads);
    let work = move |index| {
        let calls = Cell::new(0u32);
        let yield_at_times = move |_| {
            calls.update(|calls| calls + 1);
            if calls.get().is_multiple_of(4999) {
                thread::yield_now();
            }
        };
        start.wait();
        world::hooked(yield_at_times, || body(index));
    };
    thread::scope(|scope| {
        // Unlike the scope's own wait, a join also waits for thread-local destructors.
        for thread in Vec::from_iter((0..threads).map(|index| scope.spawn(move || work(index)))) {
            thread
                .join()
                .unwrap_or_else(|payload| panic::resume_unwind(payload));
        }
    });
}

/// Has each of `threads` run `length` operations that `draw` makes, and checks their history.
#[track_caller]
pub fn race(lab: &Lab, it: &dyn Live, threads: usize, length: usize, draw: &mut dyn FnMut() -> Op) {
    let scripts = Vec::from_iter((0..threads).map(|_| Vec::from_iter((0..length).map(|_| draw()))));
    let window = Window::open(lab, it);
    together(threads, &|process| {
        scripts[process]
            .iter()
            .for_each(|op| _ = window.run(it, process, op))
    });
    window.assert_linearizable(it);
}

/// Runs `work` on a stack of 128 KiB.
pub fn on_a_small_stack(work: impl FnOnce() + Send) {
    thread::scope(|scope| {
        let small = thread::Builder::new().stack_size(128 << 10);
        let thread = small.spawn_scoped(scope, work).expect("a thread starts");
        thread
            .join()
            .unwrap_or_else(|payload| panic::resume_unwind(payload));
    });
}
