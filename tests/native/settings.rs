//! The environment variables that steer the native and the explored suites.

use std::env;

/// A whole number from the environment.
pub fn setting(name: &str) -> Option<u64> {
    let text = env::var(name).ok()?;
    let number = text.parse();
    Some(number.unwrap_or_else(|_| panic!("{name} must be a whole number, not {text:?}")))
}

pub fn seed() -> u64 {
    setting("AUGTREE_SEED").unwrap_or(0)
}

/// Picks a size by `AUGTREE_EFFORT`.
pub fn effort<T>(light: T, normal: T, full: T) -> T {
    match env::var("AUGTREE_EFFORT").as_deref() {
        Ok("light") => light,
        Ok("normal") | Err(_) => normal,
        Ok("full") => full,
        Ok(other) => panic!("AUGTREE_EFFORT must be light, normal or full, not {other:?}"),
    }
}
