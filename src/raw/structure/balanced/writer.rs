//! The course of every update: plan on a root Version as a query, commit, and if that fails catch
//! up with the root and go round again.

use super::Tree;
use super::node::{Child, Inner, Node, NodeRef};
use super::path::{Digits, Path, Place};
use super::pause::{Losses, Regions};
use super::plan::{self, Plan, Swap};
use super::refresh::{heal, propagate};
use super::replace::Replacement;
use super::rewrite::{self, Failure};
use super::swap::LeafSwap;
use super::trunk::Trunk;
use super::way::Way;
use crate::raw::memory::{
    Fresh, Maker, Ptr, ROOT_BYTES, Reading, Shared, Update, prefetch_to_write,
};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::Step;
use crate::raw::version::paged::{Any, Branch, Head, Page, Paging, Sketch};

/// The most edits of a change that is cheaper to commit again than to plan again.
const SMALL: usize = 8;
/// How often such a change does that.
const TRIES: usize = 4;

/// What an update's plan comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// One entry, and no closure. It is too quick ever to ask for a pause.
    Entry,
    /// Several keys, and no closure.
    Batch,
    /// A user's closure, or anything else that shows the Version to a user.
    Closure,
}

/// A change of one tree or member that has to be planned anew for each Version.
pub trait Part<B: Backend> {
    /// The trunk and the member that it is of.
    fn home(&self) -> (*const Trunk<B>, Option<usize>);

    /// Whether it has nothing to write, on any Version.
    fn is_empty(&self) -> bool;

    /// Gets its plan ready, and returns whether that would change the Version.
    fn prepare(&mut self, root: &Branch<B>, generation: u64, maker: &mut Maker<'_, B>) -> bool;

    /// `None` if it neither reads nor writes.
    fn plan(&self) -> Option<Plan<'_, B>>;

    /// Whether it depends on nothing that it has read.
    fn is_blind(&self) -> bool;

    /// Moves from one root Version to a later one, unless what it has read has changed.
    fn carry(&mut self, old: &Branch<B>, new: &Branch<B>) -> bool;

    /// Gives up all that it has made for earlier Versions.
    fn forget(&mut self);

    /// Notes what may be short, if it has been made.
    ///
    /// # Safety
    /// The Version that it was last prepared for is still reserved.
    unsafe fn conclude(&mut self);
}

/// One update in progress.
pub struct Writer<'t, B: Backend> {
    trunk: &'t Trunk<B>,
    source: Source,
    /// `None` until something has gone wrong, which keeps the usual update small.
    setbacks: Option<Box<Setbacks<'t, B>>>,
    reading: Reading<'t, Branch<B>, B>,
}

struct Setbacks<'t, B: Backend> {
    losses: Losses<'t, B>,
    /// Whether the root may lag behind an interrupted update, and this one has yet to mend that.
    is_lagging: bool,
    /// While it lags: a copy of the Nodes, with the top last, to plan on in place of the root's
    /// Version. No Refresh may ever succeed before an entry that is only here has been removed.
    view: Vec<Fresh<Branch<B>, B>>,
}

impl<'t, B: Backend> Writer<'t, B> {
    #[inline(always)]
    pub fn new(trunk: &'t Trunk<B>, source: Source) -> Self {
        // First, or the root might be read before another update mends it.
        if trunk.heap.was_interrupted() {
            return Self::lagging(trunk, source);
        }
        Self::on_root(trunk, source)
    }

    #[inline(always)]
    fn on_root(trunk: &'t Trunk<B>, source: Source) -> Self {
        Self {
            trunk,
            source,
            setbacks: None,
            reading: trunk.read(),
        }
    }

    #[cold]
    #[inline(never)]
    pub(super) fn lagging(trunk: &'t Trunk<B>, source: Source) -> Self {
        let mut writer = Self::on_root(trunk, source);
        writer.look_at_nodes();
        writer
    }

