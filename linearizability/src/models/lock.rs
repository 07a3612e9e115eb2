//! The `mutex` model.

use std::fmt;

use super::{Arguments, FileModel, Reply};
use crate::Model;
use crate::file::value::Value;

/// A lock with no owner: any process may release it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Lock {
    held: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockOp {
    Acquire,
    Release,
}

impl Model for Lock {
    type Op = LockOp;
    type Response = Reply;

    fn apply(&mut self, op: &LockOp) -> Reply {
        let held = *op == LockOp::Acquire;
        Reply::done_if(std::mem::replace(&mut self.held, held) != held)
    }

    fn is_read_only(&self, _: &LockOp, response: Option<&Reply>) -> bool {
        response == Some(&Reply::Refused)
    }
}

impl FileModel for Lock {
    fn functions(&self) -> String {
        "acquire, release".into()
    }

    fn invocation(&self, f: &str, _: Arguments) -> Result<Option<LockOp>, String> {
        Ok(match f {
            "acquire" => Some(LockOp::Acquire),
            "release" => Some(LockOp::Release),
            _ => None,
        })
    }

    fn response(&self, _: &LockOp, result: Arguments) -> Result<Reply, String> {
        Ok(Reply::done_if(*result.value != Value::Bool(false)))
    }
}

impl fmt::Display for Lock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.held { "held" } else { "free" })
    }
}

impl fmt::Display for LockOp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == LockOp::Acquire {
            "acquire()"
        } else {
            "release()"
        })
    }
}
