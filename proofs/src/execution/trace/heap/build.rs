//! The one pass from a trace's addresses and accesses to a [`Heap`].

use std::mem;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{
    Config, DoubleRefresh, Heap, Info, InfoId, NULL, Node, NodeId, NodePlace, Object, Refresh,
    Role, Shape, Span, Structure, Swing, Timeline, Version, VersionId,
};
use crate::execution::trace::{self, Access, Entry, Event, Few, Record, Row, RowOf, Step, Trace};

/// What a thread is in the middle of.
#[derive(Default)]
struct Thread {
    operation: Option<usize>,
    /// The first access of the double Refresh, and how its CASes have ended so far.
    started: Option<usize>,
    failures: usize,
    succeeded: bool,
    read_old: usize,
    /// The child pointer that Refresh read last.
    side: usize,
    /// Each child whose Version it has read, with the step, after the child's index.
    reads: Few<(usize, NodeId, usize)>,
}

struct Builder<'t> {
    heap: Heap<'t>,
    /// The Nodes in a tree whose pointers swing, in preorder.
    live: Vec<NodeId>,
    /// For each Node, the last configuration in which a survey found it.
    surveyed: Vec<Config>,
    /// How many plain objects there are.
    plain: usize,
    /// The Infos that have flagged their Node.
    flags: Vec<InfoId>,
    /// A wide trie's Nodes, by their keys.
    by_keys: FxHashMap<Range<i64>, NodeId>,
}

pub(super) fn build(trace: &Trace) -> Heap<'_> {
    let mut builder = Builder::new(trace);
    let mut threads: Vec<Thread> = Vec::new();
    for (step, entry) in trace.entries.iter().enumerate() {
        if threads.len() <= entry.thread {
            threads.resize_with(entry.thread + 1, Thread::default);
        }
        builder.event(step, &mut threads[entry.thread], &entry.event);
    }
    builder.heap
}

fn structure(trace: &Trace) -> Option<Structure> {
    trace.entries.iter().find_map(|entry| match &entry.event {
        Event::NewTrie { .. } => Some(Structure::Trie),
        Event::NewRow(_) => Some(Structure::WideTrie),
        Event::Allocated {
            record: Record::Node(node),
            ..
        } => Some(node.height.map_or(Structure::Bst, |_| Structure::Tree)),
        _ => None,
    })
}

impl<'t> Builder<'t> {
    fn new(trace: &'t Trace) -> Self {
        let (steps, operations) = (trace.entries.len(), trace.operations.len());
        let maker = trace.entries.first().map(|entry| entry.thread);
        let first = trace.operations.iter().find(|op| Some(op.thread) != maker);
        // Nodes are large, and to move them as their list grows takes longer than this count.
        let is_new = |entry: &&Entry| matches!(entry.event, Event::Allocated { .. });
        let objects = trace.entries.iter().filter(is_new).count();
        let heap = Heap {
            trace,
            structure: structure(trace),
            created: 0,
            start: first.map_or(steps, |first| first.invoked),
            root: NULL,
            nodes: Vec::with_capacity(objects + 8),
            versions: Vec::with_capacity(objects),
            infos: Vec::new(),
            swings: Vec::new(),
            refreshes: Vec::with_capacity(4 * operations),
            double_refreshes: Vec::with_capacity(4 * operations),
            root_reads: Vec::with_capacity(operations),
            calls: Vec::with_capacity(operations),
            fields: FxHashMap::with_capacity_and_hasher(objects, Default::default()),
            objects: FxHashMap::with_capacity_and_hasher(objects, Default::default()),
        };
        Self {
            heap,
            live: Vec::new(),
            surveyed: Vec::new(),
            plain: 0,
            flags: Vec::new(),
            by_keys: FxHashMap::default(),
        }
    }

