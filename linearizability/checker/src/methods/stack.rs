//! A stack of distinct items.
//!
//! An item with no stay is pushed and popped in one moment, which disturbs nothing. The others
//! fall into *nests*: runs of stays that overlap. The stack is never lower during a nest than at its
//! start, so one item must lie at the bottom throughout: its push can be as early as the nest's
//! start, and its pop as late as its end. Any such item will do. Without it, the rest of the nest
//! falls into smaller nests. A pop that found nothing needs a moment between the outermost ones.
//!
//! ```text
//! a   push────────────────────────────pop     a is the bottom of the only nest;
//! b      push─────pop                         without it, b is one nest,
//! c                    push──────pop          and c is another
//! ```
//!
//! That is exact, but for pops that never returned. Each may take one leftover out of a nest, and
//! closing a nest later finds more such pops, but also more leftovers. So a history is refuted if
//! it fails even when the first such pop may take every leftover, or if those that are certainly in
//! the way outnumber such pops. It is accepted if a bounded search of the moments at which nests
//! close finds an order. What remains goes to the general search.

use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Stop;
use super::items::{Item, Items};
use super::prefix::{Method, NEVER, Span, Suspects, by_moment};
use crate::outline::Transfer;

pub(super) struct Stack(pub Vec<Transfer>);

impl Method for Stack {
    fn order(&self, spans: &[Span], stop: Stop) -> Result<Option<Vec<usize>>, Suspects> {
        let mut items = Items::new(&self.0, spans)?;
        if let Some(&first) = items.blind.first() {
            if has_too_few_pops(&items, spans) {
                return Err(Vec::new());
            }
            for leftover in items.items.iter_mut().filter(|item| item.pop.is_none()) {
                *leftover = leftover.taken_by(first, spans);
            }
        }
        let mut relaxed = Nesting::new(items, spans, true);
        if relaxed.run(stop) == Some(false) {
            return Err(relaxed.suspects());
        }
        let mut nesting = Nesting::new(Items::new(&self.0, spans)?, spans, false);
        Ok((nesting.run(stop) == Some(true)).then(|| nesting.order()))
    }
}

/// Whether, by some time, more leftovers must be gone than pops that never returned have begun. One
/// that is pushed within an item's stay must go before that item, and one that is pushed before a
/// pop that found nothing must go before that pop.
fn has_too_few_pops(
    Items {
        items,
        blind,
        empties,
    }: &Items,
    spans: &[Span],
) -> bool {
    // The deadlines of pops, by their invocations. A pop is left out if another begins no earlier
    // and ends no later, so the first that begins after a time has the earliest deadline.
    let mut pops = BTreeMap::new();
    let add = |pops: &mut BTreeMap<u64, u64>, Span { invoked, deadline }| {
        if pops
            .range(invoked..)
            .next()
            .is_none_or(|(_, &other)| other > deadline)
        {
            while let Some((&earlier, _)) = pops
                .range(..invoked)
                .next_back()
                .filter(|(_, other)| **other >= deadline)
            {
                pops.remove(&earlier);
            }
            pops.insert(invoked, deadline);
        }
    };
    empties.iter().for_each(|&pop| add(&mut pops, spans[pop]));
    let mut leftovers: Vec<Span> = items
        .iter()
        .filter(|item| item.pop.is_none())
        .map(|item| item.pushed)
        .collect();
    leftovers.sort_by_key(|pushed| pushed.invoked);
    let mut below = items.iter().filter(|item| item.popped.is_due()).peekable();
    let mut deadlines = Vec::new();
    for pushed in leftovers {
        while let Some(item) = below.next_if(|item| item.pushed.deadline < pushed.invoked) {
            add(&mut pops, item.popped);
        }
        deadlines.extend(
            pops.range(pushed.deadline + 1..)
                .next()
                .map(|(_, &deadline)| deadline),
        );
    }
    deadlines.sort_unstable();
    let is_short = |(count, &deadline): (usize, &u64)| {
        blind
            .get(count)
            .is_none_or(|&pop| spans[pop].invoked > deadline)
    };
    deadlines.iter().enumerate().any(is_short)
}

