//! The lowest Nodes of a set, each `F` atomic words of 64 keys.
//!
//! An update changes its word with one `fetch_or` or `fetch_and`, where a CAS on a whole
//! bitmap could fail for ever. The words then act as the Node's children: its Refresh
//! copies them into a Version.

use std::array;

use super::node::report_row;
use super::{Lowest, WideTrie};
use crate::query;
use crate::raw::memory::{Fresh, Link, Shared, Update};
use crate::raw::propagate::{Refresh, double_refresh};
use crate::raw::structure::Structure;
use crate::raw::sync::trace::{RowOf, Step};
use crate::raw::sync::{Backend, Word};
use crate::raw::version::{Bitmap, Layout, Wide};

/// A lowest Node of a set.
struct Words<'g, const F: usize, B: Backend>(&'g Link<Bitmap<F>, B>, &'g [Word<B>; F]);

impl<const F: usize, B: Backend> Clone for Words<'_, F, B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<const F: usize, B: Backend> Copy for Words<'_, F, B> {}

impl<'g, const F: usize, B: Backend> Refresh<'g, B> for Words<'g, F, B> {
    type Version = Bitmap<F>;

    #[inline]
    fn version(self) -> &'g Link<Bitmap<F>, B> {
        self.0
    }

    #[inline]
    fn gather(
        self,
        old: Option<Shared<'g, Bitmap<F>, B>>,
        update: &mut Update<'g, B>,
    ) -> Option<Fresh<Bitmap<F>, B>> {
        let words = array::from_fn(|i| self.1[i].load(Step::ReadChildVersion));
        Some(update.alloc(Bitmap::new(old.map(Shared::get), words)))
    }
}

impl<const F: usize, B: Backend> Lowest<F, B> for Bitmap<F> {
    type State = [Word<B>; F];

    fn state() -> Self::State {
        array::from_fn(|_| Word::<B>::new(0))
    }

    fn stored(_: Option<&Self>, words: &Self::State, offset: usize) -> Option<()> {
        (words[offset / 64].peek() >> (offset % 64) & 1 == 1).then_some(())
    }

    fn fill(trie: &WideTrie<Self, F, B>, key: u64, (): ()) {
        trie.insert(key);
    }

    fn report(words: &Self::State, first: u64) {
        report_row::<_, B>(RowOf::Words, words, first, 64);
    }
}

impl<const F: usize, B: Backend> WideTrie<Bitmap<F>, F, B> {
    /// The key is in the universe.
    #[inline]
    pub fn insert(&self, key: u64) -> bool {
        self.update(key, true)
    }

    #[inline]
    pub fn delete(&self, key: u64) -> bool {
        self.update(key, false)
    }

    fn update(&self, key: u64, wanted: bool) -> bool {
        let reading = self.begin_read();
        let root = Wide::open(reading.get());
        // The short cut, which also turns away the removal of a key outside the universe.
        if query::find::<Wide<Bitmap<F>, F, B>, u64>(root, &key).is_some() == wanted {
            return false;
        }
        reading.update(self, |trie, _, update| {
            let Some(place) = trie.descend(key, wanted, update) else {
                return false;
            };
            let words = &place.bottom.states[place.index];
            let word = &words[place.offset / 64];
            let was_present = if wanted {
                word.set_bit(Step::WriteLeaf, place.offset)
            } else {
                word.clear_bit(Step::WriteLeaf, place.offset)
            };
            // SAFETY: the next line refreshes the ancestors.
            unsafe { double_refresh(Words(place.version(), words), update) };
            trie.propagate_from(place.parent, update);
            trie.tidy((!wanted).then_some(place.parent), update);
            was_present != wanted
        })
    }
}
