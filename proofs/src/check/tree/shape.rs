//! Invariants 1, 2, 4, 9 and 10: what must hold of the objects, whatever updates they show.

use super::Run;
use crate::Ending;
use crate::check::claims::Evaluations;
use crate::check::reach;
use crate::execution::trace::heap::{
    Config, Heap, NULL, Names, NodeId, NodePlace, Object, Shape, Swing, TAG, Version, VersionId,
};
use crate::execution::trace::{Event, Few, TracedKey};

/// Invariant 1. The tree, or each of a group, is a search tree with all leaves at one depth. Nothing returns to it,
/// and nothing changes its span.
pub fn is_a_level_search_tree(run: &Run<'_>, out: &mut Evaluations) {
    for (x, node) in run.heap.nodes.iter().enumerate() {
        let Some((entered, span)) = node.entry() else {
            continue;
        };
        let mut has_left = false;
        for (at, place) in node.place.values().filter(|&(at, _)| at >= entered) {
            let Some(place) = place else {
                has_left = true;
                continue;
            };
            let fault = match has_left {
                true => Some("returns to the tree"),
                false if place.span != span => Some("changes its span"),
                false => misfit(&run.heap, x, place, at),
            };
            out.require(fault.is_none(), at, || {
                format!("{} {}", run.name(x), fault.unwrap_or_default())
            });
        }
    }
    for swing in run.heap.swings.iter().filter(|swing| swing.new == NULL) {
        out.require(false, swing.step + 1, || {
            format!("{} {NO_CHILD}", run.name(swing.parent))
        });
    }
}

const NO_CHILD: &str = "has a child that is neither a Node nor a cell";

