//! Random closures, transactions and batches that random rivals overtake, on a collection that is
//! kept from round to round. Each must take effect at one place among its rivals, and a closure must
//! run again just when the docs say so.

use std::cell::{Cell, RefCell};
use std::ops::RangeInclusive;
use std::rc::Rc;

use augtree_adapter::draw;
use augtree_adapter::watched::Call;
use augtree_model::{Collection, Kind, Op, Response, Span};
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::at_call;
use super::reading::{Reading, copies, cuts_across, lasting, steps_of};
use crate::lab::{Lab, abridged, assert_gives};
use crate::script::Keys;
use crate::settings::{Rng, effort, rng};
use crate::world::{self, Event};

pub fn a_closure_runs_again_just_when_it_must(lab: &Lab) {
    let (count, rounds) = match lab.name {
        "tree_set_plain" => (500, effort(300, 6000, 300_000)),
        _ if lab.is_narrow() => (40, effort(500, 12_000, 500_000)),
        _ => (200, effort(150, 3000, 150_000)),
    };
    let it = lab.empty(1);
    let it = Rc::new(move |op: &Op| it.apply(op));
    overtake_often(lab, it, lab.is_plain(), Keys::new(count, 1), rounds);
}

/// `it` runs operations on an empty collection of the lab's kind.
pub fn overtake_often(
    lab: &Lab,
    it: Rc<dyn Fn(&Op) -> Response>,
    has_plain_keys: bool,
    keys: Keys,
    rounds: usize,
) {
    let (model, rng) = (Collection::new(lab.kind()), &mut rng(0));
    let mut scene = Scene {
        lab: *lab,
        keys,
        it,
        has_plain_keys,
        model,
    };
    for _ in 0..rounds {
        if scene.model.len() < keys.count as usize / 8 && rng.random_ratio(1, 4) {
            let refill = keys.batch(lab, keys.count as usize, rng);
            assert_gives(&refill, &(scene.it)(&refill), &scene.model.apply(&refill));
        }
        let key = match rng.random_range(0..8) {
            0 => 0,
            1 => keys.count - 1,
            _ => keys.any(rng),
        };
        let op = scene.victim(key, rng);
        scene.overtake(&op, key, rng);
    }
}

struct Scene {
    lab: Lab,
    keys: Keys,
    it: Rc<dyn Fn(&Op) -> Response>,
    has_plain_keys: bool,
    model: Collection,
}

/// An update, and the keys that it may write.
type Rival = (Op, RangeInclusive<i64>);

impl Scene {
    /// An update near the key, which seldom removes much.
    fn victim(&self, key: i64, rng: &mut Rng) -> Op {
        let (lab, keys) = (&self.lab, self.keys);
        let step = |rng: &mut Rng| {
            let (about, is_step) = (keys.about(lab, keys.near(key, rng), rng), |op: &Op| {
                lab.abilities.supports_step(op)
            });
            match rng.random_range(0..8) {
                0 => about.store(),
                1 => Op::Remove(about.key),
                2 => Op::Range(about.key.min(about.other), about.key.max(about.other)),
                _ => draw::any(lab.abilities, about, &is_step, rng),
            }
        };
        loop {
            let about = keys.about(lab, key, rng);
            let span = Span::of(key.min(about.other), key.max(about.other));
            let store = |rng: &mut Rng| keys.about(lab, keys.near(key, rng), rng).store();
            let op = match rng.random_range(0..20) {
                0 => Op::Append(key, about.value()),
                1 => [Op::PopFirstIf(i64::MAX), Op::PopLastIf(0)][key as usize % 2].clone(),
                2 => Op::Retain(
                    span,
                    Some(about.value()).filter(|_| lab.is_a(Kind::Map) && key % 2 == 0),
                ),
                3 => Op::Drain(span),
                4 => keys.batch(lab, rng.random_range(2..12), rng),
                5 => Op::Transaction((0..rng.random_range(1..9)).map(|_| store(rng)).collect()),
                many => {
                    let length = if many < 14 { 1 } else { many - 12 };
                    let steps = Vec::from_iter((0..length).map(|_| step(rng)));
                    Op::Transaction([steps, vec![store(rng)]].concat())
                }
            };
            let mut after = self.model.clone();
            after.apply(&op);
            let is_gentle = 4 * after.len() + 8 > 3 * self.model.len();
            if lab.supports(&op) && (is_gentle || rng.random_ratio(1, 16)) {
                return op;
            }
        }
    }

