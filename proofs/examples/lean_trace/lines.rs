//! Writes a trace in the replay's format. It gives names to addresses, and judges nothing.

use std::collections::HashMap;

use augtree_proofs::Subject;
use augtree_proofs::execution::trace::{
    Access, Event, Key, Record, RedBlack, Step, Trace, Value, Version,
};
use augtree_proofs::execution::trace::{Info, Node};

use crate::calls;
use crate::programs::GREATEST_KEY;

/// The name of a step of the algorithm. Any other is bookkeeping for reclamation, which the
/// models leave to a garbage collector. If one of those changed a Node, the next read would differ.
fn site(step: Step) -> Option<&'static str> {
    Some(match step {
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
        _ => return None,
    })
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

    /// A Version of the balanced tree, or a leaf.
    fn paged(&self, version: &Version) -> Result<Vec<String>, String> {
        let Some(node) = version.node else {
            let entries = version.entries.iter().map(|(key, value)| match value {
                Value::Text(value) => Ok(format!("{key} {value}")),
                _ => Err(format!("the model has no value {value:?}")),
            });
            let sum = Ok(format!("leaf {}", version.sum));
            return [sum].into_iter().chain(entries).collect();
        };
        let mut words = vec![format!("version {}", version.sum), self.name(node as u64)?];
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
        [Ok("info".to_owned())].into_iter().chain(names).collect()
    }

    fn allocated(&mut self, object: usize, record: &Record) -> Result<(), String> {
        let words = match record {
            Record::Opaque => return Ok(()),
            Record::Version(version) if self.model == Model::Tree => self.paged(version)?,
            Record::Version(version) => self.version(version)?,
            Record::Node(node) => self.node(node)?,
            Record::Info(info) => self.info(info)?,
        };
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
pub fn schedule(subject: &Subject, trace: &Trace) -> Result<String, String> {
    let (model, mut heading) = match subject.structure {
        "bst" => (Model::Bst, "schedule bst".to_owned()),
        "tree" => (Model::Tree, format!("schedule tree {GREATEST_KEY}")),
        trie => (Model::Trie, format!("schedule {trie}")),
    };
    let mut writer = Writer {
        model,
        ..Writer::default()
    };
    // Each thread's last line. With none, the collection is still being made.
    let mut last = HashMap::<usize, usize>::new();
    for entry in &trace.entries {
        let line = match entry.event {
            Event::Invoke(number) => calls::invocation(subject.kind, &trace.operations[number].op)?,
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
            } => match site(step).filter(|_| !last.is_empty()) {
                Some(site) => writer.access(site, field, access)?,
                None => continue,
            },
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
        last.insert(entry.thread, writer.lines.len());
        writer.lines.push(format!("{} {line}", entry.thread));
    }
    Ok(format!("{heading}\n{}\n", writer.lines.join("\n")))
}
