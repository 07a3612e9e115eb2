//! One thread, against the model and std's `BTreeMap`.

use augtree_model::{Collection, Kind, Op};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rand::seq::SliceRandom;

use crate::rig::oracle::{Oracle, assert_cursor_shows, assert_holds};
use crate::rig::script::{self, Keys};
use crate::rig::{Lab, Shape, effort, rng, seed};

/// A choice of operation, two keys and a number, as [`script::op`] takes them.
type Step = (u8, [u64; 2], u64);

fn for_all_programs(property: &dyn Fn(Keys, &[Step])) {
    let programs = (1..80u64, select(&[1, 61, 1021u64][..])).prop_flat_map(|(count, stride)| {
        let step = (script::ALL, [0..count, 0..count], 0..count);
        (Just(Keys { count, stride }), vec(step, 0..250))
    });
    let mut runner = TestRunner::new(Config {
        cases: effort(4, 48, 2000),
        rng_seed: RngSeed::Fixed(seed()),
        failure_persistence: None,
        ..Config::default()
    });
    let verdict = runner.run(&programs, |(keys, steps)| {
        property(keys, &steps);
        Ok(())
    });
    verdict.unwrap_or_else(|failure| panic!("with AUGTREE_SEED={}: {failure}", seed()));
}

pub fn responds_as_the_model_does(lab: &Lab) {
    for_all_programs(&|keys, steps| {
        let (subject, mut model) = (lab.empty(keys.universe()), Collection::new(lab.kind));
        let ops = steps.iter().map(|&(choice, pair, number)| {
            let pair = pair.map(|index| (index * keys.stride) as i64);
            script::op(lab.kind, choice, pair, number)
        });
        for op in ops.chain([Op::Snapshot]) {
            assert_eq!(subject.apply(&op), model.apply(&op), "{op}");
        }
    });
}

pub fn answers_as_std_does(lab: &Lab) {
    for_all_programs(&|keys, steps| {
        let (subject, mut oracle) = (lab.empty(keys.universe()), Oracle::new(lab.kind));
        let mut kept = Vec::new();
        for &(choice, pair, number) in steps {
            let ([key, other], (_, value)) = (pair.map(|i| i * keys.stride), lab.item(number));
            match choice {
                // Inserts, changes, removes, or leaves absent.
                0..5 if lab.kind == Kind::Map => {
                    let change = &mut |old: Option<&str>| {
                        (choice > 1).then(|| [&value, old.unwrap_or("")].concat())
                    };
                    assert_eq!(subject.update(key, change), oracle.update(key, change));
                }
                0..15 => assert_eq!(subject.insert(key, &value), oracle.insert(key, &value)),
                15..26 => assert_eq!(subject.remove(key), oracle.remove(key)),
                26 => assert_holds(&*subject, &oracle.items(), &[key, key + 1, other]),
                _ => kept.push((subject.snapshot(), oracle.items(), [key, key + 1, other])),
            }
        }
        for (view, items, keys) in kept {
            assert_holds(&*view, &items, &keys);
            assert_cursor_shows(&*view, &items);
        }
    });
}

/// Enough keys for several levels of the widest Nodes, in the orders that strain a balance.
pub fn grows_and_shrinks_in_any_order(lab: &Lab) {
    let count = match lab.structure.shape {
        Shape::Bst => effort(40, 150, 1500),
        _ => effort(200, 1500, 20_000),
    };
    let keys = Keys { count, stride: 37 };
    let ascending = Vec::from_iter(keys.all());
    let descending = Vec::from_iter(keys.all().rev());
    let mut shuffled = ascending.clone();
    shuffled.shuffle(&mut rng(0));

    let (subject, mut oracle) = lab.filled(keys.universe(), []);
    let phases = [
        &ascending,
        &shuffled,
        &descending,
        &descending,
        &shuffled,
        &ascending,
    ];
    for (phase, order) in phases.into_iter().enumerate() {
        for chunk in order.chunks(order.len() / 3) {
            for (key, value) in chunk.iter().map(|&key| lab.item(key)) {
                if phase % 2 == 0 {
                    assert_eq!(subject.insert(key, &value), oracle.insert(key, &value));
                } else {
                    assert_eq!(subject.remove(key), oracle.remove(key));
                }
            }
            assert_holds(&*subject, &oracle.items(), &shuffled[..8]);
        }
        assert_cursor_shows(&*subject.snapshot(), &oracle.items());
    }
    assert_eq!(subject.items(), []);
}
