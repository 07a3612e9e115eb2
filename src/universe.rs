//! The key range of a trie, and the errors that come of it.

use std::error::Error;
use std::fmt;

/// Why a trie could not be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum UniverseError {
    /// The universe was 0.
    Empty,
    /// The universe was past the type's `MAX_UNIVERSE`.
    #[non_exhaustive]
    TooLarge {
        /// What was asked for.
        universe: u64,
        /// The most that the type takes.
        limit: u64,
    },
    /// The allocator refused the array of Nodes.
    #[non_exhaustive]
    OutOfMemory {
        /// What was asked for.
        universe: u64,
    },
}

impl fmt::Display for UniverseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => f.write_str("a trie's universe must hold at least one key"),
            Self::TooLarge { universe, limit } => {
                write!(
                    f,
                    "universe {universe} is past this trie's limit of {limit}"
                )
            }
            Self::OutOfMemory { universe } => {
                write!(f, "not enough memory for a trie with universe {universe}")
            }
        }
    }
}

impl Error for UniverseError {}

/// A key could not be stored, as it is not less than the trie's universe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OutsideUniverse {
    /// The key that was refused.
    pub key: u64,
    /// The trie's universe.
    pub universe: u64,
}

impl fmt::Display for OutsideUniverse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "key {} is outside the universe 0..{}",
            self.key, self.universe
        )
    }
}

impl Error for OutsideUniverse {}

/// The keys `0..size`, for a size of at least 1.
#[derive(Clone, Copy)]
pub struct Universe(u64);

impl Universe {
    pub fn new(universe: u64, limit: u64) -> Result<Self, UniverseError> {
        match universe {
            0 => Err(UniverseError::Empty),
            _ if universe > limit => Err(UniverseError::TooLarge { universe, limit }),
            _ => Ok(Self(universe)),
        }
    }

    #[inline]
    pub fn size(self) -> u64 {
        self.0
    }

    #[inline]
    pub fn admit(self, key: u64) -> Result<(), OutsideUniverse> {
        let universe = self.0;
        if key < universe {
            Ok(())
        } else {
            Err(OutsideUniverse { key, universe })
        }
    }
}

/// The panicking form of a checked method.
#[inline]
#[track_caller]
pub fn or_panic<T>(result: Result<T, impl Error>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("{error}"),
    }
}
