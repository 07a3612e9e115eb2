//! The lowest Nodes of a map or multiset: one for each key, whose version field is null
//! while the key is absent.
//!
//! The paper gives a Replace one CAS, and orders the losers before the winner. That fails
//! once they return results, or race with a Delete. Here each update takes effect at the
//! leaf in a step of its own: a swap, a CAS from null, or a CAS that is retried.

use super::{Lowest, WideTrie};
use crate::entries::Entries;
use crate::memory::{Shared, Update};
use crate::query;
use crate::structure::{Change, Decide, Structure, decide_as_query};
use crate::sync::Backend;
use crate::sync::trace::Step;
use crate::version::{Layout, Single, Wide};

impl<E: Entries<Key = u64>, const F: usize, B: Backend> Lowest<F, B> for Single<E> {
    type State = ();

    fn state() {}

    fn stored(version: Option<&Self>, (): &(), _: usize) -> Option<E::Value> {
        version.map(|version| version.value.clone())
    }

    fn fill(trie: &WideTrie<Self, F, B>, key: u64, value: E::Value) {
        trie.put(key, value);
    }
}

/// The methods of [`Ordered`](crate::structure::Ordered). Only `put` and `add` refuse a
/// key outside the universe. The others leave it absent.
impl<E: Entries<Key = u64>, const F: usize, B: Backend> WideTrie<Single<E>, F, B> {
    pub fn put(&self, key: u64, value: E::Value) -> Option<E::Value> {
        self.swap(key, Some(value))
    }

    pub fn take(&self, key: &u64) -> Option<E::Value> {
        if self.universe.admit(*key).is_err() || self.surely_lacks(key) {
            None
        } else {
            self.swap(*key, None)
        }
    }

    fn swap(&self, key: u64, value: Option<E::Value>) -> Option<E::Value> {
        self.write(|trie, update| {
            let place = trie.place(key);
            let new = value.map(|value| update.alloc(Single::new(key, value)));
            let old = place.version.swap(Step::WriteLeaf, new, update.guard());
            if let Some(old) = old {
                // SAFETY: the swap unlinked it, and Propagate follows.
                unsafe { update.retire(old.ptr()) }
            }
            trie.propagate_from(place.parent, update);
            old.map(|old| old.value.clone())
        })
    }

    pub fn add(&self, key: u64, value: E::Value) -> Option<E::Value> {
        let seen = self.may_short_cut().then(|| self.get(&key)).flatten();
        seen.or_else(|| {
            self.write(|trie, update| {
                let place = trie.place(key);
                let new = update.alloc(Single::new(key, value));
                let present = place.version.fill(Step::WriteLeaf, new, update.guard());
                trie.propagate_from(place.parent, update);
                present.map(|(present, _unused)| present.value.clone())
            })
        })
    }

    pub fn modify(&self, &key: &u64, decide: impl Decide<Wide<Single<E>, F, B>>) {
        if self.universe.admit(key).is_ok() {
            self.write(|trie, update| trie.modify_leaf(key, decide, update));
        }
    }

    pub fn update(&self, &key: &u64, mut decide: impl Decide<Wide<Single<E>, F, B>>) {
        while self.universe.admit(key).is_ok()
            && !decide_as_query(
                self,
                |root| query::find(Wide::open(root), &key),
                &mut decide,
                |trie, decide, update| trie.modify_leaf(key, decide, update),
            )
        {}
    }

    fn modify_leaf<'g>(
        &'g self,
        key: u64,
        mut decide: impl Decide<Wide<Single<E>, F, B>>,
        update: &mut Update<'g, B>,
    ) {
        let place = self.place(key);
        loop {
            let old = place.version.load(Step::ReadLeaf, update.guard());
            let new = match decide(old.map(|old| (&key, &old.get().value))) {
                Change::Keep => break,
                Change::Remove => None,
                Change::Insert(_, value) | Change::Replace(value) => {
                    Some(update.alloc(Single::new(key, value)))
                }
            };
            // Null may have left and come back, but it means the same each time.
            let old = old.map(Shared::ptr);
            if place.version.install(Step::WriteLeaf, old, new).is_ok() {
                if let Some(old) = old {
                    // SAFETY: this CAS unlinked it, and Propagate follows.
                    unsafe { update.retire(old) }
                }
                break;
            }
        }
        self.propagate_from(place.parent, update);
    }
}
