//! Puts a call's argument and result together from its fields, and takes its key out of them.

use std::borrow::Cow;
use std::mem::replace;

use itertools::Itertools;

use super::{Calls, Function, Told};
use crate::error::{ReadError, choice};
use crate::names::{Role, is_in};
use crate::options::ModelName;
use crate::schema::Entry;
use crate::table::Field;
use crate::value::{Value, folded};

/// The functions that store one value, which may therefore stand in a field such as `new`.
const WRITES: &str = "write w put set store swap getandset exchange insert";

/// Beside an argument in a field of its own, a record's `value` is what came out.
pub(super) type Other<'t> = Result<Option<Field<'t>>, String>;

/// Gives `told` what an invocation or a record passes.
pub(super) fn set_argument<'t>(told: &mut Told<'t>, entry: &Entry<'t>, f: &Function) -> Other<'t> {
    let is_set = |field: &Field| !field.value.is_zero();
    let [input, amount] = [Role::Argument, Role::Amount].map(|role| entry.given(role));
    if let Some((input, amount)) = input.filter(is_set).zip(amount.filter(is_set))
        && input.value != amount.value
    {
        return Err(input.differs(amount, "argument"));
    }
    let own = amount.filter(is_set).or(input).or(amount);
    let value = entry.field(Role::Value);
    let beside =
        |own: Option<Field>| value.filter(|it| own.is_some_and(|own| own.value != it.value));
    let mut other = beside(own).filter(|it| !it.value.is_nil());
    let field = own.or(value).or(entry.field(Role::Argument));
    let in_value = own.is_none() && value.is_some();
    let whole = field.and_then(|field| match field.value.items() {
        // A list of all the arguments, as in `"args": [5]`.
        Some(items @ ([] | [_])) if !in_value && field.column.path.ends_with('s') => items
            .first()
            .map(|only| only.items().map_or(only, |_| field.value)),
        _ => Some(field.value),
    });
    (told.argument, told.in_value[0]) = (whole.map(Cow::Borrowed), in_value);
    let (from, to) = (entry.given(Role::From), entry.given(Role::To));
    let is_compound = whole.is_some_and(|it| it.items().is_some() || it.entries().is_some());
    if entry.field(Role::From).or(entry.field(Role::To)).is_none() || is_compound && from.is_none()
    {
        return Ok(other);
    }
    let (first, second) = (entry.value(Role::From), entry.value(Role::To));
    let whole = whole.unwrap_or(&Value::Nil);
    let list = |parts: &[&Value]| Value::List(parts.iter().copied().cloned().collect());
    let is_numbered = from.is_some_and(|it| folded(&it.column.path).ends_with("arg1"));
    // A struct with these fields serves every function, and the others leave them zero.
    let is_write = is_in(WRITES, &f.name);
    let is_second = |to: &Field| is_set(to) && !(is_write && (whole.is_nil() || whole == to.value));
    let argument = if f.is_cas() {
        // Beside both parts, a `value` can only be what the call found.
        other = other.or(beside(to).filter(is_set));
        list(&[first, to.map_or(whole, |to| to.value)])
    } else if f.name == "transfer" {
        list(&[first, second, whole])
    } else if whole.is_nil() && is_numbered && second.is_zero() {
        first.clone()
    } else if whole.is_nil() && (is_numbered || f.name.contains("range")) {
        list(&[first, second])
    } else if let Some(extra) = from.filter(is_set).or(to.filter(is_second)) {
        let others = choice(extra, "result", "ignored");
        let hint = format!("use --alias {f}=cas if it is one, {others}");
        return Err(format!("`{f}` has no use for `{extra}`; {hint}"));
    } else if whole.is_nil() && to.is_some() {
        second.clone()
    } else {
        return Ok(other);
    };
    (told.argument, told.in_value[0]) = (Some(Cow::Owned(argument)), false);
    Ok(other)
}

