//! A sentence for each step. Its subject is the operation that takes the step.

use rustc_hash::FxHashMap;

use super::Call;
use super::names::{Names, Role};
use crate::check::tree::TreeChange;
use crate::trace::{Access, Entry, Event, Record, Step, Trace};

/// The low bits of a flag word. The rest of a flag or a mark is the address of its Info.
const TAG: u64 = 0b11;

/// The sentence for any number of accesses that touch no Node and no Version.
pub const KEEPS: &str = "does the bookkeeping for kept snapshots";

/// What a thread is in the middle of.
#[derive(Default)]
struct Thread {
    /// As in `Refresh(the root)`.
    refresh: String,
    /// Whether the first Refresh of this Node has failed.
    second: bool,
    /// The child pointer that Refresh read last.
    child: u64,
    /// What its newest Info is for.
    plan: String,
    /// The operation whose flag or mark it saw last, and so is carrying out.
    serving: Option<usize>,
    stack: Vec<usize>,
}

/// What a flag word that is not clean stands for.
#[derive(Clone, Copy)]
struct Busy {
    marked: bool,
    owner: Option<usize>,
}

pub struct Narrator<'a> {
    names: &'a mut Names,
    trace: &'a Trace,
    calls: &'a [Call],
    threads: FxHashMap<usize, Thread>,
    /// The operation that made each Info.
    owners: FxHashMap<u64, Option<usize>>,
    words: FxHashMap<u64, Busy>,
}

/// A shared access, with its Node and its values named.
struct Told {
    node: String,
    /// As in `left child`.
    child: String,
    /// What the field held, without and with its sum.
    found: [String; 2],
    expected: String,
    new: String,
    /// `None` for a read.
    wrote: Option<bool>,
}

impl<'a> Narrator<'a> {
    pub fn new(names: &'a mut Names, trace: &'a Trace, calls: &'a [Call]) -> Self {
        Self {
            names,
            trace,
            calls,
            threads: FxHashMap::default(),
            owners: FxHashMap::default(),
            words: FxHashMap::default(),
        }
    }

    /// The sentence for an entry, if it is a step. Entries must come in order.
    pub fn tell(&mut self, entry: &Entry, operation: Option<usize>) -> Option<String> {
        let mut thread = self.threads.remove(&entry.thread).unwrap_or_default();
        let text = self.event(&entry.event, &mut thread, operation);
        self.threads.insert(entry.thread, thread);
        text
    }

    fn event(&mut self, event: &Event, thread: &mut Thread, me: Option<usize>) -> Option<String> {
        match *event {
            Event::Invoke(_) => return Some("is called".to_owned()),
            Event::Respond(number) => {
                let (_, response) = self.trace.operations[number].responded.as_ref()?;
                return Some(format!("returns {response}"));
            }
            Event::Access {
                step,
                field,
                access,
            } => return Some(self.access(step, field, access, thread, me)),
            Event::Propagate => {
                let stack = thread.stack.drain(..).rev().map(|x| self.names.node(x));
                return Some(match Vec::from_iter(stack).join(", ") {
                    stack if stack.is_empty() => "calls Propagate".to_owned(),
                    stack => format!("calls Propagate on its stack: {stack}"),
                });
            }
            Event::Allocated { object, ref record } => {
                self.names.introduce(object);
                if let Some(plan) = self.plan(record) {
                    thread.plan = plan;
                    self.owners.insert(object as u64, me);
                }
            }
            Event::Stack(ref stack) => thread.stack.clone_from(stack),
            Event::Refreshed { .. } => thread.second = false,
            _ => {}
        }
        None
    }

    /// What an Info is for.
    fn plan(&mut self, record: &Record) -> Option<String> {
        let Record::Info(info) = record else {
            return None;
        };
        let (old, Some(new)) = (info.old, info.new) else {
            return Some(format!("to splice out {}", self.names.node(info.old)));
        };
        let shape = |x| self.names.shapes.get(&x).copied().unwrap_or_default();
        let purpose = purpose(TreeChange::between(shape(old), shape(new)));
        let (old, new) = (self.names.node(old), self.names.node(new));
        Some(format!("to replace {old} by {new}{purpose}"))
    }

