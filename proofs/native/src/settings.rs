//! The seed and the sizes of the trial in progress.

use std::sync::{Mutex, PoisonError};

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effort {
    /// For the sanitizers.
    Light,
    /// For a plain `augtree verify`.
    Brief,
    Normal,
    /// For a long run.
    Full,
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub seed: u64,
    pub effort: Effort,
    /// How long the soak runs on each structure, at least.
    pub soak_seconds: u64,
}

static SETTINGS: Mutex<Option<Settings>> = Mutex::new(None);

pub fn set(settings: Settings) {
    *SETTINGS.lock().unwrap_or_else(PoisonError::into_inner) = Some(settings);
}

pub fn get() -> Settings {
    (SETTINGS.lock().unwrap_or_else(PoisonError::into_inner)).expect("a trial is in progress")
}

/// Picks a size. A brief one is the geometric mean of the first two.
pub fn effort(light: usize, normal: usize, full: usize) -> usize {
    match get().effort {
        Effort::Light => light,
        Effort::Brief => (light * normal).isqrt(),
        Effort::Normal => normal,
        Effort::Full => full,
    }
}

pub type Rng = Xoshiro256PlusPlus;

/// One of the seed's streams of random numbers.
pub fn rng(stream: usize) -> Rng {
    Rng::seed_from_u64(get().seed.rotate_left(32) ^ stream as u64)
}
