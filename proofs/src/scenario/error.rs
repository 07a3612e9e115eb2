//! What is wrong with a user's input.

/// One line that says where and what.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}{}{cause}", if place.is_empty() { "" } else { ": " })]
pub struct Error {
    /// A path into the file, such as `threads[1][0]`, or nothing.
    pub place: String,
    pub cause: String,
}

impl Error {
    pub fn at(place: impl Into<String>, cause: impl Into<String>) -> Self {
        Self {
            place: place.into(),
            cause: cause.into(),
        }
    }

    /// The same error, in a value that is the field `outer` of another.
    pub fn within(self, outer: &str) -> Self {
        Self::at(format!("{outer}.{}", self.place), self.cause)
    }
}
