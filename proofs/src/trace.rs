//! The log of one execution: what each thread did, in the order in which it happened.
//!
//! An explorer runs all of an execution's threads on one OS thread, so the log is plain
//! thread-local state, and writing to it is no step that the explorer could reorder.
//! Objects and fields are named by address. No address is reused within an execution.

use std::any::Any;
use std::cell::RefCell;

use augtree::seams::{self, MemoryFault, RedBlackNode};
pub use augtree::seams::{Access, FieldState, NodeKey, Step, TreeChange, TreeRecord};
use augtree_model::{Op, Response};

/// The key of a Node or a Version.
pub type Key = NodeKey<i64>;

/// What a leaf holds beside its key.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    /// Nothing: the collection is a set.
    Unit,
    /// A multiset's number of copies.
    Copies(usize),
    /// A map's value.
    Text(String),
    /// A value of a type that the log cannot read.
    Unknown,
}

/// A node of a red-black Version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct RedBlack {
    pub key: i64,
    pub red: bool,
    pub sum: usize,
    /// The children's places in the Version's list of nodes, which are before this one's.
    pub children: [Option<usize>; 2],
}

/// The contents of a new object. See [`seams::Record`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Record {
    Opaque,
    Version {
        key: Key,
        value: Option<Value>,
        sum: usize,
        children: Option<[usize; 2]>,
    },
    /// The tree's nodes in post-order, so the root is last.
    RedBlack(Vec<RedBlack>),
    Node {
        key: Key,
        version: FieldState,
        flag: FieldState,
        children: Option<[FieldState; 2]>,
    },
    Info {
        node: usize,
        old: usize,
        new: Option<usize>,
    },
    Tree(TreeRecord<i64, Value>),
}

/// One thing that a thread did. See [`seams::Event`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Event {
    /// The operation at this place in [`Trace::operations`] is called.
    Invoke(usize),
    /// The operation at this place in [`Trace::operations`] returns.
    Respond(usize),
    Access {
        step: Step,
        field: usize,
        access: Access,
    },
    Allocated {
        object: usize,
        record: Record,
    },
    Visit {
        object: usize,
    },
    Retired {
        object: usize,
        owned: Option<usize>,
    },
    NewTrie {
        base: usize,
        stride: usize,
        leaves: usize,
        initial: Vec<usize>,
    },
    NewTree {
        root: usize,
    },
    Stack(Vec<usize>),
    Propagate,
    Refreshed {
        field: usize,
    },
}

/// An event, and the thread that it belongs to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Entry {
    pub thread: usize,
    pub event: Event,
}

/// A call, with its place in [`Trace::entries`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Operation {
    pub thread: usize,
    pub op: Op,
    /// Where it was called.
    pub invoked: usize,
    /// Where it returned, and what. `None` if it never did.
    pub responded: Option<(usize, Response)>,
}

/// One execution, from the making of the collection on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trace {
    /// Every event, in order.
    pub entries: Vec<Entry>,
    /// Every operation, in order of invocation.
    pub operations: Vec<Operation>,
}

thread_local! {
    static LOG: RefCell<Trace> = RefCell::default();
}

/// Starts a new log, and watches memory. Call it before the collection is made.
/// See [`seams::begin`] for `unfenced`.
pub fn begin(unfenced: bool) {
    seams::begin(Box::new(observe), unfenced);
    LOG.with_borrow_mut(|log| {
        log.entries.clear();
        log.entries.reserve(512);
        log.operations.clear();
    });
}

/// Stops, and returns the log and the misuses of memory. Drop the collection first.
pub fn end() -> (Trace, Vec<MemoryFault>) {
    let faults = seams::end();
    (LOG.take(), faults)
}

/// Looks at the log so far. `look` must not use a collection.
pub fn with<R>(look: impl FnOnce(&Trace) -> R) -> R {
    LOG.with_borrow(look)
}

/// Logs that `thread` calls `op`, labels the events that follow as that thread's, and
/// returns the operation's number for [`respond`].
pub fn invoke(thread: usize, op: &Op) -> usize {
    seams::enter(thread);
    LOG.with_borrow_mut(|log| {
        let number = log.operations.len();
        log.operations.push(Operation {
            thread,
            op: op.clone(),
            invoked: log.entries.len(),
            responded: None,
        });
        let event = Event::Invoke(number);
        log.entries.push(Entry { thread, event });
        number
    })
}

/// Logs that an operation returns.
pub fn respond(number: usize, response: Response) {
    LOG.with_borrow_mut(|log| {
        let operation = &mut log.operations[number];
        operation.responded = Some((log.entries.len(), response));
        let (thread, event) = (operation.thread, Event::Respond(number));
        log.entries.push(Entry { thread, event });
    });
}

/// Runs `call` as `thread`'s operation `op`, between [`invoke`] and [`respond`].
pub fn record(thread: usize, op: &Op, call: impl FnOnce() -> Response) -> Response {
    let number = invoke(thread, op);
    let response = call();
    respond(number, response.clone());
    response
}

