//! What a user says of a test before it is run.

use std::any::{Any, TypeId, type_name};
use std::fmt::{self, Debug};
use std::sync::Arc;
use std::time::Duration;

use augtree_checker::Model;
use proptest::strategy::{BoxedStrategy, Strategy};

use crate::alone::NoModel;
use crate::roles::Roles;
use crate::scenario::Scenario;
use crate::schedule::Schedule;
use crate::settings::Settings;
use crate::user_code::{Access, Structure, UserCode};
use crate::waiting::Waits;

/// A structure, its model `M`, and how hard to look for a difference between them.
///
/// Every setting has a default. Where they differ, those of instrumented code, shuttle, loom and
/// real threads are given in that order.
#[must_use = "nothing runs until `instrumented`, `shuttle`, `loom` or `native` is called"]
pub struct Test<M: Model> {
    /// With none, the structure is its own.
    pub(crate) model: Option<M>,
    pub(crate) subject: Arc<UserCode<M::Op, M::Response>>,
    /// The type of each handle, or else that of the structure.
    types: Vec<(TypeId, &'static str)>,
    /// What each handle may do, or else what every thread may.
    pub(crate) operations: Vec<BoxedStrategy<M::Op>>,
    pub(crate) waits: Option<Box<Waits<M>>>,
    pub(crate) settings: Settings<M::Op>,
}

impl<O, R> Test<NoModel<O, R>>
where
    O: Clone + Debug + PartialEq + Send + Sync + 'static,
    R: Clone + Debug + PartialEq + Send + 'static,
{
    /// As [`new`](Self::new), with the structure as its own model: threads must get responses
    /// that one thread gets, from a new structure, in some order of the same calls.
    ///
    /// That finds races, but nothing that is wrong on one thread too. Alone, the structure must
    /// give the same calls the same responses each time, and must not block.
    pub fn without_model<S: Send + Sync + 'static>(
        make: impl Fn() -> S + Send + Sync + 'static,
        operations: impl Strategy<Value = O> + 'static,
        run: impl Fn(&S, &O) -> R + Send + Sync + 'static,
    ) -> Self {
        Self::sharing(None, make, operations, run)
    }

    /// As [`with_roles`](Self::with_roles), and [`without_model`](Self::without_model).
    pub fn with_roles_without_model<H: 'static>(
        make: impl Fn() -> H + Send + Sync + 'static,
        roles: impl Into<Roles<H, O, R>>,
    ) -> Self {
        Self::dealing(None, make, roles.into())
    }
}