/// Why a Node, a branch or a leaf cannot be in this place.
fn misfit(heap: &Heap<'_>, x: NodeId, place: NodePlace, at: Config) -> Option<&'static str> {
    let node = &heap.nodes[x];
    let entries = heap
        .entries(x, at)
        .into_iter()
        .map(|(key, _)| TracedKey::Real(key));
    let keys = Few::from_iter(entries.chain(node.keys().iter().copied()));
    let is_level = place
        .parent
        .is_none_or(|(parent, _)| match &heap.nodes[parent] {
            _ if parent == heap.root => !node.is_cell(),
            above if above.is_group() => !node.is_leaf() && !node.is_group(),
            above => above.height() == node.height() + 1,
        });
    if !keys.is_sorted_by(|a, b| a < b) || !keys.iter().all(|&key| place.span.contains(key)) {
        Some("has keys that are out of order, or outside its span")
    } else if !is_level {
        Some("is at the wrong depth")
    } else if !node.is_cell() && place.parent.is_some_and(|it| heap.nodes[it.0].is_cell()) {
        Some("is a Node within a cell")
    } else {
        (node.children.iter().any(|child| child.at(at) == NULL)).then_some(NO_CHILD)
    }
}

/// Invariant 2. A pointer swings in a live Node that is flagged for it. The Nodes that leave
/// are those that its Info has marked, in preorder, and they stay marked. No other
/// mark outlasts its flag.
pub fn swings_under_flags(run: &Run<'_>, out: &mut Evaluations) {
    marks_come_off_first(run, out);
    for swing in &run.heap.swings {
        let fault = unprotected(run, swing);
        out.require(fault.is_none(), swing.step + 1, || {
            let parent = run.name(swing.parent);
            format!(
                "a child of {parent} swings, but {}",
                fault.unwrap_or_default()
            )
        });
        for &x in &swing.left {
            let mut words = run.heap.nodes[x].word.values();
            if let Some((at, _)) = words.find(|&(at, word)| at > swing.step && word & TAG == 0) {
                out.require(false, at, || {
                    format!("the removed {} is made clean", run.name(x))
                });
            }
        }
    }
}

/// The flag is what keeps the Nodes of an Info alive for a helper that finds it by a mark.
fn marks_come_off_first(run: &Run<'_>, out: &mut Evaluations) {
    let heap = &run.heap;
    for (id, info) in heap.infos.iter().enumerate() {
        let is_own = |word| heap.info_in(word) == Some(id);
        let words = heap.nodes[info.node].word.values();
        let Some((off, _)) = words.skip_while(|it| !is_own(it.1)).nth(1) else {
            continue;
        };
        let is_left = |&&x: &&NodeId| {
            let node = &heap.nodes[x];
            node.is_reachable(off) && is_own(node.word.at(off))
        };
        if let Some(&x) = info.marked.iter().find(is_left) {
            out.require(false, off, || {
                let (flagged, x) = (run.name(info.node), run.name(x));
                format!("the flag comes off {flagged}, but its mark is still on the live {x}")
            });
        }
    }
}

fn unprotected(run: &Run<'_>, swing: &Swing) -> Option<String> {
    let heap = &run.heap;
    let info_in = |x: NodeId| heap.info_in(heap.nodes[x].word.at(swing.step));
    if !heap.nodes[swing.parent].is_reachable(swing.step) {
        return Some("it has been removed".to_owned());
    }
    let Some(info) = swing.info.filter(|_| info_in(swing.parent) == swing.info) else {
        return Some("it is not flagged for that".to_owned());
    };
    let gone = Few::from_iter((swing.left.iter().copied()).filter(|&x| !heap.nodes[x].is_cell()));
    let marked = &heap.infos[info].marked;
    if let Some(&x) = gone.iter().find(|&&x| info_in(x) != swing.info) {
        Some(format!("{} leaves the tree without its mark", run.name(x)))
    } else if let Some(&x) = marked.iter().find(|x| !gone.contains(x)) {
        Some(format!(
            "the marked {} does not leave the tree",
            run.name(x)
        ))
    } else {
        (gone != *marked).then(|| "its Info does not list the marks in preorder".to_owned())
    }
}

/// Invariant 4. A Version's children divide its Node's span as the routing keys say, and its
/// sums are theirs. So too for a branch. A leaf's sum is the weight of its entries.
pub fn versions_add_up(run: &Run<'_>, out: &mut Evaluations) {
    for version in &run.heap.versions {
        let fault = miscount(&run.heap, version);
        out.require(fault.is_none(), version.made, || {
            let of = if version.record.node.is_some() {
                "a new Version of "
            } else {
                ""
            };
            format!(
                "{of}{} {}",
                run.name(version.covers),
                fault.unwrap_or_default()
            )
        });
    }
}

fn miscount(heap: &Heap<'_>, version: &Version<'_>) -> Option<String> {
    let span = |x: NodeId| {
        let (entered, span) = heap.nodes.get(x)?.entry()?;
        (entered <= version.made).then_some(span)
    };
    let (record, own) = (version.record, span(version.covers));
    let keys = heap.nodes.get(version.covers).map_or(&[][..], |x| x.keys());
    if record.height.is_some() && version.children.len() != keys.len() + 1 {
        return Some("lacks a child".to_owned());
    } else if record.keys[..] != *keys {
        return Some("has other keys than its Node".to_owned());
    }
    let mut total: usize = record.entries.iter().map(|entry| entry.1.weight()).sum();
    for (index, (&child, &start)) in version.children.iter().zip(&record.starts).enumerate() {
        let Some(child) = heap.versions.get(child) else {
            return Some("has a child that is not a Version".to_owned());
        };
        if own.is_some_and(|own| span(child.covers) != Some(own.child(keys, index))) {
            return Some("has a child that covers the wrong keys".to_owned());
        } else if start != total {
            return Some(format!("has the prefix sum {start}, not {total}"));
        }
        total = total.wrapping_add(child.record.sum);
    }
    (record.sum != total).then(|| format!("has the sum {}, not {total}", record.sum))
}

/// Invariant 9. Nothing is retired that a thread which starts now could come to.
pub fn nothing_reachable_is_retired(run: &Run<'_>, out: &mut Evaluations) {
    let (heap, mut reach) = (&run.heap, None);
    for (step, entry) in heap.trace.entries.iter().enumerate() {
        match entry.event {
            Event::Access { access, .. } if access.written().is_some() => reach = None,
            Event::Retired { object, .. } => {
                let reach = reach.get_or_insert_with(|| Reach::of(heap, step));
                let from = heap.object(object).map_or(NULL, |it| reach.from(heap, it));
                out.require(from == NULL, step + 1, || {
                    let names = Names::of(heap);
                    let it = names.object_in_full(heap, object);
                    let path = reach::path(heap, &names, Object::Node(heap.root), object, step);
                    let path = path.unwrap_or_else(|| format!("way of {}", names.node(from)));
                    format!("{it} is retired while it can still be reached, by {path}")
                });
            }
            _ => {}
        }
    }
}

/// The tree, the Infos in its flag words, and all that its Versions lead to.
struct Reach {
    at: Config,
    tree: Vec<NodeId>,
    /// For each Version, the highest live Node whose own leads to it.
    versions: Vec<NodeId>,
}

impl Reach {
    fn of(heap: &Heap<'_>, at: Config) -> Self {
        let (tree, mut versions) = (heap.tree(at), vec![NULL; heap.versions.len()]);
        let mut waiting: Vec<VersionId> = Vec::with_capacity(16);
        for &x in &tree {
            waiting.push(heap.nodes[x].version.at(at));
            while let Some(version) = waiting.pop() {
                if versions.get(version) == Some(&NULL) {
                    versions[version] = x;
                    waiting.extend(&heap.versions[version].children);
                }
            }
        }
        Self { at, tree, versions }
    }

    /// A live Node that leads to the object, or null.
    fn from(&self, heap: &Heap<'_>, object: Object) -> NodeId {
        let found = match object {
            Object::Plain(_) => None,
            Object::Version(version) => Some(self.versions[version]),
            Object::Keys(first) => {
                let keys = heap.nodes[first].keys_at();
                let holder = self.tree.iter().find(|&&x| heap.nodes[x].keys_at() == keys);
                (holder.copied()).or_else(|| self.by_version(heap, |it| it.record.keys_at == keys))
            }
            Object::Node(x) if self.tree.contains(&x) => Some(heap.root),
            Object::Node(x) => self.by_version(heap, |version| version.covers == x),
            Object::Info(info) => (self.tree.iter().copied())
                .find(|&x| heap.info_in(heap.nodes[x].word.at(self.at)) == Some(info)),
        };
        found.unwrap_or(NULL)
    }

    /// A live Node that leads to a Version which passes the test.
    fn by_version(&self, heap: &Heap<'_>, test: impl Fn(&Version<'_>) -> bool) -> Option<NodeId> {
        let mut all = self.versions.iter().zip(&heap.versions);
        all.find_map(|(&from, version)| (from != NULL && test(version)).then_some(from))
    }
}

