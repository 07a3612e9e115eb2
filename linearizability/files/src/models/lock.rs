//! The `mutex` and `reentrant-mutex` models.

use std::mem::replace;
use std::sync::Arc;

use augtree_checker::Model;
use augtree_checker::outline::{Bearing, Outline, Tally};
use augtree_checker::report::Wording;
use augtree_page::clip::counted;
use itertools::Itertools;

use super::keyed::{FileModel, Made};
use super::typed::{Loaded, typed};
use crate::calls::{Call, Calls, Unfit};
use crate::error::{ReadError, choice, shown};
use crate::names::Word;
use crate::value::Value;

const RELEASE: [&str; 2] = ["release", "unlock"];
/// What `pthread_mutex_trylock` returns for a lock that is held.
const EBUSY: Value = Value::Int(16);

/// The number and the name of a process, if the lock has an owner. Only the owner may release it,
/// or acquire it again.
type Owner = Option<(usize, Arc<str>)>;

/// The holder, and how many releases it owes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Lock(Owner, usize);

impl Model for Lock {
    /// Whether it acquires, and who does.
    type Op = (bool, Owner);
    /// Whether it took effect.
    type Response = bool;

    fn apply(&mut self, (acquires, caller): &Self::Op) -> bool {
        let holds = match (self.1, acquires) {
            (0, true) => 1,
            (1.., true) if self.0 == *caller && caller.is_some() => self.1 + 1,
            (1.., false) if self.0 == *caller => self.1 - 1,
            _ => return false,
        };
        *self = Self(caller.clone().filter(|_| holds > 0), holds);
        true
    }

    fn is_read_only(&self, _: &Self::Op, response: Option<&bool>) -> bool {
        response == Some(&false)
    }

    fn bearings(&self, calls: &[Made<Self>]) -> Option<Vec<Bearing>> {
        let bearing = |((_, caller), response): &Made<Self>| match caller {
            Some(_) => Bearing::Commutes(0),
            None => Bearing::settles_if(response.is_some()),
        };
        Some(calls.iter().map(bearing).collect())
    }

    /// A lock with no owner is a counter of 0 or 1.
    fn outline(&self, calls: &[Made<Self>]) -> Option<Outline> {
        let tallies = calls.iter().map(|&((acquires, caller), response)| {
            let (keys, reads) = ([0; 2], response.map(|it| i64::from(it != acquires)));
            let adds = i64::from(response != Some(&false)) * if *acquires { 1 } else { -1 };
            caller.is_none().then_some(Tally { keys, reads, adds })
        });
        let tallies = tallies.collect::<Option<_>>()?;
        Some(Outline::Counter(self.1 as i64, tallies))
    }
}

pub(super) fn load(file: &Calls, is_reentrant: bool) -> Result<Loaded, ReadError> {
    let names = Vec::from_iter(file.processes.iter().map(|it| Arc::<str>::from(&*it.1)));
    // A process whose calls overlap is several clients.
    let (mut ends, mut is_shared) = (vec![0; names.len()], false);
    for call in file.calls().filter(|it| is_reentrant && it.is_ok()) {
        is_shared |= call.ticks[0] < replace(&mut ends[call.process], call.ticks[1]);
    }
    let invocation = |call: Call| {
        let acquires = ["acquire", "lock", "trylock", "tryacquire"].contains(&call.name());
        if !acquires && !RELEASE.contains(&call.name()) {
            return Ok(None);
        }
        call.takes_nothing()?;
        let is_name = (call.argument().name()).is_some_and(|it| Word::named(it).is_none());
        if is_name && !file.schema.is_jepsens && !call.is_named() {
            let hint = "; if it names the lock, use --alias value=object, or else value=ignored";
            return Err(call.argument().is_not("nil") + hint);
        }
        let is_unknown = || {
            let cause = "depends on who holds the lock, and no field says";
            let options = "--alias NAME=process, or --model mutex";
            (is_shared || file.processes[call.process].0.is_nil()) && call.doubts(cause, options)
        };
        let caller =
            (is_reentrant && !is_unknown()).then(|| (call.process, names[call.process].clone()));
        Ok(Some((acquires, caller)))
    };
    let is_zero = |call: Call| *call.result() == Value::Int(0) && !call.is_echo();
    let is_token = |call: Call| matches!(call.result(), Value::Int(1..)) && !call.is_echo();
    let is_c = file.named(&RELEASE).any(is_zero) && file.named(&RELEASE).all(is_zero);
    let mut numbers = file.calls().filter(|&it| is_token(it)).map(Call::result);
    let is_c = is_c || (numbers.all_equal_value() == Ok(&EBUSY) && file.calls().any(is_zero));
    let zero_is_ok = (is_c || file.calls().any(is_token)).then_some(is_c);
    let response = |op: &(bool, _), call: Call| took_effect(call, op.0, zero_is_ok);
    let functions = "acquire, release";
    typed(file, Lock::default(), functions, invocation, response)
}

/// A positive number, such as a fencing token, says that the call took effect, unless the file
/// shows that `zero_is_ok`, as in C.
fn took_effect(call: Call, acquires: bool, zero_is_ok: Option<bool>) -> Result<bool, Unfit> {
    call.is_settled()?;
    let result = [call.result(), call.argument()][usize::from(call.may_be_result())];
    // Beside tokens, nil may say that there was none.
    let may_be_none = result.is_nil() && acquires && call.f.has_results;
    Ok(match (call.verdict(), result) {
        (Some(verdict), _) => verdict,
        _ if call.is_echo() || call.result_word().is_some() => true,
        (_, Value::Bool(answer)) => *answer,
        (_, Value::Int(0)) => zero_is_ok.unwrap_or_else(|| {
            let cause = "is 0, which says that it was refused or, as in C, that it worked";
            call.doubts(cause, "--alias 0=refused or --alias 0=ok")
        }),
        (_, Value::Int(1..)) if zero_is_ok != Some(true) => true,
        _ if call.file.schema.is_jepsens && acquires => true,
        _ if call.is_acknowledged() && !may_be_none => true,
        _ => {
            let hint = choice(shown(result.plain()), "ok", "refused");
            return Err(format!("{}; use {hint}", result.is_not("true or false")).into());
        }
    })
}

impl FileModel for Lock {
    const WORDING: Wording<Self> = Wording {
        state: |Lock(owner, holds), out| match owner {
            Some((_, name)) => write!(out, "held by process {name} ({})", counted(*holds, "time")),
            None => out.write_str(if *holds == 0 { "free" } else { "held" }),
        },
        op: |_, (acquires, _), out| {
            out.write_str(if *acquires { "acquire()" } else { "release()" })
        },
        response: |_, took_effect, out| out.write_str(if *took_effect { "ok" } else { "refused" }),
        keys: |_, _| Vec::new(),
    };
}
