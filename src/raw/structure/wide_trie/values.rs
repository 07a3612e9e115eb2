//! The lowest Nodes of a map or multiset: one for each key, whose version field is null
//! while the key is absent.
//!
//! The paper gives a Replace one CAS, and orders the losers before the winner. That fails
//! once they return results, or race with a Delete. Here each update takes effect at the
//! leaf in a step of its own: a swap, a CAS from null, or a CAS that is retried.
//!
//! A summary may panic in Propagate. The update then strands what it has unlinked at its leaf's
//! parent, and the next update there makes up for it. Until then its key is in doubt, and takes no
//! short cut. No other update does any work for it, and so none meets that panic.

use std::ptr;

use super::{Home, Lowest, WideTrie};
use crate::entries::Entries;
use crate::query;
use crate::raw::memory::{Shared, Update};
use crate::raw::structure::{Change, Decide, Structure};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::Step;
use crate::raw::version::{Layout, Single, Wide};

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

/// The updates of one key. Only `put` and `add` refuse a
/// key outside the universe. The others leave it absent.
impl<E: Entries<Key = u64>, const F: usize, B: Backend> WideTrie<Single<E>, F, B> {
    pub fn put(&self, key: u64, value: E::Value) -> Option<E::Value> {
        self.swap(key, Some(value))
    }

    pub fn take(&self, key: &u64) -> Option<E::Value> {
        if self.surely_lacks(key) {
            None
        } else {
            self.swap(*key, None)
        }
    }

    /// Whether the short cut is open for a key of the universe. After a panic the root may lag
    /// behind that key's leaf for ever, and only an update that goes down there can put it right.
    /// Ask before reading the root, or that may be from before another update did.
    #[inline]
    fn may_short_cut(&self, key: u64) -> bool {
        !self.heap.was_interrupted() || !self.is_doubtful(key)
    }

    #[cold]
    fn is_doubtful(&self, key: u64) -> bool {
        self.write(|trie, update| {
            trie.descend(key, false, update).is_some_and(|place| {
                place.bottom.doubtful.load(Step::Interrupt) >> (place.index % 64) & 1 == 1
            })
        })
    }

    /// Whether a removal of the key may return at once.
    #[inline]
    pub fn surely_lacks(&self, key: &u64) -> bool {
        self.universe.admit(*key).is_err()
            || (self.may_short_cut(*key)
                && self.read(|root| query::find::<Wide<_, F, B>, _>(root, key).is_none()))
    }

    /// Ends an update that has read or written its leaf, and has left that null if `is_absent`.
    #[inline]
    fn conclude<'g>(
        &'g self,
        place: &Home<'g, Single<E>, F, B>,
        is_absent: bool,
        update: &mut Update<'g, B>,
    ) {
        let bottom = place.bottom;
        if update.follows_a_panic() {
            // SAFETY: those updates had the path that is propagated next.
            unsafe { update.adopt(&bottom.stranded) }
        }
        update.carry(
            |update| self.propagate_from(place.parent, update),
            |wreck| {
                bottom.doubtful.set_bit(Step::Interrupt, place.index);
                bottom.stranded.put(wreck);
            },
        );
        self.tidy(is_absent.then_some(place.parent), update);
    }

    fn swap(&self, key: u64, value: Option<E::Value>) -> Option<E::Value> {
        let (is_absent, new) = (value.is_none(), value.map(|it| Single::new(key, it)));
        self.write(|trie, update| {
            let place = trie.descend(key, !is_absent, update)?;
            let new = new.map(|new| update.alloc(new));
            let old = place.version().swap(Step::WriteLeaf, new, update.guard());
            if let Some(old) = old {
                // SAFETY: the swap unlinked it, and Propagate follows.
                unsafe { update.retire(old.ptr()) }
            }
            trie.conclude(&place, is_absent, update);
            old.map(|old| old.value.clone())
        })
    }

    pub fn add(&self, key: u64, value: E::Value) -> Option<E::Value> {
        let seen = self.may_short_cut(key).then(|| self.get(&key)).flatten();
        seen.or_else(|| {
            let new = Single::new(key, value);
            self.write(|trie, update| {
                let (place, new) = (trie.place(key, update), update.alloc(new));
                let present = place.version().fill(Step::WriteLeaf, new, update.guard());
                trie.conclude(&place, false, update);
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
        while self.universe.admit(key).is_ok() && !self.decide_as_query(key, &mut decide) {}
    }

    /// One attempt of an update whose `decide` is a user's, and so may block. That runs as a query
    /// does. Only then does the update go to the leaf, where it makes the change if the value there
    /// is the very same. Returns false if it is not.
    fn decide_as_query(&self, key: u64, decide: &mut impl Decide<Wide<Single<E>, F, B>>) -> bool {
        let (may_short_cut, reading) = (self.may_short_cut(key), self.begin_read());
        let entry = query::find::<Wide<_, F, B>, _>(Wide::open(reading.get()), &key);
        let change = decide(entry.map(|entry| (&key, entry.value)));
        if matches!(change, Change::Keep) && may_short_cut {
            return true;
        }
        let seen = entry.map(|entry| ptr::from_ref(entry.value));
        let (mut change, mut is_made) = (Some(change), false);
        let if_unchanged = |now: Option<(&u64, &E::Value)>| {
            let is_same = now.map(|(_, value)| ptr::from_ref(value)) == seen;
            let change = change.take().filter(|_| is_same);
            is_made = change.is_some();
            change.unwrap_or(Change::Keep)
        };
        reading.update(self, |trie, _, update| {
            trie.modify_leaf(key, if_unchanged, update)
        });
        is_made
    }

    /// It makes Nodes only once it has a value to store, so a panic leaves none unused.
    fn modify_leaf<'g>(
        &'g self,
        key: u64,
        mut decide: impl Decide<Wide<Single<E>, F, B>>,
        update: &mut Update<'g, B>,
    ) {
        let (mut found, guard) = (self.descend(key, false, update), update.guard());
        let is_absent = loop {
            let old = (found.as_ref()).and_then(|it| it.version().load(Step::ReadLeaf, guard));
            let new = match decide(old.map(|old| (&key, &old.get().value))) {
                Change::Keep => break old.is_none(),
                Change::Remove => None,
                Change::Insert(_, value) | Change::Replace(value) => {
                    Some(update.alloc(Single::new(key, value)))
                }
            };
            let leaf = found
                .get_or_insert_with(|| self.place(key, update))
                .version();
            // Null may have left and come back, but it means the same each time.
            let (old, is_absent) = (old.map(Shared::ptr), new.is_none());
            if leaf.install(Step::WriteLeaf, old, new).is_ok() {
                if let Some(old) = old {
                    // SAFETY: this CAS unlinked it, and Propagate follows.
                    unsafe { update.retire(old) }
                }
                break is_absent;
            }
        };
        if let Some(place) = found {
            self.conclude(&place, is_absent, update);
        }
    }
}
