//! A scheduler on tokio. Its consumers sleep until a job is due or a new one comes, and each job
//! runs once or is cancelled.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use augtree::{Group, TreeMap, TreeSet};
use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};

type Id = u32;
type Deadlines = TreeMap<Id, Instant>;
type Queue = TreeSet<(Instant, Id)>;

#[derive(Default)]
struct Scheduler {
    /// Each job's deadline, and the jobs in the order in which they are due.
    jobs: Group<(Deadlines, Queue)>,
    /// The trees never block, so waiting is the runtime's business.
    changed: Notify,
    is_closed: AtomicBool,
}

impl Scheduler {
    /// Adds the job, or moves it to another time.
    fn schedule(&self, id: Id, deadline: Instant) {
        self.jobs.atomically(|(deadlines, queue)| {
            if let Some(old) = deadlines.insert(id, deadline) {
                queue.remove(&(old, id));
            }
            queue.insert((deadline, id));
        });
        // Not in the closure, which may run again, and whose writes no one sees until it ends.
        self.changed.notify_waiters();
    }

    /// Returns whether that was in time.
    fn cancel(&self, id: Id) -> bool {
        let was_waiting = self.jobs.atomically(|(deadlines, queue)| {
            (deadlines.remove(&id)).is_some_and(|deadline| queue.remove(&(deadline, id)))
        });
        self.changed.notify_waiters();
        was_waiting
    }

    /// Says that no more jobs will come.
    fn close(&self) {
        self.is_closed.store(true, SeqCst);
        self.changed.notify_waiters();
    }

    /// Waits for a job that is due. `None` once the scheduler is closed and empty.
    async fn next(&self) -> Option<Id> {
        loop {
            // Made before the look at the queue, so that no change after that look is missed.
            let changed = self.changed.notified();
            let (is_closed, now) = (self.is_closed.load(SeqCst), Instant::now());
            let due = self.jobs.atomically(|(deadlines, queue)| {
                let (_, id) = queue.pop_first_if(|&(deadline, _)| deadline <= now)?;
                deadlines.remove(&id);
                Some(id)
            });
            if due.is_some() {
                return due;
            }
            match self.jobs.members().1.first() {
                Some((deadline, _)) => _ = timeout_at(deadline, changed).await,
                None if is_closed => return None,
                None => changed.await,
            }
        }
    }
}

async fn consume(scheduler: Arc<Scheduler>) -> Vec<Id> {
    let mut done = Vec::new();
    while let Some(id) = scheduler.next().await {
        done.push(id);
    }
    done
}

const JOBS: Id = 600;

async fn run() {
    let scheduler = Arc::new(Scheduler::default());
    let consumers = [(); 3].map(|()| tokio::spawn(consume(scheduler.clone())));

    let mut ended = Vec::new();
    for id in 0..JOBS {
        let delay = Duration::from_millis(u64::from(id) * 7 % 50);
        scheduler.schedule(id, Instant::now() + delay);
        if id % 3 == 2 && scheduler.cancel(id / 3) {
            ended.push(id / 3);
        }
    }
    scheduler.close();
    println!("{} of {JOBS} jobs were cancelled in time", ended.len());

    for consumer in consumers {
        ended.extend(consumer.await.expect("a consumer does not panic"));
    }
    ended.sort();
    assert!(ended.into_iter().eq(0..JOBS));
}

fn main() -> std::io::Result<()> {
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    runtime.enable_time().build()?.block_on(run());
    Ok(())
}
