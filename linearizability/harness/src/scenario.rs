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
    pub(crate) names: Names,
}

/// In a test with roles, the handle of each thread, and of each operation outside the threads.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Names {
    pub setup: Vec<String>,
    pub threads: Vec<String>,
    pub afterwards: Vec<String>,
}

impl<O> Scenario<O> {
    /// These threads, with nothing before or after.
    pub fn new(threads: impl IntoIterator<Item = impl IntoIterator<Item = O>>) -> Self {
        Self {
            setup: Vec::new(),
            threads: threads.into_iter().map(Vec::from_iter).collect(),
            afterwards: Vec::new(),
            names: Names::default(),
        }
    }

    /// The same, with this setup.
    #[must_use]
    pub fn with_setup(mut self, setup: impl IntoIterator<Item = O>) -> Self {
        self.setup = Vec::from_iter(setup);
        self.names.setup.clear();
        self
    }

    /// The same, with these operations afterwards.
    #[must_use]
    pub fn with_afterwards(mut self, afterwards: impl IntoIterator<Item = O>) -> Self {
        self.afterwards = Vec::from_iter(afterwards);
        self.names.afterwards.clear();
        self
    }

    /// The same, for a [test with roles](crate::Test::with_roles): each thread in turn has the
    /// handle of that name.
    #[must_use]
    pub fn with_roles(mut self, handles: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.names.threads = handles.into_iter().map(Into::into).collect();
        self
    }

    /// The same, with these operations added to the setup, on the handle of that name.
    #[must_use]
    pub fn with_setup_by(mut self, handle: &str, ops: impl IntoIterator<Item = O>) -> Self {
        for op in ops {
            self.setup.push(op);
            self.names.setup.push(handle.to_owned());
        }
        self
    }

    /// The same, with these operations added to those afterwards, on the handle of that name.
    #[must_use]
    pub fn with_afterwards_by(mut self, handle: &str, ops: impl IntoIterator<Item = O>) -> Self {
        for op in ops {
            self.afterwards.push(op);
            self.names.afterwards.push(handle.to_owned());
        }
        self
    }

    /// The name of each thread's handle. There are none in a test with no roles.
    pub fn roles(&self) -> &[String] {
        &self.names.threads
    }

    /// The setup, each thread's operations, and those afterwards.
    pub fn operations(&self) -> impl Iterator<Item = &O> {
        self.lists().flatten()
    }

    /// The same, as one list for the setup, one for each thread, and one for the rest.
    pub(super) fn lists(&self) -> impl Iterator<Item = &Vec<O>> {
        ([&self.setup].into_iter().chain(&self.threads)).chain([&self.afterwards])
    }

    /// The same shape, with something else for each operation, and no names.
    pub(super) fn map<'a, T>(&'a self, mut change: impl FnMut(&'a O) -> T) -> Scenario<T> {
        let mut list = |ops: &'a Vec<O>| Vec::from_iter(ops.iter().map(&mut change));
        Scenario {
            setup: list(&self.setup),
            threads: self.threads.iter().map(&mut list).collect(),
            afterwards: list(&self.afterwards),
            names: Names::default(),
        }
    }

    pub(super) fn size(&self) -> usize {
        self.operations().count()
    }

    /// The process that runs the setup and the operations afterwards.
    pub(super) fn main_thread(&self) -> usize {
        self.threads.len()
    }

    /// Drops the operation with this index in [`operations`](Self::operations).
    pub(super) fn remove(&mut self, index: usize) {
        let (list, place) = self.locate(index);
        list.remove(place);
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
