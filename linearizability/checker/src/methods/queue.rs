//! A queue of distinct items.
//!
//! 1. A pop that never returned can only help, by taking a leftover. The leftover that was pushed
//!    first is the first to be in the way, so it gets the earliest such pop, and so on.
//! 2. A pop that found nothing needs a moment that is in no item's stay, and takes the first.
//! 3. The items pass through in one order. An item may come next unless another's push ended
//!    before its own began. Of those that may, the one whose pop can start first goes next: if that
//!    makes another's pop too late, so would any of them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Stop;
use super::items::{Item, Items};
use super::prefix::{Method, Span, Suspects, by_moment};
use crate::outline::Transfer;

pub(super) struct Queue(pub Vec<Transfer>);

impl Method for Queue {
    fn order(&self, spans: &[Span], _: Stop) -> Result<Option<Vec<usize>>, Suspects> {
        let Items {
            mut items,
            blind,
            empties,
        } = Items::new(&self.0, spans)?;
        for (leftover, &pop) in items
            .iter_mut()
            .filter(|item| item.pop.is_none())
            .zip(&blind)
        {
            *leftover = leftover.taken_by(pop, spans);
        }
        let mut empties = empty_moments(&items, &empties, spans)?
            .into_iter()
            .peekable();
        let (mut points, mut pushed, mut popped) = (Vec::new(), 0, 0);
        for item in passage(&items) {
            while let Some((moment, pop)) =
                empties.next_if(|&(moment, _)| moment < item.popped.invoked)
            {
                points.push((moment, pop));
                pushed = moment.max(pushed);
            }
            pushed = item.pushed.invoked.max(pushed);
            popped = item.popped.invoked.max(pushed).max(popped);
            if pushed > item.pushed.deadline || popped > item.popped.deadline {
                return Err(Vec::from_iter(item.pop));
            }
            points.push((pushed, item.push));
            points.extend(item.pop.map(|pop| (popped, pop)));
        }
        points.extend(empties);
        Ok(Some(by_moment(points)))
    }
}

/// Step 2: each of `empties` with its moment, in order.
fn empty_moments(
    items: &[Item],
    empties: &[usize],
    spans: &[Span],
) -> Result<Vec<(u64, usize)>, Suspects> {
    // The times at which the queue cannot be empty, with both ends left out.
    let mut busy: Vec<(u64, u64)> = Vec::new();
    for item in items.iter().filter(|item| item.stays()) {
        match busy.last_mut() {
            Some((_, end)) if item.pushed.deadline < *end => *end = item.popped.invoked.max(*end),
            _ => busy.push((item.pushed.deadline, item.popped.invoked)),
        }
    }
    let moments = empties.iter().map(|&pop| {
        let Span { invoked, deadline } = spans[pop];
        let begun = &busy[..busy.partition_point(|&(start, _)| start < invoked)];
        let moment = begun.last().map_or(invoked, |&(_, end)| end.max(invoked));
        (moment <= deadline)
            .then_some((moment, pop))
            .ok_or_else(|| vec![pop])
    });
    let mut moments: Vec<_> = moments.collect::<Result<_, _>>()?;
    moments.sort_unstable();
    Ok(moments)
}

/// Step 3: the order in which `items` pass through.
fn passage(items: &[Item]) -> Vec<Item> {
    let mut waiting: Vec<usize> = (0..items.len()).collect();
    waiting.sort_by_key(|&index| Reverse(items[index].pushed.invoked));
    let (mut ready, mut is_through) = (BinaryHeap::new(), vec![false; items.len()]);
    let mut order = Vec::with_capacity(items.len());
    for (urgent, item) in items.iter().enumerate() {
        while let Some(index) =
            waiting.pop_if(|index| items[*index].pushed.invoked <= item.pushed.deadline)
        {
            ready.push(Reverse((items[index].popped.invoked, index)));
        }
        while !is_through[urgent] {
            let Reverse((_, index)) = ready.pop().expect("the urgent item is ready");
            is_through[index] = true;
            order.push(items[index]);
        }
    }
    order
}
