//! The ways in which a model can take the result of a call that succeeded.

use super::flags::{APPLIED, FOUND, OK};
use super::{Call, Unfit};
use crate::error::choice;
use crate::names::{Alias, Stands, Word};
use crate::value::Value;

impl<'a> Call<'a> {
    pub fn result(self) -> &'a Value {
        self.told.result.unwrap_or(&Value::Nil)
    }

    /// The error that the result is not what was `wanted`.
    pub fn is_not<T>(self, wanted: &str) -> Result<T, Unfit> {
        const NILS: [&str; 7] = ["None", "none", "NULL", "<nil>", "-", "N/A", "undefined"];
        let nil = self.result().name().filter(|it| NILS.contains(it));
        let hint = nil.map(|it| format!("; if that is no value, use --alias '{it}=nil'"));
        Err((self.result().is_not(wanted) + &hint.unwrap_or_default()).into())
    }

    /// The word that the result is, such as `ok` or `timeout`. One that the history writes is a
    /// value, unless the function only ever returns statuses.
    pub fn result_word(self) -> Option<Word> {
        let is_status = self.f.has_oks && self.only_says_words();
        let word = Word::of(self.result(), &self.file.options.aliases);
        word.filter(|_| !self.is_echo() && (is_status || !self.is_written(self.result())))
    }

    /// Whether every call of the function returns a word.
    pub fn only_says_words(self) -> bool {
        self.f.words == self.f.count
    }

    fn is_written(self, word: &Value) -> bool {
        self.file.words.contains(word)
    }

    /// Nil in place of a word such as `not_found`, unless the history writes that.
    fn or_nil(self, value: &'a Value) -> &'a Value {
        match Word::of(value, &self.file.options.aliases) {
            Some(Word::Missing) if !self.is_written(value) => &Value::Nil,
            _ => value,
        }
    }

    /// Whether the result is nil, or the zero of a struct's field that the call had no use for.
    pub fn is_unset(self) -> bool {
        self.result().is_nil() || (self.result().is_zero() && self.file.schema.has_structs)
    }

    /// Whether this is a record with no field for a result, of a function that never has one.
    pub fn has_no_result(self) -> bool {
        let is_absent = self.told.result.is_none() || self.file.schema.is_csv();
        self.file.schema.has_records && !self.f.has_results && is_absent
    }

    /// Whether this is a record with no field for a result, whatever others have.
    pub fn has_no_field(self) -> bool {
        self.file.schema.has_records && self.told.result.is_none()
    }

    /// Whether every call of the function only repeats its `value`.
    pub fn only_echoes(self) -> bool {
        self.f.echoes == self.f.count
    }

    /// Whether this is a row of CSV with a cell for its result, if only an empty one.
    pub fn has_result_cell(self) -> bool {
        self.file.schema.is_csv() && self.told.result.is_some()
    }

    /// Whether all results of the function are 0 or 1, and so may be a no or a yes.
    pub fn returns_bits(self) -> bool {
        let is_set = self.f.has_trues || !self.file.schema.has_structs;
        self.f.bits == self.f.count && self.f.has_results && is_set
    }

    /// Whether the result says no more than that the call was done.
    pub fn is_acknowledged(self) -> bool {
        match self.result() {
            result if result.is_nil() || result.boolean() == Some(true) => true,
            Value::Int(0) if self.file.schema.has_records => true,
            Value::Map(entries) if entries.is_empty() => true,
            result if result == self.argument() || result.name() == Some("") => true,
            _ => matches!(self.result_word(), Some(Word::Ok | Word::Return)),
        }
    }

    /// What the flag `found` says.
    pub fn found(self) -> Option<bool> {
        self.flags[FOUND]
    }

    /// Whether the function's `found` is its own, and not a struct's that it never sets.
    pub fn tells_found(self) -> bool {
        let [noes, yeses] = self.f.flags[FOUND];
        let mut functions = self.file.functions.iter();
        yeses > 0 || (noes > 0 && functions.any(|f| f.count > 0 && f.flags[FOUND] == [0; 2]))
    }

    /// Whether the key of a map's insertion had a value, if only a flag says so.
    pub fn was_present(self, is_conditional: bool) -> Option<bool> {
        let cause = "is a flag that says either that the key was new, or that the call took effect";
        let options = "--alias {f}=insert_if_absent, or --alias NAME=answered";
        let has_inserted = match self.found().filter(|_| self.tells_found()) {
            _ if is_conditional && self.result().boolean().is_some() => self.verdict(),
            _ if !self.is_unset() => None,
            Some(found) => Some(!found),
            None if is_conditional => self.verdict(),
            None => self.flags[APPLIED].filter(|_| self.doubts(cause, options)),
        };
        has_inserted.map(|it| !it)
    }

    /// Whether a query found something, if a flag says, or a nil that is written out.
    pub fn presence(self) -> Option<bool> {
        let is_written = !self.file.schema.is_csv() && !self.is_in_value();
        let is_nil = is_written && self.told.result == Some(&Value::Nil);
        (self.found().or(self.flags[OK])).or(is_nil.then_some(false))
    }

    /// The value that the call returned. It is nil if the call found nothing.
    pub fn returned(self) -> Result<&'a Value, Unfit> {
        let result = self.or_nil(self.result());
        match (self.found().or(self.flags[OK]), self.f.stray_result) {
            (Some(false), _) if result.is_zero() => Ok(&Value::Nil),
            (Some(false), _) => self.is_not("nil where nothing was found"),
            _ if self.word == Word::Refused => Err(Unfit::Failed),
            // Go leaves out a zero, and a table leaves a cell empty, so one nil says nothing.
            (_, Some(name)) if !self.f.has_results && result.is_nil() && !self.is_in_value() => {
                let hint = choice(name, "result", "ignored");
                Err(format!("is never in `value`, and may be in `{name}`; use {hint}").into())
            }
            _ => Ok(result),
        }
    }

    /// Whether this is a record whose `value` is all that a query can have returned.
    pub fn is_in_value(self) -> bool {
        let is_alone = self.result().is_nil() && !self.argument().is_zero() && !self.f.has_both;
        self.file.schema.has_records && self.in_value[0] && (is_alone || !self.f.has_results)
    }

    /// Whether this record has no time of return or has an error, but a value that a query can only have returned.
    pub fn has_late_answer(self) -> bool {
        self.word == Word::Invoke && self.may_be_result() && !self.argument().is_zero()
    }

    /// What a query returned.
    pub fn observed(self) -> Result<&'a Value, Unfit> {
        match (self.presence(), self.or_nil(self.argument())) {
            _ if !self.is_in_value() || self.argument().is_nil() => self.returned(),
            (Some(false), value) if value.is_zero() => Ok(&Value::Nil),
            (Some(false), value) => Err(value.is_not("nil where nothing was found").into()),
            (_, value) => Ok(value),
        }
    }

    /// The same, of an object that holds what was written. Where that is no struct, a map that is not
    /// in `value` is one of unknown fields, and a pair may be Go's `value, ok`.
    pub fn item(self) -> Result<&'a Value, Unfit> {
        let (result, argument) = (self.result(), self.argument());
        let is_plain = !self.in_value[1] && !self.file.holds_structs;
        let has_value = self.file.schema.has_records && self.in_value[0] && !argument.is_zero();
        let is_said = |word| Alias::says(&self.file.options.aliases, result, &Stands::Word(word));
        match self.result_word().filter(|_| !self.is_written(result)) {
            _ if is_plain && let Some(value) = result.found() => Ok(value),
            _ if is_plain && matches!(result, Value::Map(_)) => {
                self.is_not("what was written (--alias NAME=result picks a field of a map)")
            }
            _ if has_value && result.boolean().is_some() && argument.boolean().is_none() => {
                self.is_not("its `value` (--alias NAME=found makes a flag of a field)")
            }
            Some(Word::Missing) => Ok(&Value::Nil),
            Some(word) if is_said(word) => self.is_settled().and_then(|()| self.observed()),
            _ => self.observed(),
        }
    }

    /// The call's yes or no, if it gives one.
    pub fn verdict(self) -> Option<bool> {
        let said = match self.result() {
            Value::Bool(_) | Value::Written(_) if !self.is_echo() => self.result().boolean(),
            _ => self.result_word().is_some_and(Word::is_no).then_some(false),
        };
        // Beside a flag, a result that is never true is only a struct's zero.
        let flag = self.flags[APPLIED].or(self.found()).or(self.flags[OK]);
        let is_false = self.f.has_trues && !self.f.has_plain && self.omits_false();
        let said = said.filter(|_| self.f.has_trues).or(flag).or(said);
        said.or(is_false.then_some(false))
    }

    /// The call's yes or no. A record with a `key` may have it in its `value`.
    pub fn answer(self) -> Result<bool, Unfit> {
        self.is_settled()?;
        let result = self.result();
        let is_spelled = !result.is_bit() || self.returns_bits();
        let in_value = self.argument().boolean().filter(|_| self.may_be_result());
        let is_always_ok = result.is_zero() && self.f.flags[OK] == [0, self.f.count];
        let answer = self.verdict().or(result.flag().filter(|_| is_spelled));
        let is_yes = is_always_ok || (self.f.has_noes && self.is_acknowledged());
        let answer = answer.or(in_value).or(is_yes.then_some(true));
        let answer = answer.or_else(|| self.omits_false().then_some(false));
        answer.map_or_else(|| self.is_not("true or false"), Ok)
    }

    /// Whether a record has no result where others say true and none false, which Go leaves out.
    fn omits_false(self) -> bool {
        let mut all = self.file.functions.iter();
        self.has_no_field() && all.clone().any(|f| f.has_trues) && !all.any(|f| f.has_falses)
    }

    /// The same for a number that is 0.
    pub fn omits_zero(self) -> bool {
        let is_absent = self.has_no_field() && !self.file.schema.is_csv() && !self.is_in_value();
        let is_spelled = self.f.has_falses || (self.f.has_zeros && !self.f.has_results);
        is_absent && !is_spelled && self.presence() != Some(false)
    }

    /// Whether a call that only seems to say that it was done has an answer: a yes where others say
    /// no, a boolean in its `value`, or a flag `ok` that all calls of the function have as true.
    pub fn has_answer(self) -> bool {
        if self.f.has_noes || (self.is_in_value() && self.argument().boolean().is_some()) {
            return true;
        }
        let is_doubt = self.f.flags[OK] == [0, self.f.count];
        let cause = "is a flag that is either its answer or says that one came";
        is_doubt && self.doubts(cause, "--alias NAME=applied or --alias NAME=answered")
    }

    /// Fails if the result is a word for another outcome.
    pub fn is_settled(self) -> Result<(), Unfit> {
        match self.result_word() {
            Some(Word::Fail) => Err(Unfit::Failed),
            Some(Word::Error | Word::Info) => Err(Unfit::Unknown),
            _ => Ok(()),
        }
    }

    /// Fails if a call that cannot be refused says that it had no effect, or may have had none.
    pub fn took_effect(self) -> Result<(), Unfit> {
        self.is_settled()?;
        let is_refused = self.result_word().is_some_and(Word::is_no);
        let is_false = self.result().boolean() == Some(false) && self.result() != self.argument();
        let cause = "is false, though it cannot be refused";
        let options = "--alias false=fail or --alias false=info";
        match self.flags[APPLIED].or(self.flags[OK]) {
            flag if flag == Some(false) || is_refused => Err(Unfit::Failed),
            _ if !is_false => Ok(()),
            _ if !self.f.has_trues => Err(format!("{cause}; use {options}").into()),
            _ if self.doubts(cause, options) => Err(Unfit::Unknown),
            _ => Err(Unfit::Failed),
        }
    }

    /// Accepts the end of an update that has no result, and cannot be refused.
    pub fn done(self) -> Result<(), Unfit> {
        self.took_effect()?;
        if self.is_acknowledged() {
            return Ok(());
        }
        self.is_not("the value of its invocation, or nil")
    }

    /// Whether the result of a compare-and-set is some other value than the two that it was given.
    fn tells_of_another(self) -> bool {
        let result = self.result();
        let is_part = self.change().is_ok_and(|it| [it.0, it.1].contains(&result));
        let is_status = result.flag().is_some() || self.result_word().is_some();
        !(is_part || is_status || result.is_zero() || self.is_acknowledged())
    }

    /// Whether this is a compare-and-set that was refused, and if so whether for a missing key.
    #[inline(always)]
    fn refusal(self) -> Option<bool> {
        let is_refused = self.f.is_cas() && self.word.is_success() && self.verdict() == Some(false);
        let is_missing = || self.word == Word::Missing || self.result_word() == Some(Word::Missing);
        is_refused.then(is_missing)
    }

    /// Whether it is refused for a key that is there, and whether it tells what that holds.
    pub(super) fn mismatch(self) -> Option<bool> {
        (!self.is_guess && self.refusal() == Some(false)).then(|| self.tells_of_another())
    }

    /// What a refused compare-and-set found, which makes it a read. "Not found" may be said of the
    /// value that it expects, and a result may repeat its new value, unless the other calls tell.
    #[inline]
    pub fn witness(self) -> Option<&'a Value> {
        let (is_missing, result) = (self.refusal().filter(|_| self.is_ok())?, self.result());
        let (from, to) = self.change().unwrap_or((result, result));
        let is_value = [to, &Value::Int(1)].contains(&result) && result != from;
        let is_value = is_value && !result.is_zero() && result.boolean().is_none();
        match self.file.mismatches {
            _ if self.tells_of_another() => Some(result),
            _ if self.is_guess => None,
            Some(_) if is_missing => (!self.file.options.nil_reads_match).then_some(&Value::Nil),
            tell => (tell == Some(true) && is_value).then_some(result),
        }
    }

    /// Whether a compare-and-set took effect.
    pub fn applied(self) -> Result<bool, Unfit> {
        self.is_settled()?;
        let is_zero = *self.result() == Value::Int(0) && self.result_word().is_none();
        match self.verdict() {
            Some(applied) if !self.tells_of_another() => Ok(applied),
            None if self.returns_bits() && !self.file.holds_bits => Ok(!is_zero),
            None if self.f.flags[APPLIED] != [0; 2] => self.is_not("flagged as the others are"),
            None if self.is_acknowledged() && (!is_zero || self.f.flags[OK][1] > 0) => Ok(true),
            _ => self.is_not("its pair, nil, true or false"),
        }
    }
}
