//! The harness itself: each explorer covers what it says, and each check can fail.

mod checks;
mod errata;
mod explorers;
mod failures;
mod faulty;
mod generated;
mod orderings;
mod reduction;
