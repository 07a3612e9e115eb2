//! Which changes have arrived where, in any structure and for any kind of collection.
//!
//! It rests on the heap alone. A step that alters what the leaves hold makes a [`Write`] of
//! each key that differs, and an operation's writes are its [`Change`]. A leaf holds all the
//! writes of its keys so far, and a Refresh carries up what the children held.

use smallvec::SmallVec;

use crate::execution::trace::heap::{
    Config, Heap, NodeId, Refresh, Shape, Span, Structure, Swing, Timeline,
};
use crate::execution::trace::{Few, TracedKey, Value};

/// Some places in [`Flow::writes`].
#[derive(Clone, Debug, Default)]
pub struct Writes(SmallVec<[u64; 2]>);

impl Writes {
    fn word(&self, index: usize) -> u64 {
        self.0.get(index).copied().unwrap_or(0)
    }

    fn widen(&mut self, words: usize) {
        self.0.resize(self.0.len().max(words), 0);
    }

    fn insert(&mut self, write: usize) {
        self.widen(write / 64 + 1);
        self.0[write / 64] |= 1 << (write % 64);
    }

    pub fn add(&mut self, other: &Self) {
        self.widen(other.0.len());
        (self.0.iter_mut().zip(&other.0)).for_each(|(own, other)| *own |= other);
    }

    /// Those that are also in `other`.
    #[must_use]
    pub fn and(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| a & b).collect())
    }

    /// Those that are not in `other`.
    #[must_use]
    pub fn without(&self, other: &Self) -> Self {
        let words = self.0.iter().enumerate();
        Self(words.map(|(index, own)| own & !other.word(index)).collect())
    }

    /// In order of time.
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        (0..64 * self.0.len()).filter(|write| self.word(write / 64) >> (write % 64) & 1 == 1)
    }

    /// The earliest, if there is any.
    pub fn first(&self) -> Option<usize> {
        let index = self.0.iter().position(|&word| word != 0)?;
        Some(64 * index + self.0[index].trailing_zeros() as usize)
    }
}

impl FromIterator<usize> for Writes {
    fn from_iter<I: IntoIterator<Item = usize>>(writes: I) -> Self {
        let mut set = Self::default();
        writes.into_iter().for_each(|write| set.insert(write));
        set
    }
}

/// A step gives a key another value, or adds or removes it.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Write {
    pub step: usize,
    pub key: i64,
    /// Whose it is, whichever thread takes the step.
    pub operation: Option<usize>,
}

/// All that one operation writes.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Change {
    pub operation: usize,
    /// The step of its first write. Only a fault makes them at more than one.
    pub step: usize,
    pub writes: Writes,
    /// How many there are.
    pub len: usize,
}

/// The writes of an execution, and their way up the tree. Each list is in order of time.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Flow {
    pub writes: Vec<Write>,
    pub changes: Vec<Change>,
    /// For each Node, the writes that its Version holds.
    pub held: Vec<Timeline<Writes>>,
}

