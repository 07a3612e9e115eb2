//! A search through the ways to interleave some lists of calls on a model.

use std::hash::Hash;

use rustc_hash::FxHashSet;

/// Gives `visit` each point that it leads to, once, until it finds something. A point is how many
/// calls of each list are placed, with the state that they leave. `visit` adds each list whose
/// next call may follow, with the state after that call.
pub fn find<M: Clone + Eq + Hash, T>(
    start: &M,
    lists: usize,
    mut visit: impl FnMut(&[usize], &M, &mut Vec<(usize, M)>) -> Option<T>,
) -> Option<T> {
    let (mut seen, mut moves) = (FxHashSet::default(), Vec::new());
    let mut open = vec![(vec![0; lists], start.clone())];
    while let Some((placed, state)) = open.pop() {
        if let Some(found) = visit(&placed, &state, &mut moves) {
            return Some(found);
        }
        for (list, after) in moves.drain(..) {
            let mut point = (placed.clone(), after);
            point.0[list] += 1;
            if seen.insert(point.clone()) {
                open.push(point);
            }
        }
    }
    None
}

/// The lists that may place a call next, each with that call. The first list is the setup, which
/// comes before all others, and the last comes after all others.
pub fn next_calls<'a, T>(lists: &'a [Vec<T>], placed: &[usize]) -> Vec<(usize, &'a T)> {
    let last = lists.len() - 1;
    let next = |list: usize| Some((list, lists[list].get(placed[list])?));
    let mut stages = [0..1, 1..last, last..last + 1].into_iter();
    let calls = |stage: std::ops::Range<usize>| Vec::from_iter(stage.filter_map(next));
    (stages.find_map(|stage| Some(calls(stage)).filter(|calls| !calls.is_empty())))
        .unwrap_or_default()
}
