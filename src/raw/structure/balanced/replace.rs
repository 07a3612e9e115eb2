//! The one way in which the tree changes: a subtree is replaced, by one swing.
//!
//! A [`Replacement`] works from the leaves up. Its client says what becomes of some children of
//! a Node or a branch, as [`Put`]s, and *closes* that parent, which makes the puts for the level
//! above. At last it commits, and that goes on up the path until one pointer can be swung.
//! Whatever was opened is retired, and marked if it is a Node. Whatever was made is freed unless
//! the commit succeeds.
//!
//! A method that returns `None` has met another change, and has helped it.

use super::node::{Child, Inner, Node};
use super::path::{Digits, Path};
use super::plan::Edit;
use super::protocol::{self, Seen};
use crate::raw::memory::{Draft, Link, Ptr, Shared, Update};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::Step;
use crate::raw::version::paged::{
    Any, AnyKey, Branch, Head, Level, Low, NewLeaf, Routing, Schema, Sizes, Sketch,
};

/// A subtree that is new, or that goes wherever the change puts it. It cannot be copied, so
/// nothing ends up in two places.
pub struct Piece<B> {
    /// `None` if it starts where the row that it is in does.
    pub low: Low,
    child: Any<B>,
    /// `None` for a Node.
    count: Option<usize>,
}

impl<B: Backend> Piece<B> {
    /// # Safety
    /// The leaf is of the tree that gets the piece. It lives as long as the change, and is
    /// published if that is made.
    #[inline(always)]
    pub unsafe fn leaf(leaf: &NewLeaf<B>) -> Self {
        Self {
            low: leaf.low,
            child: leaf.ptr(),
            count: Some(leaf.count),
        }
    }

    pub fn ptr(&self) -> Any<B> {
        self.child
    }
}

/// What becomes of a child.
pub enum Fate<B> {
    /// It stays, and has to be what it was.
    Kept,
    Gone,
    /// This takes its place, or is one of several that do.
    New(Piece<B>),
}

/// The fate of the child `old`, at this index of its parent.
pub struct Put<B> {
    pub index: usize,
    pub old: Any<B>,
    pub fate: Fate<B>,
}

/// What some pieces are put under.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Node(Level),
    /// A branch if that can be, and otherwise an inner Node.
    Cell,
}

/// How far a [`Replacement`] had come, before it went below some parent.
#[derive(Clone, Copy)]
pub struct Mark {
    puts: usize,
    marked: usize,
}

/// A Node or a branch that the change removes, with the children that it has.
pub struct Opened<'g, B: Backend> {
    pub routing: Routing<B>,
    pub height: u16,
    pub degree: usize,
    children: Children<'g, B>,
}

enum Children<'g, B: Backend> {
    Branch(&'g Branch<B>, Ptr<Branch<B>, B>),
    /// A copy of the Node.
    Node(Draft<Node<B>, B>),
}

impl<B: Backend> Opened<'_, B> {
    #[inline]
    pub fn child(&self, index: usize) -> Any<B> {
        let child = match &self.children {
            Children::Branch(branch, _) => branch.child(index),
            Children::Node(copy) => copy.children[index].peek_ptr(),
        };
        child.expect("it has that child")
    }

    /// Where a child's span starts, unless it is the first.
    pub fn low_of(&self, index: usize) -> Low {
        assert!(index < self.degree);
        // SAFETY: the keys of what was opened are retired by this update at the earliest.
        unsafe { self.routing.low_of(index) }
    }

    /// Its callers ask for each child once.
    fn piece(&self, index: usize) -> Piece<B> {
        let (low, child) = (self.low_of(index), self.child(index));
        let count = match &self.children {
            Children::Branch(branch, _) => Some(branch.count_of(index)),
            Children::Node(_) => {
                // SAFETY: the pointer was read under the guard.
                let head = unsafe { child.get() };
                (!head.is_node()).then_some(head.count)
            }
        };
        Piece { low, child, count }
    }

    pub fn into_row(self) -> Vec<Piece<B>> {
        (0..self.degree).map(|index| self.piece(index)).collect()
    }

    fn form(&self) -> Form {
        match &self.children {
            Children::Branch(..) => Form::Cell,
            Children::Node(copy) => Form::Node(copy.level()),
        }
    }
}

