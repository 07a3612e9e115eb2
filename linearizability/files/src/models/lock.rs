//! The `mutex` and `reentrant-mutex` models.

use std::fmt::{self, Write};
use std::sync::Arc;

use derive_where::derive_where;

use super::{FileModel, REFUSED_OR_OK, reply_words};
use crate::calls::{Call, Calls, Unfit};
use crate::doubt::Doubt;
use crate::error::shown;
use crate::names::Word;
use crate::value::Value;
use augtree_checker::Model;
use augtree_checker::sequential::Reply;
use augtree_page::clip::counted;

const RELEASE: [&str; 2] = ["release", "unlock"];

/// A lock. Either any process may release it, or only its holder, who may also acquire it again.
#[derive(Clone, Debug)]
#[derive_where(PartialEq, Eq, Hash)]
pub(crate) struct Lock {
    /// The holder, and how many releases it owes.
    held: Option<(usize, usize)>,
    /// The names of the processes, if the lock has an owner.
    #[derive_where(skip)]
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
    pub fn new(is_reentrant: bool, file: &Calls) -> Self {
        let names = file.processes.iter().map(|(_, name)| name.clone());
        let is_zero = |call: Call| *call.result() == Value::Int(0) && !call.is_echo();
        let is_token = |call: Call| matches!(call.result(), Value::Int(1..)) && !call.is_echo();
        let is_c = file.named(&RELEASE).any(is_zero) && file.named(&RELEASE).all(is_zero);
        Self {
            held: None,
            owners: is_reentrant.then(|| Arc::new(names.collect())),
            zero_is_ok: (is_c || file.calls().any(is_token)).then_some(is_c),
        }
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
        let is_name = call
            .argument()
            .name()
            .is_some_and(|it| Word::named(it).is_none());
        if is_name && !call.file.schema.is_jepsens && !call.is_named() {
            let hint = "; if it names the lock, use --alias value=object, or else value=ignored";
            return Err(call.argument().is_not("nil") + hint);
        }
        let process = self.owners.as_ref().map_or(0, |_| call.process);
        Ok(Some(LockOp { acquires, process }))
    }

    /// A positive number, such as a fencing token, says that the call took effect, unless 0 does.
    fn response(&self, op: &LockOp, call: Call) -> Result<Reply<bool>, Unfit> {
        call.is_settled()?;
        let result = [call.result(), call.argument()][usize::from(call.may_be_result())];
        // Beside tokens, nil may say that there was none.
        let may_be_none = result.is_nil() && op.acquires && call.f.has_results;
        Ok(Reply::Bool(match (call.verdict(), result) {
            (Some(verdict), _) => verdict,
            _ if call.is_echo() || call.result_word().is_some() => true,
            (_, Value::Bool(answer)) => *answer,
            (_, Value::Int(0)) => self.zero_is_ok.unwrap_or_else(|| {
                let cause = "is 0, which says that it was refused or, as in C, that it worked";
                call.doubts(Doubt::ZeroIsOk, cause, "--alias 0=refused or --alias 0=ok")
            }),
            (_, Value::Int(number)) if self.zero_is_ok != Some(true) && *number > 0 => true,
            _ if call.file.schema.is_jepsens && op.acquires => true,
            _ if call.is_acknowledged() && !may_be_none => true,
            _ => {
                let name = shown(result.plain());
                let hint = format!("; use --alias {name}=ok or --alias {name}=refused");
                return Err((result.is_not("true or false") + &hint).into());
            }
        }))
    }

    fn state_words(&self, out: &mut dyn Write) -> fmt::Result {
        match (self.held, &self.owners) {
            (None, _) => out.write_str("free"),
            (Some(_), None) => out.write_str("held"),
            (Some((holder, holds)), Some(names)) => {
                let times = counted(holds, "time");
                write!(out, "held by process {} ({times})", names[holder])
            }
        }
    }

    fn op_words(&self, op: &LockOp) -> String {
        ["release()", "acquire()"][usize::from(op.acquires)].into()
    }

    fn response_words(&self, response: &Reply<bool>) -> String {
        reply_words(response, REFUSED_OR_OK)
    }
}
