//! Settles what the flags of a file's calls say, so that each that is left says just that.

use super::{Calls, Function};
use crate::names::Word;

/// The places of the flags with the roles found, applied and ok.
pub(super) const FOUND: usize = 0;
pub(super) const APPLIED: usize = 1;
pub(super) const OK: usize = 2;

/// What a call's flag says, given what is written.
type Use = fn(Option<bool>) -> Option<bool>;

const PLAIN: Use = |flag| flag;
/// Go leaves out what is false: some calls say yes, and none says no.
const OMITS_FALSE: Use = |flag| flag.or(Some(false));
/// It says nothing. A struct that serves several functions has a false flag for those that never
/// set it, and an `ok` that every call has and that is never false is no answer.
const IDLE: Use = |_| None;

pub(super) fn settle(file: &mut Calls) {
    let uses = [FOUND, APPLIED, OK].map(|flag| uses(file, flag));
    for told in file.told.iter_mut().filter(|told| told.word.is_success()) {
        told.flags = match told.word {
            Word::Missing => [Some(false), Some(false), None],
            Word::Refused => [None, Some(false), None],
            _ => [FOUND, APPLIED, OK].map(|flag| uses[flag][told.f](told.flags[flag])),
        };
    }
}

/// How each function uses a flag.
fn uses(file: &mut Calls, flag: usize) -> Vec<Use> {
    let called = || file.functions.iter().filter(|f| f.count > 0);
    let has_it = |f: &Function| f.flags[flag] != [0; 2];
    let others_set_it = called().any(|f| !f.is_cas() && f.flags[flag][1] > 0);
    let is_of_cas = !others_set_it && called().any(|f| f.is_cas() && has_it(f));
    let is_general = !is_of_cas && called().all(has_it);
    file.is_ok_in_doubt &= flag != OK || is_general;
    let is_spare = flag == OK || (flag == FOUND && (file.schema.has_structs || is_general));
    let usage = |f: &Function| {
        let [noes, yeses] = f.flags[flag];
        let is_update = flag != FOUND && file.schema.has_structs && f.has_arguments;
        let is_shared = is_update && (noes > 1 || (flag == APPLIED && is_general));
        let is_unset = is_of_cas || is_shared || (f.has_values && is_spare);
        match (noes, yeses) {
            (0, _) if flag == OK && is_general && yeses == f.count => IDLE,
            (0, 1..) => OMITS_FALSE,
            (_, 0) if is_unset && !f.is_cas() => IDLE,
            // A `cas` may find its key, and still be refused.
            _ if flag == FOUND && f.is_cas() && f.flags[APPLIED..] != [[0; 2]; 2] => IDLE,
            _ => PLAIN,
        }
    };
    file.functions.iter().map(usage).collect()
}
