//! Writes a trace in the replay's format. It gives names to addresses, and judges nothing.

use std::collections::{BTreeSet, HashMap};
use std::iter::once;

use augtree_model::{Kind, Op};
use augtree_proofs::execution::trace::{
    Access, Event, Record, RedBlack, Step, Trace, TracedKey, Value, Version,
};
use augtree_proofs::execution::trace::{Info, Node};
use augtree_proofs::scenario::{Cells, Memory, Shape};
use augtree_proofs::{CollectionScenario, ExploredType};

use crate::calls;
use crate::slots::Slots;

/// The name of a step of the algorithm, or `None` for bookkeeping. If that changed a Node, the next
/// read would differ. Every step is listed, so that a new one is not left out unnoticed.
fn site(step: Step) -> Result<Option<&'static str>, String> {
    Ok(Some(match step {
        Step::ReadLeaf => "read-leaf",
        Step::WriteLeaf => "write-leaf",
        Step::Search => "search",
        Step::ReadFlag => "read-flag",
        Step::Validate => "validate",
        Step::Flag => "flag",
        Step::Mark => "mark",
        Step::ReadSibling => "read-sibling",
        Step::CasChild => "cas-child",
        Step::Unflag => "unflag",
        Step::Backtrack => "backtrack",
        Step::ReadOld => "read-old",
        Step::ReadChild => "read-child",
        Step::ReadChildVersion => "read-child-version",
        Step::RereadChild => "reread-child",
        Step::CasVersion => "cas-version",
        Step::ReadRoot => "read-root",
        Step::ReadMark => "read-mark",
        Step::Fill => "fill",
        Step::Grow | Step::Prune => return Err(format!("no replayed model has {step:?}")),
        Step::FindSlot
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
        | Step::Pause
        | Step::Rest
        | Step::Mail
        | Step::Arrive => return Ok(None),
    }))
}

/// What is at an address that a step touches.
#[derive(Clone, Copy)]
enum Field {
    /// The version field of the trie's Node with this number.
    Trie(usize),
    /// The version field of the Node with this name.
    Version(usize),
    /// Its child pointer of this index.
    Child(usize, usize),
    /// Its flag word.
    Word(usize),
}

/// Which model a trace is for.
#[derive(Clone, Copy, Default, PartialEq)]
enum Model {
    #[default]
    Trie,
    Bst,
    Tree,
}

#[derive(Default)]
struct Writer {
    model: Model,
    lines: Vec<String>,
    /// What each object holds, in the order of allocation. Its place here is its name.
    contents: Vec<String>,
    names: HashMap<u64, usize>,
    fields: HashMap<usize, Field>,
    /// The name of the Version that null stands for, at each Node of a trie.
    initial: HashMap<usize, usize>,
}

impl Writer {
    fn define(&mut self, contents: String) -> usize {
        let name = self.contents.len();
        self.lines.push(format!("#{name} = {contents}"));
        self.contents.push(contents);
        name
    }

    fn number(&self, address: u64) -> Result<usize, String> {
        let name = self.names.get(&address).copied();
        name.ok_or_else(|| format!("{address:#x} is the address of no object"))
    }

    fn name(&self, address: u64) -> Result<String, String> {
        Ok(match address {
            0 => "null".to_owned(),
            _ => format!("#{}", self.number(address)?),
        })
    }

    /// A flag word is a count or an Info record, above two bits that say which.
    fn word(&self, word: u64) -> Result<String, String> {
        Ok(match (word & 3) as usize {
            0 => format!("clean {}", word >> 2),
            tag => {
                let state = match self.model {
                    Model::Tree => ["flagged", "marked", "unknown"][tag - 1],
                    _ => ["insert-flag", "delete-flag", "marked"][tag - 1],
                };
                format!("{state} {}", self.name(word & !3)?)
            }
        })
    }

    fn version(&self, version: &Version) -> Result<Vec<String>, String> {
        let mut words = vec!["version".to_owned()];
        // The trie's model has no keys.
        words.extend(version.key.filter(|_| self.model == Model::Bst).map(key));
        words.push(version.sum.to_string());
        for &child in &version.children {
            words.push(self.name(child as u64)?);
        }
        if let Some(nodes) = &version.red_black {
            post_order(nodes, nodes.len().checked_sub(1), &mut words);
        }
        Ok(words)
    }

