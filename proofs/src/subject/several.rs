//! Runs the model's operations on several keys, which only the three tree types have.
//!
//! The library's own tests compile this file too, so it uses nothing else of this crate.

use augtree::kind::Collection;
use augtree::sync::Backend;
use augtree::{Key, Summary, Transaction, TreeMap, TreeMultiset, TreeSet, Value};
use augtree_model::{Op, Response, Write};

/// Turns the model's keys and texts into a collection's, and back.
pub trait Codec {
    type Key: Key;
    type Text: Value;
    type Joined: Summary<Self::Key, Self::Text>;

    fn key(&self, number: i64) -> Self::Key;
    fn number(key: &Self::Key) -> i64;
    fn text(&self, text: &str) -> Self::Text;
    fn read(text: &Self::Text) -> String;
    fn read_joined(joined: &Self::Joined) -> String;

    /// Is called at the start of each closure that the collection runs.
    fn in_closure(&self);
}

/// One of the three tree types.
pub trait Several<X: Codec>: Collection<Key = X::Key> {
    /// Runs an operation that [needs transactions](Op::needs_transactions).
    fn run(&self, codec: &X, op: &Op) -> Response;

    /// Takes a step of a transaction that differs from kind to kind.
    fn step(tx: &mut Transaction<'_, Self>, codec: &X, op: &Op) -> Response;

    /// The response of a pop.
    fn popped(item: Option<Self::Owned>) -> Response {
        found::<X, Self>(item)
    }

    /// The response that lists items.
    fn listed(items: impl Iterator<Item = Self::Owned>) -> Response {
        Response::Keys(items.map(|item| X::number(Self::key_of(&item))).collect())
    }
}

fn found<X: Codec, C: Several<X>>(item: Option<C::Owned>) -> Response {
    Response::Key(item.map(|item| X::number(C::key_of(&item))))
}

/// The closure of an [`Op::Transaction`]. Its result is the response, either way.
fn body<X: Codec, C: Several<X>>(
    tx: &mut Transaction<'_, C>,
    codec: &X,
    steps: &[Op],
) -> Result<Response, Response> {
    let mut responses = Vec::new();
    for step in steps {
        codec.in_closure();
        let (op, required) = match step {
            Op::Require(op, required) => (&**op, Some(&**required)),
            op => (op, None),
        };
        let response = any_step(tx, codec, op);
        let aborts = response == Response::Overflow || required.is_some_and(|it| *it != response);
        responses.push(response);
        if aborts {
            return Err(Response::Aborted(responses));
        }
    }
    Ok(Response::Committed(responses))
}

fn any_step<X: Codec, C: Several<X>>(tx: &mut Transaction<'_, C>, codec: &X, op: &Op) -> Response {
    let (key, found) = (|number| codec.key(number), found::<X, C>);
    match *op {
        Op::Len => Response::Count(tx.len()),
        Op::IsEmpty => Response::Bool(tx.is_empty()),
        Op::Rank(k) => Response::Count(tx.rank(&key(k))),
        Op::RangeCount(low, high) => Response::Count(tx.range_count(key(low)..=key(high))),
        Op::Range(low, high) => C::listed(tx.range(key(low)..=key(high))),
        Op::Snapshot => C::listed(tx.iter()),
        Op::Select(rank) => found(tx.select(rank)),
        Op::Predecessor(k) => found(tx.predecessor(&key(k))),
        Op::Successor(k) => found(tx.successor(&key(k))),
        Op::First => found(tx.first()),
        Op::Last => found(tx.last()),
        Op::PopFirst => C::popped(tx.pop_first()),
        Op::PopLast => C::popped(tx.pop_last()),
        _ => C::step(tx, codec, op),
    }
}

/// The predicate of [`Op::PopFirstIf`] or [`Op::PopLastIf`].
fn wanted<X: Codec>(codec: &X, op: &Op, key: &X::Key) -> bool {
    codec.in_closure();
    match *op {
        Op::PopFirstIf(bound) => X::number(key) <= bound,
        Op::PopLastIf(bound) => X::number(key) >= bound,
        _ => unreachable!("{op} has no predicate"),
    }
}

fn unit(update: impl FnOnce()) -> Response {
    update();
    Response::Unit
}

fn either(result: Result<Response, Response>) -> Response {
    result.unwrap_or_else(|aborted| aborted)
}

impl<X: Codec, const L: usize, const F: usize, B: Backend> Several<X> for TreeSet<X::Key, L, F, B> {
    fn run(&self, x: &X, op: &Op) -> Response {
        let popped = <Self as Several<X>>::popped;
        let write = |(k, write): &(i64, Write)| (x.key(*k), *write == Write::Present(true));
        match *op {
            Op::PopFirst => popped(self.pop_first()),
            Op::PopLast => popped(self.pop_last()),
            Op::PopFirstIf(_) => popped(self.pop_first_if(|key| wanted(x, op, key))),
            Op::PopLastIf(_) => popped(self.pop_last_if(|key| wanted(x, op, key))),
            Op::RemoveRange(low, high) => {
                Response::Count(self.remove_range(x.key(low)..=x.key(high)))
            }
            Op::Clear => unit(|| self.clear()),
            Op::Apply(ref batch) => unit(|| self.apply(batch.iter().map(write))),
            Op::Transaction(ref steps) => either(self.transaction(|tx| body(tx, x, steps))),
            _ => Response::Unsupported,
        }
    }

