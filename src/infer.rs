//! Bounds that every type meets, and that are there only to guide type inference. You never need
//! to name one.
//!
//! Rust does not use a parameter's default when it infers types. These bounds supply one where
//! nothing else decides, so that `TreeMap::new()` and `map.range(..)` need no annotation:
//!
//! ```
//! use augtree::{Sum, TreeMap};
//!
//! let plain = TreeMap::new(); // No summary.
//! plain.insert(1, 2);
//! assert_eq!(plain.range(..).len(), 1); // A range of the map's own keys.
//!
//! let summed: TreeMap<u64, u32, Sum<u64>> = TreeMap::new();
//! ```
//!
//! They rest on how today's compiler chooses between two ways to meet a bound. No program's
//! meaning depends on that. The unstable `-Znext-solver` does not choose, and asks for the type
//! instead: `TreeMap::<_, _>::new()` or `map.range::<u64>(..)`. As of Rust 1.97 it also fails on
//! a range of keys that are references, and on `new` and `from` for a map of `i128`s.

use std::ops::Bound;

use guess::{Guess, Plain, Unit};

/// To find an associated type of a trait object, the compiler first tries the object's own bounds,
/// and infers what it must if exactly one of them may fit. It waits while several may, and turns
/// to the blanket `impl` if none does.
mod guess {
    /// In the case `Case`, guess `T`.
    pub trait Guess<Case, T: ?Sized> {
        type Done;
    }

    impl<S: ?Sized, Case, T: ?Sized> Guess<Case, T> for S {
        type Done = ();
    }

    /// The bounds with `i128` may fit as long as `K` or `V` is unknown or an integer literal. So the
    /// guess waits until then, which gives the rest of the program time to name a summary.
    /// Any integer would do, but `-Znext-solver` refuses maps of the one that is named here.
    pub trait Unit<K, V>:
        Guess<(K, V), (), Done = ()>
        + Guess<(i128, V), (), Done = ()>
        + Guess<(K, i128), (), Done = ()>
    {
    }

    macro_rules! plain {
        ($($key:ty)+) => {
            pub trait Plain: $(Guess<$key, $key, Done = ()> +)+ {}
        };
    }

    plain!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize char bool);
}

/// A map's summary `A` is `()`, unless it is known by the time that its keys `K` and its values
/// `Self` are.
pub trait DefaultSummary<K, A> {}

impl<K, V, A> DefaultSummary<K, A> for V where dyn Unit<K, V>: Guess<(K, V), A, Done = ()> {}

/// The range `Self` is one of keys `K`, unless its type says that it is one of another `Q`.
pub trait OrKeys<K, Q: ?Sized> {}

impl<R, K, Q: ?Sized> OrKeys<K, Q> for R where dyn Guess<(), K, Done = ()>: Guess<(), Q, Done = ()> {}

/// A `Bound<&Q>`. A bare `Unbounded` is one of keys `K`.
#[diagnostic::on_unimplemented(message = "expected a `Bound` of a reference, found `{Self}`")]
pub trait KeyBound<K, Q: ?Sized> {
    #[doc(hidden)]
    fn as_bound(&self) -> Bound<&Q>;
}

impl<K, Q: ?Sized> KeyBound<K, Q> for Bound<&Q>
where
    Self: OrKeys<K, Q>,
{
    #[inline]
    fn as_bound(&self) -> Bound<&Q> {
        *self
    }
}

/// A key `Self` that is an integer, a `char` or a `bool` is looked up as itself, unless the call
/// names another `Q`. So `get(&&7)` and `get(&n.into())` work as they do on a `BTreeMap`.
pub trait PlainKey<Q: ?Sized> {}

impl<K, Q: ?Sized> PlainKey<Q> for K where dyn Plain: Guess<K, Q, Done = ()> {}
