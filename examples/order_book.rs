//! An order book that matches atomically: a purchase sweeps several prices, and is filled whole
//! or not at all, while sellers post and a monitor reads the depth.

use std::thread;

use augtree::{Sum, TreeMap};

/// Shares on offer at each price, in cents.
type Asks = TreeMap<u64, u64, Sum<u64>>;

/// Too few shares are on offer within the limit.
struct Unfilled;

fn sell(asks: &Asks, price: u64, shares: u64) {
    asks.update(price, |level| Some(level.unwrap_or(&0) + shares));
}

/// Takes the cheapest shares up to the price `limit`, and returns what they cost.
fn buy(asks: &Asks, limit: u64, shares: u64) -> Result<u64, Unfilled> {
    asks.transaction(|tx| {
        let (mut wanted, mut cost) = (shares, 0);
        for (price, offered) in tx.range(..=limit) {
            let taken = offered.min(wanted);
            // A level with no shares left leaves the book.
            tx.update(price, |_| Some(offered - taken).filter(|&left| left > 0));
            (wanted, cost) = (wanted - taken, cost + taken * price);
            if wanted == 0 {
                return Ok(cost);
            }
        }
        // This undoes what was taken above.
        Err(Unfilled)
    })
}

fn quote(asks: &Asks) {
    let book = asks.snapshot();
    let depth = book.range_summary(..=10_009).map_or(0, |sum| sum.0);
    match book.select_by(|total| total.0 >= 5000) {
        Some((price, _)) => println!("{depth} shares up to 10009; 5000 can be had up to {price}"),
        None => println!("{depth} shares up to 10009; 5000 cannot be had"),
    }
}

fn main() {
    let asks = Asks::new();
    let prices = || (10_000..10_100).cycle().take(2000);
    let costs = thread::scope(|threads| {
        for _seller in 0..2 {
            threads.spawn(|| prices().for_each(|price| sell(&asks, price, 30)));
        }
        let buyer = || Vec::from_iter((0..400).filter_map(|_| buy(&asks, 10_049, 100).ok()));
        let buyers = [(); 2].map(|()| threads.spawn(buyer));
        quote(&asks);
        buyers.map(|buyer| buyer.join().unwrap()).concat()
    });
    quote(&asks);

    // Every share, and every cent, is accounted for.
    let (left, bought) = (
        asks.summary().map_or(0, |sum| sum.0),
        100 * costs.len() as u64,
    );
    assert_eq!(left + bought, 2 * 2000 * 30);
    let worth: u64 = asks.iter().map(|(price, shares)| price * shares).sum();
    assert_eq!(
        worth + costs.iter().sum::<u64>(),
        2 * 30 * prices().sum::<u64>()
    );
}
