//! What a model can tell of a history's operations, so that a method faster than the search may
//! decide it. Values are replaced by numbers, and operations go by their place in the list given.

use std::hash::Hash;

use rustc_hash::FxHashMap;

/// The answer of [`Model::outline`](crate::Model::outline).
pub enum Outline {
    /// Reads and writes of cells.
    Cells(Cells),
    /// What each operation does to a queue that starts empty. No item is pushed twice.
    Queue(Vec<Transfer>),
    /// The same for a stack.
    Stack(Vec<Transfer>),
    /// What each operation does to a set that starts empty, and never loses an element.
    Growing(Vec<Growth>),
    /// The steps of each transaction, each with its list. All lists start empty, and no item is
    /// appended twice.
    Lists(Vec<Vec<(usize, ListStep)>>),
    /// A counter's first value, and what each operation does to it.
    Counter(i64, Vec<Tally>),
    /// A set that starts empty: each key as a cell, and what each operation does to their number.
    Counted(Cells, Vec<Tally>),
}

impl Outline {
    /// Whether its method can show a violation, but no order.
    pub(crate) fn only_refutes(&self) -> bool {
        match self {
            Self::Cells(cells) => !cells.is_whole,
            Self::Counter(..) | Self::Counted(..) => true,
            Self::Queue(_) | Self::Stack(_) | Self::Growing(_) | Self::Lists(_) => false,
        }
    }
}

/// What the state after a call depends on: an item of [`Model::bearings`](crate::Model::bearings).
#[derive(Clone, Copy, PartialEq)]
pub enum Bearing {
    /// On nothing else: it is the same after every state in which the response fits.
    Settles,
    /// The call, and its response, keep to this cell of the state. What the cell then holds depends
    /// only on which calls took effect, and not on their order. And if some of them fit in one
    /// order, and those with some more in another, then the state of the second can be reached from
    /// that of the first by some of the further calls, whatever they return.
    Commutes(u64),
    /// The call, and its response, keep to this cell, and it replaces whatever the cell held. No
    /// history has both this and [`Commutes`](Self::Commutes).
    Overwrites(u64),
    /// On anything.
    Other,
}

impl Bearing {
    /// [`Settles`](Self::Settles) or [`Other`](Self::Other).
    pub fn settles_if(settles: bool) -> Self {
        if settles { Self::Settles } else { Self::Other }
    }

    pub(crate) fn cell(self) -> Option<u64> {
        match self {
            Self::Commutes(cell) | Self::Overwrites(cell) => Some(cell),
            Self::Settles | Self::Other => None,
        }
    }
}

/// What a transaction does to a list. Items of different lists have different numbers.
pub enum ListStep {
    /// It adds this item to the end.
    Append(usize),
    /// It finds exactly these items.
    Read(Vec<usize>),
}

/// What an operation finds in a counter, and then adds. A set has a counter for each key.
#[derive(Default)]
pub struct Tally {
    /// The least and the greatest key whose counts it reads. It adds to the first.
    pub keys: [i64; 2],
    /// The count that it returned, if any.
    pub reads: Option<i64>,
    /// What it adds, if it takes effect.
    pub adds: i64,
}

/// What an operation does to a queue or a stack.
#[derive(Clone, Copy)]
pub enum Transfer {
    /// A push of this item.
    Push(usize),
    /// A pop that returned this item.
    Pop(usize),
    /// A pop that found nothing.
    Empty,
    /// A pop that never returned, and so may have taken anything.
    Blind,
    /// A query that never returned.
    Idle,
}

/// What an operation does to a set that only grows.
pub enum Growth {
    /// An add of this element.
    Add(usize),
    /// A read of all its elements, each listed once.
    Read(Vec<usize>),
    /// A query that never returned.
    Idle,
}

/// What an operation, if it takes effect, does to one cell.
#[derive(Clone, Copy)]
pub(crate) enum Effect {
    /// It finds this value there.
    Read(usize),
    /// It leaves this value there.
    Write(usize),
    /// It leaves a value that depends on the one before.
    Change,
}

pub(crate) struct Access {
    pub operation: usize,
    pub cell: usize,
    pub effect: Effect,
}

/// Every write of a history, and any of its reads. A [`CellsBuilder`] makes it.
pub struct Cells {
    /// The first value of each cell.
    pub(crate) initial: Vec<usize>,
    pub(crate) accesses: Vec<Access>,
    /// How many different values there are.
    pub(crate) values: usize,
    /// Whether the reads are all that an order has to satisfy.
    pub is_whole: bool,
}

/// Gives equal things equal numbers, from 0 up.
pub struct Numbers<T>(FxHashMap<T, usize>);

impl<T> Default for Numbers<T> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

impl<T: Eq + Hash> Numbers<T> {
    /// The number of `thing`.
    pub fn of(&mut self, thing: T) -> usize {
        let next = self.0.len();
        *self.0.entry(thing).or_insert(next)
    }
}

/// Builds [`Cells`] from keys and values of any type.
pub struct CellsBuilder<K, V, F> {
    keys: Numbers<K>,
    values: Numbers<V>,
    initial: F,
    cells: Cells,
}

impl<K: Copy + Eq + Hash, V: Eq + Hash, F: Fn(K) -> V> CellsBuilder<K, V, F> {
    /// `initial` gives the first value of a key.
    pub fn new(initial: F) -> Self {
        Self {
            keys: Numbers::default(),
            values: Numbers::default(),
            initial,
            cells: Cells {
                initial: Vec::new(),
                accesses: Vec::new(),
                values: 0,
                is_whole: true,
            },
        }
    }

    /// The operation finds `value` at `key`.
    pub fn read(&mut self, operation: usize, key: K, value: V) {
        let value = self.values.of(value);
        self.add(operation, key, Effect::Read(value));
    }

    /// The operation leaves `value` at `key`.
    pub fn write(&mut self, operation: usize, key: K, value: V) {
        let value = self.values.of(value);
        self.add(operation, key, Effect::Write(value));
    }

    /// The operation leaves a value at `key` that depends on the one before.
    pub fn change(&mut self, operation: usize, key: K) {
        self.leave_out();
        self.add(operation, key, Effect::Change);
    }

    /// Says that some response asks for more than the reads tell.
    pub fn leave_out(&mut self) {
        self.cells.is_whole = false;
    }

    /// The outline of all that was added.
    pub fn finish(self) -> Outline {
        Outline::Cells(self.into_cells())
    }

    /// The same, as a part of another outline.
    pub fn into_cells(self) -> Cells {
        Cells {
            values: self.values.0.len(),
            ..self.cells
        }
    }

    fn add(&mut self, operation: usize, key: K, effect: Effect) {
        let cell = self.keys.of(key);
        if cell == self.cells.initial.len() {
            self.cells.initial.push(self.values.of((self.initial)(key)));
        }
        self.cells.accesses.push(Access {
            operation,
            cell,
            effect,
        });
    }
}
