//! The one error of this crate, and users' text as a message may show it.

use augtree_page::clip::{clip, visible};
use derive_more::with_trait::Display;

/// Why a file could not be checked, or why the text of an option was refused.
#[derive(Clone, Debug, Display, PartialEq, Eq)]
#[display("{}{cause}", line.map(|line| format!("line {line}: ")).unwrap_or_default())]
#[non_exhaustive]
pub struct ReadError {
    /// Which of several merged files is at fault, counting from 0, if one is.
    pub file: Option<usize>,
    /// The line at fault, counting from 1, unless the whole file is.
    pub line: Option<usize>,
    /// What is wrong, in one line.
    pub cause: String,
}

/// A line of one of the files that make a history.
#[derive(Clone, Copy, Default, Display)]
#[display("{number}")]
pub(crate) struct Line {
    pub file: u32,
    pub number: u32,
}

impl ReadError {
    pub(crate) fn at(line: Line, cause: impl Display) -> Self {
        Self {
            file: Some(line.file as usize),
            line: Some(line.number as usize),
            cause: visible(cause),
        }
    }

    pub(crate) fn whole(cause: impl Display) -> Self {
        Self {
            file: None,
            line: None,
            cause: visible(cause),
        }
    }
}

impl std::error::Error for ReadError {}

/// A name or a value, short enough for a message.
pub(crate) fn shown(text: impl Display) -> String {
    clip(text, 60)
}

/// The two options between which the user must choose, to say what `name` stands for.
pub(crate) fn choice(name: impl Display, first: &str, second: &str) -> String {
    format!("--alias {name}={first} or --alias {name}={second}")
}
