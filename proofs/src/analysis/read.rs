//! The first pass: from a trace's addresses and accesses to Nodes, Versions and Refreshes.

use augtree_model::{Kind, Op, Response};
use rustc_hash::FxHashMap;

use super::{
    Algorithm, Analysis, Config, DoubleRefresh, Field, Node, NodeId, Place, Refresh, Span, Swing,
    Timeline, Update, UpdateId, Version, VersionId, Visit,
};
use crate::trace::{Access, Event, Key, Record, Step, Trace, Value};

/// The low bits of a flag word. All are set in a mark.
const TAG: u64 = 0b11;

/// What a thread is in the middle of.
#[derive(Clone, Copy, Default)]
struct Thread {
    update: Option<UpdateId>,
    /// A query that has yet to read the root.
    query: Option<usize>,
    /// The first access of the double Refresh, and its failures so far.
    started: Option<usize>,
    failures: usize,
    read_old: usize,
    /// The child pointer that Refresh read last.
    side: usize,
    reads: [Option<(NodeId, usize)>; 2],
    /// The child that its newest Info means to replace.
    planned: usize,
}

struct Reader<'t> {
    analysis: Analysis<'t>,
    /// In a trie, the Version that null stands for in each Node.
    initial: Vec<VersionId>,
    /// Each flag that was set: the Node, the child to be replaced, and the update.
    flags: Vec<(NodeId, NodeId, Option<UpdateId>)>,
}

pub(super) fn read(trace: &Trace) -> Option<Analysis<'_>> {
    let mut reader = Reader::new(trace, algorithm(trace)?);
    let mut threads: Vec<(usize, Thread)> = Vec::with_capacity(8);
    for (step, entry) in trace.entries.iter().enumerate() {
        if let Event::Visit { .. } | Event::Retired { .. } = entry.event {
            continue;
        }
        let known = threads.iter().position(|&(label, _)| label == entry.thread);
        let index = known.unwrap_or_else(|| {
            threads.push((entry.thread, Thread::default()));
            threads.len() - 1
        });
        reader.event(step, &mut threads[index].1, &entry.event)?;
    }
    Some(reader.analysis)
}

/// `None` for another structure, a map or a multiset.
fn algorithm(trace: &Trace) -> Option<Algorithm> {
    let of_set = trace.operations.iter().all(|operation| {
        use Response::{Entries, Unit, Value};
        let of_other = matches!(operation.responded, Some((_, Unit | Value(_) | Entries(_))));
        Kind::Set.supports(&operation.op) && !of_other
    });
    let mut events = trace.entries.iter().map(|entry| &entry.event);
    let algorithm = events.find_map(|event| match event {
        Event::NewTrie { .. } => Some(Algorithm::Trie),
        Event::NewTree { .. } => Some(Algorithm::Bst),
        _ => None,
    });
    algorithm.filter(|_| of_set)
}

fn node(key: Key, version: VersionId, children: Option<[NodeId; 2]>) -> Node {
    Node {
        key,
        keys: 0..0,
        version: Timeline::new(version),
        children: children.map(|children| children.map(Timeline::new)),
        place: Timeline::new(None),
        marked: None,
        arrivals: Vec::new(),
    }
}

fn map<V>(capacity: usize) -> FxHashMap<usize, V> {
    FxHashMap::with_capacity_and_hasher(capacity, Default::default())
}

impl<'t> Reader<'t> {
    fn new(trace: &'t Trace, algorithm: Algorithm) -> Self {
        let operations = trace.operations.len();
        let analysis = Analysis {
            trace,
            algorithm,
            created: 0,
            root: 0,
            nodes: Vec::with_capacity(3 + 3 * operations),
            versions: Vec::with_capacity(8 * operations),
            made: Vec::with_capacity(8 * operations),
            updates: Vec::with_capacity(operations),
            queries: Vec::new(),
            refreshes: Vec::with_capacity(4 * operations),
            double_refreshes: Vec::with_capacity(4 * operations),
            swings: Vec::new(),
            fields: map(8 + 8 * operations),
            node_ids: map(3 + 3 * operations),
            version_ids: map(8 * operations),
        };
        Self {
            analysis,
            initial: Vec::new(),
            flags: Vec::new(),
        }
    }

    fn node(&self, address: u64) -> NodeId {
        let id = self.analysis.node_id(address as usize);
        id.expect("the trace allocates each Node before it uses it")
    }

    fn version(&self, address: u64) -> VersionId {
        let id = self.analysis.version_id(address as usize);
        id.expect("the trace allocates each Version before it uses it")
    }