    fn access(
        &mut self,
        step: Step,
        field: usize,
        access: Access,
        thread: &mut Thread,
        me: Option<usize>,
    ) -> String {
        let (found, expected, new) = match access {
            Access::Load { value } => (value, value, value),
            Access::Cas {
                expected,
                new,
                found,
            } => (found, expected, new),
            Access::Write { old, new } => (old, old, new),
        };
        let wrote = (!matches!(access, Access::Load { .. })).then_some(found == expected);
        let Some((node, role)) = self.names.field(field) else {
            return upkeep(step, found, wrote).to_owned();
        };
        if let Step::Flag | Step::Mark = step {
            let owner = self.owners.get(&(new & !TAG)).copied().flatten();
            let marked = step == Step::Mark;
            self.words.insert(new, Busy { marked, owner });
        }
        let owner = |word| self.words.get(&word).and_then(|busy| busy.owner);
        let helped = match step {
            Step::Mark => owner(new),
            Step::Unflag => owner(expected),
            Step::ReadSibling | Step::CasChild => thread.serving,
            _ => None,
        };
        if role == Role::Flag {
            thread.serving = owner(if found == expected { new } else { found });
        }
        let unmarks = self.words.get(&expected).is_some_and(|busy| busy.marked);
        let told = Told {
            node: self.names.node(node),
            child: child(role),
            expected: self.value(role, expected, false),
            found: [false, true].map(|sum| self.value(role, found, sum)),
            new: self.value(role, new, true),
            wrote,
        };
        let text = refresh(step, role, &told, found, thread)
            .or_else(|| flagging(step, &told, &thread.plan, unmarks, found == new))
            .unwrap_or_else(|| plain(role, &told, matches!(access, Access::Cas { .. })));
        match helped.filter(|&helped| Some(helped) != me) {
            Some(helped) => format!("helps {}: {text}", self.calls[helped].name),
            None => text,
        }
    }

    /// A value of a field.
    fn value(&mut self, role: Role, value: u64, with_sum: bool) -> String {
        match role {
            Role::Version { initial: 0 } if value == 0 => "null".to_owned(),
            Role::Version { initial } => {
                let version = if value == 0 { initial } else { value as usize };
                let name = self.names.version(version);
                match self.names.sum(version).filter(|_| with_sum) {
                    Some(sum) => format!("{name} (sum {sum})"),
                    None => name,
                }
            }
            Role::Child { .. } => self.names.node(value as usize),
            Role::Flag => self.words.get(&value).map_or("clean".to_owned(), |busy| {
                let state = if busy.marked { "marked" } else { "flagged" };
                let owner = busy.owner.map_or("the setup", |op| &self.calls[op].name);
                format!("{state} by {owner}")
            }),
            Role::Word { first } => {
                let bits = (0..64).filter(|bit| value >> bit & 1 == 1);
                let keys = Vec::from_iter(bits.map(|bit| (first + bit).to_string()));
                format!("{{{}}}", keys.join(", "))
            }
        }
    }
}

fn purpose(change: TreeChange) -> &'static str {
    match change {
        TreeChange::ReplaceLeaf => "",
        TreeChange::SplitLeaf => ", which splits a leaf",
        TreeChange::SplitNode => ", which splits a Node",
        TreeChange::Grow => ", which adds a level",
        TreeChange::MergeLeaves => ", which merges two leaves",
        TreeChange::ShareLeaves => ", which evens out two leaves",
        TreeChange::MergeNodes => ", which merges two Nodes",
        TreeChange::ShareNodes => ", which evens out two Nodes",
        TreeChange::Shrink => ", which takes away a level",
    }
}

fn child(role: Role) -> String {
    match role {
        Role::Child { index, of: 2 } => format!("{} child", ["left", "right"][index]),
        Role::Child { of: 1, .. } => "only child".to_owned(),
        Role::Child { index, .. } => match ["first", "second", "third"].get(index) {
            Some(ordinal) => format!("{ordinal} child"),
            None => format!("{}th child", index + 1),
        },
        _ => String::new(),
    }
}

/// An access to a field of no Node.
fn upkeep(step: Step, found: u64, wrote: Option<bool>) -> &'static str {
    match (step, wrote) {
        (Step::Grow, None) if found == 0 => "finds the next Node on its way down not made yet",
        (Step::Grow, None) => "goes down one Node",
        (Step::Grow, Some(true)) => "makes that Node",
        (Step::Grow, Some(false)) => "finds that another update has made that Node",
        _ => KEEPS,
    }
}

