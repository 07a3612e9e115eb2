//! Wing and Gong's depth-first search for a legal order, with memoisation.

mod memo;
mod window;

use crate::{Model, Operation, Violation};
use memo::Memo;
use window::{Move, Window};

struct Frame<M> {
    state: M,
    /// How many of the candidates for the next place have been tried.
    tried: usize,
}

pub(crate) struct Search<'a, M: Model> {
    initial: &'a M,
    operations: &'a [Operation<M::Op, M::Response>],
    window: Window,
    memo: Memo<M>,
    frames: Vec<Frame<M>>,
    path: Vec<Move>,
    best: Vec<Move>,
    best_front: usize,
}

impl<'a, M: Model> Search<'a, M> {
    pub fn new(
        initial: &'a M,
        operations: &'a [Operation<M::Op, M::Response>],
        part: impl ExactSizeIterator<Item = usize>,
    ) -> Self {
        let mut frames = Vec::with_capacity(part.len() + 1);
        frames.push(Frame {
            state: initial.clone(),
            tried: 0,
        });
        Self {
            path: Vec::with_capacity(part.len()),
            window: Window::new(initial, operations, part),
            initial,
            operations,
            memo: Memo::new(),
            frames,
            best: Vec::new(),
            best_front: 0,
        }
    }

    pub fn run(&mut self, steps: usize) -> Option<Result<Vec<usize>, Violation<M>>> {
        for _ in 0..steps {
            if self.window.horizon().is_none() {
                return Some(Ok(self
                    .path
                    .iter()
                    .map(|&step| self.window.index(step))
                    .collect()));
            }
            let frame = self.frames.last_mut().expect("the search has not ended");
            let open = self.window.open.len();
            let step = match self.window.open.get(frame.tried) {
                Some(&number) => Some(Move::Completed(number)),
                None => self.window.next_pending(frame.tried - open).map(|number| {
                    frame.tried = open + number;
                    Move::Pending(number as u32)
                }),
            };
            let Some(step) = step else {
                if (self.window.front, self.path.len()) > (self.best_front, self.best.len()) {
                    self.best_front = self.window.front;
                    self.best.clone_from(&self.path);
                }
                let Some(step) = self.path.pop() else {
                    return Some(Err(self.violation()));
                };
                self.memo.insert(&self.window, self.frames.pop()?.state);
                self.window.unplace(step);
                continue;
            };
            frame.tried += 1;
            let operation = &self.operations[self.window.index(step)];
            let mut state = frame.state.clone();
            let expected = state.apply(&operation.op);
            if !operation.response().map_or_else(
                || state != frame.state,
                |observed| self.initial.accepts(&expected, observed),
            ) {
                continue;
            }
            if matches!(step, Move::Completed(number) if self.window.completed[number as usize].read_only)
            {
                frame.tried = usize::MAX;
            }
            self.window.place(step);
            if self.memo.covers(&self.window, &state) {
                self.window.unplace(step);
            } else {
                self.path.push(step);
                self.frames.push(Frame { state, tried: 0 });
            }
        }
        None
    }

    fn violation(&self) -> Violation<M> {
        let order: Vec<_> = self
            .best
            .iter()
            .map(|&step| self.window.index(step))
            .collect();
        let mut state = self.initial.clone();
        for &index in &order {
            state.apply(&self.operations[index].op);
        }
        let operation = self.window.completed[self.best_front].index;
        let expected = state.clone().apply(&self.operations[operation].op);
        Violation {
            operation,
            order,
            state,
            expected,
        }
    }
}
