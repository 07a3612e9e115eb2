//! The paper's shared memory: Versions that are never freed, and fields that say what is
//! done to them. A pointer is an index, and every access is one step under shuttle.

use std::fmt;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};

use shuttle::sync::atomic::{AtomicI64, AtomicUsize};

use super::story::tell;

/// Objects that live to the end of the execution. shuttle does not see this lock, and no
/// step is taken under it.
pub struct Arena<T>(Mutex<Vec<Arc<T>>>);

impl<T> Arena<T> {
    pub fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    pub fn alloc(&self, make: impl FnOnce(usize) -> T) -> Arc<T> {
        let mut objects = self.0.lock().expect("no holder panics");
        let object = Arc::new(make(objects.len()));
        objects.push(Arc::clone(&object));
        object
    }

    pub fn get(&self, address: usize) -> Arc<T> {
        Arc::clone(&self.0.lock().expect("no holder panics")[address])
    }
}

/// What a [`Field`] can point to.
pub trait Object: fmt::Display {
    fn address(&self) -> usize;
}

/// A mutable pointer, with the name that the story gives it.
pub struct Field {
    name: String,
    pointer: AtomicUsize,
}

impl Field {
    pub fn new(name: String, object: &impl Object) -> Self {
        let pointer = AtomicUsize::new(object.address());
        Self { name, pointer }
    }

    pub fn read<T: Object>(&self, arena: &Arena<T>) -> Arc<T> {
        let object = arena.get(self.pointer.load(SeqCst));
        tell(format_args!("reads {} = {object}", self.name));
        object
    }

    pub fn cas<T: Object>(&self, old: &T, new: &T) -> bool {
        let done = (self.pointer)
            .compare_exchange(old.address(), new.address(), SeqCst, SeqCst)
            .is_ok();
        let outcome = if done { "succeeds" } else { "fails" };
        tell(format_args!("CAS({}, {old}, {new}) {outcome}", self.name));
        done
    }
}

/// A Version, or an Rnode.
pub struct Version {
    address: usize,
    pub key: i64,
    pub children: Option<[Arc<Version>; 2]>,
    sum: Sum,
}

enum Sum {
    Fixed(i64),
    /// Changed in place, so reading it is a step.
    Counter(AtomicI64),
}

impl Version {
    pub fn sum(&self) -> i64 {
        match &self.sum {
            Sum::Fixed(sum) => *sum,
            Sum::Counter(counter) => {
                let sum = counter.load(SeqCst);
                tell(format_args!("reads {self}.sum = {sum}"));
                sum
            }
        }
    }

    /// Only for a Version that [`Arena::counter`] made.
    pub fn fetch_add(&self, amount: i64) -> i64 {
        let Sum::Counter(counter) = &self.sum else {
            unreachable!("this Version is immutable");
        };
        let old = counter.fetch_add(amount, SeqCst);
        let new = old + amount;
        tell(format_args!(
            "fetch&add takes {self}.sum from {old} to {new}"
        ));
        old
    }
}

impl Object for Version {
    fn address(&self) -> usize {
        self.address
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.sum {
            Sum::Fixed(sum) => write!(f, "v{}[sum {sum}]", self.address),
            Sum::Counter(_) => write!(f, "v{}", self.address),
        }
    }
}

impl Arena<Version> {
    pub fn leaf(&self, key: i64, sum: i64) -> Arc<Version> {
        self.version(key, None, Sum::Fixed(sum))
    }

    pub fn counter(&self, key: i64) -> Arc<Version> {
        self.version(key, None, Sum::Counter(AtomicI64::new(0)))
    }

    /// `key` is the least that belongs on the right.
    pub fn internal(&self, key: i64, children: [Arc<Version>; 2]) -> Arc<Version> {
        let sum = children[0].sum() + children[1].sum();
        self.version(key, Some(children), Sum::Fixed(sum))
    }

    fn version(&self, key: i64, children: Option<[Arc<Version>; 2]>, sum: Sum) -> Arc<Version> {
        self.alloc(|address| Version {
            address,
            key,
            children,
            sum,
        })
    }
}

/// How many copies of the key a Version tree holds.
pub fn copies(mut v: &Version, key: i64) -> i64 {
    while let Some(children) = &v.children {
        v = &children[usize::from(key >= v.key)];
    }
    if v.key == key { v.sum() } else { 0 }
}

/// The keys of a Version tree, in order.
pub fn keys(v: &Version) -> Vec<i64> {
    match &v.children {
        Some(children) => children.iter().flat_map(|child| keys(child)).collect(),
        None => (0..v.sum()).map(|_| v.key).collect(),
    }
}
