//! The two kinds of file: a scenario, and a saved schedule.

use std::io::Read;
use std::iter;
use std::ops::ControlFlow;

use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};

use crate::check::Findings;
use crate::explore::{self, LoomExecution};
use crate::verify::search::Failure;
use crate::{CollectionScenario, Error, Execution};

/// The newest version of the schedule's format. Every earlier one must keep opening.
const VERSION: u64 = 1;
const FORMAT: &str = "augtree-schedule";

/// Neither kind of file comes near these.
const MOST_BYTES: u64 = 16 << 20;
const MOST_STEPS: usize = 1 << 22;

/// One execution of a scenario, in a form that can be run again.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Schedule {
    format: String,
    version: u64,
    pub scenario: CollectionScenario,
    /// Each a thread, and how many steps it takes in a row.
    turns: Vec<(usize, usize)>,
    /// For a failure that takes weak memory, which no order of steps describes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub loom: Option<LoomExecution>,
    /// The checks that failed when it was saved.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub failed: Vec<String>,
}

impl Schedule {
    pub fn new(scenario: CollectionScenario, steps: &[usize]) -> Self {
        let turns = steps.chunk_by(usize::eq).map(|turn| (turn[0], turn.len()));
        Self {
            format: FORMAT.to_owned(),
            version: VERSION,
            scenario,
            turns: turns.collect(),
            loom: None,
            failed: Vec::new(),
        }
    }

    pub fn of(failure: &Failure) -> Self {
        let execution = &failure.execution;
        let checks = failure.violations.iter().map(|v| v.check.to_owned());
        let mut failed = Vec::from_iter(checks);
        failed.dedup();
        Self {
            loom: failure.loom,
            failed,
            ..Self::new(
                CollectionScenario::clone(&execution.scenario),
                &execution.schedule,
            )
        }
    }

    /// The thread of each step.
    pub fn steps(&self) -> Vec<usize> {
        let steps = |&(thread, steps): &(usize, usize)| iter::repeat_n(thread, steps);
        self.turns.iter().flat_map(steps).collect()
    }

    /// Runs it on the collection as it is now. If that has changed since the file was
    /// saved, the execution's own schedule may differ from [`steps`](Self::steps).
    pub fn replay(&self) -> Result<Execution, Error> {
        self.replay_counting(&mut |_| ())
    }

    /// The same, and tells `count` the number of each execution that loom goes through.
    pub fn replay_counting(&self, count: &mut dyn FnMut(u64)) -> Result<Execution, Error> {
        let subject = self.scenario.subject().map_err(|e| e.within("scenario"))?;
        let Some(loom) = self.loom else {
            return Ok(explore::run(subject, &self.scenario, &self.steps()));
        };
        explore::fits_loom(&self.scenario).map_err(|e| e.within("scenario"))?;
        let (mut number, mut last) = (0, None);
        loom.explorer()
            .explore(subject, &self.scenario, &mut |execution| {
                number += 1;
                count(number);
                let passed = Findings::of(last.insert(execution)).violations.is_empty();
                match passed && number < loom.execution {
                    true => ControlFlow::Continue(()),
                    false => ControlFlow::Break(()),
                }
            });
        Ok(last.expect("loom runs at least one execution"))
    }

    /// The file's text, with one field on each line.
    pub fn to_json(&self) -> String {
        let serde_json::Value::Object(fields) = serde_json::json!(self) else {
            unreachable!("a struct is an object")
        };
        let lines = ["format", "version", "scenario", "turns", "loom", "failed"]
            .iter()
            .filter_map(|&name| Some(format!("  {name:?}: {}", fields.get(name)?)));
        format!("{{\n{}\n}}\n", Vec::from_iter(lines).join(",\n"))
    }

    fn validate(&self) -> Result<(), Error> {
        self.scenario.subject().map_err(|e| e.within("scenario"))?;
        let (threads, mut total) = (self.scenario.threads.len(), 0usize);
        for (index, &(thread, steps)) in self.turns.iter().enumerate() {
            total = total.saturating_add(steps);
            let cause = if thread >= threads {
                format!("there is no thread {thread}: the scenario has {threads}, counting from 0")
            } else if total > MOST_STEPS {
                format!("a schedule has at most {MOST_STEPS} steps")
            } else {
                continue;
            };
            return Err(Error::at(format!("turns[{index}]"), cause));
        }
        Ok(())
    }
}

/// What a file holds. Its scenario is valid.
pub enum File {
    CollectionScenario(CollectionScenario),
    Schedule(Schedule),
}

/// What tells the two apart.
#[derive(Deserialize)]
#[serde(expecting = "an object")]
struct Header {
    format: Option<String>,
    version: Option<u64>,
    scenario: Option<IgnoredAny>,
}

impl File {
    pub fn read(input: impl Read) -> Result<Self, Error> {
        let mut input = input.take(MOST_BYTES);
        let mut bytes = Vec::new();
        (input.read_to_end(&mut bytes)).map_err(|error| Error::at("", error.to_string()))?;
        // A byte order mark chooses UTF-16 instead.
        let (text, _, is_malformed) = encoding_rs::UTF_8.decode(&bytes);
        let text = &*text;
        if input.limit() == 0 {
            return Err(Error::at("", "the file is too large to hold a scenario"));
        } else if is_malformed {
            let lines = text
                .split('\u{fffd}')
                .take(1)
                .flat_map(|valid| valid.split('\n'));
            let cause = format!("line {} is not UTF-8; save the file as that", lines.count());
            return Err(Error::at("", cause));
        } else if text.trim().is_empty() {
            return Err(Error::at("", "the file is empty"));
        } else if !text.trim_start().starts_with('{') {
            return Err(Error::at(
                "",
                "expected a JSON object, which starts with `{`",
            ));
        }
        let header: Header = parse(text)?;
        if header.format.is_none() && header.scenario.is_none() {
            let scenario: CollectionScenario = parse(text)?;
            scenario.subject()?;
            return Ok(Self::CollectionScenario(scenario));
        }
        if header.format.as_deref() != Some(FORMAT) {
            return Err(Error::at("format", format!("expected {FORMAT:?}")));
        }
        if let Some(version) = header.version.filter(|v| !(1..=VERSION).contains(v)) {
            let cause = format!("this release reads up to version {VERSION}, not {version}");
            return Err(Error::at("version", cause));
        }
        let schedule: Schedule = parse(text)?;
        schedule.validate()?;
        Ok(Self::Schedule(schedule))
    }
}

fn parse<T: DeserializeOwned>(text: &str) -> Result<T, Error> {
    let mut json = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(&mut json).map_err(|error| {
        let named = error.inner().is_data() && error.path().iter().len() > 0;
        let place = if named {
            error.path().to_string()
        } else {
            String::new()
        };
        let cause = error.inner().to_string();
        Error::at(place, cause.replace("unknown variant", "unknown name"))
    })?;
    json.end()
        .map_err(|error| Error::at("", error.to_string()))?;
    Ok(value)
}