    #[cold]
    fn setbacks(&mut self) -> &mut Setbacks<'t, B> {
        self.setbacks.get_or_insert_with(|| {
            Box::new(Setbacks {
                losses: Losses::new(&self.trunk.pause),
                is_lagging: false,
                view: Vec::new(),
            })
        })
    }

    #[inline(always)]
    fn is_lagging(&self) -> bool {
        self.setbacks.as_ref().is_some_and(|it| it.is_lagging)
    }

    #[inline(always)]
    fn view(&self) -> Option<&Fresh<Branch<B>, B>> {
        self.setbacks.as_ref()?.view.last()
    }

    #[cold]
    fn look_at_nodes(&mut self) {
        fn copy<'g, B: Backend>(
            at: Child<'g, B>,
            view: &mut Vec<Fresh<Branch<B>, B>>,
            update: &mut Update<'g, B>,
        ) -> (Any<B>, usize) {
            let Some(inner @ Inner::Node(node)) = at.inner() else {
                return (at.ptr, at.head.count);
            };
            // SAFETY: the view is given up before the reservation narrows.
            let new = unsafe {
                let mut new = Sketch::new(node.routing, (at.head.height, at.len()), 0, update);
                for index in 0..at.len() {
                    let child = Child::new(inner.child(index, update.guard()));
                    let (child, count) = copy(child, view, update);
                    new.push(child, count);
                }
                new
            };
            let (count, new) = (new.count(), new.seal_bare(update));
            (view.push_mut(new).ptr().cast(), count)
        }
        self.setbacks().is_lagging = true;
        if self.source != Source::Closure {
            let (root, mut view) = (self.trunk.root(), Vec::new());
            (self.reading)
                .widened(|it| copy(Path::new(root, None, it.guard()).start(), &mut view, it));
            self.setbacks().view = view;
            self.trunk.detours.add(Step::Interrupt, 1);
        }
    }

    #[inline(always)]
    fn seen_ptr(&self) -> Ptr<Branch<B>, B> {
        self.view().map_or(self.reading.share().ptr(), Fresh::ptr)
    }

    /// A tree's part of the Version to plan on. Panics if the tree is of another trunk.
    #[inline(always)]
    pub fn page<P: Paging<Backend = B>>(&self, tree: &Tree<P, B>) -> &Page<P> {
        assert!(std::ptr::eq(&*tree.trunk, self.trunk));
        tree.page(self.seen())
    }

    /// The root Version to plan on.
    #[inline(always)]
    pub(super) fn seen(&self) -> &Branch<B> {
        self.share().get()
    }

    #[inline(always)]
    pub(super) fn share(&self) -> Shared<'_, Branch<B>, B> {
        // SAFETY: `self` owns or reserves it.
        unsafe { Shared::new(self.seen_ptr()) }
    }

    /// The means to make leaves for a plan, and the generation of what those write.
    ///
    /// A leaf is in the Version only if that was made after the leaf was planned, at a later
    /// time. The root stands still while updates plan on views, so those are counted too.
    #[inline(always)]
    pub(super) fn maker(&mut self) -> (Maker<'_, B>, u64) {
        let generation = self.reading.time() + self.trunk.detours.load(Step::Interrupt) + 1;
        (self.reading.maker(), generation)
    }

    /// Starts to take from the other cores what a commit that is near will use: the top's flag and
    /// pointers, and the root's Version.
    #[inline(always)]
    pub(super) fn prefetch(&self) {
        if !B::EXPLORED {
            let root = self.trunk.root().get();
            let (top, version) = (root.children[0].peek_ptr(), root.version.peek_ptr());
            top.inspect(|top| prefetch_to_write(top.raw(), size_of::<Node<B>>() + 8 * 20));
            version.inspect(|version| version.prefetch(ROOT_BYTES));
        }
    }

    /// Returns true if an update whose plan changes nothing may end, as a query. If not, it has to
    /// catch up.
    #[inline(always)]
    pub(super) fn settle(&mut self) -> bool {
        let is_lagging = self.is_lagging();
        if is_lagging {
            self.heal();
        }
        !is_lagging
    }

    #[cold]
    #[inline(never)]
    pub(super) fn heal(&mut self) {
        let root = self.trunk.root();
        self.reading.widened(|update| heal(root, update));
        self.setbacks().is_lagging = false;
    }

    /// Tries to replace one leaf of a member or of the tree by another, and carries that to the
    /// root. If this fails, the update has to catch up.
    ///
    /// # Safety
    /// As for [`LeafSwap::commit`], with an old leaf of the Version that is [`seen`](Self::seen).
    #[inline(never)]
    pub(super) unsafe fn swap(&mut self, swap: &mut LeafSwap<'_, B>) -> bool {
        let (member, first) = (swap.member, swap.way.first_index());
        let gives_up = self.source != Source::Entry;
        let run = || (swap.place(), swap.place());
        plan::report::<B>(member, swap.digits, || {
            (vec![run()], vec![run().0], Vec::new())
        });
        self.try_commit(
            move |_| region(member, first),
            false,
            |root, _, turn, update| {
                let made = || turn.into_iter().for_each(Losses::end_turn);
                // SAFETY: the caller's promise is the same.
                unsafe { swap.commit(root, gives_up, update, made) }
            },
        )
    }

    /// As [`swap`](Self::swap), for any change. One that `converges` has read nothing.
    ///
    /// # Safety
    /// As for [`rewrite::attempt`], with the Version that is [`seen`](Self::seen).
    #[inline(never)]
    pub(super) unsafe fn commit(&mut self, plans: &[Plan<'_, B>], converges: bool) -> bool {
        if let [plan] = plans
            && let Some((place, Swap { new, old, gone })) = plan.as_one_swap()
        {
            let root = self.share();
            let top = plan.member.and_then(|it| Branch::below(root, it));
            // SAFETY: the old leaf is in that Version. The rest is the caller's promise.
            return unsafe {
                self.swap(&mut LeafSwap {
                    member: plan.member,
                    way: &mut Way::to(place, plan.digits, top.unwrap_or(root)),
                    digits: plan.digits,
                    old: *old,
                    gone,
                    new: new.last.ptr(),
                    more: (new.last.count).wrapping_sub(old.ptr::<Head, B>().peek().count),
                    is_made: plan.is_made,
                })
            };
        }
        plans.iter().for_each(Plan::report);
        let regions = |seen: &Branch<B>| {
            let of = |plan: &Plan<'_, B>| regions(seen, plan);
            plans.iter().map(of).fold(0, |all, more| all | more)
        };
        let tries = if plans.iter().all(|plan| plan.edits.len() <= SMALL) {
            TRIES
        } else {
            1
        };
        self.try_commit(regions, converges, |root, seen, turn, update| {
            let path = &mut Path::new(root, None, update.guard());
            for _ in 0..tries {
                let mut change = Replacement::new(update);
                // SAFETY: the caller's promise is the same. What is made is handed over and propagated.
                unsafe {
                    let dropped = match rewrite::attempt(seen, plans, path, &mut change) {
                        Err(Failure::Conflict) => continue,
                        outcome => outcome?,
                    };
                    turn.into_iter().for_each(Losses::end_turn);
                    plans.iter().for_each(|plan| plan.hand_over(change.update));
                    dropped.retire(&mut change);
                }
                drop(change);
                propagate(path, update);
                return Ok(());
            }
            Err(Failure::Conflict)
        })
    }

    /// Waits for its turn if it must, and runs `commit` with an update's reservation.
    #[inline(always)]
    fn try_commit(
        &mut self,
        regions: impl Fn(&Branch<B>) -> Regions,
        converges: bool,
        commit: impl for<'g> FnOnce(
            NodeRef<'g, B>,
            &'g Branch<B>,
            Option<&mut Losses<'t, B>>,
            &mut Update<'g, B>,
        ) -> Result<(), Failure>,
    ) -> bool {
        // SAFETY: it stays owned or reserved through this call.
        let (root, seen) = (self.trunk.root(), unsafe { self.seen_ptr().peek() });
        let (has_view, is_lagging) = (self.view().is_some(), self.is_lagging());
        let mut losses = self.setbacks.as_mut().map(|it| &mut it.losses);
        match &mut losses {
            None => _ = self.trunk.pause.observe(|| regions(seen)),
            Some(_) if has_view => {}
            Some(losses) => losses.wait_for_others(|| regions(seen)),
        }
        let is_made = self.reading.widened(|update| {
            let outcome = commit(root, seen, losses, update);
            match outcome {
                Ok(()) if is_lagging => heal(root, update),
                Err(Failure::Stale(member, place)) if !has_view => {
                    help_stale((member, place), seen, root, update);
                }
                _ => {}
            }
            outcome.is_ok()
        });
        if !is_made && self.source != Source::Entry {
            self.setbacks().losses.add(regions(seen), converges);
        }
        is_made
    }

    /// Counts an attempt that failed before it had a plan.
    pub(super) fn lose(&mut self) {
        self.setbacks().losses.add(!0, false);
    }

    /// Goes on to the root's present Version. `carry` gets the old one and the new one while both
    /// are reserved, and says whether the plan's premises still hold. So does this, or it returns
    /// `None` if the two could not be compared.
    #[cold]
    #[inline(never)]
    pub(super) fn catch_up(
        &mut self,
        carry: &mut dyn FnMut(&Branch<B>, &Branch<B>) -> bool,
    ) -> Option<bool> {
        let (root, old, has_view) = (self.trunk.root(), self.seen_ptr(), self.view().is_some());
        self.setbacks.iter_mut().for_each(|it| it.view.clear());
        let (new, holds) = self.reading.widened(|update| {
            let new = Path::new(root, None, update.guard()).read_root();
            // SAFETY: without a view it is the reading's, which stays reserved.
            let holds =
                (!has_view).then(|| old == new.ptr() || carry(unsafe { old.get() }, new.get()));
            (new.ptr(), holds)
        });
        // SAFETY: it was just read from the root, and `self` lends nothing.
        unsafe { self.reading.advance(new) };
        if self.is_lagging() {
            self.look_at_nodes();
        }
        holds
    }

    /// Plans and commits the parts of a change until that succeeds. Returns false, having caught
    /// up, if what they have read has changed.
    ///
    /// The parts are for the Version that is [`seen`](Self::seen). Panics unless they are of this
    /// trunk, and in ascending order of member.
    #[inline(never)]
    pub fn carry_out(&mut self, parts: &mut [&mut dyn Part<B>]) -> bool {
        if self.source == Source::Closure && parts.iter().all(|part| part.is_empty()) {
            return true;
        }
        assert!(
            parts
                .iter()
                .all(|part| std::ptr::eq(part.home().0, self.trunk))
        );
        assert!(parts.is_sorted_by(|left, right| left.home().1 < right.home().1));
        parts.iter_mut().for_each(|part| part.forget());
        loop {
            // SAFETY: it stays owned or reserved until the update catches up.
            let (root, mut changes) = (unsafe { self.seen_ptr().get() }, false);
            let (mut maker, generation) = self.maker();
            for part in &mut *parts {
                changes |= part.prepare(root, generation, &mut maker);
            }
            // SAFETY: the plans have just been made, and their members are checked above.
            let is_done = unsafe {
                match parts {
                    _ if !changes => self.settle(),
                    [part] => self.commit(part.plan().as_slice(), part.is_blind()),
                    _ => self.commit(
                        &Vec::from_iter(parts.iter().filter_map(|it| it.plan())),
                        false,
                    ),
                }
            };
            if is_done {
                // SAFETY: the update has not caught up since.
                parts.iter_mut().for_each(|part| unsafe { part.conclude() });
                return true;
            }
            match self.catch_up(&mut |old, new| parts.iter_mut().all(|part| part.carry(old, new))) {
                Some(true) => {}
                None if parts.iter().all(|part| part.is_blind()) => {
                    parts.iter_mut().for_each(|part| part.forget());
                }
                _ => return false,
            }
        }
    }

    /// Ends the update, and frees what is due.
    #[inline(always)]
    pub fn finish(self) {
        self.setbacks.into_iter().for_each(drop);
        self.reading.finish();
    }
}