    fn event(&mut self, step: usize, thread: &mut Thread, event: &'t Event) {
        match *event {
            Event::Invoke(operation) => {
                *thread = Thread::default();
                thread.operation = Some(operation);
                self.heap.calls.push(step);
            }
            Event::Respond(_) => thread.operation = None,
            Event::Access {
                step: line,
                field,
                access,
            } => {
                if let Some((x, role)) = self.heap.field(field) {
                    if let Some(new) = access.written() {
                        self.write(step, x, role, new);
                    }
                    self.follow(step, thread, line, (x, role), access);
                }
            }
            Event::Allocated { object, ref record } => {
                let made = match record {
                    Record::Version(version) => self.new_version(step + 1, version),
                    Record::Node(node) => self.new_node(step + 1, node),
                    Record::Info(info) => self.new_info(thread.operation, info),
                    Record::Opaque => {
                        self.plain += 1;
                        Object::Plain(self.plain)
                    }
                };
                self.heap.objects.insert(object, made);
            }
            Event::NewTrie {
                base,
                stride,
                leaves,
                ref initial,
            } => self.new_trie(step + 1, (base, stride), leaves, initial),
            Event::NewRow(row) => self.new_row(step + 1, row),
            Event::NewTree { root } => self.plant(step + 1, self.heap.node_at(root as u64)),
            Event::Refreshed { field } => {
                if let Some((node, _)) = self.heap.field(field) {
                    self.heap.double_refreshes.push(DoubleRefresh {
                        operation: thread.operation,
                        node,
                        start: thread.started.take().unwrap_or(step),
                        end: step,
                        failures: mem::take(&mut thread.failures),
                        succeeded: mem::take(&mut thread.succeeded),
                    });
                }
            }
            _ => {}
        }
    }

    fn add(&mut self, made: Config, shape: Shape<'t>, version: VersionId) -> NodeId {
        let x = self.heap.nodes.len();
        self.house(version, x);
        self.heap.nodes.push(Node {
            shape,
            made,
            version: Timeline::new(version),
            children: Few::new(),
            word: Timeline::new(0),
            place: Timeline::new(None),
        });
        x
    }

    fn house(&mut self, version: VersionId, x: NodeId) {
        if let Some(version) = self.heap.versions.get_mut(version)
            && version.home == NULL
        {
            version.home = x;
        }
    }

    fn new_version(&mut self, made: Config, record: &'t trace::Version) -> Object {
        let heap = &mut self.heap;
        let id = heap.versions.len();
        let children = record.children.iter();
        heap.versions.push(Version {
            record,
            made,
            children: children
                .map(|&child| heap.version_at(child as u64))
                .collect(),
            covers: record.node.map_or(NULL, |node| heap.node_at(node as u64)),
            home: NULL,
        });
        if heap.structure != Some(Structure::Tree) || record.node.is_some() {
            return Object::Version(id);
        }
        let shape = record
            .height
            .map_or(Shape::Page(record), |_| Shape::Branch(record));
        let x = self.add(made, shape, id);
        let heap = &mut self.heap;
        heap.versions[id].covers = x;
        let child = |&child: &usize| Timeline::new(heap.node_at(child as u64));
        heap.nodes[x].children = record.children.iter().map(child).collect();
        self.claim_keys(x);
        Object::Node(x)
    }

    /// Routing keys tell nothing of themselves, so they are known by their first holder.
    fn claim_keys(&mut self, x: NodeId) {
        let address = self.heap.nodes[x].keys_at();
        if let Some(object @ Object::Plain(_)) =
            address.and_then(|it| self.heap.objects.get_mut(&it))
        {
            *object = Object::Keys(x);
        }
    }

    fn new_node(&mut self, made: Config, record: &'t trace::Node) -> Object {
        let version = self.heap.version_at(record.version.value);
        let x = self.add(made, Shape::Keyed(record), version);
        let heap = &mut self.heap;
        heap.nodes[x].word = Timeline::new(record.flag.value);
        heap.fields.insert(record.version.field, (x, Role::Version));
        heap.fields.insert(record.flag.field, (x, Role::Flag));
        for (index, child) in record.children.iter().enumerate() {
            heap.fields.insert(child.field, (x, Role::Child(index)));
            let child = Timeline::new(heap.node_at(child.value));
            heap.nodes[x].children.push(child);
        }
        self.claim_keys(x);
        if record.height == Some(0) {
            self.plant(made, x);
        }
        Object::Node(x)
    }

