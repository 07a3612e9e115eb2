//! A sentence for each step. Its subject is the operation that takes the step.

use std::mem;

use rustc_hash::FxHashMap;

use super::upkeep::Upkeep;
use super::{Call, Evidence, list};
use crate::check::tree::TreeChange;
use crate::execution::trace::heap::{InfoId, NULL, NodeId, Object, Role, Shape, Structure, TAG};
use crate::execution::trace::{Access, Event, Step};

/// What a thread is in the middle of.
#[derive(Default)]
struct Thread {
    /// As in `Refresh(the root)`.
    refresh: String,
    /// How many Refreshes of this Node have failed.
    failures: usize,
    /// The Node of a Refresh that has yet to come to its CAS.
    refreshing: Option<NodeId>,
    /// Whether a Refresh of this Node has succeeded.
    succeeded: bool,
    /// The child pointer that Refresh read last.
    child: u64,
    /// The Info whose flag or mark it saw last, and so is carrying out.
    serving: Option<InfoId>,
    stack: Vec<usize>,
}

pub struct Narrator<'a> {
    source: &'a Evidence<'a>,
    calls: &'a [Call],
    upkeep: Upkeep,
    threads: FxHashMap<usize, Thread>,
}

/// A shared access, with its Node and its values named.
struct Told {
    role: Role,
    node: String,
    /// As in `left child`.
    child: String,
    /// What the field held, without and with its sum.
    found: [String; 2],
    expected: String,
    new: String,
    /// `None` for a read.
    wrote: Option<bool>,
    is_cas: bool,
    /// Whether it is a CAS that finds what it means to write.
    is_done: bool,
    /// What the Info that it flags with is for.
    plan: String,
    /// Whether the word that it expects is a mark, and not a flag.
    unmarks: bool,
}

impl<'a> Narrator<'a> {
    pub fn new(source: &'a Evidence<'a>, calls: &'a [Call]) -> Self {
        Self {
            source,
            calls,
            upkeep: Upkeep::default(),
            threads: FxHashMap::default(),
        }
    }

    /// The sentence for an entry, if it is a step. Entries must come in order.
    pub fn tell(&mut self, at: usize, operation: Option<usize>) -> Option<String> {
        let entry = &self.source.heap.trace.entries[at];
        let mut thread = self.threads.remove(&entry.thread).unwrap_or_default();
        let text = self.event(at, &mut thread, operation);
        self.threads.insert(entry.thread, thread);
        text
    }

    /// The sentence for an event that is a step only if a check fails by it.
    pub fn aside(&self, event: &Event) -> Option<String> {
        let Evidence { heap, names, .. } = self.source;
        Some(match *event {
            Event::Visit { object } => format!("uses {}", names.object(heap, object)),
            Event::Allocated { object, .. } => match heap.object(object) {
                Some(Object::Version(version)) => format!("makes {}", self.version(version, true)),
                _ => format!("makes {}", names.object(heap, object)),
            },
            Event::Refreshed { field } => {
                format!(
                    "ends its double Refresh of {}",
                    names.node(heap.field(field)?.0)
                )
            }
            _ => return None,
        })
    }

    fn event(&mut self, at: usize, thread: &mut Thread, me: Option<usize>) -> Option<String> {
        let Evidence { heap, names, .. } = self.source;
        match heap.trace.entries[at].event {
            Event::Invoke(_) => {
                *thread = Thread::default();
                return Some("is called".to_owned());
            }
            Event::Respond(number) => {
                let (_, response) = heap.trace.operations[number].responded.as_ref()?;
                return Some(format!("returns {response}"));
            }
            Event::Access {
                step,
                field,
                access,
            } => {
                let version = names.version(heap.version_at(access.found()));
                let of_node = |thread| self.access(step, heap.field(field)?, access, thread, me);
                let text =
                    of_node(thread).or_else(|| self.upkeep.tell(step, field, access, version));
                return text.or_else(|| Some(format!("accesses a word of no Node, to {step:?}")));
            }
            Event::Propagate => {
                let stack = thread.stack.drain(..).rev();
                let stack = stack.map(|x| names.node(heap.node_at(x as u64)));
                return Some(match Vec::from_iter(stack).join(", ") {
                    stack if stack.is_empty() => "calls Propagate".to_owned(),
                    stack => format!("calls Propagate on its stack: {stack}"),
                });
            }
            Event::Stack(ref stack) => thread.stack.clone_from(stack),
            Event::Refreshed { .. } => return self.giving_up(at, thread),
            _ => {}
        }
        None
    }

