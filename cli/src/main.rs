//! The `augtree` command.

fn main() {}