/// Logs an event. [`begin`] makes this the observer; one of your own may call it.
pub fn observe(thread: usize, event: &seams::Event<'_>) {
    let event = Event::from(event);
    LOG.with_borrow_mut(|log| log.add(Entry { thread, event }));
}

impl Trace {
    fn add(&mut self, entry: Entry) {
        let Some(place) = self.overtaken_at(&entry) else {
            return self.entries.push(entry);
        };
        self.entries.insert(place, entry);
        for operation in &mut self.operations {
            let responded = operation.responded.as_mut().map(|(at, _)| at);
            for at in responded.into_iter().chain([&mut operation.invoked]) {
                *at += usize::from(*at >= place);
            }
        }
    }

    /// loom switches threads between a load's fence and the load, which may then return what
    /// another thread has overwritten meanwhile. That execution is sequentially consistent,
    /// with the load just before the write. This finds the write.
    fn overtaken_at(&self, entry: &Entry) -> Option<usize> {
        let Event::Access {
            field: read,
            access: Access::Load { value },
            ..
        } = entry.event
        else {
            return None;
        };
        let latest_first = self.entries.iter().enumerate().rev();
        let meanwhile = latest_first.take_while(|(_, other)| other.thread != entry.thread);
        let mut writes = meanwhile.filter_map(|(place, other)| match other.event {
            Event::Access { field, access, .. } if field == read => match access {
                Access::Cas {
                    expected,
                    new,
                    found,
                } if found == expected => Some((place, found, new)),
                Access::Write { old, new } => Some((place, old, new)),
                _ => None,
            },
            _ => None,
        });
        let (place, _, new) = writes.find(|&(_, old, new)| old == value || new == value)?;
        (new != value).then_some(place)
    }
}

impl From<&seams::Event<'_>> for Event {
    fn from(event: &seams::Event<'_>) -> Self {
        match *event {
            seams::Event::Access {
                step,
                field,
                access,
            } => Self::Access {
                step,
                field,
                access,
            },
            seams::Event::Allocated { object, record } => Self::Allocated {
                object,
                record: record.into(),
            },
            seams::Event::Visit { object } => Self::Visit { object },
            seams::Event::Retired { object, owned } => Self::Retired { object, owned },
            seams::Event::NewTrie {
                base,
                stride,
                leaves,
                initial,
            } => Self::NewTrie {
                base,
                stride,
                leaves,
                initial: initial.to_vec(),
            },
            seams::Event::NewTree { root } => Self::NewTree { root },
            seams::Event::Stack(nodes) => Self::Stack(nodes.to_vec()),
            seams::Event::Propagate => Self::Propagate,
            seams::Event::Refreshed { field } => Self::Refreshed { field },
        }
    }
}

impl From<seams::Record<'_>> for Record {
    fn from(record: seams::Record<'_>) -> Self {
        match record {
            seams::Record::Opaque => Self::Opaque,
            seams::Record::Version {
                key,
                value,
                sum,
                children,
            } => Self::Version {
                key: node_key(key),
                value: value.map(read_value),
                sum,
                children,
            },
            seams::Record::RedBlack(root) => {
                let mut nodes = Vec::new();
                flatten(root, &mut nodes);
                Self::RedBlack(nodes)
            }
            seams::Record::Node {
                key,
                version,
                flag,
                children,
            } => Self::Node {
                key: node_key(key),
                version,
                flag,
                children,
            },
            seams::Record::Info { node, old, new } => Self::Info { node, old, new },
            seams::Record::Tree(object) => Self::Tree(object.describe().map(read_key, read_value)),
        }
    }
}

fn flatten(node: Option<&dyn RedBlackNode>, nodes: &mut Vec<RedBlack>) -> Option<usize> {
    let node = node?;
    let children = [0, 1].map(|side| flatten(node.child(side), nodes));
    nodes.push(RedBlack {
        key: read_key(node.key()),
        red: node.is_red(),
        sum: node.sum(),
        children,
    });
    Some(nodes.len() - 1)
}

fn node_key(key: NodeKey<&dyn Any>) -> Key {
    match key {
        NodeKey::Real(key) => NodeKey::Real(read_key(key)),
        NodeKey::Infinity1 => NodeKey::Infinity1,
        NodeKey::Infinity2 => NodeKey::Infinity2,
    }
}

fn read_key(key: &dyn Any) -> i64 {
    (key.downcast_ref().copied())
        .or_else(|| i64::try_from(*key.downcast_ref::<u64>()?).ok())
        .or_else(|| {
            key.downcast_ref::<String>()
                .map(crate::subject::Key::decode)
        })
        .expect("a traced key is an i64, or a u64 or a String that holds one")
}

fn read_value(value: &dyn Any) -> Value {
    if value.is::<()>() {
        Value::Unit
    } else if let Some(&copies) = value.downcast_ref() {
        Value::Copies(copies)
    } else {
        (value.downcast_ref().cloned()).map_or(Value::Unknown, Value::Text)
    }
}
