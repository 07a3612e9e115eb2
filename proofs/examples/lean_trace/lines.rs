//! Writes a trace in the replay's format. It gives names to addresses, and judges nothing.

use std::collections::HashMap;

use augtree_model::{Op, Response};
use augtree_proofs::trace::{Access, Event, Key, Record, RedBlack, Step, Trace, Version};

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
        _ => return None,
    })
}

/// What is at an address that a step touches.
#[derive(Clone, Copy)]
enum Field {
    /// The version field of the trie's Node with this number.
    Trie(usize),
    /// A pointer in the BST's Node with this name, and what the format calls it.
    Pointer(usize, &'static str),
    /// The flag word of that Node.
    Word(usize),
}

#[derive(Default)]
struct Writer {
    text: String,
    /// Whether Versions are written with their keys. The trie's model has none.
    keyed: bool,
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
        self.text += &format!("#{name} = {contents}\n");
        self.contents.push(contents);
        name
    }

    fn number(&self, address: u64) -> Result<usize, String> {
        let name = self.names.get(&address).copied();
        name.ok_or_else(|| format!("{address:#x} is the address of no object"))
    }

    fn name(&self, address: u64) -> Result<String, String> {
        Ok(format!("#{}", self.number(address)?))
    }

    /// A flag word is a count or an Info record, above two bits that say which.
    fn word(&self, word: u64) -> Result<String, String> {
        Ok(match (word & 3) as usize {
            0 => format!("clean {}", word >> 2),
            tag => {
                let state = ["insert-flag", "delete-flag", "marked"][tag - 1];
                format!("{state} {}", self.name(word & !3)?)
            }
        })
    }

    fn version(&self, version: &Version) -> Result<Vec<String>, String> {
        let mut words = vec!["version".to_owned()];
        words.extend(version.key.filter(|_| self.keyed).map(key));
        words.push(version.sum.to_string());
        for &child in &version.children {
            words.push(self.name(child as u64)?);
        }
        if let Some(nodes) = &version.red_black {
            post_order(nodes, nodes.len().checked_sub(1), &mut words);
        }
        Ok(words)
    }

    fn allocated(&mut self, object: usize, record: &Record) -> Result<(), String> {
        let name = self.contents.len();
        let words = match record {
            Record::Opaque => return Ok(()),
            Record::Version(version) => self.version(version)?,
            Record::Node(node) => {
                let mut words = vec!["node".to_owned()];
                words.extend(node.keys.iter().copied().map(key));
                words.extend([self.name(node.version.value)?, self.word(node.flag.value)?]);
                self.fields.extend([
                    (node.version.field, Field::Pointer(name, "version")),
                    (node.flag.field, Field::Word(name)),
                ]);
                for (child, side) in node.children.iter().zip(["left", "right"]) {
                    words.push(self.name(child.value)?);
                    self.fields.insert(child.field, Field::Pointer(name, side));
                }
                words
            }
            Record::Info(info) => {
                let mut words = vec!["info".to_owned()];
                for node in [info.node, info.old].into_iter().chain(info.new) {
                    words.push(self.name(node as u64)?);
                }
                words
            }
        };
        self.define(words.join(" "));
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
            Field::Trie(_) | Field::Pointer(..) => self.name(value),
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
            Field::Pointer(node, pointer) => format!("{site} #{node} {pointer}"),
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

fn invocation(op: &Op) -> Result<String, String> {
    Ok(match op {
        Op::Insert(key) => format!("invoke insert {key}"),
        Op::Remove(key) => format!("invoke remove {key}"),
        Op::Contains(key) => format!("invoke contains {key}"),
        // The explorer ends each execution with a snapshot, which is replayed for its size.
        Op::Len | Op::Snapshot => "invoke size".to_owned(),
        Op::Rank(key) => format!("invoke rank {key}"),
        Op::Select(rank) => format!("invoke select {rank}"),
        _ => return Err(format!("the model has no {op}")),
    })
}

fn response(response: Option<&Response>) -> Result<String, String> {
    Ok(match response {
        Some(Response::Bool(answer)) => format!("return {answer}"),
        Some(Response::Count(count)) => format!("return {count}"),
        Some(Response::Keys(keys)) => format!("return {}", keys.len()),
        Some(Response::Key(Some(key))) => format!("return {key}"),
        Some(Response::Key(None)) => "return none".to_owned(),
        _ => return Err(format!("the model has no response {response:?}")),
    })
}

/// The lines of one schedule.
pub fn schedule(structure: &str, trace: &Trace) -> Result<String, String> {
    let mut heading = format!("schedule {structure}");
    let mut writer = Writer {
        keyed: structure == "bst",
        ..Writer::default()
    };
    for entry in &trace.entries {
        let line = match entry.event {
            Event::Invoke(number) => invocation(&trace.operations[number].op)?,
            Event::Respond(number) => {
                let responded = trace.operations[number].responded.as_ref();
                response(responded.map(|(_, response)| response))?
            }
            Event::Access {
                step,
                field,
                access,
            } => match site(step) {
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
        writer.text += &format!("{} {line}\n", entry.thread);
    }
    Ok(format!("{heading}\n{}", writer.text))
}
