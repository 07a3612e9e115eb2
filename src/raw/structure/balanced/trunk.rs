//! What a tree has to itself, and the members of a group share: a root, a heap and a pause.

use super::node::{GROUP, Node, NodeRef, each_object};
use super::path::Path;
use super::pause::Pause;
use super::rebalance;
use super::refresh::refresh_root;
use super::replace::{Form, Piece, Replacement};
use crate::entries::Unique;
use crate::raw::memory::{Erased, Heap, Link, Ptr, Reading, Shared, Unpublished, Update};
use crate::raw::sync::{Backend, Word};
use crate::raw::version::paged::{Branch, Level, Low, Routing, Schema, Widths};

pub struct Trunk<B: Backend> {
    root: Ptr<Node<B>, B>,
    pub(super) pause: Pause<B>,
    /// How many updates have planned on a view of the Nodes, and not on a root Version.
    pub(super) detours: Word<B>,
    pub(super) heap: Heap<B>,
}

/// The means to load the trees of a new trunk.
pub struct Loader<'r, 'g, B: Backend> {
    pub(super) change: Replacement<'r, 'g, B>,
    /// The leaves, and the keys and values that are objects of their own.
    pub(super) objects: Vec<Unpublished<B>>,
    /// The leaves of the tree that is being loaded, and the tops of those before it.
    pub(super) row: Vec<Piece<B>>,
    pub(super) tops: Vec<(Piece<B>, &'static Schema<B>)>,
    /// What the top of each tree must be.
    pub(super) form: Form,
    /// Whether any tree's entries may have destructors.
    pub(super) has_destructors: bool,
}

impl<B: Backend> Trunk<B> {
    /// The trunk of the one tree that `load` loads.
    #[inline(never)]
    pub fn of_tree(load: &mut dyn FnMut(&mut Loader<'_, '_, B>)) -> Self {
        Self::build(None, load)
    }

    /// The trunk of a group, whose members are the trees that `load` loads.
    pub fn of_group(load: &mut dyn FnMut(&mut Loader<'_, '_, B>)) -> Self {
        // A group's top has no keys and no summary, as that of a set with one child.
        Self::build(Some(Schema::of::<Widths<Unique<()>, 2, 8, B>>()), load)
    }

    fn build(
        group: Option<&'static Schema<B>>,
        load: &mut dyn FnMut(&mut Loader<'_, '_, B>),
    ) -> Self {
        let build = |update: &mut Update<'_, B>| {
            let mut loader = Loader {
                change: Replacement::new(update),
                objects: Vec::new(),
                row: Vec::new(),
                tops: Vec::new(),
                form: group.map_or(Form::Node(Level::Top), |_| Form::Cell),
                has_destructors: false,
            };
            load(&mut loader);
            let (mut tops, schemas): (Vec<_>, Vec<_>) = loader.tops.into_iter().unzip();
            let (change, routing) = (
                &mut loader.change,
                Routing::none(group.unwrap_or(schemas[0])),
            );
            // SAFETY: the pieces are new, and neither of these Nodes is ever searched by key.
            let root = unsafe {
                if group.is_some() {
                    tops = vec![change.hold(&tops, (GROUP, routing), Form::Node(Level::Top))];
                }
                assert_eq!(tops.len(), 1);
                change.hold(&tops, (0, routing), Form::Node(Level::Root))
            };
            change.update.confirm();
            (loader.objects.into_iter()).for_each(|object| _ = object.publish());
            (root.ptr().cast(), loader.has_destructors)
        };
        // SAFETY: it only makes objects.
        let (root, has_destructors) = unsafe { Update::building(build) };
        let trunk = Self {
            root,
            pause: Pause::default(),
            detours: Word::<B>::new(0),
            heap: Heap::new(has_destructors),
        };
        // SAFETY: the root lives as long as `trunk`. Its Refresh fills every Version below it, and
        // replaces none.
        unsafe { Update::building(|update| refresh_root(Shared::new(trunk.root), None, update)) };
        trunk
    }

    #[inline(always)]
    pub(super) fn root(&self) -> NodeRef<'_, B> {
        // SAFETY: the root is freed only with the trunk.
        unsafe { Shared::new(self.root) }
    }

    /// The root's version field.
    #[inline(always)]
    pub(super) fn field(&self) -> &Link<Branch<B>, B> {
        &self.root().get().version
    }

    #[inline(always)]
    pub(super) fn read(&self) -> Reading<'_, Branch<B>, B> {
        // SAFETY: it is this heap's root, and only a Refresh changes it.
        unsafe { self.heap.read(self.field()) }
    }

    /// Joins short children on the way to `low` until there are none.
    ///
    /// # Safety
    /// The key is alive, and of that member, or of the tree.
    #[inline(never)]
    pub(super) unsafe fn repair(&self, member: Option<usize>, low: Low) {
        self.pause.observe(|| !0);
        // SAFETY: as in `read`, and the caller promises the key.
        unsafe {
            self.heap.update(self.field(), self, |trunk, update| {
                let path = &mut Path::new(trunk.root(), member, update.guard());
                rebalance::repair(low, path, update);
            });
        }
    }
}

impl<B: Backend> Drop for Trunk<B> {
    #[inline(never)]
    fn drop(&mut self) {
        let (root, schema) = (self.root.cast(), self.root().routing.schema);
        // SAFETY: no other thread can use the tree. All that it reaches is alive and was never
        // unlinked, and one live leaf has each key and value.
        unsafe {
            each_object((root, 1), schema, &mut |it: Erased| {
                self.heap.bury_erased(it)
            })
        }
    }
}
