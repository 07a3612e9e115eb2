//! How far the work on a history has come.

use derive_more::Display;

/// How far the work on a history has come.
#[derive(Clone, Copy, Debug, Default, Display, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// The file is being read.
    #[default]
    #[display("still reading")]
    Reading,
    /// A legal order is being searched for.
    #[display("{placed} of {of} completed operations placed")]
    Checking {
        /// How many operations the longest one so far holds, of those that returned.
        placed: usize,
        /// How many returned.
        of: usize,
    },
}

/// The caller, who is told of progress and may stop the work.
pub(crate) struct Watch<'a> {
    stops: &'a mut dyn FnMut(Progress) -> bool,
    pub has_stopped: bool,
}

impl<'a> Watch<'a> {
    pub fn new(stops: &'a mut dyn FnMut(Progress) -> bool) -> Self {
        let has_stopped = false;
        Self { stops, has_stopped }
    }

    /// Whether to stop. Once the caller has said so, it is not asked again.
    pub fn tell(&mut self, progress: Progress) -> bool {
        self.has_stopped = self.has_stopped || (self.stops)(progress);
        self.has_stopped
    }

    /// For a loop over a file: asks at every 256th `step`, and fails in order to stop.
    pub fn reading(&mut self, step: usize) -> Result<(), String> {
        if step.is_multiple_of(256) && self.tell(Progress::Reading) {
            return Err("the reading was stopped".into());
        }
        Ok(())
    }
}
