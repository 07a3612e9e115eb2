//! Puts an entry's argument and result together from its fields.

use super::{CAS, Function};
use crate::names::Role;
use crate::schema::{Entry, Field};
use crate::value::{Value, folded};

/// A cell that names something is its text: the keys `1.10` and `1.1` differ.
pub(super) fn label(value: &Value) -> Value {
    match value {
        Value::Written(cell) => Value::Text(cell.0.clone()),
        _ => value.clone(),
    }
}

/// What an invocation or a record passes, and whether that stood in `value`. Beside an argument
/// in a field of its own, a record's `value` is what came out, and is returned as well.
pub(super) fn argument<'t>(
    entry: &Entry<'t>,
    f: &Function,
) -> Result<(Option<Value>, bool, Option<Field<'t>>), String> {
    let has_parts = entry.field(Role::From).or(entry.field(Role::To)).is_some();
    let is_set = |field: &Field| !field.value.is_zero();
    let own = match (entry.given(Role::Argument), entry.given(Role::Amount)) {
        (Some(input), Some(amount))
            if is_set(&input) && is_set(&amount) && input.value != amount.value =>
        {
            return Err(input.differs(amount, "argument"));
        }
        (input, amount) => amount.filter(is_set).or(input).or(amount),
    };
    let other = entry
        .given(Role::Value)
        .filter(|value| own.is_some_and(|own| own.value != value.value));
    let field = own
        .or(entry.field(Role::Value))
        .or(entry.field(Role::Argument));
    let in_value = field.is_some_and(|field| field.column.role() == Role::Value);
    let whole = field.and_then(|field| match field.value.items() {
        // A list of all the arguments, as in `"args": [5]`.
        Some(items @ ([] | [_]))
            if !in_value
                && field.column.path.ends_with('s')
                && items.iter().all(|item| item.items().is_none()) =>
        {
            items.first()
        }
        _ => Some(field.value),
    });
    if !has_parts
        || whole.is_some_and(|whole| whole.items().is_some() || whole.entries().is_some())
            && entry.given(Role::From).is_none()
    {
        return Ok((whole.cloned(), in_value, other));
    }
    let (from, to) = (entry.value(Role::From).clone(), entry.given(Role::To));
    let argument = if CAS.contains(&&*f.name) {
        let new = to.map(|to| to.value).or(whole).cloned().unwrap_or_default();
        // Beside both parts, a `value` can only be what the call found.
        let other = other.or(entry
            .given(Role::Value)
            .filter(|value| to.is_some_and(|to| to.value != value.value) && is_set(value)));
        return Ok((Some(Value::List([from, new].into())), false, other));
    } else if f.name == "transfer" {
        let amount = whole.cloned().unwrap_or_default();
        Value::List([label(&from), label(entry.value(Role::To)), amount].into())
    } else {
        // A struct with these fields serves every function, and the others leave them zero.
        let is_first = |from: &Field| folded(&from.column.path).ends_with("arg1");
        match (
            entry.given(Role::From),
            to.filter(is_set),
            whole.filter(|whole| !whole.is_nil()),
        ) {
            (Some(first), None, None) if is_first(&first) => from,
            (Some(first), Some(second), None) if is_first(&first) || f.name.contains("range") => {
                Value::List([from, second.value.clone()].into())
            }
            (Some(extra), ..) | (_, Some(extra), Some(_))
                if is_set(&extra)
                    && whole.is_none_or(|whole| {
                        extra.column.role() == Role::From || whole != extra.value
                    }) =>
            {
                let (name, f) = (extra.column.name(), &f.spelled);
                return Err(format!(
                    "`{f}` has no use for `{name}`; if it is a compare-and-set, use \
                     --alias {f}=cas, and otherwise --alias {name}=ignored"
                ));
            }
            (_, _, None) if let Some(to) = to => to.value.clone(),
            _ => return Ok((whole.cloned(), in_value, other)),
        }
    };
    Ok((Some(argument), false, other))
}

/// What a completion or a record returns, and whether that stood in `value`.
pub(super) fn result(
    entry: &Entry,
    value: Option<Field>,
    argument: Option<&Value>,
) -> Result<(Option<Value>, bool), String> {
    let own = entry.field(Role::Result);
    let field = match (value.filter(|value| !value.value.is_nil()), own) {
        (Some(value), Some(own))
            if !own.value.is_nil() && own.value != value.value && Some(value.value) != argument =>
        {
            return Err(value.differs(own, "result"));
        }
        (Some(value), own) if own.is_none_or(|own| own.value.is_nil()) => Some(value),
        _ => own.or(value),
    };
    Ok((
        field.map(|field| field.value.clone()),
        field.is_some_and(|field| field.column.role() == Role::Value),
    ))
}