impl<M> Test<M>
where
    M: Model + Debug,
    M::Op: Clone + Debug + Send + Sync + 'static,
    M::Response: Clone + Debug + Send + 'static,
{
    /// `make` gives a new structure in the state `model`, which shares nothing with any other.
    /// `run` applies one of the `operations` to it. Keep their arguments in a small range, so
    /// that threads meet.
    pub fn new<S: Send + Sync + 'static>(
        model: M,
        make: impl Fn() -> S + Send + Sync + 'static,
        operations: impl Strategy<Value = M::Op> + 'static,
        run: impl Fn(&S, &M::Op) -> M::Response + Send + Sync + 'static,
    ) -> Self {
        Self::sharing(Some(model), make, operations, run)
    }

    /// A test in which each thread owns a handle, and does what the handle's [`Role`](crate::Role) allows.
    /// `make` gives a handle for each role, to a new structure in the state `model`.
    ///
    /// ```
    /// # mod augtree_linearizability { pub use {augtree_checker::*, augtree_harness as explore}; }
    /// use std::sync::mpsc::{self, Receiver, Sender};
    ///
    /// use augtree_linearizability::explore::{Role, Test};
    /// use augtree_linearizability::sequential::ContainerOp::{Pop, Push};
    /// use augtree_linearizability::sequential::Queue;
    /// use proptest::prelude::*;
    ///
    /// let sender = Role::new("sender", (0..9).prop_map(Push), |it: &mut Sender<i32>, op| {
    ///     let Push(item) = *op else { unreachable!() };
    ///     it.send(item).unwrap().into()
    /// });
    /// let receiver = Role::new("receiver", Just(Pop), |it: &mut Receiver<i32>, _| {
    ///     it.try_recv().ok().into()
    /// });
    /// let test = Test::with_roles(Queue::new(), mpsc::channel, (sender.handles(2), receiver));
    /// # drop(test);
    /// ```
    pub fn with_roles<H: 'static>(
        model: M,
        make: impl Fn() -> H + Send + Sync + 'static,
        roles: impl Into<Roles<H, M::Op, M::Response>>,
    ) -> Self {
        Self::dealing(Some(model), make, roles.into())
    }

    fn sharing<S: Send + Sync + 'static>(
        model: Option<M>,
        make: impl Fn() -> S + Send + Sync + 'static,
        operations: impl Strategy<Value = M::Op> + 'static,
        run: impl Fn(&S, &M::Op) -> M::Response + Send + Sync + 'static,
    ) -> Self {
        let run = move |it: &dyn Any, op: &M::Op| run(it.downcast_ref().expect("it was made"), op);
        Self {
            model,
            subject: Arc::new(UserCode {
                make: Arc::new(move || Structure::new(make(), Vec::new())),
                access: Access::Shared(Arc::new(run)),
                invariants: Vec::new(),
            }),
            types: vec![(TypeId::of::<S>(), type_name::<S>())],
            operations: vec![operations.boxed()],
            waits: None,
            settings: Settings::default(),
        }
    }

    fn dealing<H: 'static>(
        model: Option<M>,
        make: impl Fn() -> H + Send + Sync + 'static,
        Roles { parts, deal }: Roles<H, M::Op, M::Response>,
    ) -> Self {
        let parts = (parts.into_iter()).map(|it| (it.handle, it.handle_type, it.operations));
        let (handles, types, operations) = parts.collect();
        Self {
            model,
            subject: Arc::new(UserCode {
                make: Arc::new(move || Structure::new((), deal(make()))),
                access: Access::Handles(handles),
                invariants: Vec::new(),
            }),
            types,
            operations,
            waits: None,
            settings: Settings::default(),
        }
    }

    /// Runs `check` on the structure once the threads have ended, and again after the operations
    /// afterwards. It fails by a panic, as of `assert!`. With roles, it is given each handle of
    /// type `S` that no operation has consumed. Call it again to add another.
    ///
    /// # Panics
    /// If `S` is not the type of the structure, or of a handle.
    #[track_caller]
    pub fn invariant<S: 'static>(mut self, check: impl Fn(&S) + Send + Sync + 'static) -> Self {
        assert!(
            self.types.iter().any(|&(id, _)| id == TypeId::of::<S>()),
            "the invariant takes a {}, but the test has only {:?}",
            type_name::<S>(),
            Vec::from_iter(self.types.iter().map(|(_, name)| name)),
        );
        let check = move |it: &dyn Any| it.downcast_ref().into_iter().for_each(&check);
        (Arc::make_mut(&mut self.subject).invariants).push(Arc::new(check));
        self
    }

    /// Says which calls wait by design: those for which `waits` holds of the response that the
    /// model would give. For a `pop` that blocks, that is `(Pop, Reply::Empty)`.
    ///
    /// No call may then return such a response, and none may stay blocked once the model would
    /// give it another. Scenarios are generated so that every wait has an end.
    ///
    /// # Panics
    /// If the test has no model.
    #[track_caller]
    pub fn blocking(mut self, waits: impl Fn(&M::Op, &M::Response) -> bool + 'static) -> Self {
        let has_model = self.model.is_some();
        assert!(
            has_model,
            "`blocking` needs a model, to say when calls wait"
        );
        self.waits = Some(Box::new(waits));
        self
    }
}

#[track_caller]
fn positive(number: usize, setting: &str) -> usize {
    assert!(number > 0, "`{setting}` must be at least 1");
    number
}

impl<M: Model> Test<M> {
    /// Decides the scenarios and the random schedules. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// Runs this scenario, and generates none unless [`scenarios`](Self::scenarios) is set too.
    /// Call it again to add another.
    ///
    /// # Panics
    /// If it does not fit the test's roles.
    #[track_caller]
    pub fn scenario(mut self, scenario: Scenario<M::Op>) -> Self {
        self.require_roles(&scenario);
        self.settings.fixed.push(scenario);
        self
    }

    /// How many scenarios to generate: 100, 150, 40 or 100. The first are the smallest. Unless this
    /// is set, instrumented code first gets a short search of 300 others.
    pub fn scenarios(mut self, count: usize) -> Self {
        self.settings.scenarios = Some(count);
        self
    }

    /// The most threads of a generated scenario: 3.
    ///
    /// # Panics
    /// If it is 0.
    #[track_caller]
    pub fn threads(mut self, most: usize) -> Self {
        self.settings.threads = Some(positive(most, "threads"));
        self
    }

    /// The most operations of each thread of a generated scenario: 3, 3, 2 or 4.
    ///
    /// # Panics
    /// If it is 0.
    #[track_caller]
    pub fn operations(mut self, most: usize) -> Self {
        self.settings.operations = Some(positive(most, "operations"));
        self
    }