    /// Ends a double Refresh, and says so if it has installed no Version.
    fn giving_up(&self, at: usize, thread: &mut Thread) -> Option<String> {
        let Evidence { heap, names, .. } = self.source;
        let (failures, refresh) = (mem::take(&mut thread.failures), &thread.refresh);
        let text = match thread.refreshing.take() {
            Some(x) if heap.nodes[x].is_reachable(at) => "with no CAS".to_owned(),
            Some(x) => format!("with no CAS, as {} has been removed", names.node(x)),
            None if failures == 1 => "after its first failure, with no second attempt".to_owned(),
            None => "after two failures, and relies on the Refresh that beat it".to_owned(),
        };
        (!mem::take(&mut thread.succeeded)).then(|| format!("{refresh} gives up {text}"))
    }

    /// The place among the calls of the operation that made an Info, if it is told.
    fn owner(&self, info: InfoId) -> Option<usize> {
        let number = self.source.heap.infos[info].operation?;
        self.calls.iter().position(|call| call.number == number)
    }

    /// What an Info is for.
    fn plan(&self, id: InfoId) -> String {
        let Evidence { heap, names, .. } = self.source;
        let info = &heap.infos[id];
        let (old, new) = (names.node(info.old), names.node(info.new));
        if info.new == NULL {
            return format!("to splice out {old}");
        }
        // Only the swing shows what the two subtrees share.
        let swing = heap.swings.iter().find(|swing| swing.info == Some(id));
        let of_tree = swing.filter(|_| heap.structure == Some(Structure::Tree));
        let purpose = of_tree.map_or_else(String::new, |swing| {
            let writes = self.source.flow.made_at(swing.step);
            let keys = Vec::from_iter(writes.iter().map(|write| write.key));
            purpose(TreeChange::of(heap, swing, !keys.is_empty()), &keys)
        });
        format!("to replace {old} by {new}{purpose}")
    }

    /// The sentence for an access to a Node's field, unless it is bookkeeping.
    fn access(
        &self,
        step: Step,
        (x, role): (NodeId, Role),
        access: Access,
        thread: &mut Thread,
        me: Option<usize>,
    ) -> Option<String> {
        let heap = &self.source.heap;
        let (found, expected, new) = match access {
            Access::Load { value } => (value, value, value),
            Access::Cas {
                expected,
                new,
                found,
            } => (found, expected, new),
            Access::Write { old, new } => (old, old, new),
        };
        let served = thread.serving;
        if role == Role::Flag {
            thread.serving = heap.info_in(if found == expected { new } else { found });
        }
        let flag = heap.info_in(new).filter(|_| step == Step::Flag);
        let told = Told {
            role,
            node: self.source.names.node(x).to_owned(),
            child: child(role, heap.nodes[x].children.len()),
            expected: self.value((x, role), expected, false),
            found: [false, true].map(|sum| self.value((x, role), found, sum)),
            new: self.value((x, role), new, true),
            wrote: (!matches!(access, Access::Load { .. })).then_some(found == expected),
            is_cas: matches!(access, Access::Cas { .. }),
            is_done: found == new,
            plan: flag.map(|info| self.plan(info)).unwrap_or_default(),
            unmarks: (heap.info_in(expected)).is_some_and(|info| heap.infos[info].node != x),
        };
        let mut text = sentence(step, &told, (x, found), thread)?;
        // A Refresh also makes Versions for the new Nodes below its own, and the root's for the top.
        let removes =
            |info| (heap.swings.iter()).any(|it| it.info == Some(info) && it.left.contains(&x));
        if step == Step::ReadMark
            && thread.refreshing.is_some_and(|own| own != x)
            && thread.serving.is_some_and(removes)
        {
            text += &format!(
                ", so {} gives up what it has read below that",
                thread.refresh
            );
        }
        let carried_out = [
            (Step::Mark, heap.info_in(new)),
            (Step::Unflag, heap.info_in(expected)),
            (Step::ReadSibling, served),
            (Step::CasChild, served),
        ];
        let info = carried_out
            .iter()
            .find_map(|&(own, info)| info.filter(|_| own == step));
        Some(match info.and_then(|info| self.owner(info)) {
            Some(other) if Some(other) != me => format!("helps {}: {text}", self.calls[other].name),
            _ => text,
        })
    }

