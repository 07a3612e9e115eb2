//! The paper's trie and its variants, with any one erratum left in.

use std::sync::Arc;

use augtree_model::{Kind, Op, Response};

use super::memory::{Arena, Field, Version, copies, keys};
use super::story::tell;
use super::{Flaw, Variant, paper_rank};

const ROOT: usize = 1;

pub struct Trie {
    versions: Arena<Version>,
    /// The version field of Node `i`, whose children are `2i` and `2i + 1`, is at `i - 1`.
    fields: Vec<Field>,
    leaves: usize,
    kind: Kind,
    red_black: bool,
    flaw: Option<Flaw>,
}

impl Trie {
    /// `leaves` is a power of two.
    pub fn new(leaves: usize, kind: Kind, red_black: bool, flaw: Option<Flaw>) -> Self {
        let mut trie = Self {
            versions: Arena::new(),
            fields: Vec::new(),
            leaves,
            kind,
            red_black,
            flaw,
        };
        let dummy = red_black.then(|| trie.versions.leaf(0, 0));
        // Node `i`'s Version is the `i`th from the end.
        let mut made: Vec<Arc<Version>> = Vec::new();
        for x in (ROOT..2 * leaves).rev() {
            let of = |x: usize| Arc::clone(&made[2 * leaves - 1 - x]);
            made.push(match (&dummy, x.checked_sub(leaves)) {
                (Some(dummy), _) => Arc::clone(dummy),
                (None, None) => (trie.versions).internal(trie.split(x), [of(2 * x), of(2 * x + 1)]),
                (None, Some(key)) if trie.has(Flaw::MultisetFaa) => {
                    trie.versions.counter(key as i64)
                }
                (None, Some(key)) => trie.versions.leaf(key as i64, 0),
            });
        }
        let field = |(x, version): (usize, &Arc<Version>)| {
            let node = match x.checked_sub(leaves) {
                Some(key) => format!("Leaf[{key}]"),
                None if x == ROOT => "Root".to_owned(),
                None => format!("Tree[{x}]"),
            };
            Field::new(node + ".version", &**version)
        };
        trie.fields = (ROOT..).zip(made.iter().rev()).map(field).collect();
        trie
    }

    fn has(&self, flaw: Flaw) -> bool {
        self.flaw == Some(flaw)
    }

    /// The least key on the right of an internal Node.
    fn split(&self, x: usize) -> i64 {
        let right = 2 * x + 1;
        ((right << (self.leaves.ilog2() - right.ilog2())) - self.leaves) as i64
    }

    fn read(&self, x: usize) -> Arc<Version> {
        self.fields[x - 1].read(&self.versions)
    }

    /// Insert, Delete and Replace. `change` makes the leaf's new sum from its old one, or
    /// declines. A map's values are left out, since no case here reads one.
    fn update(&self, key: i64, change: impl Fn(i64) -> Option<i64>) -> bool {
        // In a set, the update that won the CAS did just what the loser meant to.
        let retry = self.kind != Kind::Set && !self.has(Flaw::ReplaceOrder);
        let leaf = self.leaves + key as usize;
        let result = loop {
            let old = self.read(leaf);
            let Some(sum) = change(old.sum()) else {
                break false;
            };
            let done = self.fields[leaf - 1].cas(&*old, &self.versions.leaf(key, sum));
            if done || !retry {
                break done;
            }
        };
        self.propagate(leaf / 2);
        result
    }

    /// A multiset's update. Returns whether it made a difference that it should have.
    fn add(&self, key: i64, amount: i64) -> bool {
        if !self.has(Flaw::MultisetFaa) {
            return self.update(key, |sum| Some(sum + amount).filter(|&sum| sum >= 0));
        }
        let leaf = self.leaves + key as usize;
        let old = self.read(leaf).fetch_add(amount);
        self.propagate(leaf / 2);
        old + amount >= 0
    }

    fn refresh(&self, x: usize) -> bool {
        let old = self.read(x);
        let (left, right) = (self.read(2 * x), self.read(2 * x + 1));
        let reuse = self.red_black && self.has(Flaw::RedBlackAba);
        let new = if reuse && left.sum() == 0 {
            right
        } else if reuse && right.sum() == 0 {
            left
        } else {
            // This stands for Join too: a new root, whose balance plays no part.
            self.versions.internal(self.split(x), [left, right])
        };
        self.fields[x - 1].cas(&*old, &new)
    }

    fn propagate(&self, mut x: usize) {
        while x >= ROOT {
            if !self.refresh(x) {
                self.refresh(x);
            }
            x /= 2;
        }
    }

    fn select(&self, mut j: i64) -> Result<Option<i64>, &'static str> {
        let (mut v, mut i) = (&*self.read(ROOT), ROOT);
        if v.sum() < j || (j == 0 && !self.has(Flaw::SelectZero)) {
            return Ok(None);
        }
        while let Some([left, right]) = &v.children {
            if left.sum() >= j {
                (v, i) = (left, 2 * i);
                tell(format_args!("goes left to {v}; j = {j}"));
                continue;
            }
            (v, i) = (right, 2 * i + 1);
            j -= match &v.children {
                _ if !self.has(Flaw::TrieSelect) => left.sum(),
                Some([left_of_right, _]) => left_of_right.sum(),
                None => return Err("goes right to a leaf, and reads v.left.sum with v.left nil"),
            };
            tell(format_args!("goes right to {v}, past {left}; j = {j}"));
        }
        Ok(Some((i - self.leaves) as i64))
    }
}

impl Variant for Trie {
    fn apply(&self, op: &Op) -> Result<Response, &'static str> {
        Ok(match (op, self.kind) {
            (&Op::Insert(key), Kind::Multiset) => {
                self.add(key, 1);
                Response::Unit
            }
            (&Op::Remove(key), Kind::Multiset) => Response::Bool(self.add(key, -1)),
            (&Op::Insert(key), _) => {
                Response::Bool(self.update(key, |sum| (sum == 0).then_some(1)))
            }
            (&Op::Remove(key), _) => {
                Response::Bool(self.update(key, |sum| (sum == 1).then_some(0)))
            }
            (&Op::Put(key, _), _) => {
                self.update(key, |_| Some(1));
                Response::Unit
            }
            (&Op::Contains(key), _) => Response::Bool(copies(&self.read(ROOT), key) > 0),
            (&Op::Select(index), _) => Response::Key(self.select(paper_rank(index))?),
            (Op::Len, _) => {
                let size = self.read(ROOT).sum().try_into();
                Response::Count(size.map_err(|_| "finds a negative size")?)
            }
            _ => Response::Unsupported,
        })
    }

    fn keys(&self) -> Vec<i64> {
        keys(&self.read(ROOT))
    }
}
