//! What it takes to repeat an execution where the harness chooses each step, and its text.

use std::iter;

use crate::engine::UNLUCKY;

/// No failure is reported with nearly so many steps.
const MOST_STEPS: usize = 1 << 22;

/// The choices of one execution.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "instrumented", derive(serde::Serialize, serde::Deserialize))]
pub struct Schedule {
    /// The thread of each step. The main thread's number, while it waits for the others, stands
    /// for freezing the thread of the step before. [`UNLUCKY`] is no thread.
    pub steps: Vec<usize>,
    /// The seed of the numbers that `shuttle::rand` or the system gives.
    pub random: u64,
    /// Whether a thread may be frozen.
    pub freezes: bool,
}

impl Schedule {
    /// Reads what [`to_text`](Self::to_text) writes.
    pub fn parse(text: &str, main_thread: usize) -> Result<Self, String> {
        let mut schedule = Self::default();
        for word in text.split_whitespace() {
            let malformed =
                |_| format!("{word:?} is not like `1`, `1*3`, `freeze`, `unlucky` or `random=7`");
            if let Some(seed) = word.strip_prefix("random=") {
                schedule.random = seed.parse().map_err(malformed)?;
                continue;
            }
            let (thread, steps) = word.split_once('*').unwrap_or((word, "1"));
            let steps: usize = steps.parse().map_err(malformed)?;
            schedule.freezes |= thread == "freeze";
            let thread = match thread {
                "freeze" => main_thread,
                "unlucky" => UNLUCKY,
                _ => thread.parse().map_err(malformed)?,
            };
            if steps > MOST_STEPS - schedule.steps.len() {
                return Err(format!("a schedule has at most {MOST_STEPS} steps"));
            }
            schedule.steps.extend(iter::repeat_n(thread, steps));
        }
        Ok(schedule)
    }

    pub fn to_text(&self, main_thread: usize) -> String {
        let turns = self.steps.chunk_by(usize::eq).map(|turn| match *turn {
            [thread] if thread == main_thread && self.freezes => "freeze".to_owned(),
            [UNLUCKY, ..] => vec!["unlucky"; turn.len()].join(" "),
            [thread] => thread.to_string(),
            _ => format!("{}*{}", turn[0], turn.len()),
        });
        let random = (self.random != 0).then(|| format!("random={}", self.random));
        Vec::from_iter(turns.chain(random)).join(" ")
    }
}