    /// The most operations before the threads start: 4, 4, 2 or 4.
    pub fn setup(mut self, most: usize) -> Self {
        self.settings.setup = Some(most);
        self
    }

    /// The most operations after the threads have ended: 3, 3, 2 or 3.
    pub fn afterwards(mut self, most: usize) -> Self {
        self.settings.afterwards = Some(most);
        self
    }

    /// How often, in one execution, a thread that could go on may be switched out. `None` is no
    /// bound. By default the search goes to 3 under loom. Otherwise it goes to 2, and samples go
    /// further.
    pub fn preemptions(mut self, most: impl Into<Option<usize>>) -> Self {
        self.settings.preemptions = Some(most.into());
        self
    }

    /// About how many executions each scenario may take. Other than under loom, a long one counts as
    /// several. The default is 500, 1,000, 400 or 1,000, and more if there are fewer scenarios than
    /// by default.
    ///
    /// # Panics
    /// If it is 0.
    #[track_caller]
    pub fn executions(mut self, most: usize) -> Self {
        self.settings.executions = Some(positive(most, "executions"));
        self
    }

    /// After how many steps with no response a livelock is reported: 20,000. loom counts
    /// the branches of a whole execution, and can count no further than 60,000.
    ///
    /// # Panics
    /// If it is 0.
    #[track_caller]
    pub fn steps(mut self, most: usize) -> Self {
        self.settings.steps = positive(most, "steps");
        self
    }

    /// After how long threads are taken to hang: 5 seconds. On real threads that is with no call
    /// and no response, under shuttle with no step, in instrumented code with no access, and
    /// under loom in one execution.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.settings.timeout = timeout;
        self
    }

    /// Stops searching, and shrinking, after this long. The result says if it did. By default
    /// there is no limit, so that a result does not depend on the machine's speed.
    pub fn budget(mut self, budget: Duration) -> Self {
        self.settings.budget = Some(budget);
        self
    }

    /// Also freezes a thread in the middle of a call, and requires that the others finish
    /// theirs. It needs instrumented code, or shuttle.
    pub fn lock_free(mut self) -> Self {
        self.settings.lock_free = true;
        self
    }

    /// With weak orderings, holds a call to all that returned before it began, even where nothing
    /// synchronises the two. Then a stale load fails. loom weakens `SeqCst` accesses, so this
    /// can take a `fence(SeqCst)` that hardware would not need. shuttle and real threads always do
    /// this.
    pub fn real_time(mut self) -> Self {
        self.settings.real_time = true;
        self
    }

    /// Has a failure of instrumented code list each access, allocation and wait that led to it,
    /// with its value and its line.
    pub fn trace(mut self) -> Self {
        self.settings.trace = true;
        self
    }

    /// Reports a failure as it was found.
    pub fn without_shrinking(mut self) -> Self {
        self.settings.shrink = false;
        self
    }

    /// Runs only this scenario, as a [`Failure`](crate::Failure) prints it, and shrinks nothing.
    ///
    /// The schedule `"0*3 1"` gives thread 0 three steps, and then thread 1 one. Steps that no
    /// longer fit are skipped, and after the last no thread is preempted. With no steps, and
    /// under loom or on real threads, the scenario is searched.
    ///
    /// # Panics
    /// If `schedule` is malformed, or the scenario does not fit the test's roles.
    #[track_caller]
    pub fn replay(mut self, scenario: Scenario<M::Op>, schedule: &str) -> Self {
        self.require_roles(&scenario);
        match Schedule::parse(schedule, scenario.threads.len()) {
            Ok(schedule) => self.settings.replay = Some((scenario, schedule)),
            Err(cause) => panic!("cannot replay {schedule:?}: {cause}"),
        }
        self
    }

    #[track_caller]
    fn require_roles(&self, scenario: &Scenario<M::Op>) {
        let calls = self.subject.resolve(scenario);
        if let Err(cause) = calls.and_then(|calls| self.subject.check(&calls)) {
            panic!("cannot run the scenario: {cause}");
        }
    }
}

impl<M: Model<Op: Debug>> Debug for Test<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Test").field("settings", &self.settings)).finish_non_exhaustive()
    }
}

/// A model whose operations and responses can be recorded on any thread, and printed.
pub trait Testable:
    Model<Op: Clone + Debug + Send + Sync + 'static, Response: Clone + Debug + Send + 'static> + Debug
{
}

impl<M> Testable for M
where
    M: Model + Debug,
    M::Op: Clone + Debug + Send + Sync + 'static,
    M::Response: Clone + Debug + Send + 'static,
{
}
