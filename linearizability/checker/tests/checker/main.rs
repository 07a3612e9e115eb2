//! The checker, through its public names.

mod library;
mod sequential;