/// How far the work has come.
#[derive(Clone, Copy, Default)]
struct Front {
    /// The first item that is not pushed.
    item: usize,
    /// The first pop that found nothing, and is not placed.
    empty: usize,
    /// How many leftovers have been popped.
    used: usize,
}

/// A nest that is open. The first stands for the whole history.
struct Nest {
    bottom: usize,
    closes: u64,
    /// Where the work goes on after it. Its items are those before that.
    after: Front,
    /// How many choices there were when it opened. Later ones do not matter once it has closed.
    choices: usize,
    /// The fewest leftovers popped with which each item and empty pop has been reached.
    reached: FxHashMap<(usize, usize), usize>,
    /// The latest deadline of a pop that could not be placed in it.
    stuck: u64,
}

/// A place with ways to go on that have not been tried.
struct Choice {
    place: Front,
    nests: usize,
    moves: usize,
    /// Whether it has tried to empty the stack here.
    emptied: bool,
    /// The end of the last nest that it has tried to open here.
    tried: usize,
}

enum Move {
    Push(usize),
    /// Pops down to and including this item.
    Close(usize),
    /// Pops everything, and then these pops find nothing.
    Empty(Range<usize>),
}

struct Nesting<'a> {
    spans: &'a [Span],
    /// Those that stay, and the others.
    items: Vec<Item>,
    fleeting: Vec<Item>,
    blind: Vec<usize>,
    empties: Vec<usize>,
    /// Whether no pop has a choice of items. Then the first way to go on is always as good as any.
    is_exact: bool,
    /// How many leftovers come before each item.
    leftovers: Vec<usize>,
    is_pushed: Vec<bool>,
    nests: Vec<Nest>,
    choices: Vec<Choice>,
    moves: Vec<(u64, Move)>,
    /// The latest place from which it tried to go on.
    last: Front,
}

impl<'a> Nesting<'a> {
    fn new(
        Items {
            items,
            blind,
            empties,
        }: Items,
        spans: &'a [Span],
        is_exact: bool,
    ) -> Self {
        let (items, fleeting): (Vec<_>, Vec<_>) = items.into_iter().partition(Item::stays);
        let mut leftovers = vec![0];
        for item in &items {
            leftovers.push(leftovers[leftovers.len() - 1] + usize::from(item.pop.is_none()));
        }
        let whole = Nest::new(
            0,
            NEVER,
            Front {
                item: items.len(),
                ..Front::default()
            },
            0,
        );
        Self {
            spans,
            is_pushed: vec![false; items.len()],
            items,
            fleeting,
            blind,
            empties,
            is_exact,
            leftovers,
            nests: vec![whole],
            choices: Vec::new(),
            moves: Vec::new(),
            last: Front::default(),
        }
    }

    /// Whether it found an order, or `None` if it gave up.
    fn run(&mut self, stop: Stop) -> Option<bool> {
        let mut place = Front::default();
        // Without going back, there are at most two steps for each item and one for each empty pop.
        for step in 1..=4096 + 64 * (self.items.len() + self.empties.len()) {
            if step % 1024 == 0 && stop() {
                return None;
            }
            place.item = self.unpushed(place.item);
            let is_outermost = self.nests.len() == 1;
            if place.item == self.nest().after.item {
                if let Some(nest) = self.nests.pop_if(|_| !is_outermost) {
                    self.moves.push((nest.closes, Move::Close(nest.bottom)));
                    self.choices.truncate(nest.choices);
                    place = nest.after;
                    continue;
                } else if place.empty == self.empties.len() {
                    return Some(true);
                }
            }
            if !self.has_failed_at(place) {
                let (nests, moves) = (self.nests.len(), self.moves.len());
                self.nests[nests - 1]
                    .reached
                    .insert((place.item, place.empty), place.used);
                self.choices.push(Choice {
                    place,
                    nests,
                    moves,
                    emptied: !is_outermost,
                    tried: place.item,
                });
            }
            self.last = place;
            let Some(next) = self.choose() else {
                return Some(false);
            };
            place = next;
        }
        None
    }

