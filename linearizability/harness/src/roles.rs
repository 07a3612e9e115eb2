//! Threads that each own a handle, and may not all do the same.

use std::any::{Any, TypeId, type_name};
use std::fmt::{self, Debug};
use std::sync::Arc;

use proptest::strategy::{BoxedStrategy, Strategy};

use crate::user_code::{Handle, Owned};

/// What a thread may do with a handle of type `H`, such as one end of a queue.
///
/// The thread has the handle to itself, so `H` need not be `Sync`. Give the roles to
/// [`Test::with_roles`](crate::Test::with_roles).
#[must_use]
pub struct Role<H, O, R> {
    handle: Handle<O, R>,
    operations: BoxedStrategy<O>,
    /// How many clones of the handle there are besides, and how one is made.
    clones: Option<(usize, Cloner<H>)>,
}

type Cloner<H> = fn(&H) -> H;

const SAME_TYPE: &str = "a handle has the type of its role";

impl<H: Send + 'static, O: Debug + 'static, R> Role<H, O, R> {
    /// A role for one thread. `run` applies one of the `operations` to its handle. Reports and
    /// scenarios call the handle by `name`.
    pub fn new(
        name: &str,
        operations: impl Strategy<Value = O> + 'static,
        run: impl Fn(&mut H, &O) -> R + Send + Sync + 'static,
    ) -> Self {
        let run = move |it: &mut dyn Any, op: &O| run(it.downcast_mut().expect(SAME_TYPE), op);
        Self {
            handle: Handle {
                name: name.to_owned(),
                run: Arc::new(run),
                endings: Vec::new(),
            },
            operations: operations.boxed(),
            clones: None,
        }
    }

    /// Lets up to `count` threads have the role, each with a clone of the handle. All the handles
    /// exist in every execution, used or not. They are named as in `sender`, `sender 2`.
    ///
    /// # Panics
    /// If `count` is 0.
    #[track_caller]
    pub fn handles(mut self, count: usize) -> Self
    where
        H: Clone,
    {
        assert!(count > 0, "`handles` must be at least 1");
        self.clones = Some((count - 1, H::clone));
        self
    }

    /// Adds an operation that consumes the handle, as dropping the end of a channel does. The
    /// model sees it like any other, and it is the last that the handle makes. A handle that no
    /// operation consumes is dropped when the execution is over.
    pub fn ends_with(mut self, op: O, consume: impl Fn(H) -> R + Send + Sync + 'static) -> Self {
        let consume = move |it: Owned| consume(*it.downcast().expect(SAME_TYPE));
        self.handle.endings.push((op, Arc::new(consume)));
        self
    }
}

impl<H, O: Clone, R: Clone> Clone for Role<H, O, R> {
    fn clone(&self) -> Self {
        Self {
            handle: self.handle.clone(),
            operations: self.operations.clone(),
            clones: self.clones,
        }
    }
}

impl<H, O, R> Debug for Role<H, O, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Role").field("name", &self.handle.name)).finish_non_exhaustive()
    }
}

/// The roles of a test. It is made from one [`Role`], or from a tuple of up to five, and `H` is
/// then the tuple of their handles.
pub struct Roles<H, O, R> {
    pub(crate) parts: Vec<Part<O, R>>,
    /// Gives a handle for each of the parts.
    pub(crate) deal: Box<dyn Fn(H) -> Vec<Owned> + Send + Sync>,
}

/// What a test must know of one handle.
pub struct Part<O, R> {
    pub handle: Handle<O, R>,
    pub operations: BoxedStrategy<O>,
    pub handle_type: (TypeId, &'static str),
}

impl<H, O, R> Debug for Roles<H, O, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.parts.iter().map(|part| &part.handle.name);
        f.debug_list().entries(names).finish()
    }
}

impl<H: Send + 'static, O: Clone, R: Clone> Role<H, O, R> {
    /// Adds a part for each of its handles, under a name that no other has. Gives what makes
    /// those handles from the first.
    fn cast(self, parts: &mut Vec<Part<O, R>>) -> impl Fn(H) -> Vec<Owned> + use<H, O, R> {
        let clones = self.clones;
        for _ in 0..=clones.map_or(0, |(count, _)| count) {
            let (mut handle, mut number) = (self.handle.clone(), 1);
            while parts.iter().any(|part| part.handle.name == handle.name) {
                number += 1;
                handle.name = format!("{} {number}", self.handle.name);
            }
            parts.push(Part {
                handle,
                operations: self.operations.clone(),
                handle_type: (TypeId::of::<H>(), type_name::<H>()),
            });
        }
        move |first| {
            let mut all: Vec<Owned> = Vec::new();
            if let Some((count, clone)) = clones {
                all.extend((0..count).map(|_| Box::new(clone(&first)) as _));
            }
            all.insert(0, Box::new(first));
            all
        }
    }
}

macro_rules! roles_from {
    ($($type:ident $role:ident $handle:ident),+) => {
        #[allow(unused_parens, reason = "one role makes no tuple")]
        impl<$($type: Send + 'static,)+ O: Clone + 'static, R: Clone + 'static>
            From<($(Role<$type, O, R>),+)> for Roles<($($type),+), O, R>
        {
            fn from(($($role),+): ($(Role<$type, O, R>),+)) -> Self {
                let mut parts = Vec::new();
                $(let $role = $role.cast(&mut parts);)+
                let deal = move |($($handle),+)| {
                    [$($role($handle)),+].into_iter().flatten().collect()
                };
                Self { parts, deal: Box::new(deal) }
            }
        }
    };
}

roles_from!(A a first);
roles_from!(A a first, B b second);
roles_from!(A a first, B b second, C c third);
roles_from!(A a first, B b second, C c third, D d fourth);
roles_from!(A a first, B b second, C c third, D d fourth, E e fifth);