    /// A Version of the balanced tree, or a branch or a leaf of a cell.
    fn paged(&self, version: &Version) -> Result<Vec<String>, String> {
        let summary = version.summary.iter().map(|text| format!(" {text:?}"));
        let sum = String::from_iter(once(version.sum.to_string()).chain(summary));
        let mut words = match (version.node, version.height) {
            (Some(node), _) => vec![format!("version {sum}"), self.name(node as u64)?],
            (None, Some(height)) => {
                let keys = version.keys.iter().copied().map(key);
                once(format!("branch {sum} {height}")).chain(keys).collect()
            }
            (None, None) => {
                let entries = version.entries.iter().map(|(key, value)| match value {
                    Value::Unit => Ok(key.to_string()),
                    Value::Copies(copies) => Ok(format!("{key} {copies}")),
                    Value::Text(text) => Ok(format!("{key} {text:?}")),
                    Value::Unknown => Err("the log cannot read a value".to_owned()),
                });
                return once(Ok(format!("leaf {sum}"))).chain(entries).collect();
            }
        };
        for (start, &child) in version.starts.iter().zip(&version.children) {
            words.extend([start.to_string(), self.name(child as u64)?]);
        }
        Ok(words)
    }

    /// Also notes the fields of the Node, which is the next to be defined.
    fn node(&mut self, node: &Node) -> Result<Vec<String>, String> {
        let (name, mut words) = (self.contents.len(), vec!["node".to_owned()]);
        words.extend(node.height.map(|height| height.to_string()));
        words.extend(node.keys.iter().copied().map(key));
        if self.model == Model::Bst {
            words.extend([self.name(node.version.value)?, self.word(node.flag.value)?]);
        }
        self.fields.insert(node.version.field, Field::Version(name));
        self.fields.insert(node.flag.field, Field::Word(name));
        for (index, child) in node.children.iter().enumerate() {
            words.push(self.name(child.value)?);
            self.fields.insert(child.field, Field::Child(name, index));
        }
        Ok(words)
    }

    fn info(&self, info: &Info) -> Result<Vec<String>, String> {
        // A BST's Delete marks just its `old`.
        let marked = info.marked.iter().filter(|_| self.model == Model::Tree);
        let nodes = [&info.node, &info.old]
            .into_iter()
            .chain(&info.new)
            .chain(marked);
        let names = nodes.map(|&node| self.name(node as u64));
        once(Ok("info".to_owned())).chain(names).collect()
    }

    /// The name of the object that has some routing keys of the balanced tree.
    fn keys(&mut self, address: u64) -> usize {
        self.number(address).unwrap_or_else(|_| {
            let name = self.define("keys".to_owned());
            self.names.insert(address, name);
            name
        })
    }

    fn allocated(&mut self, object: usize, record: &Record) -> Result<(), String> {
        let keys = match record {
            Record::Node(node) => node.keys_at,
            Record::Version(branch) if branch.node.is_none() => branch.keys_at,
            _ => None,
        };
        let keys = keys.map(|keys| self.keys(keys as u64));
        let mut words = match record {
            Record::Opaque => return Ok(()),
            Record::Version(version) if self.model == Model::Tree => self.paged(version)?,
            Record::Version(version) => self.version(version)?,
            Record::Node(node) => self.node(node)?,
            Record::Info(info) => self.info(info)?,
        };
        words.extend(keys.map(|keys| format!("in #{keys}")));
        let name = self.define(words.join(" "));
        self.names.insert(object as u64, name);
        Ok(())
    }

    /// In the model each Node starts with a Version of its own. In Rust the Nodes of one depth
    /// share theirs behind a null pointer, so it gets a further name at each.
    fn trie_node(&mut self, node: usize, field: usize, initial: usize) -> Result<(), String> {
        let name = self.define(self.contents[self.number(initial as u64)?].clone());
        self.initial.insert(node, name);
        self.fields.insert(field, Field::Trie(node));
        Ok(())
    }

