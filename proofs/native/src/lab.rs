//! What every check works with: a type of collection, the model, and assertions on the two.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ops::Deref;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;
use std::sync::Once;

use augtree_adapter::Item;
use augtree_adapter::draw::{self, About};
use augtree_meter::Meter;
use augtree_model::{Collection, Kind, Op, Response};

use crate::collections::{Ask, Live, NativeType, View};
use crate::world::{self, Event};

/// The type under test.
#[derive(Clone, Copy)]
pub struct Lab(pub &'static NativeType);

impl Deref for Lab {
    type Target = NativeType;

    fn deref(&self) -> &NativeType {
        self.0
    }
}

impl Lab {
    pub fn kind(&self) -> Kind {
        self.abilities.kind
    }

    pub fn supports(&self, op: &Op) -> bool {
        self.abilities.supports(op)
    }

    pub fn empty(&self, universe: u64) -> Box<dyn Live> {
        (self.new)(universe).expect("the universe is a good one")
    }

    /// A key with its value, which is a letter.
    pub fn item(&self, key: i64) -> Item {
        (key, About::new(self.kind(), key, key, key as usize).value())
    }

    /// The operation that stores an item.
    pub fn store(&self, (key, value): Item) -> Op {
        match self.kind() {
            Kind::Map => Op::Put(key, value),
            _ => Op::Insert(key),
        }
    }

    /// The operation that stores a key with its letter.
    pub fn insert(&self, key: i64) -> Op {
        self.store(self.item(key))
    }

    /// A model into which the items were inserted in turn.
    pub fn model(&self, items: &[Item]) -> Collection {
        let mut model = Collection::new(self.kind());
        items
            .iter()
            .for_each(|item| _ = model.apply(&self.store(item.clone())));
        model
    }

    /// A model of what a collection or a snapshot holds.
    pub fn model_of(&self, it: &dyn Ask) -> Collection {
        self.model(&items(it))
    }

    /// A collection into which the keys were inserted in turn, and its model.
    pub fn filled(
        &self,
        universe: u64,
        keys: impl IntoIterator<Item = i64>,
    ) -> (Box<dyn Live>, Collection) {
        let (it, mut model) = (self.empty(universe), Collection::new(self.kind()));
        keys.into_iter()
            .for_each(|key| assert_does(&*it, &mut model, &self.insert(key)));
        (it, model)
    }

    /// A collection that is built from the keys at once, and its model.
    pub fn loaded(&self, keys: impl IntoIterator<Item = i64>) -> (Box<dyn Live>, Collection) {
        let items = Vec::from_iter(keys.into_iter().map(|key| self.item(key)));
        ((self.collect)(&items), self.model(&items))
    }
}

/// The contents, with a key for each copy.
pub fn items(it: &dyn Ask) -> Vec<Item> {
    match it.apply(&Op::Snapshot) {
        Response::Entries(entries) => entries,
        Response::Keys(keys) => keys.into_iter().map(|key| (key, String::new())).collect(),
        other => panic!("{other} is no list of items"),
    }
}

/// Each key comes in ascending order, and then twice more in other orders, with new values.
pub fn repeating(lab: &Lab, count: i64) -> Vec<Item> {
    let scattered = (0..count).map(|index| index * 37 % count);
    let keys = (0..count).chain(scattered).chain((0..count).rev());
    let item = |(key, number)| (key, lab.item(number).1);
    keys.zip(0..).map(item).collect()
}

/// The keys that `list` returns were made in that order, as the first of each are in [`repeating`].
#[track_caller]
pub fn assert_lists_the_first_keys(list: impl FnOnce()) {
    let origins = Rc::new(RefCell::new(Vec::new()));
    let own = Rc::clone(&origins);
    let note = move |event| {
        if let Event::Returned(_, origin) = event {
            own.borrow_mut().push(origin);
        }
    };
    world::hooked(note, list);
    assert!(
        origins.take().is_sorted(),
        "of equal keys, it has a later one"
    );
}

/// A text that is short enough for a report.
pub fn abridged(it: &dyn std::fmt::Display) -> String {
    let text = it.to_string();
    let end = text.floor_char_boundary(400);
    format!(
        "{}{}",
        &text[..end],
        if end < text.len() { "..." } else { "" }
    )
}

#[track_caller]
pub fn assert_gives(what: &dyn std::fmt::Display, found: &Response, expected: &Response) {
    if found != expected {
        let [what, found, expected] = [what, found, expected].map(abridged);
        panic!("{what} gives {found}, where the model gives {expected}");
    }
}

/// Runs the operation on both.
#[track_caller]
pub fn assert_does(it: &dyn Ask, model: &mut Collection, op: &Op) {
    assert_gives(op, &it.apply(op), &model.apply(op));
}

/// It holds what the model does, and shows it in the basic queries about `keys`.
#[track_caller]
pub fn assert_holds(it: &dyn Ask, model: &Collection, keys: &[i64]) {
    let (mut model, len) = (model.clone(), model.len());
    assert_does(it, &mut model, &Op::Snapshot);
    let ranks = [len / 2, len.wrapping_sub(1), len, 0, 1, usize::MAX];
    for (index, &key) in keys.iter().enumerate() {
        let mut about = About::new(model.kind(), key, keys[(index + 2) % keys.len()], index);
        about.ranks[0] = ranks[index % ranks.len()];
        let is_query = |op: &Op| !op.is_update() && !op.needs_transactions();
        let is_short = |op: &Op| !matches!(op, Op::Snapshot | Op::Range(..));
        for op in draw::basic(about).filter(|op| is_query(op) && is_short(op) && it.supports(op)) {
            assert_does(it, &mut model, &op);
        }
    }
}

/// The tree that a cursor shows divides the items, and has the right count, summary and ends at
/// every place.
#[track_caller]
pub fn assert_sound(view: &dyn View) {
    view.audit()
        .unwrap_or_else(|fault| panic!("{}", abridged(&fault)));
}

#[track_caller]
pub fn assert_all_freed(meter: &Meter) {
    /// What std and the runner of the trials may allocate meanwhile.
    const RESIDUE: isize = 4 << 10;
    assert!(
        meter.bytes().abs() < RESIDUE,
        "{} bytes are left",
        meter.bytes()
    );
}

thread_local! {
    static EXPECTS_PANIC: Cell<bool> = const { Cell::new(false) };
}

pub fn hush_expected_panics() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !EXPECTS_PANIC.get() {
                print(info);
            }
        }));
    });
}

fn message(payload: Box<dyn Any + Send>) -> String {
    let literal = payload.downcast_ref::<&str>().copied();
    let text = literal.or(payload.downcast_ref::<String>().map(String::as_str));
    text.unwrap_or("a panic with no message").to_owned()
}

/// The message with which `work` panics, if it does.
pub fn failure(work: &dyn Fn()) -> Option<String> {
    panic::catch_unwind(AssertUnwindSafe(work))
        .err()
        .map(message)
}

/// The same, but the panic is not printed.
pub fn panic_of(work: &dyn Fn()) -> Option<String> {
    let expected = EXPECTS_PANIC.replace(true);
    let message = failure(work);
    EXPECTS_PANIC.set(expected);
    message
}
