//! Sequential models.
