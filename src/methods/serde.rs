//! Serde, in the forms of std's collections: a sequence of keys for a set, the same with
//! repeats for a multiset, and a map for a map. A trie's universe is not stored.

use serde::de::{Deserialize, Deserializer, Error};
use serde::ser::{Serialize, SerializeMap, SerializeSeq, Serializer};

use super::Methods;
use crate::Snapshot;
use crate::kind::Collection;
use crate::query::Walk;

impl<C: Collection<Key: Serialize, Value: Serialize>> Serialize for Snapshot<C> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut entries = Walk::<C::Layout>::new(self.root(), 0..self.len());
        if C::IS_MAP {
            let mut map = serializer.serialize_map(Some(self.len()))?;
            entries.try_for_each(|entry| map.serialize_entry(entry.key(), entry.value))?;
            map.end()
        } else {
            let mut sequence = serializer.serialize_seq(Some(self.len()))?;
            entries.try_for_each(|entry| sequence.serialize_element(entry.key()))?;
            sequence.end()
        }
    }
}

/// Reads the std collection `Form`, and builds from its items.
pub(crate) fn deserialize<'de, C, Form, D>(deserializer: D) -> Result<C, D::Error>
where
    C: Methods,
    Form: Deserialize<'de> + IntoIterator<Item = C::Owned>,
    D: Deserializer<'de>,
{
    super::collect(Form::deserialize(deserializer)?).map_err(D::Error::custom)
}

/// `Serialize` and `Deserialize` for a collection that stores the `$stored` types, and has the
/// form of the std collection `$form`.
macro_rules! impl_serde {
    ([$($generics:tt)*] $type:ty, stores [$($stored:ty),+] as $form:ty) => {
        /// Writes one snapshot.
        impl<$($generics)*> ::serde::Serialize for $type
        where
            $($stored: ::serde::Serialize,)+
        {
            fn serialize<S: ::serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                ::serde::Serialize::serialize(&self.snapshot(), serializer)
            }
        }

        impl<'de, $($generics)*> ::serde::Deserialize<'de> for $type
        where
            $($stored: ::serde::Deserialize<'de>,)+
        {
            fn deserialize<D: ::serde::Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
                $crate::methods::serde::deserialize::<Self, $form, D>(source)
            }
        }
    };
}
pub(crate) use impl_serde;
