//! The mutants that no search catches, and why none can.

/// Names of mutants, and the reason that they share.
const HARMLESS: &[(&[&str], &str)] = &[
    (
        &["trie-wide/Grow:load:stale"],
        "the pointer only goes from null to its Node, and a thread that misses that finds the \
         Node by its own CAS",
    ),
    (
        &[
            "memory/Widen:exchange:split",
            "memory/WriteNewest:exchange:split",
        ],
        "one thread at a time writes the word, and what it reads is not used: this is a swap \
         only for its ordering",
    ),
    (
        &["memory/Interrupt:exchange:split"],
        "every write raises the flag, and what it reads is not used",
    ),
    (
        &[
            "memory/Interrupt:load:stale",
            "memory/Interrupt:load:relaxed",
            "memory/Interrupt:exchange:relaxed",
        ],
        "only an update that is ordered after a panic has to settle it, and that order makes \
         it see the flag",
    ),
    (
        &[
            "memory/Pause:load:stale",
            "memory/Pause:load:relaxed",
            "memory/Pause:cas:blind",
            "memory/Pause:cas:split",
            "memory/Pause:cas:lost",
            "memory/Pause:cas:relaxed",
        ],
        "a pause only decides who goes first, guards no data, and ends at its deadline",
    ),
];

pub fn reason(name: &str) -> Option<&'static str> {
    let listed = HARMLESS.iter().find(|(names, _)| names.contains(&name));
    listed.map(|&(_, reason)| reason)
}
