//! Lock-free augmented trees.
