//! The one error of this crate, and users' text as a message may show it.

use std::fmt;

use augtree_page::clip::{clip, visible};

/// Why a file could not be checked, or why the text of an option was refused.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadError {
    /// Which of several merged files is at fault, counting from 0, if one is.
    pub file: Option<usize>,
    /// The line at fault, counting from 1, unless the whole file is.
    pub line: Option<usize>,
    /// What is wrong, in one line.
    pub cause: String,
}

/// A line of one of the files that make a history. It displays as its number.
#[derive(Clone, Copy, Default)]
pub(crate) struct Line {
    pub file: u32,
    pub number: u32,
}

impl ReadError {
    pub(crate) fn at(line: Line, cause: impl fmt::Display) -> Self {
        Self {
            file: Some(line.file as usize),
            line: Some(line.number as usize),
            cause: visible(cause),
        }
    }

    pub(crate) fn whole(cause: impl fmt::Display) -> Self {
        Self {
            file: None,
            line: None,
            cause: visible(cause),
        }
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.number.fmt(f)
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "line {line}: {}", self.cause),
            None => f.write_str(&self.cause),
        }
    }
}

impl std::error::Error for ReadError {}

/// A name or a value, short enough for a message.
pub(crate) fn shown(text: impl fmt::Display) -> String {
    clip(text, 60)
}
