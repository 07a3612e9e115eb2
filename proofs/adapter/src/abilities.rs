//! Which operations a type of collection has.

use augtree_model::{IterMethod, Kind, Op};

/// The types that have the same methods, but for what their kind adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Trie,
    Bst,
    /// The three types on the balanced tree.
    Tree,
    /// Two of those, as a [`Pair`](crate::group::Pair).
    Group,
    Intervals,
    /// The two sets of `paper::epoch`.
    Epoch,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Abilities {
    pub kind: Kind,
    pub family: Family,
}

impl Abilities {
    /// Whether the collection has the operation.
    pub fn supports(self, op: &Op) -> bool {
        let has_method = match (self.family, op) {
            (Family::Group, _) => crate::group::supports(self, op),
            (Family::Intervals, _) => {
                matches!(
                    op,
                    Op::Insert(_)
                        | Op::Remove(_)
                        | Op::Contains(_)
                        | Op::Len
                        | Op::IsEmpty
                        | Op::Snapshot
                        | Op::Clear
                        | Op::Clone
                        | Op::Retain(..)
                        | Op::Walk(IterMethod::Iter | IterMethod::IntoIter, _)
                ) || matches!(op, Op::Twin(op) if !op.needs_transactions())
            }
            (Family::Epoch, _) => {
                op.finds_only_a_key()
                    || matches!(
                        op,
                        Op::Insert(_)
                            | Op::Remove(_)
                            | Op::Contains(_)
                            | Op::Len
                            | Op::IsEmpty
                            | Op::Rank(_)
                            | Op::RangeCount(..)
                            | Op::CountIn(_)
                            | Op::Print
                    )
            }
            (_, Op::Walk(IterMethod::Entries, _)) => false,
            (_, Op::Walk(IterMethod::Keys, _)) => self.kind == Kind::Map,
            (family, Op::Take(_) | Op::Stored(_)) => family != Family::Trie,
            (family, Op::Twin(op)) if !op.needs_transactions() => {
                family == Family::Trie || matches!(**op, Op::InsertN(..))
            }
            (family, _) => family == Family::Tree || !op.needs_transactions(),
        };
        has_method && self.kind.supports(op)
    }

    /// Whether a transaction has the operation as a step.
    pub fn supports_step(self, op: &Op) -> bool {
        self.supports(&Op::Transaction(vec![op.clone()]))
    }

    /// Whether a snapshot has the operation.
    pub fn snapshot_supports(self, op: &Op) -> bool {
        let is_own = match op {
            Op::Walk(IterMethod::Keys | IterMethod::Entries, _) => self.family != Family::Intervals,
            Op::Stored(_) => self.kind == Kind::Map,
            _ => false,
        };
        let is_query = !op.is_update() && op.is_atomic() && !op.needs_transactions();
        is_query && (self.supports(op) || (is_own && self.kind.supports(op)))
    }
}
