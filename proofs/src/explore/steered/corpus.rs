//! The features that executions have had, and for each an execution that has it.
//!
//! A feature is made of [sites](Site) alone, so it knows nothing of any one structure:
//!
//! | class | feature |
//! |---|---|
//! | path | three sites in a row of one operation, and how many Propagates came before |
//! | race | the two sites of a race, each with the one before it |
//! | stall | the two sites of a race, and where the first thread stood at the second |
//! | chain | the sites of a race, and of the race before it that involved the same thread |

use std::hash::{BuildHasher, Hash};
use std::rc::Rc;
use std::sync::Arc;

use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::CollectionScenario;
use crate::backend::effects::{self, Effect, Site};

#[derive(Clone, Copy)]
enum Class {
    Path,
    Race,
    Stall,
    Chain,
}

/// A class is picked before a feature, or the many chains would crowd out the few paths.
const PICKS: [Class; 5] = [
    Class::Path,
    Class::Path,
    Class::Race,
    Class::Stall,
    Class::Chain,
];

/// To build and check one key of a tree takes about as long as so many steps.
const STEPS_FOR_A_KEY: usize = 6;

/// An execution that is kept.
pub struct Parent {
    pub scenario: Arc<CollectionScenario>,
    pub schedule: Vec<u8>,
    pub races: Vec<(usize, usize)>,
}

struct Feature {
    parent: Rc<Parent>,
    /// The step of the parent that has it.
    focus: usize,
    /// Roughly what the parent takes to run, in steps.
    cost: usize,
    /// How many executions have had it, and which was the last.
    hits: u64,
    last_hit: u64,
    picks: u64,
}

#[derive(Default)]
pub struct Corpus {
    executions: u64,
    /// How many steps there have been at a site, after another.
    steps: FxHashMap<[Site; 2], u64>,
    /// By class: the features by their hashes, and those in the order of their discovery.
    features: [FxHashMap<u64, Feature>; 4],
    hashes: [Vec<u64>; 4],
}

fn place(effect: &Effect) -> [Site; 2] {
    [effect.trail[0], effect.trail[1]]
}

fn hash(feature: impl Hash) -> u64 {
    FxBuildHasher.hash_one(feature)
}

/// Each feature of an execution, with the step that has it.
fn features(effects: &[Effect], races: &[(usize, usize)]) -> Vec<(Class, u64, usize)> {
    let threads = effects.iter().map(|it| it.thread + 1).max().unwrap_or(0);
    let (mut stands, mut last_race) = (vec![[0; 2]; threads], vec![None; threads]);
    let mut found = Vec::with_capacity(effects.len() + 3 * races.len());
    let mut races = races.iter().peekable();
    for (step, second) in effects.iter().enumerate() {
        let path = (second.trail, second.propagates.min(3), second.panics);
        found.push((Class::Path, hash(path), step));
        while let Some(&(earlier, _)) = races.next_if(|&&(_, later)| later == step) {
            let first = &effects[earlier];
            if first.field != second.field {
                continue;
            }
            let sites = [first.trail[0], second.trail[0]];
            found.push((Class::Race, hash((place(first), place(second))), step));
            found.push((Class::Stall, hash((sites, stands[first.thread])), step));
            let before = last_race[second.thread].replace((sites, first.thread));
            let before = before.map(|(sites, rival)| (sites, rival == first.thread));
            found.push((Class::Chain, hash((sites, before)), step));
        }
        stands[second.thread] = place(second);
    }
    found
}

impl Corpus {
    pub fn executions(&self) -> u64 {
        self.executions
    }

    /// How many steps there have been at the same place in the code.
    pub fn steps_like(&self, effect: &Effect) -> u64 {
        self.steps.get(&place(effect)).copied().unwrap_or(0)
    }

    /// Counts an execution's features, and keeps it for those that are new. For an old one
    /// it takes over if it is cheaper, or by a chance that keeps the parents diverse.
    pub fn learn(
        &mut self,
        scenario: &Arc<CollectionScenario>,
        effects: &[Effect],
        rng: &mut impl Rng,
    ) {
        self.executions += 1;
        for effect in effects {
            *self.steps.entry(place(effect)).or_default() += 1;
        }
        let races = effects::races(effects);
        let found = features(effects, &races);
        let parent = Rc::new(Parent {
            scenario: scenario.clone(),
            schedule: effects.iter().map(|it| it.thread as u8).collect(),
            races,
        });
        let cost = effects.len() + STEPS_FOR_A_KEY * scenario.size();
        for (class, hash, focus) in found {
            let feature = self.features[class as usize]
                .entry(hash)
                .or_insert_with(|| {
                    self.hashes[class as usize].push(hash);
                    Feature {
                        parent: parent.clone(),
                        focus,
                        cost,
                        hits: 0,
                        last_hit: 0,
                        picks: 0,
                    }
                });
            if std::mem::replace(&mut feature.last_hit, self.executions) == self.executions {
                continue;
            }
            feature.hits += 1;
            if cost < feature.cost || rng.random_range(0..feature.hits.isqrt() * 8) == 0 {
                (feature.parent, feature.focus, feature.cost) = (parent.clone(), focus, cost);
            }
        }
    }

    /// The rarest of a few features: its execution, and the step that has it.
    pub fn pick(&mut self, rng: &mut impl Rng) -> Option<(&Parent, usize)> {
        let class = *PICKS.choose(rng)? as usize;
        let (features, hashes) = (&mut self.features[class], &self.hashes[class]);
        hashes.first()?;
        let drawn = 0..2 << rng.random_range(0..4);
        let drawn = drawn.map(|_| hashes[rng.random_range(0..hashes.len())]);
        let rarest = drawn.min_by_key(|it| features[it].hits + features[it].picks)?;
        let feature = features.get_mut(&rarest)?;
        feature.picks += 1;
        Some((&feature.parent, feature.focus))
    }
}