    fn rival(&self, key: i64, rng: &mut Rng) -> Rival {
        let (lab, keys) = (&self.lab, self.keys);
        let about = keys.about(lab, key, rng);
        // A run lies on one side of the key, and may split or join its leaf.
        let far = key + (about.other - key) / 2;
        let run = (key + 1).min(far)..=(key - 1).max(far);
        let one = match rng.random_range(0..13) {
            0..3 => about.store(),
            3 | 4 => Op::Remove(key),
            5 => Op::Apply(vec![about.write(true)]),
            6 => Op::Transaction(vec![Op::Remove(key), about.store()]),
            7 => {
                let again = (0..copies(&self.model, key)).map(|_| about.store());
                Op::Transaction(
                    [Op::RemoveRange(key, key)]
                        .into_iter()
                        .chain(again)
                        .collect(),
                )
            }
            8 => return (Op::RemoveRange(*run.start(), *run.end()), run),
            9 => {
                let reach = (far - key).abs().min(keys.count / 12);
                let cut = Op::RemoveRange(key - reach, key + reach);
                return (
                    Op::Transaction(vec![cut, about.store()]),
                    key - reach..=key + reach,
                );
            }
            10 => return (Op::Merge(run.clone().map(|it| lab.item(it)).collect()), run),
            _ => {
                let write = |key| keys.about(lab, key, rng).write(rng.random());
                return (Op::Apply(run.clone().map(write).collect()), run);
            }
        };
        (one, key..=key)
    }

    /// The calls of a closure in the first run of the operation.
    fn calls_in_a_run(&self, op: &Op) -> usize {
        let Op::Transaction(steps) = op else { return 1 };
        let abort = Op::Require(Op::Len.into(), Response::Unit.into());
        let trial = Op::Transaction([&steps[..], &[abort]].concat());
        let work = &mut || _ = (self.it)(&trial);
        at_call(usize::MAX, |call, _| call == Call::Closure, || (), work) - 1
    }

