//! Which method each operation calls.
//!
//! A collection, its snapshot and its transaction have the same names for their methods, and no
//! trait in common. So each group of methods is a macro, which `collections.rs` expands for those
//! that have the group. It returns the response if the operation is one of its own. `K`, `V` and
//! `W` are the key, the value and the witness where it is expanded.

/// Returns the response of the arm that takes the operation, if one does.
macro_rules! arms {
    ($op:ident: $($pattern:pat => $response:expr,)+) => {
        match *$op {
            $($pattern => return $response,)+
            _ => {}
        }
    };
}

/// `methods!(group, it, op)`. A group whose predicates take an item is also given names for the
/// item's parts: `key`, or `key, value`.
macro_rules! methods {
    (size, $it:ident, $op:ident) => { arms! { $op:
        Op::Len => call!($it.len()).show(),
        Op::IsEmpty => call!($it.is_empty()).show(),
    } };

    (ranks, $it:ident, $op:ident) => { arms! { $op:
        Op::Rank(k) => call!($it.rank(&K::encode(k))).show(),
        Op::Select(rank) => call!($it.select(rank)).show(),
        Op::First => call!($it.first()).show(),
        Op::Last => call!($it.last()).show(),
        Op::Predecessor(k) => call!($it.predecessor(&K::encode(k))).show(),
        Op::Successor(k) => call!($it.successor(&K::encode(k))).show(),
        Op::CountIn(span) => call!($it.range_count(K::bounds(span))).show(),
    } };

    (bounds, $it:ident, $op:ident) => { arms! { $op:
        Op::LowerBound(edge) => call!($it.lower_bound(edge.bound(K::encode).as_ref())).show(),
        Op::UpperBound(edge) => call!($it.upper_bound(edge.bound(K::encode).as_ref())).show(),
        Op::PartitionPoint(k) => {
            call!($it.partition_point(|key| in_closure::<W, _>(ModelKey::decode(key) < k))).show()
        },
    } };

    (forms, $it:ident, $op:ident) => { arms! { $op:
        Op::Print => Response::Text(calls::printed($it)),
        Op::Serialize => {
            answers::read_json(<Self as Adapted<W>>::ABILITIES.kind, &calls::serialized($it))
        },
    } };

    (contains, $it:ident, $op:ident) => { arms! { $op:
        Op::Contains(k) => call!($it.contains(&K::encode(k))).show(),
    } };

    (insert, $it:ident, $op:ident) => { arms! { $op:
        Op::Insert(k) => call!($it.insert(K::encode(k))).show(),
        Op::Remove(k) => call!($it.remove(&K::encode(k))).show(),
    } };

    (try_insert, $it:ident, $op:ident) => {
        if let Op::Twin(op) = $op && let Op::Insert(k) = **op {
            return answers::tried(call!($it.try_insert(K::encode(k))).map(|it| it.show()));
        }
    };

    (get_key, $it:ident, $op:ident) => { arms! { $op:
        Op::Stored(k) => call!($it.get(&K::encode(k))).show(),
    } };

    (take, $it:ident, $op:ident) => { arms! { $op:
        Op::Take(k) => call!($it.take(&K::encode(k))).show(),
    } };

    (count, $it:ident, $op:ident) => { arms! { $op:
        Op::Count(k) => call!($it.count(&K::encode(k))).show(),
    } };

    (copies, $it:ident, $op:ident) => {
        if let Op::Twin(op) = $op && let Op::InsertN(k, copies) = **op {
            return call!($it.insert_n(K::encode(k), copies)).show();
        }
        arms! { $op:
            Op::InsertN(k, n) => answers::admitted(call!($it.try_insert_n(K::encode(k), n))),
            Op::RemoveN(k, most) => call!($it.remove_n(&K::encode(k), most)).show(),
        }
    };

    (map_queries, $it:ident, $op:ident) => { arms! { $op:
        Op::Get(k) => answers::value(call!($it.get(&K::encode(k)))),
        Op::Contains(k) => call!($it.contains_key(&K::encode(k))).show(),
        Op::Summary => answers::joined(call!($it.summary())),
        Op::ConcatIn(span) => answers::joined(call!($it.range_summary(K::bounds(span)))),
        Op::SelectBy(length) => call!($it.select_by(answers::reaching(length, false))).show(),
        Op::SelectByBack(length) => {
            call!($it.select_by_back(answers::reaching(length, true))).show()
        },
        Op::SelectByIn(span, length) => {
            call!($it.range_select_by(K::bounds(span), answers::reaching(length, false))).show()
        },
        Op::SelectByBackIn(span, length) => {
            call!($it.range_select_by_back(K::bounds(span), answers::reaching(length, true))).show()
        },
    } };

    (get_key_value, $it:ident, $op:ident) => { arms! { $op:
        Op::Stored(k) => call!($it.get_key_value(&K::encode(k))).show(),
    } };

    (map_updates, $it:ident, $op:ident) => { arms! { $op:
        Op::Put(k, ref text) => answers::value(call!($it.insert(K::encode(k), V::of(text)))),
        Op::PutIfAbsent(k, ref text) => {
            answers::value(call!($it.insert_if_absent(K::encode(k), V::of(text))))
        },
        Op::Remove(k) => answers::value(call!($it.remove(&K::encode(k)))),
        Op::Update(k, ref tail) => answers::value(call!($it.update(K::encode(k), |old| {
            answers::appended(in_closure::<W, _>(old), tail)
        }))),
        Op::UpdateAndGet(k, ref tail) => answers::value(call!($it.update_and_get(
            K::encode(k),
            |old| answers::appended(in_closure::<W, _>(old), tail),
        ))),
        Op::CompareExchange(k, ref old, ref new) => {
            let [old, new] = [old, new].map(|text| text.as_deref().map(V::of));
            answers::exchanged(call!($it.compare_exchange(K::encode(k), old.as_ref(), new)))
        },
        Op::RemoveIf(k, ref text) => answers::value(call!($it.remove_if(&K::encode(k), |value| {
            in_closure::<W, _>(value).text() == text
        }))),
    } };

    (try_put, $it:ident, $op:ident) => {
        if let Op::Twin(op) = $op && let Op::Put(k, ref text) = **op {
            let result = call!($it.try_insert(K::encode(k), V::of(text)));
            return answers::tried(result.map(answers::value));
        }
    };

    (retain, $it:ident, $op:ident, $($part:ident),+) => { arms! { $op:
        Op::Retain(span, ref value) => answers::retain((span, value), W::is_truthful(), closure::<W>, &mut |keep| {
            call!($it.retain(|$($part),+| keep(($($part),+).show())))
        }),
    } };

    (pops, $it:ident, $op:ident, $($part:ident),+) => { arms! { $op:
        Op::PopFirst => call!($it.pop_first()).show(),
        Op::PopLast => call!($it.pop_last()).show(),
        Op::PopFirstIf(k) => answers::pop_if(Span::of(i64::MIN, k), closure::<W>, &mut |wanted| {
            call!($it.pop_first_if(|$($part),+| wanted(($($part),+).show()))).show()
        }),
        Op::PopLastIf(k) => answers::pop_if(Span::of(k, i64::MAX), closure::<W>, &mut |wanted| {
            call!($it.pop_last_if(|$($part),+| wanted(($($part),+).show()))).show()
        }),
    } };

    (several, $it:ident, $op:ident) => { arms! { $op:
        Op::Clear => call!($it.clear()).show(),
        Op::RemoveIn(span) => call!($it.remove_range(K::bounds(span))).show(),
        Op::RemoveAt(rank) => call!($it.remove_at(rank)).show(),
        Op::RemoveRanks(Span(start, end)) => {
            let rank = |rank| u64::encode(rank).try_into().unwrap_or(usize::MAX);
            call!($it.remove_ranks((start.bound(rank), end.bound(rank)))).show()
        },
        Op::Apply(ref batch) => {
            let write = |(k, write): &_| (K::encode(*k), <Self as Batched<W>>::write(write));
            call!($it.apply(batch.iter().map(write))).show()
        },
    } };

    (transactions, $it:ident, $op:ident) => {
        let run = |tx: &mut Transaction<'_, Self>, steps| {
            answers::transact(steps, closure::<W>, &mut |op| step::<W, Self>(tx, op))
        };
        if let Op::Twin(op) = $op && let Op::Transaction(steps) = &**op {
            return call!($it.atomically(|tx| run(tx, steps))).expect("no step of it aborts");
        }
        arms! { $op:
            Op::Transaction(ref steps) => {
                let (Ok(response) | Err(response)) = call!($it.transaction(|tx| run(tx, steps)));
                response
            },
        }
    };

    (taking, $it:ident, $op:ident) => {
        let listed = |items: augtree::IntoIter<Self>| {
            let items = items.map(|item| item.show()).collect();
            answers::contents(<Self as Adapted<W>>::ABILITIES.kind, items)
        };
        arms! { $op:
            Op::TakeAll => listed(call!($it.take_all()).into_iter()),
            Op::Drain(span) => listed(call!($it.drain(K::bounds(span)))),
            Op::SplitOff(k) => listed(call!($it.split_off(&K::encode(k))).into_iter()),
            Op::Merge(ref items) => {
                let other = Self::from_iter(items.iter().map(<Self as Adapted<W>>::stored));
                call!($it.merge(&other.snapshot())).show()
            },
        }
    };

    (extend, $it:ident, $op:ident) => { arms! { $op:
        Op::Merge(ref items) => {
            call!($it.extend(items.iter().map(<Self as Adapted<W>>::stored))).show()
        },
    } };

    (halves, $it:ident, $op:ident) => {
        walks!($it, $op, |op| step::<W, Self>($it, op);
            IterMethod::Keys => ordered keys(),
            IterMethod::Values => ordered values(),
        );
    };
}

/// `walks!(it, op, run: IterMethod => mover method(..), ..)`: the iterators that `it` makes.
macro_rules! walks {
    ($it:ident, $op:ident, $run:expr; $($source:pat => $mover:ident $method:ident($($of:expr)?),)+) => {
        arms! { $op: $(
            Op::Walk($source, ref moves) => {
                let iterator = call!($it.$method($($of)?));
                walk::walk(iterator, walk::$mover, moves, &mut $run)
            },
        )+ }
    };
}

pub(crate) use {arms, methods, walks};
