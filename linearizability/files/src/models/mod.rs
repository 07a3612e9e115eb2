//! The models of `augtree check`. Each has a `load`, which says what a file's calls mean to it.

mod bank;
mod cell;
mod collection;
mod container;
mod counter;
mod keyed;
mod kv;
mod lock;
mod multi_register;
mod register;
#[cfg(test)]
mod tests;
mod typed;

use augtree_checker::sequential::{PriorityQueue, Queue, Stack};
use augtree_model::Kind;

use crate::calls::Calls;
use crate::error::ReadError;
use crate::options::ModelName;
pub(crate) use typed::Loaded;

/// The calls of `file` as a history of the model of its options.
pub(crate) fn load(file: &Calls) -> Result<Loaded, ReadError> {
    if !file.options.model.takes_initial() {
        file.first_state(|state| match state.is_void() {
            true => Ok(()),
            false => Err("gives a state, but this model always starts empty".into()),
        })?;
    }
    match file.options.model {
        ModelName::Set => collection::load(file, Kind::Set),
        ModelName::Map => collection::load(file, Kind::Map),
        ModelName::Multiset => collection::load(file, Kind::Multiset),
        ModelName::CasRegister => register::load(file),
        ModelName::MultiRegister => multi_register::load(file),
        ModelName::Kv => kv::load(file),
        ModelName::Mutex => lock::load(file, false),
        ModelName::ReentrantMutex => lock::load(file, true),
        ModelName::Counter => counter::load(file),
        ModelName::Queue => container::load::<Queue<_>>(file),
        ModelName::Stack => container::load::<Stack<_>>(file),
        ModelName::PriorityQueue => container::load::<PriorityQueue<_>>(file),
        ModelName::Bank => bank::load(file),
    }
}
