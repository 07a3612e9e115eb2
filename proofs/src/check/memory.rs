//! Each misuse of memory, told from the life of its object.

use super::lifetime::{Lifetime, maker};
use super::{Findings, MEMORY, PUBLICATION, Violation};
use crate::Execution;
use crate::execution::trace::MemoryFault;
use crate::execution::trace::heap::TAG;
use crate::execution::trace::{Access, Event, Trace};

/// Reports the first fault of each kind, and how many more there are.
pub fn check(execution: &Execution, findings: &mut Findings) {
    if execution.memory.is_empty() {
        return;
    }
    let trace = &execution.trace;
    let lives = execution.memory.iter().map(|&it| Life::of(trace, it));
    let mut lives = Vec::from_iter(lives);
    lives.sort_by_key(|life| (life.fault.to_string(), life.misused, life.made));
    lives.dedup_by_key(|life| life.fault);
    for alike in lives.chunk_by(|a, b| a.fault.to_string() == b.fault.to_string()) {
        let mut violation = alike[0].tell(trace);
        if alike.len() > 1 {
            violation.message += &format!("; and {} more", alike.len() - 1);
        }
        findings.violations.push(violation);
    }
}

/// What the running program has observed. If that is a race between a free and an earlier use, this
/// adds the object and both parties. A race is seen just before its second event is logged.
pub fn in_full(trace: &Trace, observed: &Violation) -> Violation {
    let mut violation = observed.clone();
    let next = (observed.at.map(|at| at + 1)).filter(|_| observed.check == PUBLICATION);
    if let Some(freed) = next
        && let Some(entry) = trace.entries.get(freed)
        && let Event::Freed { object } = entry.event
        && let Some(used) = (trace.entries[..freed].iter())
            .rposition(|it| it.thread != entry.thread && it.event == Event::Visit { object })
    {
        let (it, freer) = (Lifetime::of(trace, object), maker(trace, freed));
        violation.message += &format!(": {} is freed by {freer}", it.full_name());
        it.blame(&mut violation, used, freed);
    }
    violation
}

/// What happened to a misused object, as places in the trace's entries.
struct Life {
    fault: MemoryFault,
    object: usize,
    made: Option<usize>,
    retired: Option<usize>,
    freed: Option<usize>,
    misused: Option<usize>,
}

impl Life {
    fn of(trace: &Trace, fault: MemoryFault) -> Self {
        use MemoryFault::{DoubleFree, Leak, StaleCas, UseAfterFree};
        let (UseAfterFree(it) | StaleCas(it) | DoubleFree(it) | Leak(it)) = fault;
        let (mut made, mut retired, mut freed) = (None, Vec::new(), Vec::new());
        let mut uses = Vec::new();
        for (at, entry) in trace.entries.iter().enumerate() {
            match (&entry.event, fault) {
                (&Event::Allocated { object, .. }, _) if object == it => made = Some(at),
                (&Event::Retired { object, .. }, _) if object == it => retired.push(at),
                (&Event::Retired { owned, .. }, UseAfterFree(_)) if owned == Some(it) => {
                    retired.push(at);
                }
                (&Event::Freed { object }, _) if object == it => freed.push(at),
                (&Event::Visit { object }, UseAfterFree(_)) if object == it => uses.push(at),
                (
                    &Event::Access {
                        access: Access::Cas { expected, .. },
                        ..
                    },
                    StaleCas(_),
                ) if (expected & !TAG) as usize == it => {
                    uses.push(at);
                }
                _ => {}
            }
        }
        // Without a use after the free, it is one that nothing protected from a free.
        let too_late = uses
            .iter()
            .find(|&at| freed.first().is_some_and(|free| at > free));
        let misused = match fault {
            DoubleFree(_) => retired.get(1).or(freed.get(1)),
            _ => too_late.or(uses.last()),
        };
        let earlier = |at: &&usize| misused.is_none_or(|misused| *at < misused);
        Self {
            fault,
            object: it,
            made,
            retired: retired.first().filter(earlier).copied(),
            freed: freed.first().filter(earlier).copied(),
            misused: misused.copied(),
        }
    }

    fn tell(&self, trace: &Trace) -> Violation {
        let by = |at| maker(trace, at);
        let is_leak = matches!(self.fault, MemoryFault::Leak(_));
        let past = [
            (self.made.filter(|_| is_leak), "made"),
            (self.retired, "retired"),
            (self.freed, "freed"),
        ];
        let past = past.into_iter().filter_map(|(at, verb)| Some((at?, verb)));
        let mut clauses = Vec::from_iter(
            past.clone()
                .map(|(at, verb)| format!("{verb} by {}", by(at))),
        );
        let last = self.misused.map(|at| match trace.entries[at].event {
            Event::Retired { .. } => format!("then retired again by {}", by(at)),
            Event::Freed { .. } => format!("then freed again by {}", by(at)),
            Event::Access { .. } => format!("then expected by a CAS of {}", by(at)),
            _ if self.freed.is_some() => format!("then used by {}", by(at)),
            _ => format!("then used without protection by {}", by(at)),
        });
        clauses.push(format!("and {}", last.as_deref().unwrap_or("never freed")));

        let it = Lifetime::of(trace, self.object);
        let message = format!(
            "{}: {} is {}",
            self.fault,
            it.full_name(),
            clauses.join(", ")
        );
        let cause = |(at, verb)| match Some(at) == self.retired {
            true => (at, it.retirement(at)),
            false => (at, format!("{} is {verb}", it.name())),
        };
        let mut violation = Violation {
            at: self.misused,
            causes: past.map(cause).collect(),
            ..Violation::new(MEMORY, message)
        };
        match (self.fault, self.misused) {
            (MemoryFault::UseAfterFree(_) | MemoryFault::StaleCas(_), Some(used)) => {
                it.blame(&mut violation, used, self.freed.unwrap_or(used));
            }
            _ => violation.message += &format!("; {}", it.times()),
        }
        violation
    }
}
