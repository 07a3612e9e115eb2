//! The order of one process's calls, where their timestamps do not show it.
//!
//! On a coarse clock a call may be invoked at the very time at which its process's last call
//! returned. It still came second, though both are concurrent with the calls of other processes
//! at that time. No choice of timestamps can say both, so the later call is marked.
//!
//! Where a history is split by [`Model::partition`](crate::Model::partition), the order holds
//! within each part. A violation that needs the order across parts is looked for only briefly, and
//! only in a history of up to 4,096 operations.

use rustc_hash::FxHashMap;

use crate::Operation;

/// Marks each operation that was invoked just as its process's last call returned. A process whose
/// calls overlap is not one client, and neither is one for which `is_client` is false. The marks
/// are not serialised.
pub fn mark_ties<O, R>(operations: &mut [Operation<O, R>], mut is_client: Vec<bool>) {
    let mut latest = vec![None; is_client.len()];
    for operation in &mut *operations {
        let (invoked, latest) = (Some(operation.invoked), &mut latest[operation.process]);
        is_client[operation.process] &= *latest <= invoked;
        operation.is_in_turn = *latest == invoked;
        *latest = operation.returned().or(*latest);
    }
    for operation in operations {
        operation.is_in_turn &= is_client[operation.process];
    }
}

/// The pairs of indices in `part` whose order only a mark gives, each with the earlier first.
pub(crate) fn pairs<O, R>(operations: &[Operation<O, R>], part: &[usize]) -> Vec<[usize; 2]> {
    if !part.iter().any(|&index| operations[index].is_in_turn) {
        return Vec::new();
    }
    let mut part = part.to_vec();
    part.sort_unstable();
    let (mut latest, mut pairs) = (FxHashMap::<usize, usize>::default(), Vec::new());
    for index in part {
        let operation = &operations[index];
        if let Some(&before) = latest.get(&operation.process)
            && operation.is_in_turn
            && operations[before].deadline() == operation.invoked
        {
            pairs.push([before, index]);
        }
        if operation.completion.is_some() {
            latest.insert(operation.process, index);
        }
    }
    pairs
}

/// Whether `order` has each of `pairs` the right way round.
pub(crate) fn are_kept(pairs: &[[usize; 2]], order: &[usize]) -> bool {
    pairs.is_empty() || {
        let places: FxHashMap<usize, usize> = order.iter().copied().zip(0..).collect();
        pairs
            .iter()
            .all(|pair| match pair.map(|index| places.get(&index)) {
                [Some(earlier), Some(later)] => earlier < later,
                _ => true,
            })
    }
}