/// Invariant 10. With no update in progress, nothing that could have a neighbour is short. At
/// the explored widths, that is an empty leaf, or a Node or a branch with one child.
pub fn is_balanced_at_rest(run: &Run<'_>, out: &mut Evaluations) {
    if run.execution.ending != Ending::Finished || run.execution.interrupted {
        return;
    }
    let (heap, end) = (&run.heap, run.heap.trace.entries.len());
    let holds_trees = |&x: &NodeId| x == heap.root || heap.nodes[x].is_group();
    let tops = heap.tree(end).into_iter().filter(|x| {
        let parent = heap.nodes[*x].place.at(end).and_then(|place| place.parent);
        !holds_trees(x) && parent.is_some_and(|parent| holds_trees(&parent.0))
    });
    let is_short = |&x: &NodeId| match heap.nodes[x].shape {
        Shape::Page(leaf) => leaf.entries.is_empty(),
        _ => heap.nodes[x].children.len() < 2,
    };
    // A top and one leaf may be all that a tree has.
    let trees = tops.map(|top| heap.subtree(top, end));
    let short = trees.filter(|it| it.len() > 2).flatten().find(is_short);
    let swing = short.and_then(|x| heap.swings.iter().find(|s| s.entered.contains(&x)));
    let maker = swing.and_then(|swing| swing.operation);
    let returns = maker.and_then(|maker| heap.trace.operations[maker].responded.as_ref());
    out.require(
        short.is_none(),
        returns.map_or(end, |(at, _)| at + 1),
        || {
            let (maker, short) = (run.call(maker), run.name(short.unwrap_or(NULL)));
            format!("{maker} leaves {short} short, and nothing joins it with a neighbour")
        },
    );
}
