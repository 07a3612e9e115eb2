//! The two sets of `paper::epoch`, which have the paper's operations and no snapshot.

use augtree::paper::epoch::{Bst, Trie};
use augtree::sync::Backend;
use augtree_model::{Kind, Op, Response};

use crate::methods::{arms, methods};
use crate::{ModelKey, Shown, answers, call, calls};

pub trait Epoch: Send + Sync + 'static {
    /// As [`Adapted::call`](crate::Adapted::call).
    fn call(&self, op: &Op) -> Response;

    fn apply(&self, op: &Op) -> Response {
        answers::answer(Kind::Set, op, &mut |op| self.call(op))
    }
}

macro_rules! call_any {
    () => {
        fn call(&self, op: &Op) -> Response {
            let it = self;
            methods!(size, it, op);
            methods!(ranks, it, op);
            methods!(contains, it, op);
            methods!(insert, it, op);
            arms!(op: Op::Print => Response::Text(calls::printed(it)),);
            Response::Unsupported
        }
    };
}

impl<K: ModelKey, B: Backend> Epoch for Bst<K, B> {
    call_any!();
}

const _: () = {
    type K = u64;

    impl<B: Backend> Epoch for Trie<B> {
        call_any!();
    }
};
