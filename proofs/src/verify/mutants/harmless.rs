//! The mutants that no search catches, and why none can.

/// Names of mutants, and the reason that they share.
const HARMLESS: &[(&[&str], &str)] = &[
    (
        &["bst/Validate:load:relaxed"],
        "reading the clean word has acquired every earlier swing, and a later one makes the \
         flag's CAS fail",
    ),
    (
        &["bst/ReadSibling:load:relaxed"],
        "seeing the mark has acquired every swing of that Node, and there is no later one",
    ),
    (
        &["bst/Backtrack:load:stale"],
        "a search that goes on from a marked Node is like a slow first search, and its \
         attempt finds the mark",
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
        &[
            "memory/Interrupt:load:stale",
            "memory/Interrupt:load:relaxed",
            "memory/Interrupt:exchange:relaxed",
        ],
        "only an update that is ordered after a panic has to settle it, and that order makes \
         it see the count",
    ),
    (
        &[
            "memory/Pause:load:stale",
            "memory/Pause:load:relaxed",
            "memory/Pause:cas:blind",
            "memory/Pause:cas:split",
            "memory/Pause:cas:lost",
            "memory/Pause:cas:relaxed",
            "memory/Pause:exchange:split",
            "memory/Pause:exchange:lost",
            "memory/Pause:exchange:relaxed",
        ],
        "a pause only decides who goes first, guards no data, and ends at its deadline",
    ),
];

pub fn reason(name: &str) -> Option<&'static str> {
    // Both BSTs have the same Nodes.
    let name = &*name.replace("bst-redblack/", "bst/");
    let listed = HARMLESS.iter().find(|(names, _)| names.contains(&name));
    listed.map(|&(_, reason)| reason)
}
