//! Builds a tree from sorted entries, level by level.

use std::ops::Range;

use super::node::{Child, Level, Node};
use crate::entries::Entries;
use crate::memory::{Fresh, Ptr, Update};
use crate::sync::Backend;
use crate::version::paged::Leaf;

/// Divides `total` things evenly among the fewest holders that are then at most three
/// quarters full, so that the next insertions need no split. There is always one holder.
fn shares(total: usize, capacity: usize) -> impl ExactSizeIterator<Item = Range<usize>> {
    let holders = total.div_ceil(capacity - capacity / 4).max(1);
    let start = move |holder: usize| holder * (total / holders) + holder.min(total % holders);
    (0..holders).map(move |holder| start(holder)..start(holder + 1))
}

/// Returns the root, with no Version anywhere. The caller must bury all that it reaches.
pub fn build<E: Entries, const L: usize, const F: usize, B: Backend>(
    entries: Vec<(E::Key, E::Value)>,
    levels: &[Vec<usize>],
    update: &mut Update<'_, B>,
) -> Ptr<Node<E, L, F, B>, B> {
    let shares = |height: usize, total, capacity| match levels.get(height) {
        None => Vec::from_iter(shares(total, capacity)).into_iter(),
        Some(sizes) => {
            let share = |end: &mut usize, size| Some(std::mem::replace(end, *end + size)..*end);
            Vec::from_iter(sizes.iter().scan(0, share)).into_iter()
        }
    };
    let mut entries = entries.into_iter();
    let leaves: Vec<_> = shares(0, entries.len(), L)
        .map(|share| {
            let mut leaf = update.draft::<Leaf<E, L>>();
            for (key, value) in entries.by_ref().take(share.len()) {
                leaf.push(key, value);
            }
            Leaf::seal(leaf)
        })
        .collect();

    // The children of the next level, and the least key of each but the first.
    let mut children: Vec<Ptr<Child, B>> = leaves.iter().map(|leaf| leaf.ptr().cast()).collect();
    let mut keys: Vec<_> = (leaves[1..].iter())
        .map(|leaf| &leaf.share().get().keys()[0])
        .collect();
    let mut nodes: Vec<Fresh<Node<E, L, F, B>, B>> = Vec::new();
    for height in 1.. {
        let shares = shares(height, children.len(), F);
        let is_top = shares.len() == 1;
        let level = if is_top {
            Level::Top(height)
        } else {
            Level::Inner(height)
        };
        let (first, mut upper_keys) = (nodes.len(), Vec::new());
        for share in shares {
            upper_keys.extend(share.start.checked_sub(1).map(|before| keys[before]));
            let keys = &keys[share.start..share.end - 1];
            // SAFETY: the children are those of the level below, and all are published together.
            nodes.push(unsafe { Node::new(level, keys, &children[share], update) });
        }
        children = nodes[first..]
            .iter()
            .map(|node| node.ptr().cast())
            .collect();
        keys = upper_keys;
        if is_top {
            break;
        }
    }
    // SAFETY: its one child is the top.
    let root = unsafe { Node::new(Level::Root, &[], &children, update) };
    leaves.into_iter().for_each(|leaf| _ = leaf.publish());
    nodes.into_iter().for_each(|node| _ = node.publish());
    root.publish()
}
