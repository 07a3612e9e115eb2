//! `augtree`'s updates of several keys.

use std::fmt::Debug;
use std::iter::FusedIterator;
use std::ops::Bound::{Included, Unbounded};

use augtree::{InsertError, Sum, Transaction, TransactionRange, TreeMap, TreeMultiset, TreeSet};

use crate::has;

/// What a tree and its transaction both have. The keys are `String`s.
macro_rules! shared {
    ($it:ident, $item:ty, $predicate:expr) => {
        let _: (usize, bool, usize) = ($it.len(), $it.is_empty(), $it.rank("a"));
        let _: [usize; 2] = [
            $it.range_count::<str>(..),
            $it.partition_point(|_: &String| true),
        ];
        let _: [Option<$item>; 3] = [$it.select(0), $it.first(), $it.last()];
        let _: [Option<$item>; 2] = [$it.predecessor("a"), $it.successor("a")];
        let _: [Option<$item>; 2] = [
            $it.lower_bound(Included("a")),
            $it.upper_bound::<str>(Unbounded),
        ];
        let _: [Option<$item>; 2] = [$it.iter().next(), $it.range(String::new()..).next_back()];
        let _: [Option<$item>; 2] = [$it.pop_first(), $it.pop_last()];
        let _: [Option<$item>; 2] = [$it.pop_first_if($predicate), $it.pop_last_if($predicate)];
    };
}

/// `$own` uses the methods of the kind, on the tree and on a transaction.
macro_rules! tree {
    ($type:ty, $item:ty, $write:expr, $predicate:expr, |$it:ident| $own:block) => {{
        has!(Transaction<'_, $type>: Debug);
        has!(TransactionRange<'_, $type>: DoubleEndedIterator<Item = $item> + FusedIterator + Clone + Debug);
        let $it = <$type>::new();
        shared!($it, $item, $predicate);
        $own
        let _: Result<u8, char> = $it.transaction(|$it: &mut Transaction<'_, $type>| {
            shared!($it, $item, $predicate);
            let _: [TransactionRange<'_, $type>; 2] = [$it.iter(), $it.range::<str>(..)];
            $own
            Ok(0)
        });
        let _: [usize; 2] = [$it.remove_range(String::new()..), $it.remove_ranks(1..)];
        let _: Option<$item> = $it.remove_at(0);
        let _: [fn(&$type); 2] = [<$type>::clear, <$type>::reclaim];
        let () = $it.apply([(String::new(), $write)]);
    }};
}

fn trees(key: fn() -> String) {
    tree!(TreeSet<String>, String, true, |_: &String| true, |it| {
        let _: [bool; 3] = [it.insert(key()), it.remove("a"), it.contains("a")];
        let _: [Option<String>; 2] = [it.get("a"), it.take("a")];
    });
    tree!(
        TreeMultiset<String>,
        String,
        2usize,
        |_: &String| true,
        |it| {
            let ((), ()) = (it.insert(key()), it.insert_n(key(), 2));
            let _: Result<(), InsertError> = it.try_insert_n(key(), 2);
            let _: [bool; 2] = [it.remove("a"), it.contains("a")];
            let _: [usize; 2] = [it.count("a"), it.remove_n("a", 2)];
        }
    );
    tree!(TreeMap<String, u32, Sum<u64>>, (String, u32), Some(1), |_: &String, _: &u32| true, |it| {
        let _: [Option<u32>; 3] = [it.insert(key(), 1), it.insert_if_absent(key(), 1), it.get("a")];
        let _: [Option<u32>; 2] = [it.remove("a"), it.remove_if("a", |_: &u32| true)];
        let _: Option<u32> = it.update(key(), |old: Option<&u32>| old.copied());
        let _: Option<u32> = it.update_and_get(key(), |old: Option<&u32>| old.copied());
        let _: Result<Option<u32>, Option<u32>> = it.compare_exchange(key(), Some(&1), None);
        let _: (bool, Option<(String, u32)>) = (it.contains_key("a"), it.get_key_value("a"));
        let _: [Option<Sum<u64>>; 2] = [it.summary(), it.range_summary(key()..)];
        let _: Option<(String, u32)> = it.select_by(|total: &Sum<u64>| total.0 > 1);
    });
}