    fn version(&self, version: usize, with_sum: bool) -> String {
        let name = self.source.names.version(version);
        match self.source.heap.versions.get(version).filter(|_| with_sum) {
            Some(version) => format!("{name} (sum {})", version.record.sum),
            None => name.to_owned(),
        }
    }

    /// A value of a field.
    fn value(&self, (x, role): (NodeId, Role), value: u64, with_sum: bool) -> String {
        let Evidence { heap, names, .. } = self.source;
        match (role, &heap.nodes[x].shape) {
            (Role::Version, _) => self.version(heap.version_in(x, value), with_sum),
            (Role::Child(_), _) => names.node(heap.node_at(value)).to_owned(),
            (Role::Bits, Shape::Word(keys)) => bits(value, keys.start),
            (Role::Below, _) if value == 0 => "not made".to_owned(),
            (Role::Below, _) => match value & TAG {
                0 => "made",
                1 => "flagged",
                _ => "spared",
            }
            .to_owned(),
            _ => heap.info_in(value).map_or("clean".to_owned(), |info| {
                let state = if heap.infos[info].node == x {
                    "flagged"
                } else {
                    "marked"
                };
                let owner = self
                    .owner(info)
                    .map_or("the setup", |op| &self.calls[op].name);
                format!("{state} by {owner}")
            }),
        }
    }
}

/// The keys in a word of a bitmap, as in `{65, 70}`.
pub fn bits(word: u64, first: i64) -> String {
    let present = (0..64).filter(|bit| word >> bit & 1 == 1);
    let keys = Vec::from_iter(present.map(|bit| (first + bit).to_string()));
    format!("{{{}}}", keys.join(", "))
}

/// `keys` are those that the change writes.
fn purpose(change: TreeChange, keys: &[i64]) -> String {
    let purpose = match (change, keys) {
        (TreeChange::ReplaceLeaf, [] | [_]) => return String::new(),
        (TreeChange::ReplaceSubtree, [key]) => &format!("changes key {key}"),
        (TreeChange::ReplaceLeaf | TreeChange::ReplaceSubtree, _) | (_, [_, _, ..]) => {
            &format!("changes the keys {} at once", list(keys))
        }
        (TreeChange::SplitLeaf, _) => "splits a leaf",
        (TreeChange::SplitNode, _) => "splits a leaf and its parent",
        (TreeChange::Grow, _) => "adds a level",
        (TreeChange::MergeLeaves, _) => "merges two leaves",
        (TreeChange::ShareLeaves, _) => "evens out two leaves",
        (TreeChange::MergeNodes, _) => "merges two Nodes or branches",
        (TreeChange::ShareNodes, _) => "evens out two Nodes or branches",
        (TreeChange::Shrink, _) => "takes away a level",
        (TreeChange::Thaw, _) => "thaws a cell",
        (TreeChange::Freeze, _) => "freezes a Node",
    };
    format!(", which {purpose}")
}

fn child(role: Role, degree: usize) -> String {
    match (role, degree) {
        (Role::Child(index), 2) => format!("{} child", ["left", "right"][index]),
        (Role::Child(_), 1) => "only child".to_owned(),
        (Role::Child(index), _) => match ["first", "second", "third", "fourth"].get(index) {
            Some(ordinal) => format!("{ordinal} child"),
            None => format!("{}th child", index + 1),
        },
        _ => String::new(),
    }
}

