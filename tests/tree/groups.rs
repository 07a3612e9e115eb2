//! Groups, with real threads.

use std::thread;

use augtree::{Group, Sum, TreeMap, TreeMultiset, TreeSet};
use augtree_meter::weigh;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::turn;

/// Coins move within and between two members of different types and widths, whose heights keep
/// changing, while others add and remove empty accounts in one member alone.
#[test]
fn no_snapshot_sees_half_of_a_transaction() {
    type Accounts = TreeMap<String, u64, Sum<u64>, 2, 4>;
    let _turn = turn();
    for keys in [5, 60, 600] {
        let accounts = Accounts::from_iter((0..keys).map(|key| (key.to_string(), 10)));
        let bank = Group::from((accounts, TreeMultiset::<u64, 3, 4>::from_iter(0..keys)));
        let work = |seed| {
            let (mut random, (accounts, _)) = (StdRng::seed_from_u64(seed), bank.members());
            for _ in 0..3000 {
                let [one, other] = [(); 2].map(|()| random.random_range(0..keys));
                let add = |coins| move |old: Option<&u64>| Some(old.unwrap_or(&0) + coins);
                match random.random_range(0..6) {
                    0 => accounts.atomically(|tx| {
                        let coins = tx.remove(&one.to_string()).unwrap_or(0);
                        tx.update(other.to_string(), add(coins));
                    }),
                    1 => bank.atomically(|(accounts, till)| {
                        till.insert_n(one, accounts.pop_first().map_or(0, |it| it.1 as usize));
                    }),
                    2 => bank.atomically(|(accounts, till)| {
                        accounts.update(
                            other.to_string(),
                            add(till.remove_range(one..one + 9) as u64),
                        );
                    }),
                    3 => _ = accounts.insert_if_absent(one.to_string(), 0),
                    4 => _ = accounts.remove_if(&one.to_string(), |&coins| coins == 0),
                    _ => {
                        let (accounts, till) = bank.snapshot();
                        let held = accounts.summary().map_or(0, |sum| sum.0);
                        assert_eq!(
                            (held, held + till.len() as u64),
                            (accounts.values().sum(), 11 * keys)
                        );
                    }
                }
            }
        };
        thread::scope(|threads| (0..6).for_each(|seed| _ = threads.spawn(move || work(seed))));
    }
}

#[test]
fn a_member_that_was_only_read_is_validated() {
    let _turn = turn();
    let (group, mut runs) = (Group::<(TreeSet<u8>, TreeSet<u8>)>::new(), 0);
    group.atomically(|(read, written)| {
        runs += 1;
        written.insert(read.len() as u8);
        group.members().0.insert(0);
    });
    assert_eq!((runs, group.members().1.first()), (2, Some(1)));
}

#[test]
fn a_table_with_two_indexes_takes_no_more_than_its_collections() {
    type Table = (
        TreeMap<u64, [u64; 2]>,
        TreeSet<(u64, u64)>,
        TreeSet<(u64, u64)>,
    );
    let _turn = turn();
    let rows = || {
        let mut random = StdRng::seed_from_u64(0);
        (0..30_000).map(move |_| random.random::<[u64; 3]>())
    };
    let (_apart, plain) = weigh(|| {
        let table = Table::default();
        for [id, x, y] in rows() {
            _ = (
                table.0.insert(id, [x, y]),
                table.1.insert((x, id)),
                table.2.insert((y, id)),
            );
        }
        table
    });
    let (_together, grouped) = weigh(|| {
        let table = Group::<Table>::new();
        for [id, x, y] in rows() {
            table.atomically(|it| {
                (
                    it.0.insert(id, [x, y]),
                    it.1.insert((x, id)),
                    it.2.insert((y, id)),
                )
            });
        }
        table
    });
    assert!(
        10 * grouped <= 11 * plain,
        "{grouped} bytes against {plain}"
    );
}
