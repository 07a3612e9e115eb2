//! All that the inner parts of a balanced tree need to know of its keys, values and summaries.
//!
//! Branches and Nodes have no type but their back end's, and reach a user's types through a
//! [`Schema`]. So the write path is compiled once for all trees, and the members of a group can
//! hang under one top.

use std::marker::PhantomData;
use std::mem::needs_drop;
use std::ptr::NonNull;
use std::slice;

use equivalent::Comparable;

use super::bisect::{count_at_most, route};
use super::deal::{Dealer, Fill, NewLeaf, Sizes};
use super::{Any, Branch, Key, Leaf, Page, Paged, Paging, Summary, is_blank, padded_keys};
use crate::entries::Entries;
use crate::raw::memory::{Erased, Maker, Object, Ptr, Tail, Update, aligned, aligned_to, prefetch};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::{Event, Part};
use crate::raw::version::Layout;

pub struct Schema<B: Backend> {
    /// The most entries of a leaf.
    pub leaf: usize,
    /// The most children of a branch or a Node.
    pub fan_out: usize,
    key_size: usize,
    key_align: usize,
    /// Whether the summary holds any information, and if so what a branch needs for it.
    pub(super) has_summary: bool,
    pub(super) summary_bytes: usize,
    pub(super) summary_drops: bool,
    pub typed: &'static dyn Typed<B>,
}

impl<B: Backend> Schema<B> {
    #[inline(always)]
    pub const fn of<P: Paging<Backend = B>>() -> &'static Self {
        &const {
            let has_summary = !is_blank::<P>();
            let room = size_of::<Summary<P>>() + align_of::<Summary<P>>().saturating_sub(8);
            Self {
                leaf: P::LEAF,
                fan_out: P::FAN_OUT,
                key_size: size_of::<Key<P>>(),
                key_align: align_of::<Key<P>>(),
                has_summary,
                summary_bytes: if has_summary { room } else { 0 },
                summary_drops: needs_drop::<Summary<P>>(),
                typed: &Paged::<P>(PhantomData),
            }
        }
    }

    /// The bits that the index of a child takes.
    #[inline(always)]
    pub fn bits(&self) -> usize {
        (self.fan_out - 1).ilog2() as usize + 1
    }
}

/// The address of a key.
#[derive(Clone, Copy)]
pub struct AnyKey(NonNull<()>);

impl AnyKey {
    #[inline(always)]
    pub fn new<K>(key: &K) -> Self {
        Self(NonNull::from(key).cast())
    }

    /// # Safety
    /// It is a `K`, and lives for `'a`.
    #[inline(always)]
    pub unsafe fn get<'a, K>(self) -> &'a K {
        // SAFETY: the caller's promise is the same.
        unsafe { self.0.cast().as_ref() }
    }
}

/// The routing key at which a span starts. The first span has none.
pub type Low = Option<AnyKey>;

/// Routing keys. One live Node or branch of a cell has them, and hands them on to a copy with as
/// many children. Versions borrow them. Some are [padded](padded_keys).
struct Keys<K>(Tail<K>);

impl<K: crate::Key> Object for Keys<K> {
    const DROPS: bool = needs_drop::<K>();
}

/// The keys between the children of a branch or a Node, and their schema.
pub struct Routing<B: Backend> {
    /// The [`Keys`], unless there are none.
    object: Option<Ptr<(), B>>,
    pub schema: &'static Schema<B>,
}

// SAFETY: it stands for a shared reference to keys, which are `Sync`.
unsafe impl<B: Backend> Send for Routing<B> {}
// SAFETY: as for `Send`.
unsafe impl<B: Backend> Sync for Routing<B> {}

impl<B: Backend> Clone for Routing<B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<B: Backend> Copy for Routing<B> {}

impl<B: Backend> Routing<B> {
    /// For an only child, or for a top that is never searched by key.
    pub fn none(schema: &'static Schema<B>) -> Self {
        Self {
            object: None,
            schema,
        }
    }

    /// The keys start at the first place from here on that is aligned for them.
    ///
    /// # Safety
    /// The keys are alive.
    #[inline(always)]
    unsafe fn room(object: Ptr<(), B>) -> NonNull<u8> {
        // SAFETY: a tail has one size, whatever its items are.
        unsafe { object.cast::<Keys<()>>().behind() }
    }

