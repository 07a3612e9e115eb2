//! What queues and stacks share: where items are distinct, each push pairs up with one pop.

use rustc_hash::FxHashMap;

use super::prefix::{NEVER, Span, Suspects};
use crate::outline::Transfer;

/// One item's way through a container. It is certainly inside from `pushed.deadline` to
/// `popped.invoked`, if those come in that order: call that time its *stay*.
#[derive(Clone, Copy)]
pub(super) struct Item {
    pub push: usize,
    /// `None` for a *leftover*, which no pop returned.
    pub pop: Option<usize>,
    /// The two spans, narrowed so that neither end of the pop's is before that of the push's.
    pub pushed: Span,
    pub popped: Span,
}

impl Item {
    /// The item, if `pop` takes it.
    pub fn taken_by(self, pop: usize, spans: &[Span]) -> Self {
        let Span { invoked, deadline } = spans[pop];
        Self {
            pop: Some(pop),
            pushed: Span {
                deadline: self.pushed.deadline.min(deadline),
                ..self.pushed
            },
            popped: Span {
                invoked: self.pushed.invoked.max(invoked),
                deadline,
            },
            ..self
        }
    }

    pub fn stays(&self) -> bool {
        self.pushed.deadline < self.popped.invoked
    }
}

pub(super) struct Items {
    /// Those with a due push or a due pop, by the deadlines of their pushes.
    pub items: Vec<Item>,
    /// The pops that may take any leftover, by their invocations.
    pub blind: Vec<usize>,
    /// The due pops that found nothing, by their deadlines.
    pub empties: Vec<usize>,
}

impl Items {
    /// Fails if an item is popped twice, or before it is pushed.
    pub fn new(steps: &[Transfer], spans: &[Span]) -> Result<Self, Suspects> {
        let (mut pushes, mut pops) = (Vec::new(), FxHashMap::default());
        let (mut blind, mut empties) = (Vec::new(), Vec::new());
        for (index, step) in steps.iter().enumerate() {
            match *step {
                Transfer::Push(item) => pushes.push((item, index)),
                Transfer::Pop(item) => {
                    let rank = |pop: usize| (!spans[pop].is_due(), spans[pop].invoked);
                    let other = pops.entry(item).or_insert(index);
                    if *other != index && spans[*other].is_due() && spans[index].is_due() {
                        return Err(vec![*other, index]);
                    }
                    *other = std::cmp::min_by_key(*other, index, |&pop| rank(pop));
                }
                Transfer::Empty if spans[index].is_due() => empties.push(index),
                Transfer::Blind => blind.push(index),
                Transfer::Empty | Transfer::Idle => {}
            }
        }
        let items = pushes.into_iter().map(|(item, push)| {
            let popped = Span {
                invoked: NEVER,
                deadline: NEVER,
            };
            let leftover = Item {
                push,
                pop: None,
                pushed: spans[push],
                popped,
            };
            pops.remove(&item)
                .map_or(leftover, |pop| leftover.taken_by(pop, spans))
        });
        let mut items: Vec<_> = items.filter(|item| item.pushed.is_due()).collect();
        let is_early = |item: &Item| item.popped.deadline < item.pushed.invoked;
        let early = items.iter().filter(|item| is_early(item));
        let unpushed = pops.into_values().filter(|&pop| spans[pop].is_due());
        let wrong = unpushed.chain(early.filter_map(|item| item.pop));
        if let Some(pop) = wrong.min_by_key(|&pop| spans[pop].deadline) {
            return Err(vec![pop]);
        }
        items.sort_by_key(|item| item.pushed.deadline);
        blind.sort_by_key(|&pop| spans[pop].invoked);
        empties.sort_by_key(|&pop| spans[pop].deadline);
        Ok(Self {
            items,
            blind,
            empties,
        })
    }
}
