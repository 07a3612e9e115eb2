//! Transactions on lists that are only appended to, with distinct items: Elle's list-append.
//!
//! The longest read of a list gives the order of its appends, and each other read must be a start
//! of it. So what must precede what is known: an append precedes the next one and the reads that
//! end with it, and those reads precede the next append. Appends that nobody read come after all
//! of that, in any order. It remains to sort the transactions by these constraints and by real time.
//!
//! An optional transaction is kept exactly if one that is kept reads an item of it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Stop;
use super::prefix::{Method, NEVER, Span, Suspects, by_moment};
use crate::outline::ListStep;

pub(super) struct Lists {
    transactions: Vec<Vec<(usize, ListStep)>>,
    /// The transaction that appends each item.
    writers: FxHashMap<usize, usize>,
}

/// What the kept transactions show of one list.
#[derive(Default)]
struct List<'a> {
    longest: &'a [usize],
    /// Each read's transaction and length, and each append's transaction and item.
    reads: Vec<(usize, usize)>,
    appends: Vec<(usize, usize)>,
}

impl Lists {
    pub fn new(transactions: Vec<Vec<(usize, ListStep)>>) -> Self {
        let mut writers = FxHashMap::default();
        for (index, steps) in transactions.iter().enumerate() {
            for (_, step) in steps {
                if let ListStep::Append(item) = step {
                    writers.insert(*item, index);
                }
            }
        }
        Self {
            transactions,
            writers,
        }
    }

    /// The kept transactions and their lists. Fails if two reads disagree, or an item has no writer.
    fn lists(&self, spans: &[Span]) -> Result<(Vec<usize>, FxHashMap<usize, List<'_>>), Suspects> {
        let mut is_kept: Vec<bool> = spans.iter().map(|span| span.is_due()).collect();
        let mut kept: Vec<usize> = (0..spans.len()).filter(|&index| is_kept[index]).collect();
        let mut lists: FxHashMap<usize, List> = FxHashMap::default();
        for place in 0.. {
            let Some(&index) = kept.get(place) else { break };
            for (key, step) in &self.transactions[index] {
                let list = lists.entry(*key).or_default();
                match step {
                    ListStep::Append(item) => list.appends.push((index, *item)),
                    ListStep::Read(items) => {
                        list.reads.push((index, items.len()));
                        if list.longest.starts_with(items) {
                            continue;
                        }
                        for item in items
                            .strip_prefix(list.longest)
                            .ok_or_else(|| vec![index])?
                        {
                            let writer = *self.writers.get(item).ok_or_else(|| vec![index])?;
                            kept.extend(
                                (!std::mem::replace(&mut is_kept[writer], true)).then_some(writer),
                            );
                        }
                        list.longest = items;
                    }
                }
            }
        }
        Ok((kept, lists))
    }

    /// Pairs of transactions, of which the first must not follow the second.
    fn constraints(&self, list: &List) -> Vec<(usize, usize)> {
        let writer = |place: usize| list.longest.get(place).map(|item| self.writers[item]);
        let length = list.longest.len();
        let mut pairs: Vec<_> = (1..length)
            .filter_map(|place| writer(place - 1).zip(writer(place)))
            .collect();
        for &(reader, seen) in &list.reads {
            pairs.extend(
                seen.checked_sub(1)
                    .and_then(writer)
                    .map(|last| (last, reader)),
            );
            pairs.extend(writer(seen).map(|next| (reader, next)));
        }
        pairs
    }

    /// Checks that each read sees as many items as it should, and each item is in its place.
    fn replay(&self, order: &[usize], lists: &FxHashMap<usize, List>) -> Result<(), Suspects> {
        let mut lengths: FxHashMap<usize, usize> = FxHashMap::default();
        let mut fits = |(key, step): &(usize, ListStep)| {
            let length = lengths.entry(*key).or_default();
            match step {
                ListStep::Read(items) => items.len() == *length,
                ListStep::Append(item) => {
                    *length += 1;
                    lists[key]
                        .longest
                        .get(*length - 1)
                        .is_none_or(|next| next == item)
                }
            }
        };
        let wrong = (order.iter()).find(|&&index| !self.transactions[index].iter().all(&mut fits));
        wrong.map_or(Ok(()), |&index| Err(vec![index]))
    }
}

impl Method for Lists {
    fn order(&self, spans: &[Span], _: Stop) -> Result<Option<Vec<usize>>, Suspects> {
        let (kept, lists) = self.lists(spans)?;
        let (mut pairs, mut spans) = (Vec::new(), spans.to_vec());
        for list in lists.values() {
            pairs.extend(self.constraints(list));
            // One node stands between the longest reads and the unread appends: a transaction
            // that has both, or else a new one that does nothing.
            let seen: FxHashSet<_> = list.longest.iter().collect();
            let unread = list
                .appends
                .iter()
                .filter(|(_, item)| !seen.contains(item))
                .map(|&(writer, _)| writer);
            let unread: FxHashSet<_> = unread.collect();
            let readers = list
                .reads
                .iter()
                .filter(|(_, length)| *length == list.longest.len())
                .map(|&(reader, _)| reader);
            let between = readers
                .clone()
                .find(|reader| unread.contains(reader))
                .unwrap_or_else(|| {
                    spans.push(Span {
                        invoked: 0,
                        deadline: NEVER,
                    });
                    spans.len() - 1
                });
            pairs.extend(readers.map(|reader| (reader, between)));
            pairs.extend(unread.into_iter().map(|writer| (between, writer)));
        }
        let count = self.transactions.len();
        let nodes = kept.into_iter().chain(count..spans.len()).collect();
        let mut order = by_moment(earliest_moments(nodes, pairs, &spans).map_err(
            |mut suspects| {
                suspects.retain(|&node| node < count);
                suspects
            },
        )?);
        order.retain(|&node| node < count);
        self.replay(&order, &lists).map(|()| Some(order))
    }
}

/// Sorts `nodes` so that each of `pairs` is in order, and gives each its earliest moment. Fails if
/// there is a cycle, or one is too late.
fn earliest_moments(
    nodes: Vec<usize>,
    pairs: Vec<(usize, usize)>,
    spans: &[Span],
) -> Result<Vec<(u64, usize)>, Suspects> {
    let (mut after, mut waits) = (vec![Vec::new(); spans.len()], vec![0usize; spans.len()]);
    for (first, second) in pairs.into_iter().filter(|(first, second)| first != second) {
        after[first].push(second);
        waits[second] += 1;
    }
    let mut moments: Vec<u64> = spans.iter().map(|span| span.invoked).collect();
    let mut ready: Vec<usize> = nodes
        .iter()
        .copied()
        .filter(|&node| waits[node] == 0)
        .collect();
    let mut points = Vec::with_capacity(nodes.len());
    while let Some(node) = ready.pop() {
        if moments[node] > spans[node].deadline {
            // Its moment is the invocation of the transaction that held it up.
            let holder = (nodes.iter()).find(|&&other| spans[other].invoked == moments[node]);
            return Err([node].into_iter().chain(holder.copied()).collect());
        }
        points.push((moments[node], node));
        for &next in &after[node] {
            moments[next] = moments[next].max(moments[node]);
            waits[next] -= 1;
            ready.extend((waits[next] == 0).then_some(next));
        }
    }
    let stuck = nodes.into_iter().filter(|&node| waits[node] > 0);
    (stuck.min_by_key(|&node| spans[node].deadline)).map_or(Ok(points), |node| Err(vec![node]))
}