    /// Where the span of a child starts, unless it is the first, or there are no keys.
    ///
    /// # Safety
    /// There is such a child, and the keys are alive.
    #[inline(always)]
    pub unsafe fn low_of(&self, index: usize) -> Low {
        let offset = index.checked_sub(1)? * self.schema.key_size;
        // SAFETY: there is a key before each child but the first.
        let key =
            unsafe { aligned_to(Self::room(self.object?), self.schema.key_align).add(offset) };
        Some(AnyKey(key.cast()))
    }

    /// # Safety
    /// They are the keys between so many children, of this type, and live for `'a`.
    #[inline(always)]
    pub(super) unsafe fn keys<'a, K>(&self, degree: usize) -> &'a [K] {
        let Some(object) = self.object else {
            return &[];
        };
        B::trace(|| Event::Visit {
            object: object.address(),
        });
        // SAFETY: the caller's promise is the same.
        unsafe { slice::from_raw_parts(aligned(Self::room(object)).as_ptr(), degree - 1) }
    }

    /// Which of so many children holds the key.
    ///
    /// # Safety
    /// They are the keys between those, of this paging, and are alive.
    #[inline(always)]
    pub(super) unsafe fn route<P: Paging, Q: Comparable<Key<P>> + ?Sized>(
        &self,
        degree: usize,
        key: &Q,
    ) -> usize {
        if self.object.is_none() {
            return 0;
        }
        let padded = const { padded_keys::<P>() };
        // SAFETY: `route_by` has stored that many.
        let keys = unsafe { self.keys::<Key<P>>(padded.map_or(degree, |it| it + 1)) };
        prefetch(keys.as_ptr(), size_of::<Key<P>>() * (P::FAN_OUT - 1));
        match padded {
            Some(_) => count_at_most(keys, key).min(degree - 1),
            None => route(keys, P::FAN_OUT - 1, key),
        }
    }

    /// The object with the keys, for whoever frees it.
    ///
    /// # Safety
    /// It is alive. Whoever gets the result may free it.
    pub unsafe fn erase(&self) -> Option<Erased> {
        // SAFETY: the schema is the one that made it.
        (self.object).map(|object| unsafe { self.schema.typed.erase_keys(object) })
    }