pub struct Replacement<'r, 'g, B: Backend> {
    pub update: &'r mut Update<'g, B>,
    /// A stack: those of each parent that has not been closed yet, in order.
    puts: Vec<Put<B>>,
    /// In preorder.
    marked: Vec<Seen<B>>,
}

impl<B: Backend> Drop for Replacement<'_, '_, B> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: other threads reach the objects only after a swing, which is confirmed at once.
        unsafe { self.update.abandon() }
    }
}

/// The unsafe methods share one promise. The pieces that they are given are this change's, are
/// of one schema and height, and fit the place that they are put in. What they are told to open
/// is in the subtree that the change replaces, is opened once, and is not kept.
impl<'r, 'g, B: Backend> Replacement<'r, 'g, B> {
    #[inline(always)]
    pub fn new(update: &'r mut Update<'g, B>) -> Self {
        Self {
            update,
            puts: Vec::new(),
            marked: Vec::new(),
        }
    }

    #[inline]
    pub fn mark(&self) -> Mark {
        Mark {
            puts: self.puts.len(),
            marked: self.marked.len(),
        }
    }

    /// Children are put in ascending order.
    #[inline]
    pub unsafe fn put(&mut self, index: usize, old: Any<B>, fate: Fate<B>) {
        if self.puts.capacity() == 0 {
            self.puts = Vec::with_capacity(8);
        }
        self.puts.push(Put { index, old, fate });
    }

