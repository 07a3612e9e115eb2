//! Checks the collections as they ship: with std's atomics, the real allocator, pools and
//! thread-locals, at the default widths, and in programs far longer than an explorer can run.
//!
//! `augtree verify` and `cargo test --test native` both run the [`trials`]. A structure is a line of
//! `collections.rs`. A check is a function in `every/`, which runs on each structure to which it
//! applies, or in `particular/`, which names its own types. Each folder's `mod.rs` lists them.
//!
//! Trials share the count of bytes and the count of keys, so a process runs one at a time.
//!
//! This crate is published only because the `augtree` command needs it. It has no stable
//! interface.
#![forbid(unsafe_code)]
#![doc(hidden)]
#![allow(missing_docs)]

mod collections;
mod every;
mod lab;
mod particular;
mod script;
mod settings;
mod world;

pub use collections::{NATIVE_TYPES, NativeType};
pub use settings::{Effort, Settings};

use lab::Lab;

/// One check on one type of collection.
pub struct Trial {
    /// As in `tree_map::programs::respond_as_the_model_does`.
    pub name: String,
    /// The name under which `augtree verify` knows its structure.
    pub structure: &'static str,
    /// Whether it is left to the test suite.
    pub is_slow: bool,
    check: Box<dyn Fn() + Send>,
}

impl Trial {
    /// Runs the check. It also fails if a key, a value, a summary or a block of memory is left.
    pub fn run(&self, settings: Settings) -> Result<(), String> {
        settings::set(settings);
        lab::failure(&|| {
            let meter = augtree_meter::Meter::start();
            if !world::scope(&self.check).1 {
                lab::assert_all_freed(&meter);
            }
        })
        .map_or(Ok(()), Err)
    }
}

/// Every trial.
pub fn trials() -> Vec<Trial> {
    lab::hush_expected_panics();
    let on_every = every::CHECKS.iter().flat_map(|check| {
        let subjects = NATIVE_TYPES
            .iter()
            .filter(|subject| (check.applies)(subject));
        subjects.map(|subject| Trial {
            name: format!("{}::{}", subject.name, check.name),
            structure: subject.structure,
            is_slow: check.is_slow,
            check: Box::new(|| (check.run)(&Lab(subject))),
        })
    });
    let particular = particular::CHECKS.iter().map(|check| Trial {
        name: check.name.to_owned(),
        structure: check.structure,
        is_slow: check.is_slow,
        check: Box::new(check.run),
    });
    on_every.chain(particular).collect()
}
