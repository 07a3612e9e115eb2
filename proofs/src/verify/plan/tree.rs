//! The searches of the balanced tree, whose leaves hold 2 keys and whose Nodes 4 children.
//!
//! Its programs come from [`shapes::stories`]: each course that an update can take, in the
//! smallest tree that makes it take that course.

use augtree_model::Kind;
use augtree_model::Op::{self, Insert, Len, Remove, Snapshot};

use super::{LOOM, Planner, UNBOUNDED, exhaustive, reduced};
use crate::programs::shapes::{self, Story};
use crate::{CollectionScenario, Explorer};

/// The stories of trees up to three Nodes high. A plain run takes each at one edge of its
/// tree, left and right in turn, and a thorough one at both.
pub(super) fn stories(plan: &Planner) -> Vec<Story> {
    let both = |height| {
        shapes::stories(height, false)
            .into_iter()
            .zip(shapes::stories(height, true))
    };
    let sides = (1..=3)
        .flat_map(both)
        .enumerate()
        .map(|(index, (left, right))| {
            let sides = if index % 2 == 0 {
                [left, right]
            } else {
                [right, left]
            };
            sides.into_iter().take(plan.either(1, 2))
        });
    sides.flatten().collect()
}

fn program(plan: &Planner, story: &Story, threads: &[&[Op]]) -> CollectionScenario {
    plan.shaped(&story.name, &story.shape, threads)
}

/// The story's update against an insertion and a removal at each place where they can meet.
pub(super) fn pairs(plan: &Planner, story: &Story) -> Vec<CollectionScenario> {
    let rivals = (story.meetings.iter()).flat_map(|&key| [Insert(key + 3), Remove(key)]);
    let pair = |rival| {
        program(
            plan,
            story,
            &[std::slice::from_ref(&story.update), &[rival]],
        )
    };
    rivals.map(pair).collect()
}

/// The story's update, against a thread that makes the same one first: by the same course, or by
/// a shorter one that it opens. What the first has begun by then is of no use to it.
fn overtaken(plan: &Planner, story: &Story) -> [CollectionScenario; 2] {
    let (update, near) = (std::slice::from_ref(&story.update), story.meetings[0]);
    let opening = match story.update {
        Insert(_) => Remove(near),
        _ => Insert(near + 3),
    };
    [update, &[opening, story.update.clone()]].map(|rival| program(plan, story, &[update, rival]))
}

/// The story's update, with an insertion in its own leaf and one beside its highest step.
pub(super) fn triple(plan: &Planner, story: &Story) -> CollectionScenario {
    let highest = story.meetings[story.steps.min(story.meetings.len() - 1)];
    let ops = [
        story.update.clone(),
        Insert(highest + 3),
        Insert(story.meetings[0] - 3),
    ];
    program(plan, story, &ops.each_ref().map(std::slice::from_ref))
}

pub(super) fn searches(plan: &mut Planner) {
    plan.memory(None, [1, 2]);
    plan.methods(None, [1, 2, 3, 4, 5]);
    plan.counts_near_their_wrap();
    plan.widening(None, &[1], [1, 2, 3]);
    // Here the rival splits the leaf, and so retires a Node, which no query reserves.
    plan.widening(None, &[1, 2], [1, 2, 3]);
    match plan.subject.kind {
        Kind::Set => plan.generated(100, 25),
        Kind::Map => plan.generated(20, 25),
        _ => plan.generated(4, 4),
    }
    super::transactions::searches(plan);
    super::cells::searches(plan);
    let in_one_leaf = plan.pairs(None, [1, 2], false);
    // A map and a multiset have many more pairs, which take the set's ways through the tree.
    let is_set = plan.subject.kind == Kind::Set;
    let explorer = plan.either(if is_set { UNBOUNDED } else { reduced(3) }, UNBOUNDED);
    plan.family("pairs of updates in one leaf")
        .add_all(&in_one_leaf, explorer);

    for story in stories(plan) {
        if plan.subject.kind == Kind::Set {
            races(plan, &story);
        } else if story.shape.height() < 3 || plan.effort.thorough {
            let ops = [
                story.update.clone(),
                Insert(story.meetings[1]),
                Snapshot,
                story.update.clone(),
                Len,
            ];
            let alone = program(plan, &story, &[&ops]);
            plan.family("a panic at each call of a user's code");
            plan.add(&alone, Explorer::Panics { bound: Some(0) });
        }
    }
}

fn races(plan: &mut Planner, story: &Story) {
    let (pairs, triple, height) = (
        pairs(plan, story),
        triple(plan, story),
        story.shape.height(),
    );
    plan.family("each course of an update, against each update that it can meet");
    plan.add_all(
        &pairs,
        reduced(plan.either([2, 2, 1], [4, 3, 2])[height - 1]),
    );
    plan.add(&pairs[0], exhaustive(1));
    let overtaken = overtaken(plan, story);
    plan.family("each course of an update, overtaken by the same update");
    plan.add_all(&overtaken, reduced(plan.either(1, 2)));
    if story.steps > 0 {
        // A higher tree only adds steps around the same one.
        let is_least = height == story.steps.min(2) && story.steps <= 2;
        plan.family("each step of rebalancing, among three threads");
        plan.add(
            &triple,
            reduced(plan.either(1, 2).max(2 * usize::from(is_least))),
        );
    }
    plan.family("each course of an update, against one in its leaf");
    if height == 1 {
        plan.add(
            &pairs[0],
            plan.either(Explorer::Loom { bound: Some(2) }, LOOM),
        );
        plan.add(&pairs[0], Explorer::LoomUnfenced { bound: Some(1) });
    } else if height == 2 && plan.effort.thorough {
        plan.add(&pairs[0], Explorer::Loom { bound: Some(2) });
    }
}
