//! What a collection tells an explorer about itself. Natively none of it is built.
//!
//! Objects and fields are named by address. A watched execution frees no memory
//! before its end, so no address names two things.

use std::any::Any;

/// The line of the algorithm that makes an access.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    /// A query, a snapshot or an update's short cut reads the root's Version.
    ReadRoot,
    /// A trie update reads its leaf.
    ReadLeaf,
    /// A trie update changes its leaf, or tries to.
    WriteLeaf,
    /// Refresh reads the Version that it means to replace.
    ReadOld,
    /// Refresh reads a child pointer.
    ReadChild,
    /// Refresh reads a child's Version, or a word of a bitmap.
    ReadChildVersion,
    /// Refresh reads the child pointer again.
    RereadChild,
    /// Refresh tries to install its Version.
    CasVersion,
    /// An update follows a child pointer on its way down.
    Search,
    /// An update reads the flag word of a Node that it means to change.
    ReadFlag,
    /// Having read the flag word, it checks that the child is still the same.
    Validate,
    /// It tries to flag the Node.
    Flag,
    /// An update, or its helper, tries to mark a Node that is to be removed.
    Mark,
    /// It reads the sibling that will take the parent's place.
    ReadSibling,
    /// An update, or its helper, tries to swing a child pointer.
    CasChild,
    /// It tries to take the flag off.
    Unflag,
    /// A failed attempt looks for a mark on the top of its stack.
    Backtrack,
    /// The balanced tree asks whether a Node has been removed.
    ReadMark,
    /// The balanced tree tries to give a new Node its first Version.
    Fill,
    /// A part of a trie's Node tree is looked up, spared from pruning, or made on first use.
    Grow,
    /// A wide trie looks whether a Node has emptied, flags it, or tries to remove it.
    Prune,
    /// An operation looks up a slot of the collection, or adds one.
    FindSlot,
    /// The word that says whether a block of slots is at rest is read or changed.
    Rest,
    /// It tries to take a slot, and so to reserve all that is retired from now on.
    TakeSlot,
    /// It reads the root's Version, only to learn the time.
    ReadClock,
    /// It gives up part of its reservation.
    Narrow,
    /// A query turns into an update, and reserves all that is retired from now on.
    Widen,
    /// It leaves its slot.
    LeaveSlot,
    /// A collection of garbage reads what a slot reserves.
    Survey,
    /// Garbage is left with an operation that holds it up, or is looked for when that has ended.
    Mail,
    /// The count of the snapshots that are queueing for the register is read or changed.
    Arrive,
    /// It reads the time of the newest snapshot in the register.
    ReadNewest,
    /// The register says which snapshot is its newest.
    WriteNewest,
    /// The register tries to take a snapshot over from its slot.
    Adopt,
    /// A snapshot that is dropped tries to free its slot.
    DropSnapshot,
    /// A message joins the register's queue, or tries to.
    Enqueue,
    /// The thread in charge of the register tries to leave its queue empty.
    Dequeue,
    /// It, or the next sender, settles which of the two applies the next message.
    HandOver,
    /// What interrupted updates have left, or a count of them, is read or changed.
    Interrupt,
    /// The word by which a transaction asks other updates to pause is read or changed.
    Pause,
}

impl Step {
    /// Whether the step is no part of a structure's algorithm, and changes no Node.
    #[rustfmt::skip]
    pub fn is_bookkeeping(self) -> bool {
        use Step::*;
        matches!(
            self,
            FindSlot | TakeSlot | ReadClock | Narrow | Widen | LeaveSlot | Survey | ReadNewest
                | WriteNewest | Adopt | DropSnapshot | Enqueue | Dequeue | HandOver | Interrupt
                | Pause | Rest | Mail | Arrive
        )
    }
}

/// What an access did. Pointers are given as addresses, with 0 for null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Access {
    Load {
        value: u64,
    },
    /// It succeeded if `found == expected`.
    Cas {
        expected: u64,
        new: u64,
        found: u64,
    },
    Write {
        old: u64,
        new: u64,
    },
}