    /// Returns `None` on finding that the collection is not one of the paper's sets.
    fn event(&mut self, step: usize, thread: &mut Thread, event: &'t Event) -> Option<()> {
        match *event {
            Event::Invoke(operation) => self.invoke(operation, thread),
            Event::Respond(operation) => {
                if let Some(query) = thread.query {
                    let invoked = self.analysis.trace.operations[operation].invoked;
                    self.analysis.queries.push((query, invoked));
                }
                *thread = Thread::default();
            }
            Event::Access { step, .. } if step.is_bookkeeping() => {}
            Event::Access {
                step: line,
                field,
                access,
            } => {
                if let Some(field) = self.analysis.field(field) {
                    self.access(step, thread, line, field, access);
                }
            }
            Event::Allocated { object, ref record } => {
                self.allocate(step, object, record, thread)?
            }
            Event::NewTrie {
                base,
                stride,
                leaves,
                ref initial,
            } => {
                self.new_trie(base, stride, leaves, initial);
                self.analysis.created = step + 1;
                self.survey(step + 1);
            }
            Event::NewTree { root } => {
                self.analysis.root = self.analysis.node_id(root)?;
                self.analysis.created = step + 1;
                self.survey(step + 1);
            }
            Event::Stack(ref stack) => {
                let stack: Option<_> = stack.iter().map(|&x| self.analysis.node_id(x)).collect();
                if let Some(update) = thread.update {
                    self.analysis.updates[update].stack = stack?;
                }
            }
            Event::Propagate => {
                if let Some(update) = thread.update {
                    self.analysis.updates[update].propagates = Some(step);
                }
            }
            Event::Refreshed { field } => {
                if let Some(Field::Version(node)) = self.analysis.field(field) {
                    self.analysis.double_refreshes.push(DoubleRefresh {
                        update: thread.update,
                        node,
                        start: thread.started.take().unwrap_or(step),
                        end: step,
                        failures: std::mem::take(&mut thread.failures),
                    });
                }
            }
            _ => {}
        }
        Some(())
    }

    fn invoke(&mut self, operation: usize, thread: &mut Thread) {
        let analysis = &mut self.analysis;
        let call = &analysis.trace.operations[operation];
        // A trie turns away the removal of a key outside its universe, without a step.
        let turned_away = analysis.algorithm == Algorithm::Trie
            && matches!(call.op, Op::Remove(_))
            && call.responded.as_ref().is_some_and(|&(responded, _)| {
                let mut during = analysis.trace.entries[call.invoked..responded].iter();
                !during.any(|e| e.thread == call.thread && matches!(e.event, Event::Access { .. }))
            });
        *thread = Thread::default();
        match call.op {
            Op::Insert(key) | Op::Remove(key) if !turned_away => {
                thread.update = Some(analysis.updates.len());
                analysis.updates.push(Update {
                    operation,
                    key,
                    inserts: matches!(call.op, Op::Insert(_)),
                    ..Update::default()
                });
            }
            _ => thread.query = Some(operation),
        }
    }

    fn allocate(
        &mut self,
        step: usize,
        object: usize,
        record: &'t Record,
        thread: &mut Thread,
    ) -> Option<()> {
        let version = match record {
            Record::Version(version) => {
                if version.entries.iter().any(|entry| entry.1 != Value::Unit) {
                    return None;
                }
                let sum = version.sum;
                match (&version.red_black, &version.children[..]) {
                    (Some(nodes), _) => Version::RedBlack(nodes),
                    (None, &[left, right]) => {
                        let children = [left, right].map(|child| self.version(child as u64));
                        Version::Internal {
                            key: version.key?,
                            sum,
                            children,
                        }
                    }
                    _ => Version::Leaf {
                        key: version.key?,
                        sum,
                    },
                }
            }
            Record::Node(record) => {
                let children = <[_; 2]>::try_from(&record.children[..]).ok();
                let ids = children.map(|children| children.map(|child| self.node(child.value)));
                let new = node(record.keys[0], self.version(record.version.value), ids);
                let analysis = &mut self.analysis;
                let id = analysis.nodes.len();
                analysis.nodes.push(new);
                analysis.node_ids.insert(object, id);
                analysis
                    .fields
                    .insert(record.version.field, Field::Version(id));
                for (side, child) in children.iter().flatten().enumerate() {
                    analysis.fields.insert(child.field, Field::Child(id, side));
                }
                analysis.fields.insert(record.flag.field, Field::Flag(id));
                return Some(());
            }
            Record::Info(info) => {
                thread.planned = info.old;
                return Some(());
            }
            Record::Opaque => return Some(()),
        };
        let id = self.analysis.versions.len();
        self.analysis.version_ids.insert(object, id);
        self.analysis.versions.push(version);
        self.analysis.made.push(step + 1);
        Some(())
    }

    /// Node `i` of the array gets the id `i - 1`.
    fn new_trie(&mut self, base: usize, stride: usize, leaves: usize, initial: &[usize]) {
        for index in 1..2 * leaves {
            let depth = index.ilog2();
            let width = leaves >> depth;
            let first = index * width - leaves;
            let version = self.version(initial[depth as usize] as u64);
            let children = (index < leaves).then(|| [2 * index - 1, 2 * index]);
            self.initial.push(version);
            self.analysis.nodes.push(Node {
                keys: first as i64..(first + width) as i64,
                ..node(Key::Real((first + width / 2) as i64), version, children)
            });
            let field = Field::Version(index - 1);
            self.analysis.fields.insert(base + index * stride, field);
        }
    }

