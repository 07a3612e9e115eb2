//! Keeps a thread that spins from shutting out the one that it waits for.
//!
//! Once a thread is seen to spin, it sits out until each other thread that can run has taken a
//! step (after Musuvathi and Qadeer, PLDI 2008). So an execution that never ends is the
//! structure's fault, and not the scheduler's.

/// A call that takes so many steps in a row, and never yields, may be spinning too.
const LONG_TURN: usize = 1_000;

#[derive(Default)]
pub struct Fairness {
    /// How often a call may yield and go on, as one does that backs off or tries a few times.
    patience: usize,
    /// By thread, in its present call.
    yields: Vec<usize>,
    /// The thread of the last step, and how many it has taken in a row.
    turn: (usize, usize),

    /// Each a thread that sits out, and one that it waits for.
    waits: Vec<(usize, usize)>,
}

/// How a step ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Plain,
    Yielded,
    /// A call returned in it.
    Returned,
}

impl Fairness {
    pub fn new(patience: usize) -> Self {
        Self {
            patience,

            ..Self::default()
        }
    }

    /// `thread` has taken a step, after which those of `runnable` can run.
    pub fn note(&mut self, thread: usize, step: Step, runnable: &[usize]) {
        (self.waits).retain(|&(waiter, other)| {
            waiter != thread && other != thread && runnable.contains(&other)
        });
        if self.yields.len() <= thread {
            self.yields.resize(thread + 1, 0);
        }
        if self.turn.0 != thread || step == Step::Returned {
            self.turn = (thread, 0);
        }
        self.turn.1 += 1;
        let spins = match step {
            Step::Returned => {
                self.yields[thread] = 0;
                false
            }
            Step::Yielded => {
                self.yields[thread] += 1;
                self.yields[thread] > self.patience
            }
            Step::Plain => self.turn.1 > LONG_TURN,
        };
        if spins {
            let others = runnable.iter().filter(|&&other| other != thread);
            self.waits.extend(others.map(|&other| (thread, other)));
        }
    }

    /// Whether `thread` may take the next step. The one that has waited longest always may.
    pub fn allows(&self, thread: usize) -> bool {
        self.waits.iter().all(|&(waiter, _)| waiter != thread)
    }
}