impl Access {
    /// What the field held just before.
    pub fn found(self) -> u64 {
        match self {
            Self::Load { value: found }
            | Self::Cas { found, .. }
            | Self::Write { old: found, .. } => found,
        }
    }

    /// What it stored, unless it is a load or a CAS that failed.
    pub fn written(self) -> Option<u64> {
        match self {
            Self::Load { .. } => None,
            Self::Cas {
                expected,
                new,
                found,
            } => (found == expected).then_some(new),
            Self::Write { new, .. } => Some(new),
        }
    }
}

/// A field of a new object, and what it starts with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct FieldState {
    pub field: usize,
    pub value: u64,
}

/// One fact about a new object. Every structure describes its objects in these terms, and
/// gives parts of one kind from left to right.
#[derive(Clone, Copy)]
pub enum Part<'a> {
    /// A routing key, or the key of a binary leaf.
    Key(&'a dyn Any),
    /// A balanced tree's distance from the leaves. The root has 0, and a group's top the most.
    Height(usize),
    /// A Node's version field.
    VersionField(FieldState),
    /// A Node's flag word.
    FlagField(FieldState),
    /// One of a Node's child pointers.
    ChildField(FieldState),
    /// A key and a value that a Version holds itself. A wide trie's keys count from the
    /// first key of their Node.
    Entry(&'a dyn Any, &'a dyn Any),
    /// A child of a Version, or 0 for an empty one.
    Child(usize),
    /// The sum that a Version keeps of the children before one.
    Start(usize),
    /// A Version's sum.
    Sum(usize),
    /// The summary that a Version, a branch or a leaf of the balanced tree has stored.
    Summary(&'a dyn Any),
    /// The Node that a Version is of, or that an Info flags. A branch in a cell has none.
    Node(usize),
    /// The object that has the routing keys of a balanced tree's Node or branch.
    Keys(usize),
    /// A Node that an Info marks.
    Marks(usize),
    /// The child that an Info replaces.
    Old(usize),
    /// What replaces that child, if it is known yet.
    New(usize),
    /// Anything else, of a type that is defined beside the object.
    Other(&'a dyn Any),
}

/// An object that checks look into.
pub trait Describe {
    /// Calls `tell` with each of the object's parts.
    fn describe(&self, tell: &mut dyn FnMut(Part<'_>));
}

/// What a new object is.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum Record<'a> {
    /// An object that no check looks into.
    Opaque,
    Node(&'a dyn Describe),
    /// A Version, or a leaf that is its own.
    Version(&'a dyn Describe),
    Info(&'a dyn Describe),
}

/// What the fields of a [`Row`] are to their Nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowOf {
    /// Version fields, which start with this Version, or null.
    Versions(usize),
    /// Words of a bitmap, each of which counts as a leaf.
    Words,
    /// The pointers by which the Nodes of an earlier row are made and found.
    Pointers,
}

/// Fields that lie side by side, one for each child of a wide trie's Node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Row {
    pub of: RowOf,
    /// Child `i`'s field is at `base + i * stride`, for `i` in `0..len`.
    pub base: usize,
    pub stride: usize,
    pub len: usize,
    /// Child `i` covers `span` keys, from `first + i * span` on.
    pub first: u64,
    pub span: u64,
}

/// A fact that no check needs, but that the report of a failure gives. Times are those of the
/// collection's clock, which each new root Version advances.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Remark {
    /// An object is stamped with the time of its birth. A root Version is stamped twice.
    Born { object: usize, time: u64 },
    /// What the thread retires next is retired at this time.
    Retires { time: u64 },
    /// The word of the thread's slot now says this, and reserves something.
    Reserves { word: u64 },
    /// The thread has planned a change of a balanced tree, on the root Version that it read last.
    Plans(Box<Footprint>),
}

/// The leaves that a change depends on. Each is named by its *place*: the indices of the
/// children on the way to it, as the digits of a number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Footprint {
    /// The member of a group that the leaves are in.
    pub member: Option<usize>,
    /// The bits in a digit.
    pub bits: usize,
    /// The first and the last leaf of each run that it reads or writes.
    pub runs: Vec<(u128, u128)>,
    /// The leaves that it writes.
    pub written: Vec<u128>,
    /// Those after which it removes all leaves, up to the next that it writes.
    pub cuts: Vec<u128>,
}

/// An event as a collection reports it.
pub type Event<'a> = EventWith<Record<'a>>;

/// One thing that a thread did. No other thread runs between an access and its event.
///
/// `R` says what a new object is: a [`Record`] that borrows it, or a log's copy of that.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum EventWith<R> {
    /// The operation of this number is called. Its caller reports that, not the collection.
    Invoke(usize),
    /// The operation of this number returns.
    Respond(usize),
    Access {
        step: Step,
        field: usize,
        access: Access,
    },
    Allocated {
        object: usize,
        record: R,
    },
    /// An object is dereferenced. For the counts of steps, so is a node of a red-black Version
    /// that is read or made, and a prefix sum that a wide trie's binary search reads.
    Visit {
        object: usize,
    },
    /// No operation that starts from now on may reach the object, nor the one that it owns.
    Retired {
        object: usize,
        owned: Option<usize>,
    },
    /// An object is about to be freed.
    Freed {
        object: usize,
    },
    /// Plain data that an atomic word guards is about to be written. All such writes to it
    /// must be ordered. It is reported only while bookkeeping is scheduled.
    Exclusive {
        data: usize,
    },
    /// A binary trie is made. Node `i`'s version field is at `base + i * stride`, for
    /// `i` in `1..2 * leaves`. Null in it stands for `initial[depth of i]`.
    NewTrie {
        base: usize,
        stride: usize,
        leaves: usize,
        initial: Box<[usize]>,
    },
    /// A part of a wide trie is made. The first row is the root alone. A part that was pruned may
    /// be made again, at other addresses.
    NewRow(Row),
    /// A BST is made, with this root Node.
    NewTree {
        root: usize,
    },
    /// A BST update is about to call Propagate on these Nodes, the root first.
    Stack(Vec<usize>),
    /// Propagate is called.
    Propagate,
    /// The double Refresh of the Node with this version field is over.
    Refreshed {
        field: usize,
    },
    Remark(Remark),
}

impl<R> EventWith<R> {
    /// The same event, with its record converted.
    #[inline]
    #[rustfmt::skip]
    pub fn map<S>(&self, convert: impl FnOnce(&R) -> S) -> EventWith<S> {
        use EventWith::*;
        match *self {
            Allocated { object, ref record } => Allocated { object, record: convert(record) },
            Invoke(number) => Invoke(number),
            Respond(number) => Respond(number),
            Access { step, field, access } => Access { step, field, access },
            Visit { object } => Visit { object },
            Retired { object, owned } => Retired { object, owned },
            Freed { object } => Freed { object },
            Exclusive { data } => Exclusive { data },
            NewTrie { base, stride, leaves, ref initial } => {
                NewTrie { base, stride, leaves, initial: initial.clone() }
            }
            NewRow(row) => NewRow(row),
            NewTree { root } => NewTree { root },
            Stack(ref nodes) => Stack(nodes.clone()),
            Propagate => Propagate,
            Refreshed { field } => Refreshed { field },
            Remark(ref remark) => Remark(remark.clone()),
        }
    }
}

/// An address that an object keeps only to report it. Natively it takes no room.
pub trait Note: Copy + Send + Sync + 'static {
    /// Keeps the address, or forgets it.
    fn new(address: usize) -> Self;

    /// The address, or 0 if it was forgotten.
    fn address(self) -> usize;
}

impl Note for () {
    fn new(_: usize) {}

    fn address(self) -> usize {
        0
    }
}

impl Note for usize {
    fn new(address: usize) -> Self {
        address
    }

    fn address(self) -> usize {
        self
    }
}
