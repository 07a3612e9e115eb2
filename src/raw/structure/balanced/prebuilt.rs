//! Has the write path compiled once, with this crate, and not with each crate that uses it.
//!
//! The compiler shares an instance of a generic function that is never inlined with the crates
//! that depend on the one that has it. Nothing but their build time depends on that.

use std::hint::black_box;

use super::trunk::{Loader, Trunk};
use super::way::Way;
use super::writer::Writer;
use crate::raw::sync::Native;

#[used]
static INSTANCES: fn() = || {
    black_box([
        Writer::<Native>::swap as *const (),
        Writer::<Native>::commit as _,
        Writer::<Native>::catch_up as _,
        Writer::<Native>::lagging as _,
        Writer::<Native>::heal as _,
        Writer::<Native>::carry_out as _,
        Way::<Native>::low as _,
        Loader::<Native>::add as _,
        Trunk::<Native>::of_tree as _,
        Trunk::<Native>::repair as _,
        Loader::<Native>::stack as _,
        std::ptr::drop_in_place::<Trunk<Native>> as _,
    ]);
};
