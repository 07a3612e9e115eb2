//! The peers that the costs are compared with: trees whose update copies its path and retries
//! one CAS on the root. That is lock-free, and the usual alternative to the paper's technique.

use std::sync::Mutex;

use augtree_model::Op;
use augtree_proofs::execution::trace::{Event, Record};

use crate::Target;
use crate::control::{Word, charge, control, detour};

/// The root and the immutable nodes of a persistent tree.
struct Store<N> {
    root: Word,
    /// A pointer is an index, and 0 is the empty tree of any height. shuttle does not see
    /// this lock, and no atomic access is made under it.
    nodes: Mutex<Vec<N>>,
}

impl<N: Clone + Default> Store<N> {
    fn new() -> Self {
        Self {
            root: Word::default(),
            nodes: Mutex::new(vec![N::default()]),
        }
    }

    fn visit(&self, pointer: u64) -> N {
        let object = pointer as usize;
        charge(Event::Visit { object });
        self.nodes.lock().expect("no holder panics")[object].clone()
    }

    fn alloc(&self, node: N) -> u64 {
        let mut nodes = self.nodes.lock().expect("no holder panics");
        let (object, record) = (nodes.len(), Record::Opaque);
        charge(Event::Allocated { object, record });
        nodes.push(node);
        object as u64
    }

    /// `copy` takes a root, a key and whether that is to be present. It gives the new root, or
    /// `None` if there is nothing to change.
    fn update(&self, op: &Op, copy: impl Fn(u64, i64, bool) -> Option<u64>) {
        let (Op::Insert(key) | Op::Remove(key)) = *op else {
            return;
        };
        loop {
            let old = self.root.load();
            let new = copy(old, key, matches!(op, Op::Insert(_)));
            if new.is_none_or(|new| self.root.cas(old, new)) {
                return;
            }
        }
    }
}

#[derive(Clone, Default)]
struct Binary {
    children: [u64; 2],
    sum: usize,
}

impl Store<Binary> {
    /// The copy of a subtree with the key's bit as wanted, or `None` if it is so already.
    fn copy(&self, pointer: u64, height: u32, key: i64, wanted: bool) -> Option<u64> {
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
}

/// A path-copying binary trie of this height, with counts, `insert` and `remove`.
pub fn path_copy(height: u32) -> Target {
    let trie = control("path copy", |scenario| {
        let state = (Store::<Binary>::new(), scenario.universe().ilog2());
        detour(state, |(store, height), op| {
            store.update(op, |root, key, wanted| {
                store.copy(root, *height, key, wanted)
            });
        })
    });
    trie.with_levels(height)
}

/// A node of a B+-tree. Each entry is a key and, above the leaves, the child whose keys start
/// there. Counts would be kept in the entries too, at no further step.
type Wide = Vec<(i64, Option<u64>)>;

impl Store<Wide> {
    /// The entries that stand for a subtree after the change: none if it is empty, and two if it
    /// has split. `widths` are the most entries of a leaf, and of another node.
    fn copy(&self, pointer: u64, widths: [usize; 2], key: i64, wanted: bool) -> Option<Wide> {
        let mut node = self.visit(pointer);
        let after = node.partition_point(|&(least, _)| least <= key);
        let at = after.saturating_sub(1);
        let child = node.get(at).and_then(|&(_, child)| child);
        match (child, after > 0 && node[at].0 == key) {
            (Some(child), _) => _ = node.splice(at..=at, self.copy(child, widths, key, wanted)?),
            (None, present) if present == wanted => return None,
            (None, true) => _ = node.remove(at),
            (None, false) => node.insert(after, (key, None)),
        }
        let parts = node.len().div_ceil(widths[usize::from(child.is_some())]);
        let halves = node.chunks(node.len().div_ceil(parts.max(1)).max(1));
        Some((halves.map(|half| (half[0].0, Some(self.alloc(half.to_vec()))))).collect())
    }
}

/// A path-copying B+-tree with the widths of a `TreeSet<_, LEAF, FAN_OUT>`. A full node splits,
/// and an empty one goes.
pub fn wide_path_copy<const LEAF: usize, const FAN_OUT: usize>() -> Target {
    control("wide path copy", |_| {
        detour(Store::<Wide>::new(), |store, op| {
            store.update(op, |root, key, wanted| {
                let top = store.copy(root, [LEAF, FAN_OUT], key, wanted)?;
                Some(match top[..] {
                    [] => 0,
                    [(_, Some(only))] => only,
                    _ => store.alloc(top),
                })
            });
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::alone;

    /// An update that changes nothing writes nothing, which shows what the set holds.
    #[test]
    fn the_path_copies_are_sets() {
        let keys = || (0..200).map(|i| i * 37 % 64);
        let op = |(i, key)| {
            if i % 3 == 0 {
                Op::Remove(key)
            } else {
                Op::Insert(key)
            }
        };
        let ops = Vec::from_iter(keys().enumerate().map(op));
        for set in [path_copy(6), wide_path_copy::<2, 4>()] {
            let mut model = augtree_model::Collection::new(augtree_model::Kind::Set);
            for (op, cost) in ops.iter().zip(alone(set, &[], &ops)) {
                let changes = model.apply(op) == augtree_model::Response::Bool(true);
                assert_eq!(cost.writes == 1, changes, "{set}: {op}");
            }
        }
    }
}
