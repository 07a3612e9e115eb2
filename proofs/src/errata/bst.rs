//! The paper's BST, with any one erratum left in.
//!
//! It has no Delete, which neither of its errata needs. So no Node is ever marked, and an
//! attempt of Insert is one CAS on a child pointer.

use std::fmt;
use std::sync::Arc;

use augtree_model::{Op, Response};

use super::memory::{Arena, Field, Object, Version, keys};
use super::story::tell;
use super::{Flaw, Variant, paper_rank};

const INFINITY_1: i64 = i64::MAX - 1;
const INFINITY_2: i64 = i64::MAX;

struct Node {
    address: usize,
    name: String,
    key: i64,
    version: Field,
    children: Option<[Field; 2]>,
}

impl Object for Node {
    fn address(&self) -> usize {
        self.address
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

struct Heap {
    nodes: Arena<Node>,
    versions: Arena<Version>,
}

impl Heap {
    fn node(&self, version: &Version, children: Option<[&Node; 2]>) -> Arc<Node> {
        self.nodes.alloc(|address| {
            let key = match version.key {
                INFINITY_1 => "∞1".to_owned(),
                INFINITY_2 => "∞2".to_owned(),
                key => key.to_string(),
            };
            let name = match children {
                Some(_) if version.key == INFINITY_2 => "Root".to_owned(),
                Some(_) => format!("n{address}"),
                None => format!("n{address}[leaf {key}]"),
            };
            let field = |side: &str, child: &Node| Field::new(format!("{name}.{side}"), child);
            Node {
                address,
                key: version.key,
                version: Field::new(format!("{name}.version"), version),
                children: children.map(|[l, r]| [field("left", l), field("right", r)]),
                name,
            }
        })
    }

    /// A new internal Node over two new leaves.
    fn triangle(&self, a: i64, b: i64) -> Arc<Node> {
        let leaf = |key| self.versions.leaf(key, i64::from(key < INFINITY_1));
        let versions = [leaf(a.min(b)), leaf(a.max(b))];
        let [left, right] = versions.each_ref().map(|version| self.node(version, None));
        let version = self.versions.internal(a.max(b), versions);
        self.node(&version, Some([&left, &right]))
    }
}

pub struct Bst {
    heap: Heap,
    root: Arc<Node>,
    flaw: Option<Flaw>,
}

impl Node {
    fn child(&self, side: usize) -> &Field {
        &self.children.as_ref().expect("the Node is internal")[side]
    }
}

impl Bst {
    pub fn new(flaw: Option<Flaw>) -> Self {
        let heap = Heap {
            nodes: Arena::new(),
            versions: Arena::new(),
        };
        let root = heap.triangle(INFINITY_1, INFINITY_2);
        Self { heap, root, flaw }
    }

    fn insert(&self, key: i64) -> Result<bool, &'static str> {
        let mut stack = vec![Arc::clone(&self.root)];
        let result = loop {
            let p = stack.last();
            let p = Arc::clone(p.ok_or("must search from the top of its stack, which is empty")?);
            let pointer = p.child(usize::from(key >= p.key));
            let child = pointer.read(&self.heap.nodes);
            if child.children.is_some() {
                stack.push(child);
            } else if child.key == key {
                break false;
            } else if pointer.cas(&*child, &self.heap.triangle(key, child.key)) {
                break true;
            } else if self.flaw == Some(Flaw::BstBacktrack) {
                stack.pop();
                tell(format_args!(
                    "pops {p}, which is not marked, and stops popping"
                ));
            }
        };
        for x in stack.iter().rev() {
            if !self.refresh(x) {
                self.refresh(x);
            }
        }
        Ok(result)
    }

    fn refresh(&self, x: &Node) -> bool {
        let Heap { nodes, versions } = &self.heap;
        let old = x.version.read(versions);
        let children = [0, 1].map(|side| {
            loop {
                let child = x.child(side).read(nodes);
                let version = child.version.read(versions);
                if Arc::ptr_eq(&child, &x.child(side).read(nodes)) {
                    break version;
                }
            }
        });
        x.version.cas(&*old, &versions.internal(x.key, children))
    }

    fn snapshot(&self) -> Arc<Version> {
        self.root.version.read(&self.heap.versions)
    }

    fn select(&self, mut j: i64) -> Option<i64> {
        let mut v = &*self.snapshot();
        if j > v.sum() || (j == 0 && self.flaw != Some(Flaw::SelectZero)) {
            return None;
        }
        while let Some([left, right]) = &v.children {
            let side = if j <= left.sum() {
                v = left;
                "left"
            } else {
                (v, j) = (right, j - left.sum());
                "right"
            };
            tell(format_args!("goes {side} to {v}; j = {j}"));
        }
        Some(v.key)
    }
}

impl Variant for Bst {
    fn apply(&self, op: &Op) -> Result<Response, &'static str> {
        Ok(match *op {
            Op::Insert(key) => Response::Bool(self.insert(key)?),
            Op::Select(index) => Response::Key(self.select(paper_rank(index))),
            _ => Response::Unsupported,
        })
    }

    fn keys(&self) -> Vec<i64> {
        keys(&self.snapshot())
    }
}
