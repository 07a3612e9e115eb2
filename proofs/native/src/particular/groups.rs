//! A group with a member of each kind.

use std::any::type_name;
use std::cell::Cell;
use std::rc::Rc;

use augtree::{Group, TreeMap, TreeMultiset, TreeSet};
use augtree_adapter::draw::{self, About};
use augtree_adapter::watched::{Call, Role};
use augtree_adapter::{Adapted, ModelKey, Value, apply, ask, call, calls};
use augtree_model::{Collection, Kind, Op};
use rand::RngExt;

use super::summaries::Fragile;
use crate::every::at_call;
use crate::lab::{assert_gives, panic_of};
use crate::script::together;
use crate::settings::{Rng, effort, rng};
use crate::world::{self, Concat, Event, Text, Word, World};

type Map = TreeMap<Word, Text, Concat, 2, 4>;
type Set = TreeSet<Word, 2, 4>;
type Bag = TreeMultiset<Word, 2, 4>;
type Table = Group<(Map, Set, Bag)>;

const KEYS: i64 = 60;

fn any_operation<C: Adapted<World>>(member: &C, model: &mut Collection, rng: &mut Rng) {
    let [key, other] = [(); 2].map(|()| rng.random_range(0..KEYS));
    let about = About::new(model.kind(), key, other, rng.random_range(0..26));
    let op = draw::any(C::ABILITIES, about, &|op| C::ABILITIES.supports(op), rng);
    assert_gives(&op, &apply(member, &op), &model.apply(&op));
}

/// Stores the key in every member, or removes it from every one.
fn write(table: &Table, key: i64, is_present: bool) {
    call!(table.atomically(|(map, set, bag)| {
        map.apply([(Word::encode(key), is_present.then(|| Text::of("a")))]);
        set.apply([(Word::encode(key), is_present)]);
        bag.apply([(Word::encode(key), usize::from(is_present))]);
    }));
}

/// An equal group, made in one of the three ways.
fn copy(table: &Table, rng: &mut Rng) -> Table {
    let (map, set, bag) = table.members();
    match rng.random_range(0..3) {
        0 => call!(table.clone()),
        1 => call!(<Table>::from((map.clone(), set.clone(), bag.clone()))),
        _ => {
            calls::note(type_name::<Table>(), "deserialize");
            serde_json::from_str(&calls::serialized(table)).expect("it opens")
        }
    }
}

pub fn each_member_responds_as_its_model_does() {
    let (mut table, rng) = (call!(<Table>::new()), &mut rng(0));
    assert!(table == call!(<Table>::default()));
    let mut models = [Kind::Map, Kind::Set, Kind::Multiset].map(Collection::new);
    for _ in 0..effort(400, 10_000, 200_000) {
        let (key, (map, set, bag)) = (rng.random_range(0..KEYS), call!(table.members()));
        match rng.random_range(0..20) {
            0..3 => any_operation(map, &mut models[0], rng),
            3..6 => any_operation(set, &mut models[1], rng),
            6..9 => any_operation(bag, &mut models[2], rng),
            9 => {
                let refused = call!(table.transaction(|(map, set, bag)| {
                    Err::<(), _>([
                        map.remove_ranks(..),
                        set.remove_ranks(..),
                        bag.remove_ranks(..),
                    ])
                }));
                assert_eq!(refused, Err(models.each_ref().map(Collection::len)));
            }
            10 => {
                let copy = copy(&table, rng);
                assert!(call!(copy.eq(&table)));
                write(&table, -1, true);
                assert!(copy != table);
                table = copy;
                let [map, set, bag] = &models;
                assert_eq!(calls::printed(&table), format!("({map}, {set}, {bag})"));
            }
            other => {
                write(&table, key, other > 12);
                for model in &mut models {
                    let about = About::new(model.kind(), key, key, 0);
                    model.apply(&Op::RemoveRange(key, key));
                    (other > 12).then(|| model.apply(&about.store()));
                }
            }
        }
        let ((map, set, bag), all) = (call!(table.snapshot()), &Op::Snapshot);
        let found = [
            ask::<World, Map>(&map, all),
            ask::<World, Set>(&set, all),
            ask::<World, Bag>(&bag, all),
        ];
        assert_eq!(found, models.each_mut().map(|model| model.apply(all)));
    }
}

