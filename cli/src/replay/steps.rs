//! An execution, one line for each call, shared access and return.

use augtree_proofs::Execution;
use augtree_proofs::trace::{Access, Event};

use crate::output::Output;

pub fn print(execution: &Execution, out: &Output) {
    let (trace, main) = (&execution.trace, execution.scenario.main_thread());
    for entry in &trace.entries {
        let text = match entry.event {
            Event::Invoke(number) => format!("calls {}", trace.operations[number].op),
            Event::Respond(number) => match &trace.operations[number].responded {
                Some((_, response)) => format!("returns {response}"),
                None => continue,
            },
            Event::Access { step, access, .. } if entry.thread != main => match access {
                Access::Cas {
                    expected, found, ..
                } if expected != found => format!("  {step:?} fails"),
                _ => format!("  {step:?}"),
            },
            _ => continue,
        };
        match entry.thread == main {
            true => out.line(format_args!("main      {text}")),
            false => out.line(format_args!("thread {:<2} {text}", entry.thread)),
        }
    }
}
