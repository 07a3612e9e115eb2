//! Makes an [`Instance`] of a group of two trees, which passes for one collection.

use augtree::seams;
use augtree_adapter::group::{self, Halves, Pair};
use augtree_adapter::{Depth, ModelKey, Shown};
use augtree_model::{Op, Response};

use super::instance::{Explorable, Stored};
use super::watched::Ledger;
use super::{ExploredType, Instance, Kept, Keys};
use crate::CollectionScenario;
use crate::execution::trace;
use crate::scenario::Shape;

/// The least key of the second member, unless a shape gives that.
const DIVIDE: i64 = 3;

impl ExploredType {
    pub(super) const fn group<C: Explorable + group::Half<Ledger>>() -> Self {
        Self {
            structure: "group",
            kind: C::ABILITIES.kind,
            fan_out: None,
            keys: Keys::Any,
            make: |scenario| Box::new(start::<C>(scenario)),
        }
    }
}

/// The members have the two halves of the scenario's shape, or their shares of its loaded keys.
fn start<C: Explorable + group::Half<Ledger>>(scenario: &CollectionScenario) -> Pair<C> {
    let shapes = scenario.shape.as_ref().map_or(&[][..], Shape::children);
    let divide = shapes.get(1).map_or(DIVIDE, |second| second.keys()[0]);
    trace::divide_at(divide);
    let mut keys = [
        scenario.loaded.clone(),
        shapes.iter().flat_map(Shape::keys).collect(),
    ]
    .concat();
    keys.sort_unstable();
    keys.dedup();
    let member = |index: usize| {
        let own = keys
            .iter()
            .filter(|&&key| usize::from(key >= divide) == index);
        let entries = own.map(|&key| (ModelKey::encode(key), Stored::initial(key)));
        let levels = shapes.get(index).map(Shape::levels);
        (entries.collect(), levels.unwrap_or_default())
    };
    let group = seams::shaped_group::<(C, C)>((member(0), member(1)));
    Pair { group, divide }
}

impl<C: Explorable + group::Half<Ledger>> Instance for Pair<C> {
    fn apply(&self, op: &Op) -> Response {
        Pair::apply::<Ledger>(self, op)
    }

    fn snapshot(&self) -> Box<dyn Kept> {
        Box::new(Frozen::<C>(self.group.snapshot().into()))
    }

    fn leaves(&self) -> Response {
        let members: [&C; 2] = self.group.members().into();
        let entries = members.into_iter().flat_map(seams::leaves);
        augtree_adapter::contents(C::ABILITIES.kind, entries.map(|it| it.show()).collect())
    }

    fn reclaim(&self) -> bool {
        augtree_adapter::Adapted::reclaim(self.group.members().0);
        true
    }
}

struct Frozen<C: group::Half<Ledger>>(Halves<C>);

impl<C: Explorable + group::Half<Ledger>> Kept for Frozen<C> {
    fn contents(&self) -> Response {
        let items = self.0.iter().flat_map(C::items);
        augtree_adapter::contents(C::ABILITIES.kind, items.collect())
    }

    fn audit(&self) -> Result<(), String> {
        (self.0.iter()).try_for_each(|member| C::audit(member, Depth::Sums))
    }
}