    /// The step that gives the model the balanced tree that has just been made: its root, which is
    /// the last Node, and the root's Version, which is the last object.
    fn load(&self) -> Result<String, String> {
        let root = self.contents.iter().rposition(|it| it.starts_with("node"));
        let root = root.ok_or("the tree has no root")?;
        Ok(format!("load #{root} #{}", self.contents.len() - 1))
    }

    fn value(&self, field: Field, value: u64) -> Result<String, String> {
        match field {
            Field::Trie(node) if value == 0 => Ok(format!("#{}", self.initial[&node])),
            Field::Trie(_) | Field::Version(_) | Field::Child(..) => self.name(value),
            Field::Word(_) => self.word(value),
        }
    }

    fn access(&self, site: &str, field: usize, access: Access) -> Result<String, String> {
        let field = *(self.fields.get(&field)).ok_or_else(|| format!("{site} touches no Node"))?;
        let (verb, values) = match access {
            Access::Load { value } => ("read", vec![value]),
            Access::Cas {
                expected,
                new,
                found,
            } => ("cas", vec![expected, new, found]),
            Access::Write { .. } => return Err(format!("{site} writes without a CAS")),
        };
        let values = values.into_iter().map(|value| self.value(field, value));
        let mut values = values.collect::<Result<Vec<_>, _>>()?;
        let place = match field {
            Field::Version(node) => format!("{site} #{node} version"),
            Field::Child(node, side) if self.model == Model::Bst => {
                format!("{site} #{node} {}", ["left", "right"][side])
            }
            Field::Child(node, index) => format!("{site} #{node} {index}"),
            Field::Word(node) => format!("{site} #{node} word"),
            Field::Trie(node) => {
                // The trie's model says only whether a CAS succeeds.
                if let [expected, _, found] = &mut values[..] {
                    *found = if found == expected { "ok" } else { "failed" }.to_owned();
                }
                format!("{verb} {node}")
            }
        };
        Ok(format!("{place} {}", values.join(" ")))
    }
}

fn key(key: TracedKey) -> String {
    match key {
        TracedKey::Real(key) => key.to_string(),
        TracedKey::Infinity1 => "inf1".to_owned(),
        TracedKey::Infinity2 => "inf2".to_owned(),
    }
}

fn post_order(nodes: &[RedBlack], top: Option<usize>, words: &mut Vec<String>) {
    let Some(node) = top.map(|top| nodes[top]) else {
        return words.push("-".to_owned());
    };
    for child in node.children {
        post_order(nodes, child, words);
    }
    let colour = if node.red { "red" } else { "black" };
    words.push(format!("{colour} {} {}", node.key, node.sum));
}

/// The keys that an operation names.
fn keys_of(op: &Op) -> Vec<i64> {
    match op {
        Op::Apply(batch) => batch.iter().map(|write| write.0).collect(),
        Op::Merge(items) => items.iter().map(|item| item.0).collect(),
        Op::Transaction(steps) => steps.iter().flat_map(keys_of).collect(),
        Op::Require(op, _) | Op::Twin(op) => keys_of(op),
        _ => op.key().into_iter().chain(op.bounds()).collect(),
    }
}

/// What the planner has to know of a balanced tree.
fn tree_heading(subject: &ExploredType, scenario: &CollectionScenario) -> String {
    let layout = match (subject.is_default_tree(), subject.kind) {
        (false, Kind::Set) => "2 4 inline",
        (false, _) => "2 4 boxed",
        (true, Kind::Set) => "128 32 inline",
        (true, Kind::Map) => "64 32 inline",
        (true, _) => "32 32 inline",
    };
    let slots = match scenario.conditions.memory {
        Memory::Unscheduled => "no-slots",
        Memory::Eager | Memory::Batched => "slots",
    };
    let mut keys = BTreeSet::from_iter(scenario.shape.iter().flat_map(Shape::keys));
    keys.extend(&scenario.initial);
    keys.extend(scenario.ops().flat_map(keys_of));
    let keys = String::from_iter(keys.iter().map(|key| format!(" {key}")));
    format!(" {} {layout} {slots}{keys}", subject.kind)
}