/// The members share their memory, and only one of them has anything to drop.
pub fn a_value_is_dropped_in_time_beside_a_plain_member() {
    let check = |map: &Map, plain: &TreeSet<i64>| {
        let (key, others) = (Word::encode(1), world::live(Role::Value));
        map.insert(key.clone(), Text::of("a"));
        plain.atomically(|_| drop(map.remove(&key)));
        assert_eq!(
            world::live(Role::Value),
            others,
            "the values that are alive"
        );
    };
    let (first, last) = (
        Group::<(Map, TreeSet<i64>)>::new(),
        Group::<(TreeSet<i64>, Map)>::new(),
    );
    check(first.members().0, first.members().1);
    check(last.members().1, last.members().0);
}

pub fn a_snapshot_never_has_half_a_transaction() {
    let (table, writes) = (Table::new(), effort(100, 2000, 50_000));
    let rngs = [0, 1, 2].map(|thread| std::sync::Mutex::new(rng(thread)));
    together(rngs.len(), &|thread| {
        let mut rng = rngs[thread].lock().expect("only this thread has it");
        for _ in 0..writes {
            write(&table, rng.random_range(0..KEYS), rng.random());
            let opened = |json: String| serde_json::from_str::<Table>(&json).expect("it opens");
            let (map, set, bag) = match rng.random_range(0..8) {
                0 => table.clone().snapshot(),
                1 => opened(calls::serialized(&table)).snapshot(),
                _ => table.snapshot(),
            };
            assert!(
                map.keys().eq(&set) && set.iter().eq(&bag),
                "{map:?}, {set:?}, {bag:?}"
            );
        }
    });
}

/// After a panic in a commit, an update plans on a copy of the group's top.
pub fn the_largest_group_carries_on_past_a_panic() {
    type Set = TreeSet<u64>;
    for fatal in 0..8 {
        let group = Group::<(
            TreeMap<u64, u8, Fragile, 2, 4>,
            Set,
            Set,
            Set,
            Set,
            Set,
            Set,
            Set,
        )>::new();
        let (map, .., last) = group.members();
        // Only a branch that has both of the large values overflows.
        (0..9).for_each(|key| _ = map.insert(key, if key == 8 { 200 } else { 0 }));
        assert!(panic_of(&|| _ = map.insert(fatal, 200)).is_some());
        assert!(last.insert(1) && last.remove(&1));
        map.insert(fatal, 1);
        assert_eq!(map.summary(), Some(Fragile(201)));
    }
}

pub fn transactions_that_change_places_change_nothing() {
    let group = Group::from((TreeSet::from([1i64, 2]), TreeSet::from([7i64])));
    let before = group.snapshot();
    let swap = || {
        group.atomically(|(one, other)| {
            one.remove(&1);
            std::mem::swap(one, other);
        });
    };
    assert!(panic_of(&swap).is_some());
    assert_eq!(group.snapshot(), before);
}

pub fn a_multiset_that_has_no_room_stops_the_whole_transaction() {
    let group = Group::<(Bag, Bag)>::new();
    let (half, (one, other)) = (1 << (usize::BITS - 2), group.members());
    let overflow = || {
        group.atomically(|(first, second)| {
            first.insert_n(Word::encode(0), half);
            second.insert_n(Word::encode(0), half);
            other.insert_n(Word::encode(1), half);
        });
    };
    assert!(panic_of(&overflow).is_some());
    assert_eq!(
        (one.len(), one.try_insert_n(Word::encode(0), half)),
        (0, Ok(()))
    );
}

/// The copies of a transaction that has panicked may yet arrive, and until then their room is taken.
pub fn an_interrupted_transaction_keeps_its_room() {
    let (most, key) = (isize::MAX as usize, Word::encode);
    for n in 0.. {
        let table = Rc::new(Table::new());
        (0..3).for_each(|key| write(&table, key, true));
        // A write that keeps losing thaws the map's top, which is then summarized after a swing.
        let (inside, calls) = (Rc::clone(&table), Cell::new(0));
        let spoil = move |event| {
            let combines = matches!(event, Event::Call(Call::Summarize, Some(_)));
            if combines && calls.replace(calls.get() + 1) < 8 {
                inside.members().0.insert(key(2), Text::of("a"));
            }
        };
        world::hooked(spoil, || table.members().0.insert(key(0), Text::of("a")));
        let commit = || {
            table.atomically(|(map, _, bag)| {
                map.insert(key(0), Text::of("b"));
                bag.insert_n(key(0), most / 2);
            });
        };
        let is_summary = |call, _| call == Call::Summarize;
        let panicked =
            panic_of(&|| _ = at_call(n, is_summary, || panic!("a summary"), &mut || commit()));
        let bag = table.members().2;
        _ = bag.try_insert_n(key(1), most / 2);
        write(&table, 9, true);
        assert!(
            bag.len() <= most,
            "{} copies, after a panic at summary {n}",
            bag.len()
        );
        if panicked.is_none() {
            return;
        }
    }
}
