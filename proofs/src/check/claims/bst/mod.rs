//! The claims about the BST alone, in the three groups of the paper's appendix.

mod contents;
mod node_tree;
mod propagation;

pub use contents::*;
pub use node_tree::*;
pub use propagation::*;
