//! Your own code under loom, with one of these trees in it. Run it with `--features loom`.
//!
//! With `Loom` as its back end, loom schedules every step that the set takes. Here it finds
//! the race in one way to admit players to a game, and none in another.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use augtree::TrieSet;
use augtree::sync::{Backend, Loom};

/// In production `B` is `augtree::sync::Native`.
struct Game<B: Backend> {
    players: TrieSet<2, B>,
    seats: usize,
}

impl<B: Backend> Game<B> {
    /// Each call is atomic, but the two together are not.
    fn look_then_join(&self, player: u64) -> bool {
        self.players.len() < self.seats && self.players.insert(player)
    }

    fn join_then_look(&self, player: u64) -> bool {
        self.players.insert(player);
        let fits = self.players.len() <= self.seats;
        if !fits {
            self.players.remove(&player);
        }
        fits
    }
}

/// In how many executions two players both get the one seat.
fn overbooked(name: &str, join: fn(&Game<Loom>, u64) -> bool) -> usize {
    let counts = Arc::new([AtomicUsize::new(0), AtomicUsize::new(0)]);
    let tally = Arc::clone(&counts);
    let mut explorer = loom::model::Builder::new();
    explorer.preemption_bound = Some(3);
    explorer.check(move || {
        let players = TrieSet::with_universe(2).unwrap();
        let game = Arc::new(Game { players, seats: 1 });
        let theirs = Arc::clone(&game);
        let rival = loom::thread::spawn(move || join(&theirs, 0));
        let both = join(&game, 1) & rival.join().unwrap();
        tally[usize::from(both)].fetch_add(1, SeqCst);
    });
    let [sound, overbooked] = counts.each_ref().map(|count| count.load(SeqCst));
    println!(
        "{name}: overbooked in {overbooked} of {} executions",
        sound + overbooked
    );
    overbooked
}

fn main() {
    assert!(overbooked("look, then join", Game::look_then_join) > 0);
    assert_eq!(overbooked("join, then look", Game::join_then_look), 0);
}
