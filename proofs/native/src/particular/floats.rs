//! Values that are equal though they differ, and one that is not equal to itself.

use augtree::{TreeMap, TrieMap};

pub fn zeros_and_nans_are_compared_as_the_docs_say() {
    macro_rules! check {
        ($($type:ty),*) => {$(
            let map = <$type>::from([(1, 0.0), (2, f64::NAN)]);
            let (before, copy) = (map.snapshot(), map.clone());
            assert!(before == map.snapshot() && map != copy, "only a shared NaN is equal");
            assert_eq!(before.diff(&copy.snapshot()).count(), 1);
            assert!(map.compare_exchange(2, Some(&f64::NAN), None).is_err());
            let found = map.compare_exchange(1, Some(&-0.0), None);
            assert_eq!(found.map(|it| it.map(f64::to_bits)), Ok(Some(0)), "the value found");
        )*};
    }
    check!(TreeMap<u64, f64>, TrieMap<f64>);
}
