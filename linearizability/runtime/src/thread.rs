//! What is known of each thread of an execution.

use std::ffi::c_void;

use smallvec::SmallVec;

use crate::races::Access;

/// A function of C's, with its argument.
pub type Callback<R> = (unsafe extern "C" fn(*mut c_void) -> R, *mut c_void);

#[derive(Default)]
pub struct Thread {
    pub state: State,
    /// What it is to run, until it starts.
    pub body: Option<Box<dyn FnOnce()>>,
    /// What is to run when it ends, for its thread-locals.
    pub destructors: Vec<Callback<()>>,
    /// What `pthread_join` gives.
    pub result: usize,
    /// The panic that ends it, until it is joined.
    pub panic: Option<String>,
    /// Whether it has written since its last `SeqCst` fence.
    pub has_unfenced_writes: bool,
    pub idling: Idling,
    pub allocations: usize,
    /// The volatile reads since its last atomic access, each with its address and size.
    pub optimistic: Vec<(usize, usize, Access)>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum State {
    Ready,
    Spinning,
    /// On a futex, or asleep if its address is 0.
    Waiting {
        address: usize,
        mask: u32,
        since: u32,
        deadline: Option<u64>,
    },
    /// For that thread, or for all of the scenario's.
    Joining(Option<usize>),
    #[default]
    Done,
}

/// An access that changes nothing.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Reading {
    pub address: usize,
    pub value: u128,
    /// Only a loop comes back to an instruction.
    pub instruction: usize,
}

#[derive(Default)]
pub struct Idling {
    /// What it has read since it last changed anything, and how often.
    pub read: SmallVec<[(Reading, u32); 4]>,
    /// How many idle accesses it has made in a row.
    pub length: usize,
    pub is_unlucky: bool,
    /// Whether it has changed anything since it last yielded.
    pub has_written: bool,
    /// Whether it has yet to take the first step of its call.
    pub is_fresh: bool,
    /// Whether its last wait ended by a wake-up.
    pub was_woken: bool,
}
