//! A program that uses the whole public API, with every type spelled out. The test is
//! mostly that it compiles. Add to it when the API grows. A change that needs a line here to be altered
//! or removed would break users' programs too.
#![allow(dead_code, reason = "much of it is only type-checked")]

mod checker;
mod collections;
mod composite;
mod conveniences;
mod harness;
mod ordinary;
#[cfg(feature = "rayon")]
mod parallel;
#[cfg(feature = "serde")]
mod stored;
mod transactions;

/// Compiles only if the type has the traits.
macro_rules! has {
    ($type:ty: $($bounds:tt)+) => {{
        fn check<T: $($bounds)+>() {}
        check::<$type>();
    }};
}
use has;
