//! The user's structure and the code that calls it, with their types erased.

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};

use crate::scenario::{Names, Scenario};

/// A handle, of whatever type.
pub type Owned = Box<dyn Any + Send>;

/// One instance of the user's structure. All threads share it, or each has a handle to it.
pub struct Structure {
    pub shared: Box<dyn Any + Send + Sync>,
    /// A handle is missing while it is in a call, and once it has ended. So no lock is held
    /// while the user's code runs.
    handles: Vec<Mutex<Option<Owned>>>,
}

impl Structure {
    pub fn new(shared: impl Any + Send + Sync, handles: Vec<Owned>) -> Self {
        Self {
            shared: Box::new(shared),
            handles: handles.into_iter().map(|it| Mutex::new(Some(it))).collect(),
        }
    }

    /// Puts `with` in the place of a handle, and gives what was there.
    pub fn exchange(&self, handle: usize, with: Option<Owned>) -> Option<Owned> {
        let mut place = (self.handles[handle].lock()).unwrap_or_else(PoisonError::into_inner);
        std::mem::replace(&mut place, with)
    }
}

pub type RunShared<O, R> = Arc<dyn Fn(&dyn Any, &O) -> R + Send + Sync>;
pub type RunOwned<O, R> = Arc<dyn Fn(&mut dyn Any, &O) -> R + Send + Sync>;
pub type Consume<R> = Arc<dyn Fn(Owned) -> R + Send + Sync>;

/// It is shown the shared structure, or each handle, and passes over other types than its own.
pub type Invariant = Arc<dyn Fn(&dyn Any) + Send + Sync>;

/// What can be done with one handle.
#[derive(Clone)]
pub struct Handle<O, R> {
    pub name: String,
    pub run: RunOwned<O, R>,
    /// The operations that consume it.
    pub endings: Vec<(O, Consume<R>)>,
}

impl<O: PartialEq, R> Handle<O, R> {
    pub fn ending(&self, op: &O) -> Option<&Consume<R>> {
        (self.endings.iter()).find_map(|(ending, consume)| (ending == op).then_some(consume))
    }
}

/// How operations reach the structure.
#[derive(Clone)]
pub enum Access<O, R> {
    Shared(RunShared<O, R>),
    Handles(Vec<Handle<O, R>>),
}

/// All of the user's code but the model.
#[derive(Clone)]
pub struct UserCode<O, R> {
    pub make: Arc<dyn Fn() -> Structure + Send + Sync>,
    pub access: Access<O, R>,
    pub invariants: Vec<Invariant>,
}

/// An operation, with the index of the handle that makes it. That is 0 in a test with no roles.
#[derive(Clone, PartialEq)]
pub struct Call<O> {
    pub handle: usize,
    pub op: O,
}

impl<O> Call<O> {
    pub fn as_ref(&self) -> Call<&O> {
        let (handle, op) = (self.handle, &self.op);
        Call { handle, op }
    }
}

impl<O, R> UserCode<O, R> {
    /// There are none in a test with no roles.
    pub fn handles(&self) -> &[Handle<O, R>] {
        match &self.access {
            Access::Shared(_) => &[],
            Access::Handles(handles) => handles,
        }
    }

    /// The index of the handle with that name.
    pub fn find(&self, name: &String) -> Result<usize, String> {
        let names = self.handles().iter().map(|handle| &handle.name);
        (names.clone().position(|it| it == name)).ok_or_else(|| {
            let names = Vec::from_iter(names);
            format!("no handle is named {name:?}: the test has {names:?}")
        })
    }

    /// The scenario with a handle at each operation, if it names one for each.
    pub fn resolve<'a>(&self, scenario: &'a Scenario<O>) -> Result<Scenario<Call<&'a O>>, String> {
        let find = |names: &[String], count: usize, missing: &str| match self.handles() {
            [] if names.is_empty() => Ok(vec![0; count]),
            [_, ..] if names.len() != count => Err(format!("the test has roles, so {missing}")),
            _ => names.iter().map(|name| self.find(name)).collect(),
        };
        let call = |(handle, op)| Call { handle, op };
        let stage = |names, ops: &'a [O], missing| -> Result<Vec<_>, String> {
            let handles = find(names, ops.len(), missing)?;
            Ok(handles.into_iter().zip(ops).map(call).collect())
        };
        let (names, threads) = (&scenario.names, &scenario.threads);
        let missing = "`with_roles` must name a handle for each thread";
        let handles = find(&names.threads, threads.len(), missing)?;
        let thread = |(handle, ops): (_, &'a Vec<O>)| ops.iter().map(move |op| call((handle, op)));
        let missing = "the setup must come from `with_setup_by`";
        let setup = stage(&names.setup, &scenario.setup, missing)?;
        let missing = "what runs afterwards must come from `with_afterwards_by`";
        let afterwards = stage(&names.afterwards, &scenario.afterwards, missing)?;
        let resolved = Scenario::new(handles.into_iter().zip(threads).map(thread));
        Ok(resolved.with_setup(setup).with_afterwards(afterwards))
    }

    /// The reverse of [`resolve`](Self::resolve), where no thread is empty.
    pub fn name(&self, calls: &Scenario<Call<O>>) -> Scenario<O>
    where
        O: Clone,
    {
        let name = |call: &Call<O>| Some(self.handles().get(call.handle)?.name.clone());
        let firsts = calls.threads.iter().filter_map(|calls| calls.first());
        let names = Names {
            setup: calls.setup.iter().filter_map(name).collect(),
            threads: firsts.filter_map(name).collect(),
            afterwards: calls.afterwards.iter().filter_map(name).collect(),
        };
        let mut scenario = calls.map(|call| call.op.clone());
        scenario.names = names;
        scenario
    }
}

impl<O: PartialEq, R> UserCode<O, R> {
    /// Whether each thread keeps to a handle of its own, and no handle is used after its end.
    pub fn check(&self, calls: &Scenario<Call<&O>>) -> Result<(), String> {
        let handles = self.handles();
        if handles.is_empty() {
            return Ok(());
        }
        let mut taken = vec![false; handles.len()];
        for calls in &calls.threads {
            let Some(first) = calls.first() else { continue };
            let name = &handles[first.handle].name;
            if calls.iter().any(|call| call.handle != first.handle) {
                return Err(format!("the thread of {name:?} uses another handle too"));
            } else if std::mem::replace(&mut taken[first.handle], true) {
                return Err(format!("two threads have the handle {name:?}"));
            }
        }
        let mut ended = vec![false; handles.len()];
        for call in calls.operations() {
            let handle = &handles[call.handle];
            if std::mem::replace(&mut ended[call.handle], handle.ending(call.op).is_some()) {
                return Err(format!("{:?} is used after its end", handle.name));
            }
        }
        Ok(())
    }
}