    fn access(
        &mut self,
        step: usize,
        thread: &mut Thread,
        line: Step,
        field: Field,
        access: Access,
    ) {
        let (value, written) = match access {
            Access::Load { value } => (value, None),
            Access::Cas {
                expected,
                new,
                found,
            } => (found, (found == expected).then_some(new)),
            Access::Write { old, new } => (old, Some(new)),
        };
        if let Some(new) = written {
            self.write(step, thread, field, value, new);
        }
        self.refresh_step(step, thread, line, field, written.is_some());
        if line == Step::ReadRoot
            && let Some(query) = thread.query.take()
        {
            self.analysis.queries.push((query, step));
        }
        let Some(update) = thread.update else { return };
        match (line, field) {
            (Step::ReadLeaf, Field::Version(leaf)) => {
                self.analysis.updates[update].read_leaf = Some((leaf, step));
            }
            (Step::WriteLeaf, _) => {
                self.analysis.updates[update].cas_leaf = Some((step, written.is_some()));
            }
            (Step::Search, Field::Child(parent, _)) => {
                let child = self.node(value);
                self.analysis.updates[update].visits.push(Visit {
                    step,
                    parent,
                    child,
                });
            }
            (Step::Backtrack, _) if value & TAG == TAG => {
                self.analysis.updates[update].marked_popped += 1;
            }
            _ => {}
        }
    }

    /// Changes the shared state, whichever line of the algorithm asks for it.
    fn write(&mut self, step: usize, thread: &Thread, field: Field, old: u64, new: u64) {
        match field {
            Field::Version(x) => {
                let version = match new {
                    0 => self.initial[x],
                    new => self.version(new),
                };
                self.analysis.nodes[x].version.set(step + 1, version);
            }
            Field::Child(parent, side) => {
                let (old, new) = (self.node(old), self.node(new));
                if let Some(children) = &mut self.analysis.nodes[parent].children {
                    children[side].set(step + 1, new);
                }
                let flag = self.flags.iter().rfind(|f| (f.0, f.1) == (parent, old));
                self.analysis.swings.push(Swing {
                    step,
                    parent,
                    old,
                    new,
                    update: flag.and_then(|&(_, _, update)| update),
                });
                self.survey(step + 1);
            }
            Field::Flag(x) => match new & TAG {
                0 => {}
                TAG => _ = self.analysis.nodes[x].marked.get_or_insert(step + 1),
                _ => {
                    let child = self.node(thread.planned as u64);
                    self.flags.push((x, child, thread.update));
                }
            },
        }
    }

    fn refresh_step(
        &mut self,
        step: usize,
        thread: &mut Thread,
        line: Step,
        field: Field,
        won: bool,
    ) {
        match (line, field) {
            (Step::ReadOld, _) => thread.read_old = step,
            (Step::ReadChild, Field::Child(_, side)) => thread.side = side,
            (Step::ReadChildVersion, Field::Version(child)) => {
                let side = match self.analysis.algorithm {
                    Algorithm::Trie => (child + 1) % 2,
                    Algorithm::Bst => thread.side,
                };
                thread.reads[side] = Some((child, step));
            }
            (Step::CasVersion, Field::Version(node)) => {
                thread.failures += usize::from(!won);
                self.analysis.refreshes.push(Refresh {
                    node,
                    read_old: thread.read_old,
                    reads: std::mem::take(&mut thread.reads),
                    cas: step,
                    succeeded: won,
                });
            }
            _ => return,
        }
        thread.started.get_or_insert(step);
    }

    /// Finds every Node's place by walking the Node tree, which has just changed.
    fn survey(&mut self, at: Config) {
        let nodes = &mut self.analysis.nodes;
        let mut places: Vec<Option<Place>> = vec![None; nodes.len()];
        let mut waiting = Vec::with_capacity(8);
        waiting.push((self.analysis.root, None, Span::default()));
        while let Some((x, parent, span)) = waiting.pop() {
            let key = nodes[x].key;
            if let Some(place) = &mut places[x] {
                // Two paths lead here, so this is no tree. No key's span allows for that.
                place.span = span.split(key)[0].split(key)[1];
                continue;
            }
            places[x] = Some(Place { parent, span });
            for (side, child) in nodes[x].children.iter().flatten().enumerate() {
                waiting.push((child.at(at), Some((x, side)), span.split(key)[side]));
            }
        }
        for (node, place) in nodes.iter_mut().zip(places) {
            if node.place.at(at) != place {
                node.place.set(at, place);
            }
        }
    }
}
