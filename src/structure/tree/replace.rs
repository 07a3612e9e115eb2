//! The one way in which the tree changes: a subtree is replaced, by one swing.
//!
//! A [`Replacement`] starts from the old subtree as a [`Piece`]. Its client opens Nodes to get
//! at the pieces below, makes new pieces with the [`Builder`], and commits the one that is to
//! take the old one's place. Whatever was opened is marked and retired, and whatever was made
//! is freed unless the commit succeeds.
//!
//! Each method returns `None` if another change is in the way or got there first. It has then
//! helped that change, and the client starts again from a search.

use super::build::{Builder, Piece, Row, fitting};
use super::node::{Child, Level, Low, NodeRef, Path, Update};
use super::opened::Opened;
use super::protocol::{self, Seen};
use super::refresh::propagate;
use crate::version::paged::Paging;

pub struct Replacement<'r, 'g, P: Paging> {
    pub builder: Builder<'r, 'g, P>,
    /// Its last edge is the one to swing.
    path: &'r mut Path<'g, P>,
    /// In preorder.
    marked: Vec<Seen<P>>,
}

impl<'r, 'g, P: Paging> Replacement<'r, 'g, P> {
    /// Starts to replace the child at the end of the path, and returns that too.
    #[inline]
    pub fn begin(path: &'r mut Path<'g, P>, update: &'r mut Update<'g, P>) -> (Self, Piece<'g, P>) {
        // SAFETY: the swing removes this pointer.
        let old = unsafe { Piece::new(path.low(), path.last().child()) };
        let replacement = Self {
            builder: Builder { update },
            path,
            marked: Vec::new(),
        };
        (replacement, old)
    }

    /// Removes an old Node, and reads its children, which the commit will find as they are
    /// or else fail. Nodes are opened in preorder. Panics if the piece is a leaf.
    #[inline(always)]
    pub fn open(&mut self, piece: Piece<'g, P>) -> Option<Opened<'g, P>> {
        self.remove(piece.node(), piece.low(), self.marked.len())
    }

    /// Removes the parent of the old subtree too, so that the swing is one level higher.
    /// Returns the parent's children, with `row` where the old subtree was.
    pub fn widen(&mut self, row: Row<'g, P>) -> Option<Row<'g, P>> {
        assert!(!self.is_below_root());
        let edge = self.path.edges.pop()?;
        let mut parent = self.remove(edge.parent, self.path.low(), 0)?;
        (parent.take(edge.index).child().ptr() == edge.ptr()).then_some(())?;
        row.into_iter().for_each(|piece| parent.push(piece));
        Some(parent.into_row())
    }

    #[inline(always)]
    fn remove(
        &mut self,
        node: NodeRef<'g, P>,
        low: Low<'g, P>,
        at: usize,
    ) -> Option<Opened<'g, P>> {
        let guard = self.builder.update.guard();
        if self.marked.is_empty() {
            self.marked = Vec::with_capacity(8);
        }
        self.marked.insert(at, protocol::read_clean(node, guard)?);
        // SAFETY: it is marked, so the swing removes it, and `commit` propagates. It came as a
        // piece, or as the last parent on the path, and so only once.
        unsafe {
            self.builder.update.stage_retirement(node.ptr());
            Some(Opened::new(node, low, self.builder.update))
        }
    }

    /// Whether the old subtree is the whole tree.
    pub fn is_below_root(&self) -> bool {
        self.path.last().parent.level == Level::Root
    }

    /// Commits a new Node with these children. If they are too many for one, the parent is
    /// replaced too, and so on up, and if need be the tree grows.
    pub fn commit_node(mut self, mut children: Row<'g, P>) -> Option<()> {
        loop {
            let (sizes, below_root) = (fitting(children.len(), P::FAN_OUT), self.is_below_root());
            let mut nodes = Vec::from_iter(self.builder.nodes(children, sizes, below_root));
            children = match nodes.len() {
                1 => return self.commit(nodes.pop()?),
                _ if below_root => nodes,
                _ => self.widen(nodes)?,
            };
        }
    }

    /// Puts `new` in the old subtree's place, and carries that to the root.
    #[inline]
    pub fn commit(self, new: Piece<'g, P>) -> Option<()> {
        let (edge, update) = (self.path.last(), &mut *self.builder.update);
        assert_eq!(
            matches!(new.child(), Child::Leaf(_)),
            edge.parent.is_lowest()
        );
        // SAFETY: the type is checked, and a piece holds only staged objects and other pieces.
        unsafe { protocol::swing(edge, &self.marked, new.child().ptr(), update) }?;
        update.confirm();
        propagate(self.path, update);
        Some(())
    }
}
