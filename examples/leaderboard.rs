//! A leaderboard: players move while readers ask for ranks and pages, and no reader ever sees
//! a player twice or not at all.

use std::cmp::Reverse;
use std::convert::Infallible;
use std::thread;

use augtree::{Snapshot, TreeMap};

/// A transaction spans one collection, so one map holds both the ranking and the way from a
/// name to its place there. All `Ranked` keys come first, so their ranks are the players'.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Row {
    Ranked(Reverse<u64>, String),
    Player(String),
}

/// Both rows of a player have the points as their value.
type Board = TreeMap<Row, u64>;

fn award(board: &Board, name: &str, more: u64) {
    let Ok(()) = board.transaction(|tx| {
        let old = tx.get(&Row::Player(name.into()));
        if let Some(old) = old {
            tx.remove(&Row::Ranked(Reverse(old), name.into()));
        }
        let points = old.unwrap_or(0) + more;
        tx.insert(Row::Ranked(Reverse(points), name.into()), points);
        tx.insert(Row::Player(name.into()), points);
        Ok::<_, Infallible>(())
    });
}

/// Counting from 0. It takes a snapshot, so that its two lookups agree.
fn place(now: &Snapshot<Board>, name: &str) -> Option<usize> {
    let points = *now.get(&Row::Player(name.into()))?;
    Some(now.rank(&Row::Ranked(Reverse(points), name.into())))
}

/// `skip` is one descent, however far it goes.
fn page(now: &Snapshot<Board>, first: usize, len: usize) -> Vec<(&str, u64)> {
    let rows = now.iter().skip(first).take(len);
    let ranked = rows.map_while(|(row, &points)| match row {
        Row::Ranked(_, name) => Some((name.as_str(), points)),
        Row::Player(_) => None,
    });
    ranked.collect()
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
