//! A Node that a change removes, on its way to becoming what replaces it.
//!
//! The change goes through the children from left to right. It takes some out, pushes what is
//! to stand in their place, and keeps the rest. Mostly it pushes one for one, and then the
//! replacement is a plain copy with the same keys. Only otherwise is a [`Row`] made.

use std::ptr;

use super::build::{Builder, Piece, Row};
use super::node::{Child, Either, Low, Node, NodeRef, Update};
use crate::memory::{Draft, Link};
use crate::sync::trace::Step;
use crate::version::paged::Paging;

/// What becomes of an opened Node.
pub enum Closed<'g, P: Paging> {
    /// A copy with the new children, which fit its keys.
    Copy(Piece<'g, P>),
    /// The new children, which need Nodes with other keys.
    Children(Row<'g, P>),
}

pub struct Opened<'g, P: Paging> {
    node: NodeRef<'g, P>,
    low: Low<'g, P>,
    /// Its children from `next` on are the old ones. Unless there is a `row`, the first `len`
    /// are the new ones. It has no keys yet.
    copy: Draft<Node<P>, P::Backend>,
    next: usize,
    len: usize,
    /// The new children, once they have stopped fitting the Node's keys.
    row: Option<Row<'g, P>>,
}

impl<'g, P: Paging> Opened<'g, P> {
    /// Reads the children of a Node whose span starts at `low`.
    ///
    /// # Safety
    /// The change that is being built removes the Node, and opens it only once.
    #[inline]
    pub unsafe fn new(node: NodeRef<'g, P>, low: Low<'g, P>, update: &mut Update<'g, P>) -> Self {
        let guard = update.guard();
        let read = |link: &Link<Either, P::Backend>| {
            // SAFETY: as for `Piece::link`, since the change removes the pointer that is copied.
            unsafe { Link::to(link.follow(Step::Validate, guard).ptr()) }
        };
        let mut copy = Node::draft(node.level, node.degree(), update);
        copy.children.extend(node.children.iter().map(read));
        Self {
            node,
            low,
            copy,
            next: 0,
            len: 0,
            row: None,
        }
    }

    /// Keeps the children before `index`, and takes that one out. Panics if it has been passed.
    #[inline]
    pub fn take(&mut self, index: usize) -> Piece<'g, P> {
        self.keep_until(index);
        self.next += 1;
        self.piece(index)
    }

    /// Adds a child after those that have been kept or pushed.
    #[inline]
    pub fn push(&mut self, piece: Piece<'g, P>) {
        let address = |low: Low<'g, P>| low.map(ptr::from_ref);
        let fits = self.row.is_none()
            && self.len + 1 == self.next
            && address(piece.low()) == address(self.low_of(self.len))
            && matches!(piece.child(), Child::Leaf(_)) == self.node.is_lowest();
        if fits {
            // SAFETY: only `close` publishes the copy, and it stages it.
            self.copy.children[self.len] = unsafe { piece.link() };
            self.len += 1;
        } else {
            let row = self.take_row();
            self.row.insert(row).push(piece);
        }
    }

    /// Keeps the remaining children, and ends the work on this Node.
    #[inline(always)]
    pub fn close(mut self, builder: &mut Builder<'_, 'g, P>) -> Closed<'g, P> {
        self.keep_until(self.node.degree());
        if self.row.is_some() {
            return Closed::Children(self.into_row());
        }
        self.copy.keys.copy(&self.node.keys);
        let copy = builder.update.finish(self.copy);
        // SAFETY: it is new, and this change's.
        Closed::Copy(unsafe { Piece::new(self.low, Child::Node(builder.update.stage(copy))) })
    }

    /// Keeps the remaining children, and returns all the new ones.
    pub fn into_row(mut self) -> Row<'g, P> {
        self.keep_until(self.node.degree());
        self.take_row()
    }

    #[inline]
    fn keep_until(&mut self, end: usize) {
        assert!(self.next <= end);
        if self.row.is_none() && self.len == self.next {
            self.len = end;
        } else {
            self.keep_in_row(end);
        }
        self.next = end;
    }

    #[inline(never)]
    fn keep_in_row(&mut self, end: usize) {
        let mut row = self.take_row();
        row.extend((self.next..end).map(|index| self.piece(index)));
        self.row = Some(row);
    }

    /// The new children so far. They are in `copy` unless there is a row.
    fn take_row(&mut self) -> Row<'g, P> {
        self.row.take().unwrap_or_else(|| {
            let mut row = Vec::with_capacity(self.node.degree() + 1);
            row.extend((0..self.len).map(|index| self.piece(index)));
            row
        })
    }

    #[inline]
    fn low_of(&self, index: usize) -> Low<'g, P> {
        self.node.get().low_of(index).or(self.low)
    }

    /// No pointer makes two pieces: `next` then passes it, or there is a row from then on.
    #[inline]
    fn piece(&self, index: usize) -> Piece<'g, P> {
        let child = self.copy.children[index]
            .peek_ptr()
            .expect("no child is null");
        // SAFETY: the height gives the type. The pointer was read under the guard and goes with
        // its Node, or comes from a piece that `push` has consumed.
        unsafe {
            let child = Child::new(self.node.is_lowest(), child);
            Piece::new(self.low_of(index), child)
        }
    }
}
