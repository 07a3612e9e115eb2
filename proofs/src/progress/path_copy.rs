//! The peer that the costs are compared with: a tree that copies a path.

use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;

use augtree_model::{Kind, Op, Response};
use shuttle::sync::atomic::AtomicU64;

use super::Target;
use crate::Scenario;
use crate::subject::{Instance, Kept, Keys, Subject};
use crate::trace::{self, Access, Event, Record, Step};

/// Logs an event of the running thread. The main thread's get a label that no thread has.
fn charge(event: Event) {
    let thread = usize::from(shuttle::current::me()).wrapping_sub(1);
    trace::log(thread, event);
}

/// A set that is no part of the library, and runs under shuttle alone.
pub(super) fn control(structure: &'static str, make: fn(&Scenario) -> Box<dyn Instance>) -> Target {
    Target::from(Subject {
        structure,
        kind: Kind::Set,
        fan_out: None,
        keys: Keys::Any,
        make,
    })
}

/// A shared word whose accesses are charged.
#[derive(Default)]
pub(super) struct Word(AtomicU64);

impl Word {
    pub(super) fn load(&self) -> u64 {
        let value = self.0.load(SeqCst);
        self.charge(Step::ReadOld, Access::Load { value });
        value
    }

    pub(super) fn cas(&self, expected: u64, new: u64) -> bool {
        let (Ok(found) | Err(found)) = self.0.compare_exchange(expected, new, SeqCst, SeqCst);
        let access = Access::Cas {
            expected,
            new,
            found,
        };
        self.charge(Step::CasVersion, access);
        found == expected
    }

    fn charge(&self, step: Step, access: Access) {
        let field = std::ptr::from_ref(self).addr();
        charge(Event::Access {
            step,
            field,
            access,
        });
    }
}

#[derive(Clone, Copy, Default)]
struct Node {
    children: [u64; 2],
    sum: usize,
}

/// A persistent binary trie with counts. An update copies its path and retries one CAS on
/// the root: lock-free, and the usual alternative to the paper's technique.
struct PathCopy {
    height: u32,
    root: Word,
    /// A pointer is an index, and 0 is the empty tree of any height. shuttle does not see
    /// this lock, and no atomic access is made under it.
    nodes: Mutex<Vec<Node>>,
}

impl PathCopy {
    fn visit(&self, pointer: u64) -> Node {
        let object = pointer as usize;
        charge(Event::Visit { object });
        self.nodes.lock().expect("no holder panics")[object]
    }

    fn alloc(&self, node: Node) -> u64 {
        let mut nodes = self.nodes.lock().expect("no holder panics");
        let (object, record) = (nodes.len(), Record::Opaque);
        charge(Event::Allocated { object, record });
        nodes.push(node);
        object as u64
    }

    /// The copy of a subtree with the key's bit as wanted, or `None` if it is so already.
    fn copy(&self, pointer: u64, height: u32, key: u64, wanted: bool) -> Option<u64> {
        let mut node = self.visit(pointer);
        if let Some(below) = height.checked_sub(1) {
            let child = &mut node.children[(key >> below & 1) as usize];
            *child = self.copy(*child, below, key, wanted)?;
        } else if (node.sum == 1) == wanted {
            return None;
        }
        node.sum = if wanted { node.sum + 1 } else { node.sum - 1 };
        Some(self.alloc(node))
    }

    fn update(&self, key: i64, wanted: bool) -> bool {
        loop {
            let old = self.root.load();
            let Some(new) = self.copy(old, self.height, key as u64, wanted) else {
                return false;
            };
            if self.root.cas(old, new) {
                return true;
            }
        }
    }
}

impl Instance for PathCopy {
    fn apply(&self, op: &Op) -> Response {
        match *op {
            Op::Insert(key) => Response::Bool(self.update(key, true)),
            Op::Remove(key) => Response::Bool(self.update(key, false)),
            _ => Response::Unsupported,
        }
    }

    fn snapshot(&self) -> Box<dyn Kept> {
        Box::new(self.leaves())
    }

    fn leaves(&self) -> Response {
        let mut level = vec![(0, self.root.0.load(SeqCst))];
        let nodes = self.nodes.lock().expect("no holder panics");
        for _ in 0..self.height {
            let children = |(key, at): (i64, u64)| (2 * key..).zip(nodes[at as usize].children);
            let occupied = |&(_, at): &(i64, u64)| nodes[at as usize].sum > 0;
            level = level
                .into_iter()
                .flat_map(children)
                .filter(occupied)
                .collect();
        }
        Response::Keys(level.into_iter().map(|(key, _)| key).collect())
    }
}

/// A path-copying trie of this height, with `insert` and `remove`.
pub fn path_copy(height: u32) -> Target {
    let trie = control("path copy", |scenario| {
        Box::new(PathCopy {
            height: scenario.universe().ilog2(),
            root: Word::default(),
            nodes: Mutex::new(vec![Node::default()]),
        })
    });
    trie.with_levels(height)
}