    /// The pops that were next when it failed.
    fn suspects(&self) -> Suspects {
        let pop = self.items.get(self.last.item).and_then(|item| item.pop);
        let pops = pop
            .into_iter()
            .chain(self.empties.get(self.last.empty).copied());
        Vec::from_iter(pops.min_by_key(|&pop| self.spans[pop].deadline))
    }

    fn nest(&self) -> &Nest {
        self.nests.last().expect("the whole history is a nest")
    }

    /// The first item of this nest from `from` on that is not pushed, or the nest's end.
    fn unpushed(&self, from: usize) -> usize {
        let end = self.nest().after.item;
        (from..end)
            .find(|&index| !self.is_pushed[index])
            .unwrap_or(end)
    }

    fn has_failed_at(&self, place: Front) -> bool {
        self.nest()
            .reached
            .get(&(place.item, place.empty))
            .is_some_and(|&used| used <= place.used)
    }

    /// Whether so many leftovers can have been popped by `moment`, or need never be.
    fn can_pop(&self, leftovers: usize, moment: u64) -> bool {
        leftovers == 0
            || moment == NEVER
            || self
                .blind
                .get(leftovers - 1)
                .is_some_and(|&pop| self.spans[pop].invoked <= moment)
    }

    /// Goes back to the latest choice with a way left, and takes that.
    fn choose(&mut self) -> Option<Front> {
        while let Some(mut choice) = self.choices.pop() {
            for (_, undone) in self.moves.drain(choice.moves..) {
                if let Move::Push(item) = undone {
                    self.is_pushed[item] = false;
                }
            }
            // A nest that failed well before its end would fail with any later end.
            let failed = self.nests.drain(choice.nests..).next();
            let hopeless = failed.filter(|nest| nest.stuck <= nest.closes);
            if hopeless.is_none()
                && let Some(next) = self.empty(&mut choice).or_else(|| self.push(&mut choice))
            {
                self.choices.push(choice);
                return Some(next);
            }
            if self.is_exact {
                return None;
            }
            let item = self
                .items
                .get(choice.place.item)
                .filter(|item| item.pop.is_some());
            let stuck = hopeless
                .map(|nest| nest.stuck)
                .or(item.map(|item| item.popped.deadline));
            let nest = &mut self.nests[choice.nests - 1];
            nest.stuck = nest.stuck.max(stuck.unwrap_or(0));
        }
        None
    }

    /// The moment by which whatever starts at `place` must be over.
    fn limit(&self, place: Front) -> u64 {
        let empty = self.empties.get(place.empty);
        empty
            .map_or(NEVER, |&pop| self.spans[pop].deadline)
            .min(self.nest().closes)
    }

    /// The last moment at which `item` can be pushed, if it is in this nest.
    fn due(&self, item: usize) -> u64 {
        self.items[..self.nest().after.item]
            .get(item)
            .map_or(NEVER, |item| item.pushed.deadline)
    }

    /// Empties the stack, if that lets a pop find nothing.
    fn empty(&mut self, choice: &mut Choice) -> Option<Front> {
        if std::mem::replace(&mut choice.emptied, true) {
            return None;
        }
        let Front { item, empty, .. } = choice.place;
        let (moment, used) = (
            self.limit(choice.place).min(self.due(item)),
            self.leftovers[item],
        );
        let begun = self.empties[empty..]
            .iter()
            .take_while(|&&pop| self.spans[pop].invoked <= moment);
        let end = empty + begun.count();
        (end > empty && self.can_pop(used, moment)).then(|| {
            self.moves.push((moment, Move::Empty(empty..end)));
            Front {
                item,
                empty: end,
                used,
            }
        })
    }

