//! Settles what the flags of a file's calls say, so that each that is left says just that.

use super::{CAS, Calls, Function};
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
    let functions = file.functions.iter().filter(|f| f.count > 0);
    let is_cas = |f: &Function| CAS.contains(&&*f.name);
    let is_of_cas = [FOUND, APPLIED, OK].map(|flag| {
        let others_set_it = functions
            .clone()
            .any(|f| !is_cas(f) && f.flags[flag][1] > 0);
        !others_set_it
            && functions
                .clone()
                .any(|f| is_cas(f) && f.flags[flag] != [0; 2])
    });
    let is_everywhere = |flag: usize| functions.clone().all(|f| f.flags[flag] != [0; 2]);
    let is_general = [FOUND, APPLIED, OK].map(|flag| !is_of_cas[flag] && is_everywhere(flag));
    let usage = |f: &Function, flag: usize| {
        let [noes, yeses] = f.flags[flag];
        let is_update = flag != FOUND && file.schema.has_structs && f.has_arguments;
        let is_shared = is_update && (noes > 1 || (flag == APPLIED && is_general[flag]));
        let is_spare =
            flag == OK || (flag == FOUND && (file.schema.has_structs || is_general[flag]));
        let is_unset = is_of_cas[flag] || is_shared || (f.has_values && is_spare);
        match (noes, yeses) {
            (0, _) if flag == OK && is_general[OK] && yeses == f.count => IDLE,
            (0, 1..) => OMITS_FALSE,
            (_, 0) if is_unset && !is_cas(f) => IDLE,
            // A `cas` may find its key, and still be refused.
            _ if flag == FOUND && is_cas(f) && f.flags[APPLIED..] != [[0; 2]; 2] => IDLE,
            _ => PLAIN,
        }
    };
    let uses = |f| [FOUND, APPLIED, OK].map(|flag| usage(f, flag));
    let uses = Vec::from_iter(file.functions.iter().map(uses));
    file.is_ok_in_doubt &= is_general[OK];
    for told in file.told.iter_mut().filter(|told| told.word.is_success()) {
        told.flags = match told.word {
            Word::Missing => [Some(false), Some(false), None],
            Word::Refused => [None, Some(false), None],
            _ => [FOUND, APPLIED, OK].map(|flag| uses[told.f][flag](told.flags[flag])),
        };
    }
}
