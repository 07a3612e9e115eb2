//! A failure as text: a column for each thread, and time running down.

use std::fmt::{Debug, Write};

use super::Details;
use crate::judge::brief;

/// What a line of the table tells of a call.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
enum Event {
    /// The switch with this index. It comes before the timestamp that it is sorted by.
    Switch(usize),
    Call,
    Return,
}

/// Each line's process and text, in the order of time.
fn lines<O: Debug, R: Debug>(failure: &Details<O, R>) -> Vec<(usize, String)> {
    let operations = failure.history.operations();
    let switches = failure.switches.iter().enumerate();
    let mut events =
        Vec::from_iter(switches.map(|(at, it)| (it.before, Event::Switch(at), it.operation)));
    for (index, call) in operations.iter().enumerate() {
        events.push((call.invoked, Event::Call, index));
        events.push((call.deadline(), Event::Return, index));
    }
    events.sort_unstable();

    let names = &failure.scenario.names;
    let mut mains_handles = names.setup.iter().chain(&names.afterwards);
    let (mut lines, mut last_call) = (Vec::<(usize, String)>::new(), None);
    for (_, event, index) in events {
        let (call, to_blame) = (&operations[index], failure.fault.culprit == Some(index));
        let mut text = match (event, call.response()) {
            (Event::Call, _) if call.process == failure.scenario.main_thread() => {
                let handle = mains_handles.next().map(|name| format!("{name}: "));
                handle.unwrap_or_default() + &brief(&call.op)
            }
            (Event::Call, _) => brief(&call.op),
            (Event::Switch(at), _) => format!("  {}", failure.switches[at]),
            (Event::Return, Some(response)) if to_blame => format!("→ {}  ✗", brief(response)),
            (Event::Return, Some(response)) => format!("→ {}", brief(response)),
            (Event::Return, None) if to_blame => "→ panics  ✗".to_owned(),
            (Event::Return, None) => "→ no response".to_owned(),
        };
        // A call that nothing interrupts takes one line.
        if event == Event::Return && last_call == Some(index) {
            text = format!("{} {text}", lines.pop().expect("the call has a line").1);
        }
        last_call = (event == Event::Call).then_some(index);
        lines.push((call.process, text));
    }
    lines
}

pub fn of<O: Debug, R: Debug>(failure: &Details<O, R>) -> String {
    let (main, lines) = (failure.scenario.main_thread(), lines(failure));
    let (mut table, mut rest) = (String::new(), &lines[..]);
    for stage in ["setup", "threads", "afterwards"] {
        let in_threads = stage == "threads";
        let length = rest
            .iter()
            .take_while(|(process, _)| (*process != main) == in_threads);
        let lines = rest.split_off(..length.count()).expect("they were counted");
        if lines.is_empty() {
            continue;
        } else if in_threads {
            columns(&mut table, main, failure.scenario.roles(), lines);
        } else {
            for (index, (_, text)) in lines.iter().enumerate() {
                let label = if index == 0 { stage } else { "" };
                let _ = writeln!(table, "  {label:width$}  {text}", width = stage.len());
            }
        }
        table.push('\n');
    }
    table.pop();
    table
}

fn columns(table: &mut String, threads: usize, roles: &[String], lines: &[(usize, String)]) {
    let heads = Vec::from_iter((0..threads).map(|thread| match roles.get(thread) {
        Some(name) => format!("thread {thread} ({name})"),
        None => format!("thread {thread}"),
    }));
    let mut widths = Vec::from_iter(heads.iter().map(|head| head.chars().count()));
    for (thread, text) in lines {
        widths[*thread] = widths[*thread].max(text.chars().count());
    }
    let mut row = |between: &str, cell: &dyn Fn(usize) -> String| {
        let cells = (0..threads).map(|it| format!("{:width$}", cell(it), width = widths[it]));
        let _ = writeln!(
            table,
            "  {}",
            Vec::from_iter(cells).join(between).trim_end()
        );
    };
    row(" │ ", &|thread| heads[thread].clone());
    row("─┼─", &|thread| "─".repeat(widths[thread]));
    for (thread, text) in lines {
        row(" │ ", &|it| {
            if it == *thread {
                text.clone()
            } else {
                String::new()
            }
        });
    }
}