/// Gives `told` what a completion or a record returns, in its result or else in `value`.
pub(super) fn set_result<'t>(
    told: &mut Told<'t>,
    entry: &Entry<'t>,
    value: Option<Field<'t>>,
) -> Result<(), String> {
    let own = entry.given(Role::Result);
    let given = value.filter(|it| !it.value.is_nil());
    if let Some((own, value)) = own.zip(given)
        && ![own.value, told.argument()].contains(&value.value)
    {
        return Err(value.differs(own, "result"));
    }
    let field = own.or(given).or(entry.field(Role::Result)).or(value);
    told.result = field.map(|field| field.value);
    told.in_value[1] = field.is_some_and(|field| field.column.role() == Role::Value);
    Ok(())
}

/// Gives calls the key or the object 0 that Go has left out.
pub(super) fn fill_zeros(file: &mut Calls) {
    use ModelName::{Kv, Map, Multiset, Set};
    let omits = |role| {
        file.schema
            .all(role)
            .exactly_one()
            .is_ok_and(|it| file.schema.omits_zero(it))
    };
    let [omits_key, omits_object] = [Role::Key, Role::Object].map(omits);
    // In these models, a function that never has a `key` may have it in its argument.
    let mut is_keyed =
        vec![!matches!(file.options.model, Kv | Map | Multiset | Set); file.functions.len()];
    for told in file.told.iter().take_while(|_| omits_key) {
        is_keyed[told.f] |= !told.key.is_nil();
    }
    for told in file
        .told
        .iter_mut()
        .take_while(|_| omits_key || omits_object)
    {
        if omits_key && told.key.is_nil() && (is_keyed[told.f] || told.argument().is_nil()) {
            told.key = &Value::Int(0);
        }
        if omits_object && file.is_split && told.object.is_nil() {
            told.object = &Value::Int(0);
        }
    }
}

/// Makes each call's key a label of its object, from its own field or from values `[key value]`.
pub(super) fn split_keys(file: &mut Calls) -> Result<(), ReadError> {
    let (schema, is_kv) = (file.schema, file.options.model == ModelName::Kv);
    // A table leaves the cell of the empty key empty.
    let has_cell = is_kv && schema.is_csv() && schema.has(Role::Key);
    let has_lists = matches!(
        file.options.model,
        ModelName::Set | ModelName::Multiset | ModelName::Bank
    );
    let lists = |f: &Function| has_lists && is_in("read snapshot range", &f.name);
    let is_whole = |it: &Value| it.is_nil() || it.members().is_some() || it.entries().is_some();
    for told in &mut file.told {
        if !told.object.is_nil() || !told.key.is_nil() || has_cell {
            if is_kv || told.object.is_nil() {
                told.labels[1] = replace(&mut told.key, &Value::Nil);
            }
            continue;
        }
        let (f, lines) = (&file.functions[told.f], told.lines);
        let wanted = "a pair [key value] where there is no `key` field";
        let wrong = |given: &Value| f.wrong(lines, 0, &given.is_not(wanted));
        let Some(Cow::Borrowed(given)) = told.argument else {
            return Err(wrong(told.argument()));
        };
        let may_be_result = schema.has_records && told.in_value[0];
        (told.labels[1], told.argument) = match given.items() {
            Some([key, argument]) => (key, Some(Cow::Borrowed(argument))),
            Some([key, pair @ ..]) if is_kv && pair.len() == 2 => {
                (key, Some(Cow::Owned(Value::List(pair.into()))))
            }
            Some([key]) if is_kv => (key, None),
            None if is_kv && !given.is_nil() && !may_be_result => (given, None),
            _ => return Err(wrong(given)),
        };
        match told.result.and_then(Value::items) {
            // A list of two items may start with the key.
            Some([_, item]) if !told.in_value[1] && lists(f) && !is_whole(item) => {}
            Some([key, result]) if key == told.labels[1] => told.result = Some(result),
            Some([other, _]) if told.in_value[1] => {
                return Err(f.wrong(lines, 1, &other.is_not("for the key of its invocation")));
            }
            _ => {}
        }
    }
    Ok(())
}
