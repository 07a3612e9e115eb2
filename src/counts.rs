//! A serde form of a multiset that has each key once, with its number of copies.
//!
//! A multiset's own form repeats each key, as a `Vec` would, so a histogram's grows with its
//! samples. This one is `{"counts": [[key, copies], ...]}`. Choose it for a field with
//! `#[serde(with = "augtree::counts")]`, or for a value with [`AsCounts`].
//!
//! ```
//! use augtree::TreeMultiset;
//! use augtree::counts::AsCounts;
//!
//! #[derive(serde::Serialize, serde::Deserialize)]
//! struct Report {
//!     #[serde(with = "augtree::counts")]
//!     micros: TreeMultiset<u64>,
//! }
//!
//! let micros = TreeMultiset::new();
//! micros.insert_n(120, 1_000_000);
//! assert_eq!(serde_json::to_string(&AsCounts(&micros))?, r#"{"counts":[[120,1000000]]}"#);
//!
//! let report: Report = serde_json::from_str(&serde_json::to_string(&Report { micros })?)?;
//! assert_eq!(report.micros.count(&120), 1_000_000);
//! # Ok::<_, serde_json::Error>(())
//! ```
//!
//! The keys may come in any order. The counts of a repeated key add up, and a count of 0 adds
//! nothing. More than `isize::MAX` copies in all are an error.
//!
//! In a format that serde calls human-readable, such as JSON, this also reads the multiset's own
//! form, so a field can change over and still open what it has stored. In a binary format that is
//! an error: read it as the multiset itself.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::SeqAccessDeserializer;
use serde::de::{Deserialize, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::ser::{Serialize, SerializeMap, SerializeSeq, Serializer};

use crate::kind::Multiset;
use crate::methods::{self, InsertError, MOST_COPIES, MultisetMethods};
use crate::{Snapshot, query};

const FIELD: &str = "counts";

/// Gives the form of counts to a multiset, a snapshot of one, or a reference to either. Only a
/// multiset can be read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AsCounts<T>(pub T);

/// A multiset, a snapshot of one, or a reference to either.
pub trait Counts {
    #[doc(hidden)]
    type Multiset: Multiset;
    #[doc(hidden)]
    fn frozen(&self) -> Snapshot<Self::Multiset>;
}

impl<C: Multiset> Counts for Snapshot<C> {
    type Multiset = C;

    fn frozen(&self) -> Self {
        self.clone()
    }
}

impl<T: Counts> Counts for &T {
    type Multiset = T::Multiset;

    fn frozen(&self) -> Snapshot<T::Multiset> {
        T::frozen(self)
    }
}

/// Writes one snapshot as counts. It takes time in proportion to the distinct keys.
pub fn serialize<T, S>(multiset: &T, serializer: S) -> Result<S::Ok, S::Error>
where
    T: Counts<Multiset: Multiset<Key: Serialize>>,
    S: Serializer,
{
    let mut map = serializer.serialize_map(Some(1))?;
    map.serialize_entry(FIELD, &Pairs(multiset.frozen()))?;
    map.end()
}

/// Reads a multiset from counts.
pub fn deserialize<'de, C, D>(deserializer: D) -> Result<C, D::Error>
where
    C: MultisetMethods<Key: Deserialize<'de>>,
    D: Deserializer<'de>,
{
    let mut pairs: Vec<(C::Key, usize)> = if deserializer.is_human_readable() {
        deserializer.deserialize_any(Form(PhantomData))?
    } else {
        deserializer.deserialize_map(Form(PhantomData))?
    };
    pairs.retain(|&(_, copies)| copies > 0);
    if (pairs.iter().map(|pair| pair.1)).fold(0, usize::saturating_add) > MOST_COPIES {
        return Err(D::Error::custom(InsertError::Overflow));
    }
    methods::collect_pairs(pairs).map_err(D::Error::custom)
}

impl<T: Counts<Multiset: Multiset<Key: Serialize>>> Serialize for AsCounts<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serialize(&self.0, serializer)
    }
}

impl<'de, C: MultisetMethods<Key: Deserialize<'de>>> Deserialize<'de> for AsCounts<C> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserialize(deserializer).map(Self)
    }
}

struct Pairs<C>(Snapshot<C>);

impl<C: Multiset<Key: Serialize>> Serialize for Pairs<C> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let entries = || query::entries::<C::Layout>(self.0.root());
        // Binary formats need the length first.
        let mut pairs = serializer.serialize_seq(Some(entries().count()))?;
        entries().try_for_each(|it| pairs.serialize_element(&(it.key(), it.weight())))?;
        pairs.end()
    }
}

/// Reads either form as keys with counts.
struct Form<K>(PhantomData<K>);

impl<'de, K: Deserialize<'de>> Visitor<'de> for Form<K> {
    type Value = Vec<(K, usize)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a multiset as {{\"{FIELD}\": [[key, copies], ...]}}")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        match map.next_key::<String>()? {
            Some(name) if name == FIELD => {}
            Some(name) => return Err(Error::unknown_field(&name, &[FIELD])),
            None => return Err(Error::missing_field(FIELD)),
        }
        let pairs = map.next_value()?;
        match map.next_key::<IgnoredAny>()? {
            Some(_) => Err(Error::custom(format_args!(
                "`{FIELD}` must be a multiset's only field"
            ))),
            None => Ok(pairs),
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, keys: A) -> Result<Self::Value, A::Error> {
        let keys = Vec::<K>::deserialize(SeqAccessDeserializer::new(keys))?;
        Ok(keys.into_iter().map(|key| (key, 1)).collect())
    }
}
