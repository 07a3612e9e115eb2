//! A leaderboard: players move while readers ask for ranks and pages, and no reader ever sees
//! a player twice or not at all.

use std::cmp::Reverse;
use std::thread;

use augtree::{Group, Snapshot, TreeMap, TreeSet};

type Points = TreeMap<String, u64>;
/// The highest score first.
type Order = TreeSet<(Reverse<u64>, String)>;
type Board = Group<(Points, Order)>;
type Standings = (Snapshot<Points>, Snapshot<Order>);

fn award(board: &Board, name: &str, more: u64) {
    board.atomically(|(points, order)| {
        let old = points.get(name);
        if let Some(old) = old {
            order.remove(&(Reverse(old), name.into()));
        }
        let new = old.unwrap_or(0) + more;
        order.insert((Reverse(new), name.into()));
        points.insert(name.into(), new);
    });
}

/// Counting from 0. The two snapshots are of one instant, so the two lookups agree.
fn place((points, order): &Standings, name: &str) -> Option<usize> {
    Some(order.rank(&(Reverse(*points.get(name)?), name.into())))
}

/// `skip` is one descent, however far it goes.
fn page((_, order): &Standings, first: usize, len: usize) -> Vec<(&str, u64)> {
    let rows = order.iter().skip(first).take(len);
    rows.map(|(points, name)| (name.as_str(), points.0))
        .collect()
}

fn main() {
    let board = Board::new();
    let names = Vec::from_iter((0..100).map(|number| format!("player{number}")));
    names.iter().for_each(|name| award(&board, name, 0));

    thread::scope(|threads| {
        for _game in 0..3 {
            threads.spawn(|| {
                for (name, points) in names.iter().zip(0..).cycle().take(2000) {
                    award(&board, name, points);
                }
            });
        }
        for name in names.iter().cycle().take(500) {
            let now = board.snapshot();
            let place = place(&now, name).expect("everyone has a place");
            assert_eq!(page(&now, place, 1)[0].0, name);
            assert_eq!(page(&now, 0, 1000).len(), names.len());
        }
    });

    let now = board.snapshot();
    println!("the podium: {:?}", page(&now, 0, 3));
    println!("places 50 to 52: {:?}", page(&now, 50, 3));
    assert_eq!(page(&now, 0, 1), [("player99", 3 * 20 * 99)]);
}
