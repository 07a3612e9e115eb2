//! A [`Group`] of two trees as one collection: the first has the keys below some key, and the
//! second the rest.
//!
//! An operation on one key goes to its member alone. Any other query reads a snapshot of the group,
//! and any other update is a transaction of the group.

use augtree::kind::Member;
use augtree::{Group, Snapshot};
use augtree_model::{Op, Response};

use crate::collections::{Batched, closure, step};
use crate::watched::Witness;
use crate::{Abilities, Family, answers, apply, ask, contents};

/// A type of member.
pub trait Half<W: Witness>: Batched<W, Snapshot = Snapshot<Self>> + Member {}

impl<W: Witness, C: Batched<W, Snapshot = Snapshot<C>> + Member> Half<W> for C {}

/// A snapshot of each member.
pub type Halves<C> = [Snapshot<C>; 2];

pub struct Pair<C> {
    pub group: Group<(C, C)>,
    /// The least key of the second member.
    pub divide: i64,
}

impl<C: Member> Pair<C> {
    /// Runs an operation that it [`supports`], but for [`Op::Snapshot`].
    pub fn apply<W: Witness>(&self, op: &Op) -> Response
    where
        C: Half<W>,
    {
        let divide = self.divide;
        if *op == Op::Clone {
            let halves: Halves<C> = self.group.clone().snapshot().into();
            return contents(
                C::ABILITIES.kind,
                halves.iter().flat_map(C::items).collect(),
            );
        } else if op.key().is_some() {
            let members: [&C; 2] = self.group.members().into();
            return divided(op, divide, &mut |member, op| apply(members[member], op));
        } else if !op.is_update() && !op.needs_transactions() {
            let halves: Halves<C> = self.group.snapshot().into();
            return divided(op, divide, &mut |member, op| {
                ask::<W, C>(&halves[member], op)
            });
        }
        let (Ok(response) | Err(response)) = self.group.transaction(|(first, second)| {
            let run = &mut |op: &Op| {
                divided(op, divide, &mut |member, op| match member {
                    0 => step::<W, C>(first, op),
                    _ => step::<W, C>(second, op),
                })
            };
            match op {
                Op::Transaction(steps) => answers::transact(steps, closure::<W>, run),
                _ => Ok(run(op)),
            }
        });
        response
    }
}

/// How the answers of the members make that of the whole.
enum Way {
    /// The member with this key answers alone.
    Owner(i64),
    Sum,
    /// The members are asked in this order, until one has an item.
    Found([usize; 2]),
}

fn way(op: &Op) -> Option<Way> {
    Some(match op {
        _ if let Some(key) = op.key() => Way::Owner(key),
        Op::Len | Op::Rank(_) | Op::RangeCount(..) | Op::Concat(..) | Op::RemoveRange(..) => {
            Way::Sum
        }
        Op::First | Op::Successor(_) | Op::PopFirst => Way::Found([0, 1]),
        Op::Last | Op::Predecessor(_) | Op::PopLast => Way::Found([1, 0]),
        _ => return None,
    })
}

/// Runs an operation through `run`, which runs one on a member.
fn divided(op: &Op, divide: i64, run: &mut dyn FnMut(usize, &Op) -> Response) -> Response {
    match way(op).unwrap_or_else(|| unreachable!("a group has no {op}")) {
        Way::Owner(key) => run(usize::from(key >= divide), op),
        Way::Sum => match [run(0, op), run(1, op)] {
            [Response::Count(first), Response::Count(second)] => Response::Count(first + second),
            [Response::Text(first), Response::Text(second)] => Response::Text(first + &second),
            both => unreachable!("{both:?} do not add up"),
        },
        Way::Found([near, far]) => match run(near, op) {
            Response::Key(None) | Response::Entry(None) => run(far, op),
            found => found,
        },
    }
}

/// Whether a [`Pair`] of this kind has the operation.
pub(crate) fn supports(of_group: Abilities, op: &Op) -> bool {
    let member = Abilities {
        family: Family::Tree,
        ..of_group
    };
    let is_step = |op: &Op| match op {
        Op::Require(op, _) => way(op).is_some(),
        op => way(op).is_some(),
    };
    match op {
        Op::Snapshot | Op::Clone => true,
        Op::Transaction(steps) => steps.iter().all(is_step) && member.supports(op),
        _ if op.is_update() && op.key().is_none() => is_step(op) && member.supports_step(op),
        _ => way(op).is_some() && member.supports(op),
    }
}