    /// Removes a Node or a branch, but not its keys. Of a Node it reads the children, which the
    /// commit will find as they are or else fail. Nothing below it was opened before `mark`.
    #[inline]
    pub unsafe fn open(&mut self, old: Child<'g, B>, mark: Mark) -> Option<Opened<'g, B>> {
        let (inner, guard) = (old.inner()?, self.update.guard());
        let (routing, height, degree) = (*inner.routing(), old.head.height, old.len());
        // SAFETY: the swing removes it, and its client propagates. A child is retired only after
        // it has left the tree, and then only older updates can reach a Node that points to it.
        let children = unsafe {
            match inner {
                Inner::Branch(branch) => {
                    (self.update).stage_retirement(old.ptr.cast::<Branch<B>>().erase());
                    Children::Branch(branch, old.ptr.cast())
                }
                Inner::Node(node) => {
                    let mut copy =
                        Node::draft(node.level(), routing, (height, degree), self.update);
                    let seen = protocol::read_clean(Shared::new(old.ptr.cast()), guard)?;
                    if self.marked.is_empty() {
                        self.marked = vec![seen];
                    } else {
                        self.marked.insert(mark.marked, seen);
                    }
                    self.update.stage_retirement(seen.0.erase());
                    let read =
                        |link: &Link<Head, B>| Link::to(link.follow(Step::Validate, guard).ptr());
                    copy.children.extend(node.children.iter().map(read));
                    Children::Node(copy)
                }
            }
        };
        Some(Opened {
            routing,
            height,
            degree,
            children,
        })
    }

    /// Removes the keys of something that has been opened, and that has no copy.
    pub unsafe fn drop_keys(&mut self, of: &Opened<'g, B>) {
        // SAFETY: they were its alone.
        unsafe {
            of.routing
                .erase()
                .map(|keys| self.update.stage_retirement(keys))
        };
    }

    /// Turns the puts since `mark`, which are of `old`'s children, into those of `old`, which is
    /// at `index` of its own parent. A branch whose children are all kept is kept too.
    #[inline]
    pub unsafe fn close(&mut self, index: usize, old: Child<'g, B>, mark: Mark) -> Option<()> {
        let is_kept = |put: &Put<B>| matches!(put.fate, Fate::Kept);
        // SAFETY: the caller's promise is the same.
        unsafe {
            if !old.head.is_node() && self.puts[mark.puts..].iter().all(is_kept) {
                self.puts.truncate(mark.puts);
                self.put(index, old.ptr, Fate::Kept);
                return Some(());
            }
            let opened = self.open(old, mark)?;
            self.close_opened((index, old.ptr), opened, mark)
        }
    }

    /// As [`close`](Self::close), for a parent that has been opened already.
    pub unsafe fn close_opened(
        &mut self,
        (index, old): (usize, Any<B>),
        opened: Opened<'g, B>,
        mark: Mark,
    ) -> Option<()> {
        let (mut next, mut fits_keys) = (0, true);
        for put in &self.puts[mark.puts..] {
            (opened.child(put.index) == put.old).then_some(())?;
            fits_keys &= put.index >= next && !matches!(put.fate, Fate::Gone);
            next = put.index + 1;
        }
        // SAFETY: the caller's promise is the same.
        unsafe {
            if fits_keys {
                let copy = self.copy(opened, mark);
                self.put(index, old, Fate::New(copy));
                return Some(());
            }
            let (mut row, mut next) = (Vec::with_capacity(opened.degree + 1), 0);
            for put in self.puts.drain(mark.puts..) {
                row.extend((next..put.index).map(|kept| opened.piece(kept)));
                next = put.index + 1;
                match put.fate {
                    Fate::Kept => row.push(opened.piece(put.index)),
                    Fate::Gone => {}
                    Fate::New(piece) => {
                        let low = piece.low.or(opened.low_of(put.index));
                        row.push(Piece { low, ..piece });
                    }
                }
            }
            row.extend((next..opened.degree).map(|kept| opened.piece(kept)));
            self.drop_keys(&opened);
            if row.is_empty() {
                self.put(index, old, Fate::Gone);
                return Some(());
            }
            let schema = opened.routing.schema;
            let sizes = Sizes::fitting(row.len(), schema.fan_out);
            let form = if sizes.len() == 1 {
                opened.form()
            } else {
                Form::Cell
            };
            for piece in self.hold_each(row, sizes, (opened.height, schema), form) {
                self.put(index, old, Fate::New(piece));
            }
        }
        Some(())
    }

    /// A copy with the same keys, and the puts since `mark`, which are one for one.
    #[inline]
    unsafe fn copy(&mut self, opened: Opened<'g, B>, mark: Mark) -> Piece<B> {
        let news = self
            .puts
            .drain(mark.puts..)
            .filter_map(|put| match put.fate {
                Fate::New(piece) => Some((put.index, piece)),
                Fate::Kept | Fate::Gone => None,
            });
        // SAFETY: the caller's promise is the same.
        unsafe {
            match opened.children {
                Children::Branch(_, old) => patch(old, news, self.update),
                Children::Node(mut copy) => {
                    news.for_each(|(index, piece)| copy.children[index] = Link::to(piece.child));
                    stage_node(copy, self.update)
                }
            }
        }
    }

    /// Copies the ways from a branch down to the leaves of some edits, each of which has one new
    /// leaf.
    pub unsafe fn copy_ways(
        &mut self,
        old: Ptr<Branch<B>, B>,
        edits: &[Edit<B>],
        digits: Digits,
    ) -> Piece<B> {
        // SAFETY: all of a cell lives as long as the cell. The copy takes over the keys and the
        // other children, and the rest is as in `open`.
        unsafe {
            let (branch, mut new) = (old.get(), None);
            self.update.stage_retirement(old.erase());
            let (height, mut rest) = (branch.height(), edits);
            while let Some(first) = rest.first() {
                let index = digits.index(first.place, height);
                let is_below = |edit: &&Edit<B>| digits.index(edit.place, height) == index;
                let below = 1 + rest[1..].iter().take_while(is_below).count();
                let piece = match branch.child(index).filter(|_| height > 1) {
                    Some(child) => self.copy_ways(child.cast(), &rest[..below], digits),
                    None => Piece::leaf(first.only_leaf().expect("it has one new leaf")),
                };
                replace_child(old, &mut new, (index, piece), self.update);
                rest = &rest[below..];
            }
            stage_branch(new.expect("there is an edit"), self.update)
        }
    }

    /// Deals a row out to new Nodes or branches of this height.
    pub unsafe fn hold_each(
        &mut self,
        row: Vec<Piece<B>>,
        sizes: impl Iterator<Item = usize>,
        (height, schema): (u16, &'static Schema<B>),
        form: Form,
    ) -> Vec<Piece<B>> {
        let (mut rest, mut holders) = (&row[..], Vec::new());
        for size in sizes {
            let share = rest.split_off(..size).expect("the sizes add up");
            let start = |piece: &Piece<B>| piece.low.expect("only the first span has no start");
            let keys: Vec<AnyKey> = share[1..].iter().map(start).collect();
            // SAFETY: a piece's key is of its schema, and lives as long as the change.
            let holder = unsafe {
                let routing = schema.typed.route_by(&keys, height, self.update);
                self.hold(share, (height, routing), form)
            };
            let low = share[0].low.filter(|_| !holders.is_empty());
            holders.push(Piece { low, ..holder });
        }
        assert!(rest.is_empty());
        holders
    }

    /// Puts pieces, which the caller uses up, under one Node or branch with these keys.
    pub unsafe fn hold(
        &mut self,
        children: &[Piece<B>],
        (height, routing): (u16, Routing<B>),
        form: Form,
    ) -> Piece<B> {
        let shape = (height, children.len());
        let are_cells = || children.iter().all(|piece| piece.count.is_some());
        let level = match form {
            Form::Node(level) => level,
            Form::Cell if height > B::pace().cells.highest || !are_cells() => Level::Inner,
            // SAFETY: the caller's promise covers the keys and the children.
            Form::Cell => unsafe {
                let mut new = Sketch::new(routing, shape, 0, self.update);
                for piece in children {
                    new.push(piece.child, piece.count.unwrap_or(0));
                }
                return stage_branch(new, self.update);
            },
        };
        let mut node = Node::draft(level, routing, shape, self.update);
        // SAFETY: as in `open`.
        let link = |piece: &Piece<B>| unsafe { Link::to(piece.child) };
        node.children.extend(children.iter().map(link));
        stage_node(node, self.update)
    }

    /// Makes one put of those since `mark`, which are of a whole tree, by adding levels above
    /// them. The highest is of this form.
    pub unsafe fn grow(&mut self, mark: Mark, schema: &'static Schema<B>, form: Form) {
        let [Put { index, old, .. }, _, ..] = self.puts[mark.puts..] else {
            return;
        };
        let pieces = self
            .puts
            .drain(mark.puts..)
            .filter_map(|put| match put.fate {
                Fate::New(piece) => Some(piece),
                Fate::Kept | Fate::Gone => None,
            });
        let mut row = Vec::from_iter(pieces);
        // SAFETY: the caller's promise is the same.
        unsafe {
            let mut height = old.get().height;
            while row.len() > 1 {
                let sizes = Sizes::fitting(row.len(), schema.fan_out);
                let form = if sizes.len() == 1 { form } else { Form::Cell };
                height += 1;
                row = self.hold_each(row, sizes, (height, schema), form);
            }
            self.put(index, old, Fate::New(row.remove(0)));
        }
    }

    /// Commits the puts that are left, which are of the child at the end of the path. If they
    /// are several, its parent is replaced too, and so on up, and if need be the tree grows.
    pub unsafe fn commit(&mut self, path: &mut Path<'g, B>) -> Option<()> {
        let start = Mark { puts: 0, marked: 0 };
        // SAFETY: the swing is at the end of the path, and so above what is popped from that.
        unsafe {
            while self.puts.len() > 1 {
                let edge = path.last();
                if edge.is_above_tree() {
                    let schema = edge.open().inner()?.routing().schema;
                    self.grow(start, schema, top_form(path));
                } else {
                    path.edges.pop();
                    self.close(path.last().index, edge.parent, start)?;
                }
            }
            match self.puts.pop().map(|put| put.fate) {
                Some(Fate::New(piece)) => self.commit_one(piece, path),
                _ => unreachable!("a change leaves something new in the place of what it spans"),
            }
        }
    }

    /// Puts `new` in the place of the child at the end of the path, by copying the way to it
    /// within its cell. The caller goes on to propagate the path, which ends with that swing.
    #[inline]
    pub unsafe fn commit_one(&mut self, mut new: Piece<B>, path: &mut Path<'g, B>) -> Option<()> {
        // SAFETY: a piece holds only staged objects and other pieces, and the rest is as in `open`.
        unsafe {
            while let edge = path.last()
                && !edge.parent.head.is_node()
            {
                path.edges.pop();
                (self.update).stage_retirement(edge.parent.ptr.cast::<Branch<B>>().erase());
                new = patch(
                    edge.parent.ptr.cast(),
                    std::iter::once((edge.index, new)),
                    self.update,
                );
            }
            protocol::swing(path.last(), &self.marked, new.child, self.update).ok()?;
        }
        self.update.confirm();
        Some(())
    }
}

/// What the top of a tree must be, when the path ends with the edge above it.
pub fn top_form<B: Backend>(path: &Path<'_, B>) -> Form {
    match path.edges.len() {
        1 => Form::Node(Level::Top),
        _ => Form::Cell,
    }
}

/// Stages a copy of a branch, with one child or more replaced.
///
/// # Safety
/// The change removes the branch but not its keys, and the pieces are cells that fit.
#[inline(always)]
unsafe fn patch<B: Backend>(
    old: Ptr<Branch<B>, B>,
    news: impl Iterator<Item = (usize, Piece<B>)>,
    update: &mut Update<'_, B>,
) -> Piece<B> {
    let mut new = None;
    // SAFETY: the caller's promise is the same.
    news.for_each(|child| unsafe { replace_child(old, &mut new, child, update) });
    stage_branch(new.expect("a child is new"), update)
}

/// Replaces a child in the copy of a branch, which it makes if there is none yet.
///
/// # Safety
/// As for [`patch`].
#[inline(always)]
unsafe fn replace_child<B: Backend>(
    old: Ptr<Branch<B>, B>,
    copy: &mut Option<Sketch<B>>,
    (index, piece): (usize, Piece<B>),
    update: &mut Update<'_, B>,
) {
    let count = piece.count.expect("a cell has no Nodes");
    // SAFETY: the copy takes over the keys and the other children.
    unsafe {
        if let Some(copy) = copy {
            copy.set(index, piece.child, count);
        } else {
            let patch = (index, piece.child, old.peek().more(index, count));
            *copy = Some(Sketch::copy_of(old, patch, 0, update));
        }
    }
}

#[inline(always)]
fn stage_branch<B: Backend>(new: Sketch<B>, update: &mut Update<'_, B>) -> Piece<B> {
    let (count, new) = (new.count(), new.seal(update));
    Piece {
        low: None,
        child: update.stage(new.erase()).cast(),
        count: Some(count),
    }
}

#[inline]
fn stage_node<B: Backend>(new: Draft<Node<B>, B>, update: &mut Update<'_, B>) -> Piece<B> {
    let new = update.finish(new);
    Piece {
        low: None,
        child: update.stage(new.erase()).cast(),
        count: None,
    }
}