/// The rules by which Nodes come and go from the operation of this number on, if they change there.
fn cells(subject: &ExploredType, scenario: &CollectionScenario, number: usize) -> Option<String> {
    let usual = match subject.is_default_tree() {
        true => Cells::NATIVE,
        false => Cells::LEAVES,
    };
    let [at_first, later] = scenario.conditions.cells.unwrap_or(usual).policies();
    let it = match number {
        _ if number == scenario.prologue().count() => later,
        0 => at_first,
        _ => return None,
    };
    let (thaw, freeze) = (it.thaw_after, it.freeze_every);
    Some(format!("cells {} {thaw} {freeze}", it.highest))
}

/// The lines of one schedule. It ends when its last operation has returned.
pub fn schedule(
    subject: &ExploredType,
    scenario: &CollectionScenario,
    trace: &Trace,
) -> Result<String, String> {
    let mut heading = format!("schedule {}", subject.structure);
    let mut writer = Writer::default();
    if subject.is_balanced_tree() {
        writer.model = Model::Tree;
        heading += &tree_heading(subject, scenario);
    } else if subject.structure == "bst" {
        writer.model = Model::Bst;
    }
    let is_tree = writer.model == Model::Tree;
    let has_slots = is_tree && scenario.conditions.memory != Memory::Unscheduled;
    let slots = has_slots.then(|| Slots::of(trace));
    let ends = trace.operations.iter().map(|call| call.responded.as_ref());
    let end = ends.map(|end| end.map_or(usize::MAX, |(at, _)| at + 1));
    let entries = trace.entries.iter().take(end.max().unwrap_or(0));
    // The threads that are in an operation. Outside those, the collection is being made or inspected.
    let mut busy = BTreeSet::new();
    for (at, entry) in entries.enumerate() {
        let (thread, is_busy) = (entry.thread, busy.contains(&entry.thread));
        // Keys and values that are stored by themselves have no names.
        let name = |object: usize| writer.name(object as u64).ok();
        let mut lines = Vec::new();
        match entry.event {
            Event::Invoke(number) => {
                busy.insert(thread);
                let op = &trace.operations[number].op;
                if is_tree {
                    lines.extend((number == 0).then(|| writer.load()).transpose()?);
                    lines.extend(cells(subject, scenario, number));
                    lines.push(format!("invoke {op}"));
                } else {
                    lines.push(format!("invoke {}", calls::invocation(op)?));
                }
            }
            Event::Respond(number) => {
                busy.remove(&thread);
                let responded = trace.operations[number].responded.as_ref();
                let (_, response) = responded.ok_or("a response is missing")?;
                lines.push(match is_tree {
                    true => format!("return {response}"),
                    false => format!("return {}", calls::response(response)),
                });
            }
            Event::Access {
                step,
                field,
                access,
            } => match (site(step)?, &slots) {
                (Some(site), _) if is_busy => lines.push(writer.access(site, field, access)?),
                (None, Some(_)) if step == Step::ReadClock => {
                    lines.push(format!("read-clock {}", writer.name(access.found())?));
                }
                (None, Some(slots)) => lines = slots.lines(at, step, field, access),
                _ => {}
            },
            Event::Retired { object, .. } if is_tree => {
                let (name, start) = (name(object), format!("{thread} retire "));
                match (name, writer.lines.last_mut()) {
                    (Some(name), Some(last)) if last.starts_with(&start) => {
                        *last += &format!(" {name}");
                    }
                    (name, _) => lines.extend(name.map(|name| format!("retire {name}"))),
                }
            }
            Event::Freed { object } if has_slots => {
                lines.extend(name(object).map(|name| format!("free {name}")));
            }
            Event::Allocated { object, ref record } => writer.allocated(object, record)?,
            Event::NewTrie {
                base,
                stride,
                leaves,
                ref initial,
            } => {
                heading += &format!(" {}", leaves.ilog2());
                for node in 1..2 * leaves {
                    writer.trie_node(node, base + node * stride, initial[node.ilog2() as usize])?;
                }
            }
            _ => {}
        }
        (writer.lines).extend(lines.iter().map(|line| format!("{thread} {line}")));
    }
    Ok(format!("{heading}\n{}\n", writer.lines.join("\n")))
}
