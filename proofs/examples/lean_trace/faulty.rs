//! A stand-in trie with one fault, whose traces the replay must reject.

use std::str::FromStr;
use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;

use augtree_model::{Op, Response};
use augtree_proofs::trace::{self, Access, Event, Record, Step, Version};
use shuttle::sync::atomic::AtomicU64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// The control: it shows that the others are rejected for their fault alone.
    None,
    OneRefresh,
    ChildrenBeforeOld,
    FailureSkipsPropagate,
    ReusedPointer,
    DroppedChild,
    InclusiveRank,
}

impl FromStr for Fault {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        Ok(match name {
            "none" => Self::None,
            "one-refresh" => Self::OneRefresh,
            "children-before-old" => Self::ChildrenBeforeOld,
            "failure-skips-propagate" => Self::FailureSkipsPropagate,
            "reused-pointer" => Self::ReusedPointer,
            "dropped-child" => Self::DroppedChild,
            "inclusive-rank" => Self::InclusiveRank,
            _ => return Err(format!("there is no fault `{name}`")),
        })
    }
}

pub struct FaultyTrie {
    fields: Vec<AtomicU64>,
    /// The keys of each Version, as bits. A pointer is an index, and null is empty.
    versions: Mutex<Vec<u32>>,
    fault: Fault,
}

impl FaultyTrie {
    pub fn new(leaves: usize, fault: Fault) -> Self {
        let trie = Self {
            fields: (0..2 * leaves).map(|_| AtomicU64::new(0)).collect(),
            versions: Mutex::new(vec![0]),
            fault,
        };
        let event = Event::NewTrie {
            base: 0,
            stride: 1,
            leaves,
            initial: vec![trie.alloc(0, 0) as usize; leaves.ilog2() as usize + 1].into(),
        };
        trace::log(0, event);
        trie
    }

    fn keys(&self, version: u64) -> u32 {
        self.versions.lock().expect("no holder panics")[version as usize]
    }

    fn alloc(&self, thread: usize, keys: u32) -> u64 {
        let mut versions = self.versions.lock().expect("no holder panics");
        let object = versions.len();
        versions.push(keys);
        let record = Record::Version(Box::new(Version {
            sum: keys.count_ones() as usize,
            ..Version::default()
        }));
        trace::log(thread, Event::Allocated { object, record });
        object as u64
    }

    fn read(&self, thread: usize, step: Step, x: usize) -> u64 {
        let value = self.fields[x].load(SeqCst);
        log(thread, step, x, Access::Load { value });
        value
    }

    fn cas(&self, thread: usize, step: Step, x: usize, expected: u64, new: u64) -> bool {
        let (Ok(found) | Err(found)) =
            self.fields[x].compare_exchange(expected, new, SeqCst, SeqCst);
        let access = Access::Cas {
            expected,
            new,
            found,
        };
        log(thread, step, x, access);
        found == expected
    }

    fn refresh(&self, thread: usize, x: usize) -> bool {
        let read_old = || self.read(thread, Step::ReadOld, x);
        let early = (self.fault != Fault::ChildrenBeforeOld).then(read_old);
        let [left, right] =
            [2 * x, 2 * x + 1].map(|c| self.read(thread, Step::ReadChildVersion, c));
        let old = early.unwrap_or_else(read_old);
        let new = match self.fault {
            Fault::ReusedPointer if self.keys(left) == 0 => right,
            Fault::ReusedPointer if self.keys(right) == 0 => left,
            Fault::DroppedChild => self.alloc(thread, self.keys(left)),
            _ => self.alloc(thread, self.keys(left) | self.keys(right)),
        };
        self.cas(thread, Step::CasVersion, x, old, new)
    }

    fn update(&self, thread: usize, key: i64, insert: bool) -> bool {
        let mut x = self.fields.len() / 2 + key as usize;
        let wanted = u32::from(insert) << key;
        let old = self.read(thread, Step::ReadLeaf, x);
        let result = self.keys(old) != wanted
            && self.cas(thread, Step::WriteLeaf, x, old, self.alloc(thread, wanted));
        while x > 1 && (result || self.fault != Fault::FailureSkipsPropagate) {
            x /= 2;
            if !self.refresh(thread, x) && self.fault != Fault::OneRefresh {
                self.refresh(thread, x);
            }
        }
        result
    }

    pub fn apply(&self, thread: usize, op: &Op) -> Response {
        let keys = || {
            let bits = self.keys(self.read(thread, Step::ReadRoot, 1));
            (0..32).filter(move |key| bits >> key & 1 == 1)
        };
        let slack = i64::from(self.fault == Fault::InclusiveRank);
        match *op {
            Op::Insert(key) => Response::Bool(self.update(thread, key, true)),
            Op::Remove(key) => Response::Bool(self.update(thread, key, false)),
            Op::Contains(key) => Response::Bool(keys().any(|own| own == key)),
            Op::Len => Response::Count(keys().count()),
            Op::Rank(key) => Response::Count(keys().filter(|&own| own < key + slack).count()),
            Op::Select(rank) => Response::Key(keys().nth(rank)),
            _ => Response::Unsupported,
        }
    }
}

fn log(thread: usize, step: Step, field: usize, access: Access) {
    let event = Event::Access {
        step,
        field,
        access,
    };
    trace::log(thread, event);
}
