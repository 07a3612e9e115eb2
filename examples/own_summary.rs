//! An augmentation of your own: the worst fall of a price within any span of time.
//!
//! It is neither commutative nor invertible, and a `Summary` need be neither.

use std::thread;

use augtree::{Summary, TreeMap};

#[derive(Clone, Debug)]
struct Drawdown {
    high: u32,
    low: u32,
    /// The most by which a price is below an earlier one.
    fall: u32,
}

impl Summary<u64, u32> for Drawdown {
    fn of(_time: &u64, &price: &u32) -> Self {
        Self {
            high: price,
            low: price,
            fall: 0,
        }
    }

    fn combine(&self, later: &Self) -> Self {
        let across = self.high.saturating_sub(later.low);
        Self {
            high: self.high.max(later.high),
            low: self.low.min(later.low),
            fall: self.fall.max(later.fall).max(across),
        }
    }
}

/// Climbs steadily, but for one crash.
fn price(time: u64) -> u32 {
    1000 + time as u32 - if time >= 6000 { 501 } else { 0 }
}

fn main() {
    let prices = TreeMap::<u64, u32, Drawdown>::new();
    thread::scope(|threads| {
        for feed in 0..4 {
            let mut prices = &prices;
            let ticks = (feed..10_000).step_by(4).map(|time| (time, price(time)));
            threads.spawn(move || prices.extend(ticks));
        }
        thread::sleep(std::time::Duration::from_millis(2));
        println!("so far: {:?}", prices.summary());
    });

    let fall = |span| prices.range_summary(span).map(|summary| summary.fall);
    assert_eq!((fall(0..6000), fall(5000..7000)), (Some(0), Some(500)));
    let (time, price) = prices.select_by(|so_far| so_far.fall >= 100).unwrap();
    println!("the first fall of 100 or more ends at time {time}, at {price}");
}
