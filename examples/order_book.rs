//! An order book's depth up to a price, while traders place and cancel orders.

use std::thread;

use augtree::{Sum, TrieMap};

/// Shares on offer at each price, in cents.
type Asks = TrieMap<u64, Sum<u64>>;

fn place(asks: &Asks, price: u64, shares: u64) {
    asks.update(price, |level| Some(level.unwrap_or(&0) + shares));
}

/// A level with no shares left leaves the book.
fn cancel(asks: &Asks, price: u64, shares: u64) {
    asks.update(price, |level| {
        Some(level? - shares).filter(|&left| left > 0)
    });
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
    let asks = Asks::new(1_000_000);
    thread::scope(|threads| {
        for _trader in 0..4 {
            threads.spawn(|| {
                for price in (10_000..10_100).cycle().take(1000) {
                    place(&asks, price, 30);
                    cancel(&asks, price, 20);
                }
            });
        }
        for _ in 0..3 {
            thread::sleep(std::time::Duration::from_millis(1));
            quote(&asks);
        }
    });
    quote(&asks);
    assert_eq!(asks.range_summary(..=10_009), Some(Sum(4000)));
}