    /// The first rivals come in the closure, and each later one at some call after that, and so
    /// while the operation plans, commits, catches up or runs again.
    fn overtake(&mut self, op: &Op, key: i64, rng: &mut Rng) {
        let (reading, in_a_run) = (Reading::of(op, &self.model), self.calls_in_a_run(op));
        let has_closure = !matches!(op, Op::Drain(_) | Op::Apply(_));
        let early = usize::from(has_closure) * rng.random_range(1..=2usize);
        let late = match op {
            Op::Retain(..) => 0,
            _ => [0, 0, 1, 1, 2, 6][rng.random_range(0..6)],
        };
        let named = Vec::from_iter(steps_of(op).iter().filter_map(Op::key));
        let rivals = Vec::from_iter((0..early + late).map(|_| {
            let aims = if rng.random_ratio(2, 3) {
                &reading.shown
            } else {
                &named
            };
            let aim = *aims.choose(rng).or(named.choose(rng)).unwrap_or(&key);
            let near = [aim, self.keys.near(aim, rng), self.keys.near(key, rng)];
            self.rival(near[rng.random_range(0..3)], rng)
        }));

        // A look after each rival shows whether the operation has taken effect by then.
        let last = *named.last().unwrap_or(&key);
        let look = move || Op::Range(last, last);

        let log = Rc::new((Cell::new(0), RefCell::new(Vec::new())));
        let (own, it, waiting) = (Rc::clone(&log), Rc::clone(&self.it), rivals.clone());
        let (calls, period) = (
            Cell::new(0),
            1 + (rng.random_range(0..200) >> rng.random_range(0..6)),
        );
        let hook = move |event| {
            let (closures, mut answers) = (&own.0, own.1.borrow_mut());
            let is_closure = matches!(event, Event::Call(Call::Closure, _));
            closures.update(|it| it + usize::from(is_closure));
            calls.update(|it| it + usize::from(!has_closure || closures.get() >= in_a_run));
            let due = match has_closure && closures.get() == 0 {
                true => 0,
                false => waiting.len().min(early + calls.get() / period),
            };
            let done = answers.len();
            answers.extend(
                waiting[done..due]
                    .iter()
                    .map(|rival| [it(&rival.0), it(&look())]),
            );
        };
        let found = world::hooked(hook, || (self.it)(op));
        let (has_run_again, answers) = (log.0.get() > in_a_run, log.1.take());
        let (rivals, early) = (&rivals[..answers.len()], early.min(answers.len()));

        let before = self.model.clone();
        let case = || {
            let told = |((rival, _), [answer, seen]): (&Rival, &[Response; 2])| {
                format!("\n  {rival}: {answer}, and then {}: {seen}", look())
            };
            let rivals = String::from_iter(rivals.iter().zip(&answers).map(told));
            let [found, before] = [abridged(&found), abridged(&before)];
            format!("{op} gives {found} on {before}, overtaken by{rivals}")
        };
        let contents = (self.it)(&Op::Snapshot);
        let outcome = |place: usize| {
            let mut model = before.clone();
            let agree = |ranks: std::ops::Range<usize>, model: &mut Collection| {
                (ranks.into_iter())
                    .all(|it| [&rivals[it].0, &look()].map(|op| model.apply(op)) == answers[it])
            };
            let fits = agree(0..place, &mut model)
                && take_effect(op, &before, &mut model) == found
                && agree(place..rivals.len(), &mut model);
            (fits && model.apply(&Op::Snapshot) == contents).then_some((place, model))
        };
        // Only what changes nothing may come before the rivals that its closure has waited for.
        let places = (early..=rivals.len()).chain((!reading.writes).then_some(0));
        let Some((place, after)) = places.into_iter().find_map(outcome) else {
            panic!("no order explains that {}", case())
        };
        self.model = after;

        if has_run_again && !matches!(op, Op::Retain(..)) {
            // A run that outlasts a rival counts as one made after it, where its gaps may be wider.
            let (mut model, mut runs) = (before.clone(), Vec::new());
            let spoils = |(rival, keys): &Rival| {
                let old = model.clone();
                runs.push((Reading::of(op, &old), old.clone()));
                model.apply(rival);
                let only_adds = matches!(rival, Op::Insert(_) | Op::Merge(_));
                let blurs = self.has_plain_keys && old.kind() != Kind::Map && !only_adds;
                let is_read = |key| {
                    let changes_count = copies(&old, key) != copies(&model, key);
                    (runs.iter()).any(|(run, start)| {
                        run.depends_on(key, changes_count) || cuts_across(op, start, key)
                    })
                };
                (blurs && reading.sees_any_entry()) || keys.clone().any(is_read)
            };
            assert!(
                rivals.iter().any(spoils),
                "a needless run, where {}",
                case()
            );
        } else if has_closure && reading.writes && reading.response == found {
            // Equal keys may differ, so one that has gone and come back is another.
            let steps = rivals[..place].iter().flat_map(|it| steps_of(&it.0));
            let stayed = lasting(reading.shown.clone(), &before, steps);
            assert!(stayed == reading.shown, "a key is stale, where {}", case());
        }
    }
}

/// A `retain` removes, one by one, the keys that it refused at its start and refuses still.
fn take_effect(op: &Op, start: &Collection, model: &mut Collection) -> Response {
    let Op::Retain(span, value) = op else {
        return model.apply(op);
    };
    for (key, _, text) in start.entries() {
        if span.contains(key) && value.as_ref().is_none_or(|it| it == text) {
            model.apply(&Op::Retain(Span::of(key, key), value.clone()));
        }
    }
    Response::Unit
}
