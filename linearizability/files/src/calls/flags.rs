//! Settles what the flags of a file's calls say, so that each that is left says just that.

use super::{CAS, Calls, Function};
use crate::names::Word;

/// The places of the flags with the roles found, applied and ok.
pub(super) const FOUND: usize = 0;
pub(super) const APPLIED: usize = 1;
pub(super) const OK: usize = 2;

/// What one function does with one flag.
#[derive(Clone, Copy, PartialEq)]
enum Use {
    /// The flag says what it says.
    Plain,
    /// Go leaves out what is false: some calls say yes, and none says no.
    OmitsFalse,
    /// It says nothing. A struct that serves several functions has a false flag for those that
    /// never set it, and an `ok` that every call has and that is never false is no answer.
    Idle,
}

pub(super) fn settle(calls: &mut Calls) {
    let functions = Vec::from_iter(calls.functions.iter().filter(|f| f.count > 0));
    let is_cas = |f: &Function| CAS.contains(&&*f.name);
    let [is_of_cas, is_general] = {
        let has = |f: &Function, flag: usize| f.flags[flag] != [0; 2];
        let of_cas = [FOUND, APPLIED, OK].map(|flag| {
            let others_set_it = functions.iter().any(|f| !is_cas(f) && f.flags[flag][1] > 0);
            !others_set_it && functions.iter().any(|f| is_cas(f) && has(f, flag))
        });
        let general = |flag: usize| !of_cas[flag] && functions.iter().all(|f| has(f, flag));
        [of_cas, [FOUND, APPLIED, OK].map(general)]
    };
    let usage = |f: &Function, flag: usize| {
        let [noes, yeses] = f.flags[flag];
        let is_update = flag != FOUND && calls.has_structs && f.arguments > 0;
        let is_shared = is_update && (noes > 1 || (flag == APPLIED && is_general[flag]));
        let is_unset = is_of_cas[flag] || is_shared || (f.values > 0 && flag != APPLIED);
        match (noes, yeses) {
            (0, _) if flag == OK && is_general[OK] && yeses == f.count => Use::Idle,
            (0, 1..) => Use::OmitsFalse,
            (_, 0) if is_unset && !is_cas(f) => Use::Idle,
            // A `cas` may find its key, and still be refused.
            _ if flag == FOUND && is_cas(f) && f.flags[APPLIED..] != [[0; 2]; 2] => Use::Idle,
            _ => Use::Plain,
        }
    };
    let uses = calls
        .functions
        .iter()
        .map(|f| [FOUND, APPLIED, OK].map(|flag| usage(f, flag)));
    let uses = Vec::from_iter(uses);
    calls.is_ok_in_doubt &= is_general[OK];
    for told in calls.told.iter_mut().filter(|told| told.has_succeeded()) {
        for (flag, usage) in told.flags.iter_mut().zip(uses[told.f]) {
            match usage {
                Use::Plain => {}
                Use::OmitsFalse => *flag = flag.or(Some(false)),
                Use::Idle => *flag = None,
            }
        }
        match told.word {
            Word::Missing => told.flags = [Some(false), Some(false), None],
            Word::Refused => told.flags = [None, Some(false), None],
            _ => {}
        }
    }
}
