//! What a program needs of an explorer from within an execution.

/// What an explorer does around the calls of one thread.
pub trait Hooks {
    /// Comes before the invocation of the thread's call with this index.
    fn calling(&self, _index: usize) {}

    /// Comes before a response.
    fn returning(&self) {}
}

impl Hooks for () {}

/// Starts and ends the threads of an execution. Its hooks are theirs.
pub trait Runtime: Hooks + Send + Sync + 'static {
    /// The hooks of the main thread.
    fn alone(&self) -> &dyn Hooks;

    /// Runs the threads, and waits for them. The main thread calls it once.
    fn run(&self, threads: Vec<Box<dyn FnOnce() + Send>>);

    /// May take the place of [`returning`](Hooks::returning) at a thread's last response, for the
    /// sake of [`quiescent`](Self::quiescent).
    fn returning_last(&self) {
        self.returning();
    }

    /// Every thread has [returned for the last time](Self::returning_last). This one must see all
    /// that they did, and need not be switched out again.
    fn quiescent(&self);

    /// Ends the execution.
    fn halt(&self);
}
