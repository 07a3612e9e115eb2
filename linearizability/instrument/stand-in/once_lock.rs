//! Stands in for crossbeam-epoch's `sync/once_lock.rs`, and makes the default collector in one
//! step. Each execution makes it anew, and a thread that was frozen meanwhile would seem to show
//! that no structure on epochs is lock-free.

pub(crate) struct OnceLock<T>(std::sync::OnceLock<T>);

impl<T> OnceLock<T> {
    pub(crate) const fn new() -> Self {
        Self(std::sync::OnceLock::new())
    }

    pub(crate) fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        crate::internal::unseen(|_| self.0.get_or_init(make))
    }
}
