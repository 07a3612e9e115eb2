//! Makes a failure small: few threads, few operations, and few switches between threads.

/// What can look for a failure like the one in hand.
pub trait Shrinker {
    /// A scenario with an execution that fails.
    type Failure;
    /// A scenario to try, with whatever helps to find the failure in it.
    type Candidate;

    /// How many ways there are to make a scenario smaller.
    const WAYS: usize = 1;

    /// Shrinking settles for what it has once this says no.
    fn may_go_on(&mut self) -> bool;

    /// Scenarios that are smaller in that way, the boldest first.
    fn candidates(&mut self, failure: &Self::Failure, way: usize) -> Vec<Self::Candidate>;

    /// Looks for such a failure in the candidate.
    fn find(&mut self, like: &Self::Failure, candidate: Self::Candidate) -> Option<Self::Failure>;

    /// The thread of each step, if an order of steps describes the failure.
    fn schedule(failure: &Self::Failure) -> Option<&[usize]>;

    /// Runs the same scenario by a [`Script`](super::Script).
    fn follow(&mut self, like: &Self::Failure, steps: &[usize]) -> Option<Self::Failure>;

    /// Searches the same scenario, within a bound on preemptions.
    fn within(&mut self, like: &Self::Failure, bound: usize) -> Option<Self::Failure>;
}

/// Goes round the ways until none makes the scenario smaller, and then calms its schedule.
pub fn shrink<S: Shrinker>(shrinker: &mut S, mut best: S::Failure) -> S::Failure {
    let (mut way, mut fruitless) = (0, 0);
    while fruitless < S::WAYS {
        while let Some(found) = smaller(shrinker, &best, way) {
            (best, fruitless) = (found, 0);
        }
        (way, fruitless) = ((way + 1) % S::WAYS, fruitless + 1);
    }
    while let Some(calmer) = fewer_turns(shrinker, &best) {
        best = calmer;
    }
    best
}

fn smaller<S: Shrinker>(shrinker: &mut S, failure: &S::Failure, way: usize) -> Option<S::Failure> {
    for candidate in shrinker.candidates(failure, way) {
        shrinker.may_go_on().then_some(())?;
        if let Some(found) = shrinker.find(failure, candidate) {
            return Some(found);
        }
    }
    None
}

/// Tries the schedules of fewest preemptions, and then to join each turn to the same thread's
/// turn before it or after it.
fn fewer_turns<S: Shrinker>(shrinker: &mut S, failure: &S::Failure) -> Option<S::Failure> {
    let turns = Vec::from_iter(S::schedule(failure)?.chunk_by(usize::eq));
    let fewer = |found: &S::Failure| {
        S::schedule(found).is_some_and(|steps| steps.chunk_by(usize::eq).count() < turns.len())
    };
    for bound in 0..=2 {
        shrinker.may_go_on().then_some(())?;
        if let Some(found) = shrinker.within(failure, bound).filter(fewer) {
            return Some(found);
        }
    }
    for (early, turn) in turns.iter().enumerate() {
        let Some(late) = (early + 1..turns.len()).find(|&i| turns[i][0] == turn[0]) else {
            continue;
        };
        let (mut sooner, mut later) = (turns.clone(), turns.clone());
        sooner[early + 1..=late].rotate_right(1);
        later[early..late].rotate_left(1);
        for steps in [sooner.concat(), later.concat()] {
            shrinker.may_go_on().then_some(())?;
            if let Some(found) = shrinker.follow(failure, &steps).filter(fewer) {
                return Some(found);
            }
        }
    }
    None
}

/// The schedule without one thread's steps, and with the later threads renumbered.
pub fn without_thread(steps: &[usize], thread: usize) -> Vec<usize> {
    let others = steps.iter().filter(|&&other| other != thread);
    (others.map(|&other| other - usize::from(other > thread && other != super::UNLUCKY))).collect()
}

/// The threads without one of them, and then without one operation, each with a schedule to try.
pub fn without_one<T: Clone>(
    threads: &[Vec<T>],
    steps: &[usize],
) -> Vec<(Vec<Vec<T>>, Vec<usize>)> {
    let mut candidates = Vec::new();
    for thread in (0..threads.len()).rev() {
        let mut fewer = threads.to_vec();
        fewer.remove(thread);
        candidates.push((fewer, without_thread(steps, thread)));
    }
    for (thread, ops) in threads.iter().enumerate().filter(|(_, ops)| ops.len() > 1) {
        for index in (0..ops.len()).rev() {
            let mut fewer = threads.to_vec();
            fewer[thread].remove(index);
            candidates.push((fewer, steps.to_vec()));
        }
    }
    candidates
}
