//! What a report tells of the file that its history came from.

use std::fmt;

use serde::{Serialize, Serializer};

/// Where in a file the operations came from.
#[derive(Default)]
pub struct Source {
    /// The first and last line of each operation, with the failed ones at the end.
    pub lines: Vec<[usize; 2]>,
    /// The name of each process, by its number.
    pub processes: Vec<String>,
    /// How many lines were neither entries, blank nor comments.
    pub skipped: usize,
    /// What is odd about the file, a sentence each.
    pub warnings: Vec<String>,
    /// How the file was understood.
    pub reading: Reading,
    /// Why there is no verdict, if that is the file's doing.
    pub undecided: Option<String>,
}

/// How a file was understood. It displays as one line, and one more if there are notes.
#[derive(Clone, Default, Serialize)]
pub struct Reading {
    /// Its syntax, its kind of entry and what orders them, such as "CSV records, by their times".
    pub form: String,
    /// The name of each field that counts, and its role.
    #[serde(serialize_with = "as_map")]
    pub fields: Vec<(String, String)>,
    /// The names of the other fields.
    pub ignored: Vec<String>,
    /// What else was settled, a clause each.
    pub notes: Vec<String>,
}

fn as_map<S: Serializer>(pairs: &[(String, String)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, role)| (name, role)))
}

impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "read as {}", self.form)?;
        for (index, (name, role)) in self.fields.iter().enumerate() {
            write!(f, "{} {name}", if index == 0 { ":" } else { "," })?;
            if name != role {
                write!(f, " = {role}")?;
            }
        }
        if !self.ignored.is_empty() {
            write!(f, "; ignored: {}", self.ignored.join(", "))?;
        }
        if !self.notes.is_empty() {
            write!(f, "\n{}", self.notes.join("; "))?;
        }
        Ok(())
    }
}
