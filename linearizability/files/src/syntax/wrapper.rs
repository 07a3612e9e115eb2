//! Finds the history in a document such as `{"seed": 7, "operations": [...]}`.

use std::ops::Range;

use super::opening::{is_json, starts_list};
use super::{Syntax, edn, json};
use crate::value::folded;

const LISTS: [&str; 7] = [
    "history",
    "operations",
    "ops",
    "events",
    "calls",
    "records",
    "entries",
];

/// Where the list of events is, if `text` is one map around it. A first state that the map gives
/// is not used, and adds to `warnings`.
pub(super) fn find(text: &str, warnings: &mut Vec<String>) -> Result<Option<Range<usize>>, Syntax> {
    let outline = if is_json(text) {
        json::outline
    } else {
        edn::outline
    };
    let (fields, length) = outline(text)?;
    if !text[length..].trim().is_empty() {
        return Ok(None);
    }
    let mut lists: Vec<_> = (fields.iter())
        .filter(|(_, place)| starts_list(&text[place.clone()]))
        .collect();
    let is_usual = |name: &str| LISTS.contains(&&*folded(name));
    if lists.iter().any(|(name, _)| is_usual(name)) {
        lists.retain(|(name, _)| is_usual(name));
    } else {
        lists.retain(|(_, place)| text[place.clone()].contains('{'));
    }
    match &lists[..] {
        [] => Ok(None),
        [(_, place)] => {
            let initial = fields
                .iter()
                .find(|(name, _)| folded(name).starts_with("init"));
            warnings.extend(initial.map(|(name, _)| {
                let name = augtree_page::clip::clip(name, 40);
                format!("the file's `{name}` is not read; --initial gives a first value")
            }));
            Ok(Some(place.clone()))
        }
        [(first, _), (second, place), ..] => {
            let [first, second] = [first, second].map(|name| augtree_page::clip::clip(name, 40));
            let cause = format!("both `{first}` and `{second}` could be the history; keep one");
            Err(Syntax::new(place.start, cause))
        }
    }
}