    fn step(tx: &mut Transaction<'_, Self>, x: &X, op: &Op) -> Response {
        let popped = <Self as Several<X>>::popped;
        match *op {
            Op::Insert(k) => Response::Bool(tx.insert(x.key(k))),
            Op::Remove(k) => Response::Bool(tx.remove(&x.key(k))),
            Op::Contains(k) => Response::Bool(tx.contains(&x.key(k))),
            Op::PopFirstIf(_) => popped(tx.pop_first_if(|key| wanted(x, op, key))),
            Op::PopLastIf(_) => popped(tx.pop_last_if(|key| wanted(x, op, key))),
            _ => Response::Unsupported,
        }
    }
}

impl<X: Codec, const L: usize, const F: usize, B: Backend> Several<X>
    for TreeMultiset<X::Key, L, F, B>
{
    fn run(&self, x: &X, op: &Op) -> Response {
        let popped = <Self as Several<X>>::popped;
        let write = |(k, write): &(i64, Write)| match *write {
            Write::Copies(copies) => (x.key(*k), copies),
            _ => unreachable!("{write} is no count"),
        };
        match *op {
            Op::PopFirst => popped(self.pop_first()),
            Op::PopLast => popped(self.pop_last()),
            Op::PopFirstIf(_) => popped(self.pop_first_if(|key| wanted(x, op, key))),
            Op::PopLastIf(_) => popped(self.pop_last_if(|key| wanted(x, op, key))),
            Op::RemoveRange(low, high) => {
                Response::Count(self.remove_range(x.key(low)..=x.key(high)))
            }
            Op::Clear => unit(|| self.clear()),
            Op::Apply(ref batch) => unit(|| self.apply(batch.iter().map(write))),
            Op::Transaction(ref steps) => either(self.transaction(|tx| body(tx, x, steps))),
            _ => Response::Unsupported,
        }
    }

    fn step(tx: &mut Transaction<'_, Self>, x: &X, op: &Op) -> Response {
        let popped = <Self as Several<X>>::popped;
        match *op {
            Op::Insert(k) => unit(|| tx.insert(x.key(k))),
            Op::InsertN(k, n) => {
                (tx.try_insert_n(x.key(k), n)).map_or(Response::Overflow, |()| Response::Unit)
            }
            Op::Remove(k) => Response::Bool(tx.remove(&x.key(k))),
            Op::RemoveN(k, most) => Response::Count(tx.remove_n(&x.key(k), most)),
            Op::Contains(k) => Response::Bool(tx.contains(&x.key(k))),
            Op::Count(k) => Response::Count(tx.count(&x.key(k))),
            Op::PopFirstIf(_) => popped(tx.pop_first_if(|key| wanted(x, op, key))),
            Op::PopLastIf(_) => popped(tx.pop_last_if(|key| wanted(x, op, key))),
            _ => Response::Unsupported,
        }
    }
}

impl<X: Codec, const L: usize, const F: usize, B: Backend> Several<X>
    for TreeMap<X::Key, X::Text, X::Joined, L, F, B>
{
    fn run(&self, x: &X, op: &Op) -> Response {
        let popped = <Self as Several<X>>::popped;
        let write = |(k, write): &(i64, Write)| match write {
            Write::Value(text) => (x.key(*k), text.as_ref().map(|text| x.text(text))),
            _ => unreachable!("{write} is no map's value"),
        };
        match *op {
            Op::PopFirst => popped(self.pop_first()),
            Op::PopLast => popped(self.pop_last()),
            Op::PopFirstIf(_) => popped(self.pop_first_if(|key, _| wanted(x, op, key))),
            Op::PopLastIf(_) => popped(self.pop_last_if(|key, _| wanted(x, op, key))),
            Op::RemoveRange(low, high) => {
                Response::Count(self.remove_range(x.key(low)..=x.key(high)))
            }
            Op::Clear => unit(|| self.clear()),
            Op::Apply(ref batch) => unit(|| self.apply(batch.iter().map(write))),
            Op::Transaction(ref steps) => either(self.transaction(|tx| body(tx, x, steps))),
            _ => Response::Unsupported,
        }
    }

    fn step(tx: &mut Transaction<'_, Self>, x: &X, op: &Op) -> Response {
        let popped = <Self as Several<X>>::popped;
        let value = |text: Option<X::Text>| Response::Value(text.as_ref().map(X::read));
        match *op {
            Op::Put(k, ref text) => value(tx.insert(x.key(k), x.text(text))),
            Op::PutIfAbsent(k, ref text) => value(tx.insert_if_absent(x.key(k), x.text(text))),
            Op::Append(k, ref tail) => value(tx.update(x.key(k), |old| {
                Some(x.text(&(old.map(X::read).unwrap_or_default() + tail)))
            })),
            Op::Remove(k) => value(tx.remove(&x.key(k))),
            Op::Get(k) => value(tx.get(&x.key(k))),
            Op::Contains(k) => Response::Bool(tx.contains_key(&x.key(k))),
            Op::Concat(low, high) => {
                let joined = tx.range_summary(x.key(low)..=x.key(high));
                Response::Text(joined.as_ref().map(X::read_joined).unwrap_or_default())
            }
            Op::PopFirstIf(_) => popped(tx.pop_first_if(|key, _| wanted(x, op, key))),
            Op::PopLastIf(_) => popped(tx.pop_last_if(|key, _| wanted(x, op, key))),
            _ => Response::Unsupported,
        }
    }

    fn popped(entry: Option<Self::Owned>) -> Response {
        Response::Entry(entry.map(|(key, text)| (X::number(&key), X::read(&text))))
    }

    fn listed(entries: impl Iterator<Item = Self::Owned>) -> Response {
        Response::Entries(
            entries
                .map(|(key, text)| (X::number(&key), X::read(&text)))
                .collect(),
        )
    }
}
