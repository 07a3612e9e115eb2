//! The first pass: a binary [`Heap`] in the paper's terms, and the steps of each update.

use augtree_model::{Kind, Op, Response};

use super::{Algorithm, Analysis, DoubleRefresh, Node, Swing, Update, UpdateId, Version, Visit};
use crate::execution::trace::heap::{self, Heap, Role, Shape, Structure, TAG};
use crate::execution::trace::{Event, Operation, Step, Trace, TracedKey, Value};

/// `None` for another structure, a map, a multiset, or an update that the paper does not have.
pub(super) fn read(heap: Heap<'_>) -> Option<Analysis<'_>> {
    let trace = heap.trace;
    let algorithm = match heap.structure.filter(|_| is_of_set(trace))? {
        Structure::Trie => Algorithm::Trie,
        Structure::Bst => Algorithm::Bst,
        Structure::WideTrie | Structure::Tree => return None,
    };
    heap.nodes.get(heap.root)?;

    let (mut updates, mut queries) = (Vec::new(), Vec::new());
    let mut update_of: Vec<Option<UpdateId>> = vec![None; trace.operations.len()];
    for (operation, call) in trace.operations.iter().enumerate() {
        if let Some(update) = update(&heap, operation, call) {
            update_of[operation] = Some(updates.len());
            updates.push(update);
        } else {
            let read = heap.root_reads.iter().rfind(|read| read.0 == operation);
            let at_call = call.responded.as_ref().map(|_| (operation, call.invoked));
            queries.extend(read.copied().or(at_call));
        }
    }
    queries.sort_unstable_by_key(|&(_, step)| step);

    let swings = heap.swings.iter().map(|swing| Swing {
        step: swing.step,
        parent: swing.parent,
        old: swing.old,
        new: swing.new,
        update: swing.operation.and_then(|operation| update_of[operation]),
    });
    let double_refreshes = heap.double_refreshes.iter().map(|double| DoubleRefresh {
        update: double.operation.and_then(|operation| update_of[operation]),
        node: double.node,
        start: double.start,
        end: double.end,
        failures: double.failures,
    });
    Some(Analysis {
        trace,
        algorithm,
        created: heap.created,
        root: heap.root,
        versions: heap.versions.iter().map(version).collect::<Option<_>>()?,
        made: heap.versions.iter().map(|version| version.made).collect(),
        updates,
        queries,
        double_refreshes: double_refreshes.collect(),
        swings: swings.collect(),
        refreshes: heap.refreshes,
        nodes: heap.nodes.into_iter().map(node).collect(),
    })
}

fn is_of_set(trace: &Trace) -> bool {
    trace.operations.iter().all(|operation| {
        use Response::{Entries, Unit, Value};
        let of_other = matches!(operation.responded, Some((_, Unit | Value(_) | Entries(_))));
        let is_papers = match &operation.op {
            Op::Insert(_) | Op::Remove(_) => true,
            op => !op.is_update() && *op != Op::Clone,
        };
        Kind::Set.supports(&operation.op) && is_papers && !of_other
    })
}

fn version<'t>(version: &heap::Version<'t>) -> Option<Version<'t>> {
    let (record, sum) = (version.record, version.record.sum);
    if record.entries.iter().any(|entry| entry.1 != Value::Unit) {
        return None;
    }
    Some(match (&record.red_black, &version.children[..]) {
        (Some(nodes), _) => Version::RedBlack(nodes),
        (None, &[left, right]) => Version::Internal {
            key: record.key?,
            sum,
            children: [left, right],
        },
        _ => Version::Leaf {
            key: record.key?,
            sum,
        },
    })
}

fn node(node: heap::Node<'_>) -> Node {
    let (key, keys) = match &node.shape {
        Shape::Trie(keys) => (TracedKey::Real(keys.start.midpoint(keys.end)), keys.clone()),
        _ => (node.keys()[0], 0..0),
    };
    let mark = node.word.values().find(|(_, word)| word & TAG == TAG);
    let mut children = node.children.into_iter();
    Node {
        key,
        keys,
        version: node.version,
        children: children.next().zip(children.next()).map(<[_; 2]>::from),
        place: node.place,
        marked: mark.map(|(since, _)| since),
        arrivals: Vec::new(),
    }
}

/// The steps of an operation, unless it is a query.
fn update(heap: &Heap<'_>, operation: usize, call: &Operation) -> Option<Update> {
    let (Op::Insert(key) | Op::Remove(key)) = call.op else {
        return None;
    };
    let mut update = Update {
        operation,
        key,
        inserts: matches!(call.op, Op::Insert(_)),
        ..Update::default()
    };
    for (step, event) in heap.events_of(operation) {
        match *event {
            Event::Stack(ref stack) => {
                update.stack = stack.iter().map(|&x| heap.node_at(x as u64)).collect();
            }
            Event::Propagate => update.propagates = Some(step),
            Event::Access {
                step: line @ (Step::ReadLeaf | Step::WriteLeaf | Step::Search | Step::Backtrack),
                field,
                access,
            } => match (line, heap.field(field)) {
                (Step::ReadLeaf, Some((leaf, _))) => update.read_leaf = Some((leaf, step)),
                (Step::WriteLeaf, _) => update.cas_leaf = Some((step, access.written().is_some())),
                (Step::Search, Some((parent, Role::Child(_)))) => update.visits.push(Visit {
                    step,
                    parent,
                    child: heap.node_at(access.found()),
                }),
                (Step::Backtrack, _) if access.found() & TAG == TAG => update.marked_popped += 1,
                _ => {}
            },
            _ => {}
        }
    }
    // A trie turns away the removal of a key outside its universe, without a step.
    let turned_away = heap.structure == Some(Structure::Trie)
        && !update.inserts
        && call.responded.is_some()
        && update.read_leaf.is_none();
    (!turned_away).then_some(update)
}