    fn new_info(&mut self, operation: Option<usize>, record: &trace::Info) -> Object {
        let node = |address: usize| self.heap.node_at(address as u64);
        let info = Info {
            operation,
            node: node(record.node),
            marked: record.marked.iter().map(|&x| node(x)).collect(),
            old: node(record.old),
            new: record.new.map_or(NULL, node),
        };
        self.heap.infos.push(info);
        Object::Info(self.heap.infos.len() - 1)
    }

    /// Node `i` of the array gets the id `i - 1`.
    fn new_trie(&mut self, at: Config, array: (usize, usize), leaves: usize, initial: &[usize]) {
        let (base, stride) = array;
        for index in 1..2 * leaves {
            let depth = index.ilog2();
            let width = leaves >> depth;
            let first = index * width - leaves;
            let version = self.heap.version_at(initial[depth as usize] as u64);
            let x = self.add(
                at,
                Shape::Trie(first as i64..(first + width) as i64),
                version,
            );
            if index < leaves {
                let children = [2 * index - 1, 2 * index].map(Timeline::new);
                self.heap.nodes[x].children.extend(children);
            }
            (self.heap.fields).insert(base + index * stride, (x, Role::Version));
        }
        self.plant(at, 0);
    }

    fn new_row(&mut self, at: Config, row: Row) {
        let bound = |index: usize| (row.first + index as u64 * row.span) as i64;
        let parent = self.by_keys.get(&(bound(0)..bound(row.len))).copied();
        for index in 0..row.len {
            let (field, keys) = (
                row.base + index * row.stride,
                bound(index)..bound(index + 1),
            );
            let (shape, version, role) = match row.of {
                RowOf::Versions(version) => (Shape::Trie(keys.clone()), version, Role::Version),
                RowOf::Words => (Shape::Word(keys.clone()), 0, Role::Bits),
                RowOf::Pointers => {
                    let below = self.by_keys.get(&keys).map(|&x| (field, (x, Role::Below)));
                    self.heap.fields.extend(below);
                    continue;
                }
            };
            if let Some(&x) = self.by_keys.get(&keys) {
                // A Node that was pruned is made again. Both are empty, so they count as one.
                self.heap.fields.insert(field, (x, role));
                if self.heap.nodes[x].version.at(at) != NULL {
                    self.heap.nodes[x].version.set(at, NULL);
                }
                continue;
            }
            let x = self.add(at, shape, self.heap.version_at(version as u64));
            let heap = &mut self.heap;
            heap.fields.insert(field, (x, role));
            let place = NodePlace {
                parent: parent.map(|parent| (parent, index)),
                span: Span::from(&keys),
            };
            heap.nodes[x].place.set(at, Some(place));
            if let Some(parent) = parent {
                let mut pointer = Timeline::new(NULL);
                pointer.set(at, x);
                heap.nodes[parent].children.push(pointer);
            } else if heap.root == NULL {
                (heap.root, heap.created) = (x, at);
            }
            self.by_keys.insert(keys, x);
        }
    }

    fn plant(&mut self, at: Config, root: NodeId) {
        (self.heap.root, self.heap.created) = (root, at);
        self.survey(at);
    }

    /// Changes the shared state, whichever line of the algorithm asks for it.
    fn write(&mut self, step: usize, x: NodeId, role: Role, value: u64) {
        let heap = &mut self.heap;
        match role {
            Role::Version => {
                let version = heap.version_in(x, value);
                heap.nodes[x].version.set(step + 1, version);
                self.house(version, x);
            }
            Role::Child(index) => {
                let (old, new) = (heap.nodes[x].children[index].at(step), heap.node_at(value));
                heap.nodes[x].children[index].set(step + 1, new);
                // A new Node may be given children on its way into the tree.
                if heap.nodes[x].entry().is_some() {
                    self.swing(step, x, old, new);
                }
            }
            Role::Flag => {
                heap.nodes[x].word.set(step + 1, value);
                let flag = heap.info_in(value).filter(|&id| heap.infos[id].node == x);
                self.flags.extend(flag);
            }
            Role::Bits => heap.nodes[x].word.set(step + 1, value),
            Role::Below => {}
        }
    }

