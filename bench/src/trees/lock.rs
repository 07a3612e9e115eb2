//! The two locks that a sequential peer is put behind.

use std::ops::{Deref, DerefMut};

pub trait Lock: Sync {
    type Data;

    fn read(&self) -> impl Deref<Target = Self::Data>;
    fn write(&self) -> impl DerefMut<Target = Self::Data>;
}

impl<T: Send + Sync> Lock for std::sync::RwLock<T> {
    type Data = T;

    fn read(&self) -> impl Deref<Target = T> {
        self.read().expect("no contestant panics")
    }

    fn write(&self) -> impl DerefMut<Target = T> {
        self.write().expect("no contestant panics")
    }
}

impl<T: Send + Sync> Lock for parking_lot::RwLock<T> {
    type Data = T;

    fn read(&self) -> impl Deref<Target = T> {
        self.read()
    }

    fn write(&self) -> impl DerefMut<Target = T> {
        self.write()
    }
}

/// The same data behind each.
pub struct Locks<T>(pub std::sync::RwLock<T>, pub parking_lot::RwLock<T>);

impl<T> Locks<T> {
    pub fn new(make: impl Fn() -> T) -> Self {
        Self(make().into(), make().into())
    }
}