    /// Pushes the next item if it is a leftover, and otherwise opens the nest that it starts.
    fn push(&mut self, choice: &mut Choice) -> Option<Front> {
        let (place, start) = (choice.place, self.due(choice.place.item));
        if self.items.get(place.item)?.pop.is_none() {
            let is_new = std::mem::replace(&mut choice.tried, place.item + 1) == place.item;
            return (is_new && start <= self.limit(place)).then(|| {
                self.push_at(start, place.item);
                place
            });
        }
        let nest = self.next_nest(choice)?;
        choice.tried = nest.after.item;
        if self.leftovers[nest.after.item] > self.leftovers[place.item] {
            for index in place.item..nest.after.item {
                let item = self.items[index];
                if item.pop.is_none() && item.pushed.invoked <= start && !self.is_pushed[index] {
                    self.push_at(start, index);
                }
            }
        }
        self.push_at(start, nest.bottom);
        self.nests.push(nest);
        Some(place)
    }

    fn push_at(&mut self, moment: u64, item: usize) {
        self.is_pushed[item] = true;
        self.moves.push((moment, Move::Push(item)));
    }

    /// The shortest nest that can start at the choice's item, and has not been tried. It closes as
    /// late as it can. A leftover that can be pushed before its start goes under it, and stays.
    fn next_nest(&self, choice: &Choice) -> Option<Nest> {
        let mut after = choice.place;
        let (start, limit) = (self.due(after.item), self.limit(after));
        let (mut bottom, mut earliest_end) = (after.item, 0);
        while after.item < self.nest().after.item && earliest_end <= limit {
            let item = &self.items[after.item];
            earliest_end = earliest_end.max(item.pushed.deadline);
            if item.pop.is_none() {
                after.used += usize::from(item.pushed.invoked > start);
            } else {
                earliest_end = earliest_end.max(item.popped.invoked);
                if item.pushed.invoked <= start
                    && item.popped.deadline > self.items[bottom].popped.deadline
                {
                    bottom = after.item;
                }
            }
            after.item = self.unpushed(after.item + 1);
            let next = self.due(after.item);
            if next < earliest_end {
                continue;
            }
            let closes = next.min(limit).min(self.items[bottom].popped.deadline);
            let is_new = after.item > choice.tried && !self.has_failed_at(after);
            if is_new && closes >= earliest_end && self.can_pop(after.used, closes) {
                return Some(Nest::new(bottom, closes, after, self.choices.len() + 1));
            } else if closes < next {
                break;
            }
        }
        None
    }

    /// The operations that the moves stand for.
    fn order(&self) -> Vec<usize> {
        let (mut points, mut stack) = (Vec::new(), Vec::new());
        let mut blind = self.blind.iter().copied();
        for (moment, step) in &self.moves {
            let (height, empties) = match step {
                Move::Push(item) => {
                    points.push((*moment, self.items[*item].push));
                    stack.push(*item);
                    continue;
                }
                Move::Close(bottom) => (stack.iter().rposition(|item| item == bottom), 0..0),
                Move::Empty(empties) => (None, empties.clone()),
            };
            let popped = stack.drain(height.unwrap_or(0)..).rev();
            let pops = popped.filter_map(|item| self.items[item].pop.or_else(|| blind.next()));
            points.extend(
                pops.chain(self.empties[empties].iter().copied())
                    .map(|pop| (*moment, pop)),
            );
        }
        for item in &self.fleeting {
            let both = [item.push].into_iter().chain(item.pop);
            points.extend(both.map(|operation| (item.popped.invoked, operation)));
        }
        by_moment(points)
    }
}

impl Nest {
    fn new(bottom: usize, closes: u64, after: Front, choices: usize) -> Self {
        Self {
            bottom,
            closes,
            after,
            choices,
            reached: FxHashMap::default(),
            stuck: 0,
        }
    }
}