    fn swing(&mut self, step: usize, parent: NodeId, old: NodeId, new: NodeId) {
        let [left, entered] = self.survey(step + 1);
        let heap = &mut self.heap;
        let is_for_this = |&id: &InfoId| (heap.infos[id].node, heap.infos[id].old) == (parent, old);
        let info = self.flags.iter().copied().rfind(is_for_this);
        heap.swings.push(Swing {
            step,
            parent,
            old,
            new,
            info,
            operation: info.and_then(|id| heap.infos[id].operation),
            left,
            entered,
        });
    }

    /// Follows a thread through its Refreshes and its reads of the root.
    fn follow(
        &mut self,
        step: usize,
        thread: &mut Thread,
        line: Step,
        (x, role): (NodeId, Role),
        access: Access,
    ) {
        let heap = &mut self.heap;
        match (line, role) {
            (Step::ReadRoot, _) => heap.root_reads.extend(thread.operation.zip(Some(step))),
            (Step::ReadOld, _) => thread.read_old = step,
            (Step::ReadChild, Role::Child(side)) => thread.side = side,
            (Step::ReadChildVersion, _) if heap.structure != Some(Structure::Tree) => {
                let side = match heap.structure {
                    Some(Structure::Bst) => Some(thread.side),
                    _ => heap.nodes[x].place.at(step).and_then(|p| Some(p.parent?.1)),
                };
                thread.reads.retain(|read| Some(read.0) != side);
                thread.reads.extend(side.map(|side| (side, x, step)));
            }
            (Step::CasVersion | Step::Fill, Role::Version) => {
                let succeeded = access.written().is_some();
                if line == Step::CasVersion {
                    thread.failures += usize::from(!succeeded);
                    thread.succeeded |= succeeded;
                }
                thread.reads.sort_unstable();
                heap.refreshes.push(Refresh {
                    node: x,
                    read_old: thread.read_old,
                    reads: thread.reads.drain(..).map(|(_, y, at)| (y, at)).collect(),
                    cas: step,
                    succeeded,
                });
            }
            _ => {}
        }
        if let Step::ReadOld | Step::ReadChild | Step::ReadChildVersion | Step::CasVersion = line {
            thread.started.get_or_insert(step);
        }
    }

    /// Finds every Node's place by walking the tree, which has just changed. Returns what has
    /// left it, and what has entered it.
    fn survey(&mut self, at: Config) -> [Few<NodeId>; 2] {
        let nodes = &mut self.heap.nodes;
        self.surveyed.resize(nodes.len(), 0);
        let (mut live, mut entered) = (Vec::with_capacity(self.live.len() + 4), Few::new());
        let mut waiting = Vec::with_capacity(16);
        waiting.push((self.heap.root, None, Span::default()));
        while let Some((x, parent, span)) = waiting.pop() {
            let Some(node) = nodes.get_mut(x) else {
                continue;
            };
            if mem::replace(&mut self.surveyed[x], at) == at {
                // Two paths lead here, so this is no tree. No key's span allows for that.
                let span = Span::EMPTY;
                node.place.set(at, Some(NodePlace { parent, span }));
                continue;
            }
            live.push(x);
            let span = match &node.shape {
                Shape::Trie(keys) => Span::from(keys),
                _ => span,
            };
            let (before, now) = (node.place.at(at), Some(NodePlace { parent, span }));
            if before != now {
                node.place.set(at, now);
                entered.extend(before.is_none().then_some(x));
            }
            for (index, child) in node.children.iter().enumerate().rev() {
                waiting.push((
                    child.at(at),
                    Some((x, index)),
                    span.child(node.keys(), index),
                ));
            }
        }
        let before = mem::replace(&mut self.live, live).into_iter();
        let left = Few::from_iter(before.filter(|&x| self.surveyed[x] != at));
        left.iter().for_each(|&x| nodes[x].place.set(at, None));
        [left, entered]
    }
}
