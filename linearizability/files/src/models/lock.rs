//! The `mutex` and `reentrant-mutex` models.

use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{Call, FileModel, REFUSED_OR_OK, reply_words};
use crate::value::Value;
use augtree_checker::Model;
use augtree_checker::sequential::Reply;

/// A lock. Either any process may release it, or only its holder, who may also acquire it again.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Lock {
    /// The holder, and how many releases it owes.
    held: Option<(usize, usize)>,
    /// The names of the processes, if the lock has an owner.
    owners: Option<Arc<Vec<Value>>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LockOp {
    acquires: bool,
    /// Always 0 if the lock has no owner, so that the calls of all processes are alike.
    process: usize,
}

impl Lock {
    pub fn reentrant(processes: &[Value]) -> Self {
        Self {
            held: None,
            owners: Some(Arc::new(processes.to_vec())),
        }
    }
}

impl Hash for Lock {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.held.hash(state);
    }
}

impl Model for Lock {
    type Op = LockOp;
    type Response = Reply<bool>;

    fn apply(&mut self, &LockOp { acquires, process }: &LockOp) -> Reply<bool> {
        self.held = match (self.held, acquires) {
            (None, true) => Some((process, 1)),
            (Some((holder, holds)), true) if holder == process && self.owners.is_some() => {
                Some((holder, holds + 1))
            }
            (Some((holder, holds)), false) if holder == process => {
                (holds > 1).then_some((holder, holds - 1))
            }
            _ => return Reply::Bool(false),
        };
        Reply::Bool(true)
    }

    fn is_read_only(&self, _: &LockOp, response: Option<&Reply<bool>>) -> bool {
        response == Some(&Reply::Bool(false))
    }
}

impl FileModel for Lock {
    fn functions(&self) -> String {
        "acquire, release".into()
    }

    fn invocation(&self, call: &Call) -> Result<Option<LockOp>, String> {
        let acquires = match call.name() {
            "acquire" | "lock" | "trylock" | "tryacquire" => true,
            "release" | "unlock" => false,
            _ => return Ok(None),
        };
        call.takes_nothing()?;
        let process = if self.owners.is_some() {
            call.process
        } else {
            0
        };
        Ok(Some(LockOp { acquires, process }))
    }

    /// Any other result than false, such as a fencing token, says that the call took effect.
    fn response(&self, _: &LockOp, call: &Call) -> Result<Reply<bool>, String> {
        Ok(Reply::Bool(
            *call.result() != Value::Bool(false) && call.success != Some(false),
        ))
    }

    fn state_words(&self) -> impl Display {
        fmt::from_fn(|f| match (self.held, &self.owners) {
            (None, _) => f.write_str("free"),
            (Some(_), None) => f.write_str("held"),
            (Some((holder, holds)), Some(names)) => {
                write!(
                    f,
                    "held by process {} ({})",
                    names[holder].plain(),
                    augtree_page::clip::counted(holds, "time")
                )
            }
        })
    }

    fn op_words(&self, op: &LockOp) -> impl Display {
        if op.acquires {
            "acquire()"
        } else {
            "release()"
        }
    }

    fn response_words(&self, response: &Reply<bool>) -> impl Display {
        reply_words(response, REFUSED_OR_OK)
    }
}
