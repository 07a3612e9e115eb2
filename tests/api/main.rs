//! A program that uses the whole public API, with every type spelled out. The test is that
//! it compiles. Add to it when the API grows. A change that needs a line here to be altered
//! or removed would break users' programs too.
#![allow(dead_code, reason = "it is only type-checked")]

mod checker;
mod collections;
mod conveniences;
mod harness;
mod transactions;

/// Compiles only if the type has the traits.
macro_rules! has {
    ($type:ty: $($bounds:tt)+) => {{
        fn check<T: $($bounds)+>() {}
        check::<$type>();
    }};
}
use has;
