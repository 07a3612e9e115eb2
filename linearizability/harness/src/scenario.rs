//! What the threads are to do.

/// Operations in three stages. One thread runs the setup, then several run at once, and then the
/// first runs the rest.
///
/// ```
/// # mod augtree_linearizability { pub use {augtree_checker::*, augtree_harness as explore}; }
/// use augtree_linearizability::explore::Scenario;
/// use augtree_linearizability::sequential::ContainerOp::{Pop, Push};
///
/// let race = Scenario::new([vec![Pop], vec![Pop, Push(2)]]).with_setup([Push(1)]);
/// assert_eq!(race.operations().count(), 4);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Scenario<O> {
    /// What runs before the threads start.
    pub setup: Vec<O>,
    /// What each thread runs.
    pub threads: Vec<Vec<O>>,
    /// What runs after they have all ended.
    pub afterwards: Vec<O>,
}

impl<O> Scenario<O> {
    /// These threads, with nothing before or after.
    pub fn new(threads: impl IntoIterator<Item = impl IntoIterator<Item = O>>) -> Self {
        Self {
            setup: Vec::new(),
            threads: threads.into_iter().map(Vec::from_iter).collect(),
            afterwards: Vec::new(),
        }
    }

    /// The same, with this setup.
    #[must_use]
    pub fn with_setup(mut self, setup: impl IntoIterator<Item = O>) -> Self {
        self.setup = Vec::from_iter(setup);
        self
    }

    /// The same, with these operations afterwards.
    #[must_use]
    pub fn with_afterwards(mut self, afterwards: impl IntoIterator<Item = O>) -> Self {
        self.afterwards = Vec::from_iter(afterwards);
        self
    }

    /// The setup, each thread's operations, and those afterwards.
    pub fn operations(&self) -> impl Iterator<Item = &O> {
        let threads = self.threads.iter().flatten();
        self.setup.iter().chain(threads).chain(&self.afterwards)
    }

    pub(super) fn size(&self) -> usize {
        self.operations().count()
    }

    /// The process that runs the setup and the operations afterwards.
    pub(super) fn main_thread(&self) -> usize {
        self.threads.len()
    }

    /// The list that holds the operation with this index in [`operations`](Self::operations),
    /// and its place there.
    pub(super) fn locate(&mut self, mut index: usize) -> (&mut Vec<O>, usize) {
        for list in [&mut self.setup].into_iter().chain(&mut self.threads) {
            match index.checked_sub(list.len()) {
                Some(rest) => index = rest,
                None => return (list, index),
            }
        }
        (&mut self.afterwards, index)
    }
}