/// The sentence for a step of a structure's algorithm, which finds `value` in a field of `x`.
/// Every step is named, so that a new one does not compile until it has a sentence.
fn sentence(
    step: Step,
    told: &Told,
    (x, value): (NodeId, u64),
    thread: &mut Thread,
) -> Option<String> {
    let Told {
        node,
        child,
        found: [found, in_full],
        expected,
        new,
        plan,
        ..
    } = told;
    if step == Step::ReadOld {
        let which = if thread.failures > 0 { "second " } else { "" };
        (thread.refresh, thread.refreshing) = (format!("{which}Refresh({node})"), Some(x));
    }
    let (refresh, wrote) = (&thread.refresh, told.wrote == Some(true));
    let obstacle = match found == expected {
        true => "it has been flagged meanwhile".to_owned(),
        false => format!("it is {found}"),
    };
    let [undoes, undone] = match told.unmarks {
        true => ["unmarks", "unmarked"],
        false => ["unflags", "unflagged"],
    };
    Some(match step {
        Step::ReadRoot | Step::ReadLeaf | Step::WriteLeaf | Step::Grow => plain(told),
        Step::Prune if told.wrote.is_none() && told.role == Role::Below => {
            format!("looks for the children of {node}, which are {found}")
        }
        Step::Prune => plain(told),

        Step::ReadOld => format!("{refresh} reads old: {in_full}"),
        Step::ReadChild => {
            thread.child = value;
            match thread.refreshing == Some(x) {
                true => format!("{refresh} reads the {child}: {found}"),
                false => format!("{refresh} reads the {child} of {node}: {found}"),
            }
        }
        Step::ReadChildVersion if told.role == Role::Bits => {
            format!("{refresh} reads {node}: {found}")
        }
        Step::ReadChildVersion => format!("{refresh} reads the Version of {node}: {in_full}"),
        Step::RereadChild if value == thread.child => {
            format!("{refresh} finds the {child} unchanged")
        }
        Step::RereadChild => {
            format!("{refresh} finds that the {child} is now {found}, and reads again")
        }
        Step::Fill if wrote => format!("{refresh} gives {node} its first Version: {new}"),
        Step::Fill => {
            format!("{refresh} finds that {node} has been given its first Version: {in_full}")
        }
        Step::CasVersion => {
            (thread.refreshing, thread.succeeded) = (None, wrote);
            thread.failures += usize::from(!wrote);
            match wrote {
                true => format!("{refresh} succeeds: its CAS replaces {found} by {new}"),
                false => format!("{refresh} fails: its CAS expects {expected} and finds {found}"),
            }
        }

        Step::Search => format!("searches from {node} to its {child}, {found}"),
        Step::ReadFlag => format!("reads the flag of {node}: {found}"),
        Step::Validate => format!("checks the {child} of {node}: {found}"),
        Step::Flag if wrote => format!("flags {node}, {plan}"),
        Step::Flag => format!("fails to flag {node}: {obstacle}"),
        Step::Mark if wrote => format!("marks {node}"),
        Step::Mark if told.is_done => format!("finds {node} already marked"),
        Step::Mark => format!("fails to mark {node}: {obstacle}"),
        Step::ReadSibling => format!("reads the sibling that moves up: {found}"),
        Step::CasChild if wrote => format!("swings the {child} of {node} from {found} to {new}"),
        Step::CasChild => format!("finds the {child} of {node} already swung"),
        Step::Unflag if wrote => format!("{undoes} {node}"),
        Step::Unflag => format!("finds {node} already {undone}"),
        Step::ReadMark => format!("looks for a mark on {node}, which is {found}"),
        Step::Backtrack => format!("backtracks to {node}, which is {found}"),

        Step::FindSlot
        | Step::Rest
        | Step::Mail
        | Step::Arrive
        | Step::TakeSlot
        | Step::ReadClock
        | Step::Narrow
        | Step::Widen
        | Step::LeaveSlot
        | Step::Survey
        | Step::ReadNewest
        | Step::WriteNewest
        | Step::Adopt
        | Step::DropSnapshot
        | Step::Enqueue
        | Step::Dequeue
        | Step::HandOver
        | Step::Interrupt
        | Step::Pause => return None,
    })
}

/// An access, by what it does to its field.
fn plain(told: &Told) -> String {
    let Told {
        node,
        child,
        found: [found, in_full],
        expected,
        new,
        ..
    } = told;
    let field = match told.role {
        Role::Version => format!("the Version of {node}"),
        Role::Child(_) => format!("the {child} of {node}"),
        Role::Flag => format!("the flag of {node}"),
        Role::Bits => node.clone(),
        Role::Below => {
            return match told.wrote {
                None => format!("goes down to the children of {node}, which are {found}"),
                Some(true) if found == "not made" => format!("makes the children of {node}"),
                Some(true) if new == "not made" => format!("removes the children of {node}"),
                Some(true) => format!("changes the children of {node} from {found} to {new}"),
                Some(false) => format!("finds that the children of {node} are now {found}"),
            };
        }
    };
    match told.wrote {
        None => format!("reads {field}: {in_full}"),
        Some(true) if found == new => format!("writes {field}, which stays {new}"),
        Some(true) if told.is_cas => format!("changes {field} by CAS, from {found} to {new}"),
        Some(true) => format!("changes {field} from {found} to {new}"),
        Some(false) => {
            format!("fails to change {field}: its CAS expects {expected} and finds {found}")
        }
    }
}