/// The steps of Refresh.
fn refresh(step: Step, role: Role, told: &Told, value: u64, thread: &mut Thread) -> Option<String> {
    let Told {
        node,
        child,
        found: [found, in_full],
        expected,
        new,
        ..
    } = told;
    let text = match (step, told.wrote) {
        (Step::ReadOld, _) => {
            let which = if thread.second { "second " } else { "" };
            thread.refresh = format!("{which}Refresh({node})");
            format!("reads old: {in_full}")
        }
        (Step::ReadChild, _) => {
            thread.child = value;
            match thread.refresh.ends_with(&format!("({node})")) {
                true => format!("reads the {child}: {found}"),
                false => format!("reads the {child} of {node}: {found}"),
            }
        }
        (Step::ReadChildVersion, _) => match role {
            Role::Word { .. } => format!("reads {node}: {found}"),
            _ => format!("reads the Version of {node}: {in_full}"),
        },
        (Step::RereadChild, _) if value == thread.child => {
            format!("finds the {child} unchanged")
        }
        (Step::RereadChild, _) => format!("finds that the {child} is now {found}, and reads again"),
        (Step::Fill, Some(true)) => format!("gives {node} its first Version: {new}"),
        (Step::Fill, _) => format!("finds that {node} has been given its first Version: {in_full}"),
        (Step::CasVersion, Some(true)) => format!("succeeds: its CAS replaces {found} by {new}"),
        (Step::CasVersion, _) => {
            thread.second = true;
            format!("fails: its CAS expects {expected} and finds {found}")
        }
        _ => return None,
    };
    Some(format!("{} {text}", thread.refresh))
}

/// The steps by which an update changes a child pointer. `done` says that a CAS found what it
/// meant to write.
fn flagging(step: Step, told: &Told, plan: &str, unmarks: bool, done: bool) -> Option<String> {
    let Told {
        node,
        child,
        found: [found, _],
        expected,
        new,
        ..
    } = told;
    let obstacle = match found == expected {
        true => "it has been flagged meanwhile".to_owned(),
        false => format!("it is {found}"),
    };
    let [undoes, undone] = match unmarks {
        true => ["unmarks", "unmarked"],
        false => ["unflags", "unflagged"],
    };
    Some(match (step, told.wrote) {
        (Step::Search, _) => format!("searches from {node} to its {child}, {found}"),
        (Step::ReadFlag, _) => format!("reads the flag of {node}: {found}"),
        (Step::Validate, _) => format!("checks the {child} of {node}: {found}"),
        (Step::Flag, Some(true)) => format!("flags {node}, {plan}"),
        (Step::Flag, _) => format!("fails to flag {node}: {obstacle}"),
        (Step::Mark, Some(true)) => format!("marks {node}"),
        (Step::Mark, _) if done => format!("finds {node} already marked"),
        (Step::Mark, _) => format!("fails to mark {node}: {obstacle}"),
        (Step::ReadSibling, _) => format!("reads the sibling that moves up: {found}"),
        (Step::CasChild, Some(true)) => {
            format!("swings the {child} of {node} from {found} to {new}")
        }
        (Step::CasChild, _) => format!("finds the {child} of {node} already swung"),
        (Step::Unflag, Some(true)) => format!("{undoes} {node}"),
        (Step::Unflag, _) => format!("finds {node} already {undone}"),
        (Step::ReadMark, _) => format!("looks for a mark on {node}, which is {found}"),
        (Step::Backtrack, _) => format!("backtracks to {node}, which is {found}"),
        _ => return None,
    })
}

/// Any other access, by what it does to its field.
fn plain(role: Role, told: &Told, is_cas: bool) -> String {
    let Told {
        node,
        child,
        found: [found, in_full],
        expected,
        new,
        ..
    } = told;
    let field = match role {
        Role::Version { .. } => format!("the Version of {node}"),
        Role::Child { .. } => format!("the {child} of {node}"),
        Role::Flag => format!("the flag of {node}"),
        Role::Word { .. } => node.clone(),
    };
    match told.wrote {
        None => format!("reads {field}: {in_full}"),
        Some(true) if found == new => format!("writes {field}, which stays {new}"),
        Some(true) if is_cas => format!("changes {field} by CAS, from {found} to {new}"),
        Some(true) => format!("changes {field} from {found} to {new}"),
        Some(false) => {
            format!("fails to change {field}: its CAS expects {expected} and finds {found}")
        }
    }
}
