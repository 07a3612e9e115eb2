//! A failure as text: a column for each thread, and time running down.

use std::fmt::Write;

use super::Details;
use crate::fault::FailureKind;

/// The most characters of a line.
const COLUMNS: usize = 100;

/// What a line of the table tells of a call.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
enum Event {
    /// The switch with this index. It comes before the timestamp that it is sorted by.
    Switch(usize),
    Call,
    Return,
}

/// Each line's process and text, in the order of time.
fn lines<O, R>(failure: &Details<O, R>) -> Vec<(usize, String)> {
    let operations = &failure.transcript.calls;
    let switches = failure.switches.iter().enumerate();
    let mut events =
        Vec::from_iter(switches.map(|(at, it)| (it.before, Event::Switch(at), it.operation)));
    for (index, call) in operations.iter().enumerate() {
        events.push((call.invoked, Event::Call, index));
        events.push((call.returned.unwrap_or(u64::MAX), Event::Return, index));
    }
    events.sort_unstable();

    let names = &failure.scenario.names;
    let mut mains_handles = names.setup.iter().chain(&names.afterwards);
    let (mut lines, mut last_call) = (Vec::<(usize, String)>::new(), None);
    for (_, event, index) in events {
        let (call, to_blame) = (&operations[index], failure.fault.culprit == Some(index));
        let mut text = match (event, &call.response) {
            (Event::Call, _) if call.process == failure.scenario.main_thread() => {
                let handle = mains_handles.next().map(|name| format!("{name}: "));
                handle.unwrap_or_default() + &call.op
            }
            (Event::Call, _) => call.op.clone(),
            (Event::Switch(at), _) => format!("  {}", failure.switches[at]),
            (Event::Return, Some(response)) if to_blame => format!("→ {response}  ✗"),
            (Event::Return, Some(response)) => format!("→ {response}"),
            (Event::Return, None) if to_blame => match failure.fault.kind {
                FailureKind::Panic => "→ panics  ✗".to_owned(),
                kind => format!("→ {kind}  ✗"),
            },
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

pub fn of<O, R>(failure: &Details<O, R>) -> String {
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
            let lines = lines
                .iter()
                .flat_map(|(_, text)| wrap(text, COLUMNS - 4 - stage.len()));
            for (index, text) in lines.enumerate() {
                let label = if index == 0 { stage } else { "" };
                let _ = writeln!(
                    table,
                    "  {label:width$}  {}",
                    cut(&text, COLUMNS - 4 - stage.len()),
                    width = stage.len()
                );
            }
        }
        table.push('\n');
    }
    table.pop();
    table
}

/// `text` in lines of so many characters, broken at spaces. A longer word has a line to itself.
/// A line that follows another is indented if the text was.
pub fn wrap(text: &str, width: usize) -> Vec<String> {
    let indent = if text.starts_with(' ') { "    " } else { "" };
    let mut words = text.split(' ');
    let mut lines = Vec::from_iter(words.next().map(str::to_owned));
    for word in words {
        let line = lines.last_mut().expect("a split has a first part");
        if line.trim().is_empty() || length(line) + 1 + length(word) <= width {
            *line += &format!(" {word}");
        } else if !word.is_empty() {
            lines.push(format!("{indent}{word}"));
        }
    }
    lines
}

fn length(text: &str) -> usize {
    text.chars().count()
}

/// Its last characters, if it has too many.
fn cut(text: &str, width: usize) -> String {
    match length(text).checked_sub(width) {
        Some(over @ 1..) => String::from_iter(['…'].into_iter().chain(text.chars().skip(over + 1))),
        _ => text.to_owned(),
    }
}

fn columns(table: &mut String, threads: usize, roles: &[String], lines: &[(usize, String)]) {
    let heads = Vec::from_iter((0..threads).map(|thread| match roles.get(thread) {
        Some(name) => format!("thread {thread} ({name})"),
        None => format!("thread {thread}"),
    }));
    let mut widths = Vec::from_iter(heads.iter().map(|head| length(head)));
    for (thread, text) in lines {
        widths[*thread] = widths[*thread].max(length(text));
    }
    // The widest give way, down to their heads.
    while widths.iter().sum::<usize>() + 3 * threads - 1 > COLUMNS
        && let Some(widest) = (0..threads)
            .filter(|&it| widths[it] > length(&heads[it]))
            .max_by_key(|&it| widths[it])
    {
        widths[widest] -= 1;
    }
    let row = |between: &str, cell: &dyn Fn(usize) -> String| {
        let cells = (0..threads).map(|it| format!("{:width$}", cell(it), width = widths[it]));
        format!("  {}", Vec::from_iter(cells).join(between))
    };
    let _ = writeln!(table, "{}", row(" │ ", &|it| heads[it].clone()).trim_end());
    let _ = writeln!(table, "{}", row("─┼─", &|it| "─".repeat(widths[it])));
    let blank = Vec::from_iter(row(" │ ", &|_| String::new()).chars());
    for (thread, text) in lines {
        let column = 2 + widths[..*thread]
            .iter()
            .map(|width| width + 3)
            .sum::<usize>();
        for text in wrap(text, widths[*thread]) {
            // A line has one cell, so a long word may reach into the others.
            let text = cut(&text, COLUMNS - 2);
            let start = column.min(blank.len().max(COLUMNS) - length(&text));
            let (before, after) = (&blank[..start], blank.iter().skip(start + length(&text)));
            let line = String::from_iter(before) + &text + &String::from_iter(after);
            let _ = writeln!(table, "{}", line.trim_end());
        }
    }
}