/// The update that has made a plan stale may have stalled. Unless the root shows it by now, this
/// one carries it there, or its next plan would be stale too.
#[cold]
fn help_stale<'g, B: Backend>(
    (member, place): (Option<usize>, Place),
    seen: &Branch<B>,
    root: NodeRef<'g, B>,
    update: &mut Update<'g, B>,
) {
    let leaf_of = |root: &Branch<B>| {
        let mut branch = member.map_or(Some(root), |index| root.branch(index))?;
        let digits = Digits(branch.routing.schema.bits());
        while branch.height() > 1 {
            branch = branch.branch(digits.index(place, branch.height()))?;
        }
        branch.child(digits.index(place, 1))
    };
    let path = &mut Path::new(root, member, update.guard());
    if leaf_of(path.read_root().get()) == leaf_of(seen) {
        path.search_place(place);
        propagate(path, update);
    }
}

/// That of a child of the top, or of a member's.
#[inline(always)]
fn region(member: Option<usize>, index: usize) -> Regions {
    1 << ((index + 8 * member.unwrap_or(0)) % 64)
}

/// Those that a plan's footprint is in.
#[cold]
fn regions<B: Backend>(seen: &Branch<B>, plan: &Plan<'_, B>) -> Regions {
    let top = plan.member.and_then(|it| seen.branch(it)).unwrap_or(seen);
    let index = |place| plan.digits.index(place, top.height());
    let indices = plan
        .runs()
        .flat_map(|(first, last)| index(first)..=index(last));
    indices.fold(0, |all, index| all | region(plan.member, index))
}
