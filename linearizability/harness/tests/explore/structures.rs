//! Textbook structures on shuttle's atomics, each with a switch for one fault.

use std::sync::Mutex;

use shuttle::sync::atomic::Ordering::SeqCst;
use shuttle::sync::atomic::{AtomicI64, AtomicUsize};

/// Node 0 is null.
#[derive(Default)]
struct Node {
    item: AtomicI64,
    next: AtomicUsize,
}

/// Like an allocator, it hands out first what was freed last.
struct Heap {
    nodes: [Node; 24],
    free: Mutex<Vec<usize>>,
}

impl Heap {
    fn new() -> Self {
        Self {
            nodes: Default::default(),
            free: Mutex::new((1..24).rev().collect()),
        }
    }

    fn allocate(&self, item: i64) -> usize {
        let node = self.free.lock().unwrap().pop().unwrap();
        self.nodes[node].item.store(item, SeqCst);
        node
    }
}

fn swing(word: &AtomicUsize, from: usize, to: usize) -> bool {
    word.compare_exchange(from, to, SeqCst, SeqCst).is_ok()
}

/// The top holds a node and, against ABA, a count of changes.
pub struct TreiberStack {
    heap: Heap,
    top: AtomicUsize,
    counts: bool,
}

const CHANGE: usize = 256;

impl TreiberStack {
    pub fn new(counts: bool) -> Self {
        Self {
            heap: Heap::new(),
            top: AtomicUsize::new(0),
            counts,
        }
    }

    fn replace_top(&self, top: usize, node: usize) -> bool {
        let changes = top / CHANGE + usize::from(self.counts);
        swing(&self.top, top, changes * CHANGE + node)
    }

    pub fn push(&self, item: i64) {
        let node = self.heap.allocate(item);
        loop {
            let top = self.top.load(SeqCst);
            self.heap.nodes[node].next.store(top % CHANGE, SeqCst);
            if self.replace_top(top, node) {
                return;
            }
        }
    }

    pub fn pop(&self) -> Option<i64> {
        loop {
            let top = self.top.load(SeqCst);
            let node = Some(top % CHANGE).filter(|&node| node != 0)?;
            let Node { item, next } = &self.heap.nodes[node];
            let (item, next) = (item.load(SeqCst), next.load(SeqCst));
            if self.replace_top(top, next) {
                self.heap.free.lock().unwrap().push(node);
                return Some(item);
            }
        }
    }
}

/// Michael and Scott's queue, which frees nothing.
pub struct LinkedQueue {
    heap: Heap,
    head: AtomicUsize,
    tail: AtomicUsize,
    links_by_cas: bool,
}

impl LinkedQueue {
    pub fn new(links_by_cas: bool) -> Self {
        let heap = Heap::new();
        let dummy = heap.allocate(0);
        Self {
            heap,
            head: AtomicUsize::new(dummy),
            tail: AtomicUsize::new(dummy),
            links_by_cas,
        }
    }

    pub fn push(&self, item: i64) {
        let node = self.heap.allocate(item);
        loop {
            let tail = self.tail.load(SeqCst);
            let link = &self.heap.nodes[tail].next;
            match link.load(SeqCst) {
                0 if !self.links_by_cas => link.store(node, SeqCst),
                0 if swing(link, 0, node) => {}
                0 => continue,
                next => {
                    swing(&self.tail, tail, next);
                    continue;
                }
            }
            swing(&self.tail, tail, node);
            return;
        }
    }

    pub fn pop(&self) -> Option<i64> {
        loop {
            let (head, tail) = (self.head.load(SeqCst), self.tail.load(SeqCst));
            let next = Some(self.heap.nodes[head].next.load(SeqCst)).filter(|&it| it != 0)?;
            if head == tail {
                swing(&self.tail, tail, next);
            } else if swing(&self.head, head, next) {
                return Some(self.heap.nodes[next].item.load(SeqCst));
            }
        }
    }
}

/// It only grows, so a sum that is read twice alike was once true.
pub struct ShardedCounter {
    shards: [AtomicI64; 2],
    reads_twice: bool,
}

impl ShardedCounter {
    pub fn new(reads_twice: bool) -> Self {
        Self {
            shards: Default::default(),
            reads_twice,
        }
    }

    pub fn add(&self, amount: i64) {
        self.shards[amount as usize % 2].fetch_add(amount, SeqCst);
    }

    pub fn sum(&self) -> i64 {
        let collect = || self.shards.iter().map(|shard| shard.load(SeqCst)).sum();
        loop {
            let sum = collect();
            if !self.reads_twice || sum == collect() {
                return sum;
            }
        }
    }
}