/// A step that brings writes to some Node.
enum Carrier<'h> {
    /// A trie's leaf is changed in place.
    Leaf(NodeId),
    Swing(&'h Swing),
    Refresh(&'h Refresh),
}

impl Flow {
    pub fn of(heap: &Heap<'_>) -> Self {
        let mut sources = Vec::with_capacity(heap.swings.len() + heap.refreshes.len());
        if let Some(Structure::Trie | Structure::WideTrie) = heap.structure {
            for (x, leaf) in heap.nodes.iter().enumerate().filter(|(_, x)| x.is_leaf()) {
                let changes = leaf.version.changes().chain(leaf.word.changes());
                sources
                    .extend(changes.filter_map(|at| Some((at.checked_sub(1)?, Carrier::Leaf(x)))));
            }
        }
        sources.extend(heap.swings.iter().map(|s| (s.step, Carrier::Swing(s))));
        let installs = heap.refreshes.iter().filter(|refresh| refresh.succeeded);
        sources.extend(installs.map(|refresh| (refresh.cas, Carrier::Refresh(refresh))));
        sources.sort_by_key(|&(step, _)| step);

        let mut flow = Self {
            writes: Vec::new(),
            changes: Vec::new(),
            held: vec![Timeline::default(); heap.nodes.len()],
        };
        for (step, source) in sources {
            match source {
                Carrier::Leaf(x) => {
                    flow.compare(heap, step, [&[x], &[x]], heap.trace.operation_at(step));
                    flow.hand_on(heap, step, &[x], x);
                }
                Carrier::Swing(swing) => {
                    flow.compare(heap, step, [&swing.left, &swing.entered], swing.operation);
                    flow.hand_on(heap, step, &swing.left, swing.new);
                    flow.gather_in_branches(heap, swing);
                }
                Carrier::Refresh(refresh) => flow.carry_up(heap, refresh),
            }
        }
        flow
    }

    /// The writes of the keys in a span.
    pub fn within(&self, span: Span) -> Writes {
        self.matching(|write| span.contains(TracedKey::Real(write.key)))
    }

    /// The writes that pass a test.
    pub fn matching(&self, test: impl Fn(&Write) -> bool) -> Writes {
        (0..self.writes.len())
            .filter(|&w| test(&self.writes[w]))
            .collect()
    }

    /// The writes of one step, in order of key.
    pub fn made_at(&self, step: usize) -> &[Write] {
        let before = |step| self.writes.partition_point(|write| write.step < step);
        &self.writes[before(step)..before(step + 1)]
    }

    /// The first configuration in which `x` holds all of a change.
    pub fn arrival(&self, x: NodeId, change: &Change) -> Option<Config> {
        let held = self.held.get(x)?;
        let mut later = held.changes().filter(|&at| at > change.step);
        later.find(|&at| change.writes.without(held.get(at)).first().is_none())
    }

    /// Notes a write of each key that the new leaves hold differently from the old.
    fn compare(
        &mut self,
        heap: &Heap<'_>,
        step: usize,
        [old, new]: [&[NodeId]; 2],
        operation: Option<usize>,
    ) {
        let entries = |leaves: &[NodeId], at| -> SmallVec<[(i64, &Value); 8]> {
            leaves.iter().flat_map(|&x| heap.entries(x, at)).collect()
        };
        let (before, after) = (entries(old, step), entries(new, step + 1));
        let gone = before.iter().filter(|entry| !after.contains(entry));
        let come = after.iter().filter(|entry| !before.contains(entry));
        let mut keys = Few::from_iter(gone.chain(come).map(|&(key, _)| key));
        keys.sort_unstable();
        keys.dedup();
        for key in keys {
            if let Some(operation) = operation {
                let known = self.changes.iter().rposition(|c| c.operation == operation);
                let place = known.unwrap_or(self.changes.len());
                self.changes.extend(known.is_none().then(|| Change {
                    operation,
                    step,
                    writes: Writes::default(),
                    len: 0,
                }));
                self.changes[place].writes.insert(self.writes.len());
                self.changes[place].len += 1;
            }
            self.writes.push(Write {
                step,
                key,
                operation,
            });
        }
    }

    /// The writes of the old leaves' keys, this step's among them, arrive all along their
    /// search paths from `top` down. A Node that has yet to get a Version holds nothing.
    fn hand_on(&mut self, heap: &Heap<'_>, step: usize, old: &[NodeId], top: NodeId) {
        let span = |x: NodeId, at| Some(heap.nodes.get(x)?.place.get(at).as_ref()?.span);
        let mut moving = self.matching(|write| write.step == step);
        for &leaf in old.iter().filter(|&&x| heap.nodes[x].is_leaf()) {
            moving.add(self.held[leaf].get(step));
        }
        // A faulty algorithm could make a cycle.
        let (mut waiting, mut fuel) = (Few::from_elem(top, 1), heap.nodes.len());
        while let Some(x) = waiting.pop().filter(|_| fuel > 0) {
            let Some(mut held) = span(x, step + 1).map(|span| self.within(span).and(&moving))
            else {
                continue;
            };
            if held.first().is_some() {
                let node = &heap.nodes[x];
                fuel -= 1;
                waiting.extend(node.children.iter().map(|child| child.at(step + 1)));
                if node.is_leaf() || heap.structure == Some(Structure::Bst) {
                    held.add(self.held[x].get(step));
                    self.held[x].set(step + 1, held);
                }
            }
        }
    }

    /// A new branch is its own Version, and holds what its children do.
    fn gather_in_branches(&mut self, heap: &Heap<'_>, swing: &Swing) {
        let at = swing.step + 1;
        for &x in swing.entered.iter().rev() {
            if let Shape::Branch(_) = heap.nodes[x].shape {
                let mut held = Writes::default();
                let children = heap.nodes[x].children.iter();
                (children.filter_map(|child| self.held.get(child.at(at))))
                    .for_each(|child| held.add(child.get(at)));
                self.held[x].set(at, held);
            }
        }
    }

    /// The balanced tree's Versions each stand for fixed writes, so there a new one is taken at
    /// its word. Elsewhere the same Version, or null, stands for more as time passes.
    fn carry_up(&mut self, heap: &Heap<'_>, refresh: &Refresh) {
        let (x, at) = (refresh.node, refresh.cas + 1);
        let mut held = Writes::default();
        // A BST's delete arrives in its sibling's subtree at once, whatever Refresh is under way.
        if heap.structure == Some(Structure::Bst) {
            held.add(self.held[x].get(at));
        }
        for &(child, read) in &refresh.reads {
            held.add(self.held[child].get(read));
        }
        if heap.structure == Some(Structure::Tree)
            && let Some(version) = heap.versions.get(heap.nodes[x].version.at(at))
        {
            for &child in &version.children {
                let home = heap.versions.get(child).map(|child| child.home);
                let Some((home, node)) = home.and_then(|y| Some((y, heap.nodes.get(y)?))) else {
                    continue;
                };
                let installed = node.version.values().find(|&(_, v)| v == child);
                let since = installed
                    .filter(|_| !node.is_cell())
                    .map_or(at, |(at, _)| at);
                held.add(self.held[home].get(since));
            }
        }
        self.held[x].set(at, held);
    }
}
