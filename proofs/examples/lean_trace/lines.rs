//! Writes a trace in the replay's format. It gives names to addresses, and judges nothing.

use std::collections::HashMap;
use std::iter::once;

use augtree_proofs::Scenario;
use augtree_proofs::execution::trace::{
    Access, Event, Key, Record, RedBlack, Step, Trace, Value, Version,
};
use augtree_proofs::execution::trace::{Info, Node};

use crate::calls;
use crate::programs::greatest_key;

/// The name of a step of the algorithm, or `None` for bookkeeping, which no replayed model has. If
/// that changed a Node, the next read would differ. Every step is listed, so that a new one is
/// not left out unnoticed.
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
        let sum = version.sum;
        let mut words = match (version.node, version.height) {
            (Some(node), _) => vec![format!("version {sum}"), self.name(node as u64)?],
            (None, Some(height)) => {
                let keys = version.keys.iter().copied().map(key);
                once(format!("branch {sum} {height}")).chain(keys).collect()
            }
            (None, None) => {
                let entries = version.entries.iter().map(|(key, value)| match value {
                    Value::Text(value) => Ok(format!("{key} {value}")),
                    _ => Err(format!("the model has no value {value:?}")),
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

fn key(key: Key) -> String {
    match key {
        Key::Real(key) => key.to_string(),
        Key::Infinity1 => "inf1".to_owned(),
        Key::Infinity2 => "inf2".to_owned(),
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

/// The lines of one schedule.
pub fn schedule(scenario: &Scenario, trace: &Trace) -> Result<String, String> {
    let (model, mut heading) = match scenario.structure.as_str() {
        "bst" => (Model::Bst, "schedule bst".to_owned()),
        tree @ ("tree" | "group") => {
            let greatest = greatest_key(scenario);
            (Model::Tree, format!("schedule {tree} {greatest}"))
        }
        trie => (Model::Trie, format!("schedule {trie}")),
    };
    let mut writer = Writer {
        model,
        ..Writer::default()
    };
    // The last line of each operation in progress. Outside those, the collection is being made,
    // inspected or dropped.
    let mut last = HashMap::<usize, usize>::new();
    for entry in &trace.entries {
        let is_busy = last.contains_key(&entry.thread);
        let line = match entry.event {
            Event::Invoke(number) => {
                if number == 0 && model == Model::Tree {
                    let load = format!("{} {}", entry.thread, writer.load()?);
                    writer.lines.push(load);
                }
                calls::invocation(scenario.kind, &trace.operations[number].op)?
            }
            Event::Respond(number) => {
                // The tree's model is told at a read of the root whether the operation ends there.
                if model == Model::Tree {
                    let line = &mut writer.lines[last[&entry.thread]];
                    *line = line.replace(" read-root ", " answer ");
                }
                let call = &trace.operations[number];
                let (_, response) = call.responded.as_ref().ok_or("a response is missing")?;
                calls::response(&call.op, response)?
            }
            Event::Access {
                step,
                field,
                access,
            } if is_busy => match site(step)? {
                Some(site) => writer.access(site, field, access)?,
                None => continue,
            },
            // Keys and values that are stored by themselves have no names.
            Event::Retired { object, .. } if is_busy && model == Model::Tree => {
                match writer.names.get(&(object as u64)) {
                    Some(name) => format!("retire #{name}"),
                    None => continue,
                }
            }
            Event::Allocated { object, ref record } => {
                writer.allocated(object, record)?;
                continue;
            }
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
                continue;
            }
            _ => continue,
        };
        match entry.event {
            Event::Respond(_) => last.remove(&entry.thread),
            _ => last.insert(entry.thread, writer.lines.len()),
        };
        writer.lines.push(format!("{} {line}", entry.thread));
    }
    Ok(format!("{heading}\n{}\n", writer.lines.join("\n")))
}
