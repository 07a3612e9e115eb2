//! What the balanced tree's updates of many keys promise beyond their results.

use std::sync::Arc;

use augtree::TreeMultiset;
use augtree_adapter::ModelKey;
use augtree_adapter::watched::Call;
use augtree_model::{Op, Write};

use crate::NativeType;
use crate::collections::Live;
use crate::every::at_call;
use crate::lab::{Lab, panic_of};
use crate::world::Word;

pub fn extend_stores_at_once_what_its_iterator_has_not_promised() {
    let multiset = TreeMultiset::<Word>::new();
    (&multiset).extend(
        [1, 1, 1]
            .map(Word::encode)
            .into_iter()
            .filter(|key| !multiset.contains(key)),
    );
    assert_eq!(multiset.len(), 1);
}

pub fn a_merge_takes_the_room_of_all_its_copies() {
    const MOST: usize = isize::MAX as usize;
    let bag = |copies: [usize; 2], first: i64| {
        let bag = TreeMultiset::<Word>::new();
        bag.apply([first, first + 1].map(Word::encode).into_iter().zip(copies));
        bag
    };
    for (own, first) in [0, 5, MOST / 2, MOST - 5].into_iter().zip([0, 1, 2, 0]) {
        for more in [MOST - own - 1, MOST - own, MOST.min(MOST - own + 1), MOST] {
            let (it, other) = (bag([own, 0], 1), bag([more / 2, more - more / 2], first));
            let fits = own + more <= MOST;
            assert_eq!(panic_of(&|| it.merge(&other.snapshot())).is_none(), fits);
            assert_eq!(it.len(), if fits { own + more } else { own });
            it.clear();
            assert_eq!(it.try_insert_n(Word::encode(0), MOST), Ok(()));
        }
    }
}

/// A leaf that is made has each of its entries summarized. The rival comes as the last one is.
pub fn a_batch_that_loses_redoes_only_what_has_changed() {
    const KEYS: usize = 2000;
    let lab = Lab(NativeType::named("tree_map"));
    let keys = || (0..KEYS as i64 / 2).map(|key| 2 * key);
    let it = Arc::<dyn Live>::from(lab.loaded(keys()).0);
    let (inside, rival) = (Arc::clone(&it), lab.insert(2));
    let batch = Op::Apply(
        keys()
            .map(|key| (key + 1, Write::Value(Some("a".into()))))
            .collect(),
    );
    let of_an_entry = |call, serial: Option<u64>| call == Call::Summarize && serial.is_none();
    let spoil = move || _ = inside.apply(&rival);
    let entries = at_call(KEYS - 1, of_an_entry, spoil, &mut || _ = it.apply(&batch));
    assert!(
        KEYS < entries && entries < KEYS + 200,
        "{entries} entries are summarized"
    );
}