    /// Tells an explorer the keys of a new object with so many children.
    pub fn describe(&self, degree: usize, tell: &mut dyn FnMut(Part<'_>)) {
        if let Some(object) = self.object {
            tell(Part::Keys(object.address()));
            // SAFETY: the keys of a new object are alive.
            unsafe { self.schema.typed.describe_keys(object, degree, tell) }
        }
    }
}

/// The code that depends on a tree's types.
///
/// Each method is unsafe for one reason: all that it is given must be alive, and be of the
/// schema that has this table.
pub trait Typed<B: Backend>: Send + Sync {
    /// Stages clones of the keys.
    unsafe fn route_by(&self, keys: &[AnyKey], update: &mut Update<'_, B>) -> Routing<B>;

    /// Which of so many children covers the key.
    unsafe fn route(&self, routing: &Routing<B>, degree: usize, key: AnyKey) -> usize;

    unsafe fn erase_keys(&self, keys: Ptr<(), B>) -> Erased;

    unsafe fn describe_keys(&self, keys: Ptr<(), B>, degree: usize, tell: &mut dyn FnMut(Part<'_>));

    unsafe fn describe_summary(&self, branch: &Branch<B>, tell: &mut dyn FnMut(Part<'_>));

    /// Gives a branch that has no summary that of its children.
    unsafe fn summarize(&self, branch: &mut Branch<B>);

    /// The branch has a summary, which is not used again.
    unsafe fn drop_summary(&self, branch: &mut Branch<B>);

    /// The leaf alone, for whoever frees it.
    unsafe fn erase_leaf(&self, leaf: Any<B>) -> Erased;

    /// Each of the leaf's keys and values that is an object of its own, for whoever frees it.
    unsafe fn erase_entries(&self, leaf: Any<B>, each: &mut dyn FnMut(Erased));

    /// Deals the entries of two neighbours out to new leaves, which then share their objects.
    unsafe fn redeal(
        &self,
        old: [Any<B>; 2],
        to: Sizes,
        maker: &mut Maker<'_, B>,
    ) -> Vec<NewLeaf<B>>;
}

impl<P: Paging<Backend = B>, B: Backend> Typed<B> for Paged<P> {
    unsafe fn route_by(&self, keys: &[AnyKey], update: &mut Update<'_, B>) -> Routing<B> {
        let mut routing = Routing::none(Schema::of::<P>());
        if keys.is_empty() {
            return routing;
        }
        let len = padded_keys::<P>().unwrap_or(keys.len());
        assert!(keys.len() <= len);
        let bytes = Tail::<Key<P>>::bytes(len);
        // SAFETY: the object never gives the tail up, and the caller promises live keys.
        unsafe {
            let mut draft = update.draft(bytes, |spare| Keys(spare.tail::<Key<P>>(len)));
            let key = |index: usize| keys[index.min(keys.len() - 1)].get::<Key<P>>().clone();
            draft.0.extend((0..len).map(key));
            let first = draft.0.as_ptr();
            let keys = update.finish(draft).erase();
            let object = update.stage(keys);
            assert!(first == aligned(Routing::room(object)).as_ptr());
            routing.object = Some(object);
        }
        routing
    }

    unsafe fn route(&self, routing: &Routing<B>, degree: usize, key: AnyKey) -> usize {
        // SAFETY: the caller's promise is the same.
        unsafe { routing.route::<P, Key<P>>(degree, key.get()) }
    }

    unsafe fn erase_keys(&self, keys: Ptr<(), B>) -> Erased {
        // SAFETY: `route_by` made it.
        unsafe { keys.cast::<Keys<Key<P>>>().erase() }
    }

    unsafe fn describe_keys(
        &self,
        keys: Ptr<(), B>,
        degree: usize,
        tell: &mut dyn FnMut(Part<'_>),
    ) {
        // SAFETY: `route_by` made it.
        let keys = unsafe { keys.cast::<Keys<Key<P>>>().peek() };
        let padding = padded_keys::<P>().map_or(0, |padded| padded + 1 - degree);
        keys.0[..keys.0.len() - padding]
            .iter()
            .for_each(|key| tell(Part::Key(key)));
    }

    unsafe fn describe_summary(&self, branch: &Branch<B>, tell: &mut dyn FnMut(Part<'_>)) {
        // SAFETY: the caller promises this schema.
        if let Some(summary) = unsafe { Page::<P>::of(branch) }.summary() {
            tell(Part::Summary(summary));
        }
    }

    unsafe fn summarize(&self, branch: &mut Branch<B>) {
        // SAFETY: the caller promises this schema.
        let page = unsafe { Page::<P>::of(branch) };
        let parts = (0..page.degree()).filter_map(|index| Self::summary(page.child(index)));
        if let Some(summary) = P::Entries::summarize(page.head.count, parts) {
            // SAFETY: the branch has room for one, and has none yet.
            unsafe { page.summary_place().write(summary) };
            branch.head.is_summarized = true;
        }
    }

    unsafe fn drop_summary(&self, branch: &mut Branch<B>) {
        // SAFETY: `summarize` wrote it there.
        unsafe { Page::<P>::of(branch).summary_place().drop_in_place() }
    }

    unsafe fn erase_leaf(&self, leaf: Any<B>) -> Erased {
        // SAFETY: the caller's promise is the same.
        unsafe { leaf.cast::<Leaf<P>>().erase() }
    }

    unsafe fn erase_entries(&self, leaf: Any<B>, each: &mut dyn FnMut(Erased)) {
        if Leaf::<P>::HAS_BOXES {
            // SAFETY: the caller's promise is the same.
            unsafe {
                let leaf = leaf.cast::<Leaf<P>>().get();
                leaf.keys.erase(0..leaf.len()).for_each(&mut *each);
                leaf.values.erase(0..leaf.len()).for_each(each);
            }
        }
    }

    unsafe fn redeal(
        &self,
        old: [Any<B>; 2],
        to: Sizes,
        maker: &mut Maker<'_, B>,
    ) -> Vec<NewLeaf<B>> {
        // SAFETY: the caller's promise is the same.
        let [left, right] = old.map(|leaf| unsafe { leaf.cast::<Leaf<P>>().get() });
        let mut dealer = Dealer::new(to, left.age.joined(right.age), maker);
        for leaf in [left, right] {
            // SAFETY: the caller knows that the objects are shared.
            unsafe { dealer.keep(leaf, 0..leaf.len()) }
        }
        let mut new = dealer.finish();
        new.earlier.push(new.last);
        new.earlier
    }
}
