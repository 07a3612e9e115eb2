//! The order being tried, with the state before each of its places.
//!
//! Only recent states are all kept. Further back they thin out geometrically, and a missing one is
//! computed again from the one before, so a trail of n moves holds O(log n) states.
//! Old states pin much memory and are seldom wanted, so they are kept only as far back as the
//! search has needed them.

use super::window::Move;

pub(super) struct Frame<M> {
    state: Option<M>,
    /// How many of the candidates for the next place have been tried.
    pub tried: usize,
    /// The steps that it would take to search from here again.
    pub cost: usize,
}

pub(super) struct Trail<M> {
    pub moves: Vec<Move>,
    /// One more than there are moves.
    frames: Vec<Frame<M>>,
    /// By what factor the states thin out.
    base: usize,
    /// The longest stride between kept states. Past those, only the initial state is kept.
    longest: usize,
}

impl<M: Clone> Trail<M> {
    pub fn new(initial: M, capacity: usize, base: usize) -> Self {
        let mut frames = Vec::with_capacity(capacity + 1);
        frames.push(Frame {
            state: Some(initial),
            tried: 0,
            cost: 0,
        });
        Self {
            moves: Vec::with_capacity(capacity),
            frames,
            base,
            longest: base,
        }
    }

    pub fn top(&mut self) -> &mut Frame<M> {
        &mut self.frames[self.moves.len()]
    }

    /// The state after all moves.
    pub fn state(&self) -> &M {
        self.state_after(self.moves.len())
            .expect("the latest state is kept")
    }

    /// The state after so many moves, if it is kept.
    pub fn state_after(&self, moves: usize) -> Option<&M> {
        self.frames[moves].state.as_ref()
    }

    pub fn push(&mut self, step: Move, state: M) {
        self.moves.push(step);
        self.frames.push(Frame {
            state: Some(state),
            tried: 0,
            cost: 0,
        });
        self.thin(self.moves.len());
    }

    /// Takes back the last move, and returns it with the state after it.
    pub fn pop(&mut self, replay: impl Fn(&mut M, Move)) -> Option<(Move, M)> {
        let step = self.moves.pop()?;
        let after = self.frames.pop()?.state?;
        let kept = self
            .frames
            .iter()
            .rposition(|frame| frame.state.is_some())?;
        if self.moves.len() - kept > self.longest {
            self.longest *= self.base;
        }
        for depth in kept..self.moves.len() {
            let mut state = self.frames[depth].state.clone()?;
            replay(&mut state, self.moves[depth]);
            self.frames[depth + 1].state = Some(state);
            self.thin(depth + 1);
        }
        Some((step, after))
    }

    /// Keeps the state at a multiple of base^k until it lies 2 base^(k+1) behind `depth`.
    fn thin(&mut self, depth: usize) {
        let mut stride = self.base;
        while 2 * stride < depth {
            if !depth.is_multiple_of(stride) || stride > self.longest {
                self.frames[depth - 2 * stride].state = None;
                return;
            }
            stride *= self.base;
        }
    }
}
