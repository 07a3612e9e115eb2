//! The pointers by which one object leads to another, for a check's message.

use std::collections::VecDeque;

use crate::execution::trace::heap::{Config, Heap, NULL, Names, Object};

/// A shortest path to the object at an address, as in `the root → v1 → v4`, if there is one in
/// this configuration.
pub fn path(
    heap: &Heap<'_>,
    names: &Names,
    from: Object,
    address: usize,
    at: Config,
) -> Option<String> {
    let target = heap.object(address)?;
    let (mut seen, mut waiting) = (vec![from], VecDeque::from([vec![from]]));
    while let Some(way) = waiting.pop_front() {
        let last = *way.last()?;
        // A Node of the balanced tree takes its last Version with it, and a cell is its own.
        let is_its_version = matches!((last, target), (Object::Version(v), Object::Node(x))
            if heap.versions[v].covers == x);
        let keys = match last {
            Object::Node(x) => heap.nodes.get(x).and_then(|node| node.keys_at()),
            Object::Version(v) => heap.versions.get(v).and_then(|it| it.record.keys_at),
            _ => None,
        };
        if last == target || is_its_version || keys == Some(address) {
            let mut words = Vec::from_iter(way.iter().map(|&it| names.of_object(heap, it)));
            let name = names.of_object(heap, target);
            words.dedup();
            return Some(match words.last() == Some(&name) {
                true => words.join(" → "),
                false if is_its_version => format!("{}, a Version of {name}", words.join(" → ")),
                false => format!("{} → {name}", words.join(" → ")),
            });
        }
        for next in pointers(heap, last, at) {
            if !seen.contains(&next) {
                seen.push(next);
                waiting.push_back([&way[..], &[next]].concat());
            }
        }
    }
    None
}

/// What an object points to. The trace does not say where a boxed key or value is kept.
fn pointers(heap: &Heap<'_>, object: Object, at: Config) -> Vec<Object> {
    let (mut nodes, mut versions, mut info) = (Vec::new(), Vec::new(), None);
    match object {
        Object::Node(x) if x != NULL => {
            let node = &heap.nodes[x];
            nodes.extend(node.children.iter().map(|child| child.at(at)));
            versions.push(node.version.at(at));
            info = heap.info_in(node.word.at(at));
        }
        Object::Version(version) if version != NULL => {
            versions.extend(&heap.versions[version].children);
        }
        Object::Node(_) | Object::Version(_) | Object::Info(_) => {}
        Object::Keys(_) | Object::Plain(_) => {}
    }
    let nodes = nodes.into_iter().filter(|&x| x != NULL).map(Object::Node);
    let versions = (versions.into_iter().filter(|&v| v != NULL)).map(Object::Version);
    nodes
        .chain(versions)
        .chain(info.map(Object::Info))
        .collect()
}
