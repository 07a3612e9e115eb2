//! The `mutex` and `reentrant-mutex` models.

use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{FileModel, REFUSED_OR_OK, reply_words};
use crate::calls::{Call, Unfit, View};
use crate::doubt::Doubt;
use crate::names::Word;
use crate::value::Value;
use augtree_checker::Model;
use augtree_checker::sequential::Reply;

const RELEASE: [&str; 2] = ["release", "unlock"];

/// A lock. Either any process may release it, or only its holder, who may also acquire it again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Lock {
    /// The holder, and how many releases it owes.
    held: Option<(usize, usize)>,
    /// The names of the processes, if the lock has an owner.
    owners: Option<Arc<Vec<String>>>,
    /// Whether 0 is the result of a call that worked, as in C, if the file shows that.
    zero_is_ok: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LockOp {
    acquires: bool,
    /// Always 0 if the lock has no owner, so that the calls of all processes are alike.
    process: usize,
}

impl Lock {
    pub fn new(is_reentrant: bool, view: &View) -> Self {
        let names = || {
            Arc::new(
                view.file
                    .processes
                    .iter()
                    .map(|(_, name)| name.clone())
                    .collect(),
            )
        };
        let is_zero = |call: Call| *call.result() == Value::Int(0) && !call.is_echo();
        let is_token = |call: Call| matches!(call.result(), Value::Int(1..)) && !call.is_echo();
        Self {
            held: None,
            owners: is_reentrant.then(names),
            zero_is_ok: if view.named(&RELEASE).any(is_zero) && view.named(&RELEASE).all(is_zero) {
                Some(true)
            } else {
                view.calls().any(is_token).then_some(false)
            },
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

    fn invocation(&self, call: Call) -> Result<Option<LockOp>, String> {
        let acquires = match call.name() {
            "acquire" | "lock" | "trylock" | "tryacquire" => true,
            name if RELEASE.contains(&name) => false,
            _ => return Ok(None),
        };
        call.takes_nothing()?;
        if call
            .argument()
            .name()
            .is_some_and(|name| Word::named(name).is_none())
            && !call.view.file.is_jepsens
            && call.object.is_nil()
            && call.key.is_nil()
        {
            return Err(call.argument().is_not("nil")
                + "; if it names the lock, use --alias value=object, and otherwise --alias value=ignored");
        }
        let process = if self.owners.is_some() {
            call.process
        } else {
            0
        };
        Ok(Some(LockOp { acquires, process }))
    }

    /// A positive number, such as a fencing token, says that the call took effect, unless 0 does.
    fn response(&self, op: &LockOp, call: Call) -> Result<Reply<bool>, Unfit> {
        call.is_settled()?;
        let result = if call.may_be_result() {
            call.argument()
        } else {
            call.result()
        };
        Ok(Reply::Bool(match (call.verdict(), result) {
            (Some(verdict), _) => verdict,
            _ if call.is_echo() || call.result_word().is_some() => true,
            (_, Value::Bool(answer)) => *answer,
            (_, Value::Int(0)) => self.zero_is_ok.unwrap_or_else(|| {
                let cause =
                    "is 0, which says either that it was refused or, as in C, that it worked";
                call.doubts(Doubt::ZeroIsOk, cause, "--alias 0=refused or --alias 0=ok")
            }),
            (_, Value::Int(number)) if self.zero_is_ok != Some(true) && *number > 0 => true,
            _ if call.view.file.is_jepsens && op.acquires => true,
            // Beside tokens, nil may say that there was none.
            _ if call.is_acknowledged()
                && !(result.is_nil() && op.acquires && call.f.results > 0) =>
            {
                true
            }
            _ => {
                let hint = format!(
                    "; use --alias {0}=ok or --alias {0}=refused",
                    crate::error::shown(result.plain())
                );
                return Err((result.is_not("true or false") + &hint).into());
            }
        }))
    }

    fn state_words(&self) -> impl Display {
        fmt::from_fn(|f| match (self.held, &self.owners) {
            (None, _) => f.write_str("free"),
            (Some(_), None) => f.write_str("held"),
            (Some((holder, holds)), Some(names)) => {
                write!(
                    f,
                    "held by process {} ({})",
                    names[holder],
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
