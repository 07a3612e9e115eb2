//! Writes a trace in the replay's format. It renames addresses, and judges nothing.

use std::collections::HashMap;

use augtree_model::{Op, Response};
use augtree_proofs::trace::{Access, Entry, Event, Record, Step, Trace};

/// What turns addresses into Node numbers and Version names.
struct Names<'t> {
    base: usize,
    stride: usize,
    leaves: usize,
    initial: &'t [usize],
    /// Each Version's place in the order of allocation, and its sum.
    versions: HashMap<usize, (usize, usize)>,
}

impl<'t> Names<'t> {
    fn new(trace: &'t Trace) -> Result<Self, String> {
        let events = || trace.entries.iter().map(|entry| &entry.event);
        let versions = events().filter_map(|event| match *event {
            Event::Allocated {
                object,
                record: Record::Version(ref version),
            } => Some((object, version.sum)),
            _ => None,
        });
        let versions = versions.enumerate();
        let names = events().find_map(|event| match *event {
            Event::NewTrie {
                base,
                stride,
                leaves,
                ref initial,
            } => Some((base, stride, leaves, initial)),
            _ => None,
        });
        let (base, stride, leaves, initial) = names.ok_or("the trace is not of a trie")?;
        Ok(Self {
            base,
            stride,
            leaves,
            initial,
            versions: versions.map(|(n, (at, sum))| (at, (n, sum))).collect(),
        })
    }

    fn node(&self, field: usize) -> Option<usize> {
        let node = field.checked_sub(self.base)? / self.stride;
        (1..2 * self.leaves).contains(&node).then_some(node)
    }

    /// A Version's name and sum. Null stands for a Node's initial Version, which takes the
    /// Node's number as its name.
    fn version(&self, node: usize, pointer: u64) -> Result<String, String> {
        let address = match pointer {
            0 => self.initial[node.ilog2() as usize],
            _ => pointer as usize,
        };
        let (place, sum) = (self.versions.get(&address))
            .ok_or_else(|| format!("Node {node} meets a pointer to no Version"))?;
        Ok(match pointer {
            0 => format!("{node} {sum}"),
            _ => format!("{} {sum}", 2 * self.leaves + place),
        })
    }

    fn access(&self, node: usize, access: Access) -> Result<String, String> {
        match access {
            Access::Load { value } => Ok(format!("read {node} {}", self.version(node, value)?)),
            Access::Cas {
                expected,
                new,
                found,
            } => {
                let (old, new) = (self.version(node, expected)?, self.version(node, new)?);
                let outcome = if found == expected { "ok" } else { "failed" };
                Ok(format!("cas {node} {old} {new} {outcome}"))
            }
            Access::Write { .. } => Err(format!("Node {node} is written without a CAS")),
        }
    }
}

fn invocation(op: &Op) -> Result<String, String> {
    Ok(match op {
        Op::Insert(key) => format!("invoke insert {key}"),
        Op::Remove(key) => format!("invoke remove {key}"),
        Op::Contains(key) => format!("invoke contains {key}"),
        Op::Len => "invoke size".to_owned(),
        Op::Rank(key) => format!("invoke rank {key}"),
        Op::Select(rank) => format!("invoke select {rank}"),
        _ => return Err(format!("the model has no {op}")),
    })
}

fn response(response: Option<&Response>) -> Result<String, String> {
    Ok(match response {
        Some(Response::Bool(answer)) => format!("return {answer}"),
        Some(Response::Count(count)) => format!("return {count}"),
        Some(Response::Key(Some(key))) => format!("return {key}"),
        Some(Response::Key(None)) => "return none".to_owned(),
        _ => return Err(format!("the model has no response {response:?}")),
    })
}

/// The lines of one schedule.
pub fn schedule(trace: &Trace) -> Result<String, String> {
    let names = Names::new(trace)?;
    let mut text = format!("schedule {}\n", names.leaves.ilog2());
    for Entry { thread, event } in &trace.entries {
        let line = match *event {
            Event::Invoke(number) => invocation(&trace.operations[number].op)?,
            Event::Respond(number) => {
                let responded = trace.operations[number].responded.as_ref();
                response(responded.map(|(_, response)| response))?
            }
            Event::Access {
                step,
                field,
                access,
            } => match names.node(field) {
                Some(node) => names.access(node, access)?,
                // Reclamation, which the model leaves to its garbage collector.
                None if step == Step::Keep => continue,
                None => return Err(format!("{step:?} touches a field of no Node")),
            },
            _ => continue,
        };
        text += &format!("{thread} {line}\n");
    }
    Ok(text)
}
