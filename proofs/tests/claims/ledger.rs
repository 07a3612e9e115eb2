//! The ledger in `proofs/README.md` is complete, and its links lead where they say.

use std::fs;
use std::path::Path;

use augtree_faults::trials;
use augtree_proofs::check::claims::CLAIMS;
use augtree_proofs::check::tree::INVARIANTS;

const LEDGER: &str = include_str!("../../README.md");
const HEADING: &str = "| claim | says | stated in | code | check | theorem | broken by |";

/// A file, named as the ledger names it.
fn read(path: &str) -> Option<String> {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).ok()
}

/// The text and the target of each link.
fn links(cell: &str) -> impl Iterator<Item = (&str, &str)> {
    cell.split('[').filter_map(|link| {
        let (text, rest) = link.split_once("](")?;
        Some((text, rest.split_once(')')?.0))
    })
}

/// The names in code type that a cell links to.
fn names(cell: &str) -> impl Iterator<Item = &str> {
    links(cell).filter_map(|(text, _)| text.strip_prefix('`')?.strip_suffix('`'))
}

/// Whether the file has the heading, or defines the function, theorem or fault, that a link names.
fn leads_there((text, target): (&str, &str)) -> bool {
    let (path, anchor) = target.split_once('#').unwrap_or((target, ""));
    let Some(file) = read(path) else {
        return read(&format!("{path}/mod.rs")).is_some();
    };
    if !anchor.is_empty() {
        let mut headings = file.lines().filter_map(|line| line.strip_prefix('#'));
        return headings
            .any(|it| it.trim_matches(['#', ' ']).to_lowercase().replace(' ', "-") == anchor);
    }
    let words = file.split(|c: char| !c.is_alphanumeric() && !"_-.".contains(c));
    let words = Vec::from_iter(words.filter(|word| !word.is_empty()));
    let name = text.trim_matches('`');
    let defines = |pair: &[&str]| {
        ["fn", "theorem", "name"].contains(&pair[0]) && pair[1].rsplit('.').next() == Some(name)
    };
    name == text || words.windows(2).any(defines)
}

/// All that is wrong with this text of the ledger.
fn complaints(ledger: &str) -> Vec<String> {
    let table = ledger.lines().skip_while(|line| *line != HEADING).skip(2);
    let table = table.take_while(|line| line.starts_with('|'));
    let rows = table.map(|line| Vec::from_iter(line.split_terminator('|').skip(1).map(str::trim)));
    let rows = Vec::from_iter(rows.filter(|row| !row[0].starts_with("**")));
    let [audit, claims, invariants, altered] = [
        "lean/Audit.lean",
        "src/check/claims/table.rs",
        "src/check/tree/mod.rs",
        "tests/claims/altered.rs",
    ]
    .map(|path| read(path).unwrap_or_else(|| panic!("{path} has moved")));
    let audited = audit
        .lines()
        .filter_map(|line| line.strip_prefix("#print axioms "));
    let audited = Vec::from_iter(audited.filter_map(|name| name.rsplit('.').next()));
    let mut all = Vec::new();
    let mut require =
        |holds: bool, id: &str, what: &str| all.extend((!holds).then(|| format!("{id}: {what}")));

    for row in &rows {
        require(
            row.len() == 7 && !row.contains(&""),
            row[0],
            "a cell is missing",
        );
        let is_linked = row.iter().skip(2).take(3).all(|cell| cell.starts_with('['));
        require(
            is_linked,
            row[0],
            "its source, its code or its check is no link",
        );
        for link in row.iter().flat_map(|cell| links(cell)) {
            require(
                leads_there(link),
                row[0],
                &format!("{} is not in {}", link.0, link.1),
            );
        }
        for theorem in names(row.get(5).unwrap_or(&"")) {
            require(
                audited.contains(&theorem),
                row[0],
                &format!("{theorem} is not audited"),
            );
        }
    }

    let claimed = CLAIMS.iter().map(|it| (it.name, it.statement, &claims));
    let checks = claimed.chain(
        INVARIANTS
            .iter()
            .map(|it| (it.name, it.statement, &invariants)),
    );
    for (check, statement, list) in checks {
        let id = check
            .trim_start_matches("claim ")
            .replace(" invariant ", "-");
        let row = rows.iter().find(|row| row[0] == id).map(|row| &row[..]);
        let Some([_, says, _, _, function, _, broken_by]) = row else {
            require(false, &id, "it has no row");
            continue;
        };
        require(
            says.eq_ignore_ascii_case(&format!("{statement}.")),
            &id,
            "its check says something else",
        );
        // In both lists of checks, the function comes last before the statement.
        let mut entries = list
            .match_indices(statement)
            .filter_map(|(at, _)| list[..at].rsplit("::").next());
        let is_its_own =
            entries.any(|entry| names(function).any(|name| entry.starts_with(&format!("{name},"))));
        require(is_its_own, &id, "that function is not its check");
        let is_altered = broken_by.starts_with("[an altered trace]")
            && (list == &invariants || altered.contains(&format!("fn claim_{id}_fails")));
        require(
            is_altered || names(broken_by).next().is_some(),
            &id,
            "nothing breaks it",
        );
        for name in names(broken_by) {
            let is_named = |wanted: &&str| wanted.split(':').next() == Some(check);
            let breaks =
                trials().any(|(fault, hunt, _)| fault.name == name && hunt.3.iter().any(is_named));
            require(
                breaks,
                &id,
                &format!("no search shows that {name} breaks it"),
            );
        }
    }

    // The theorem `claim07_before_end` belongs in row 7, and `invariant2_marks` in row tree-2.
    for theorem in audited {
        let start = theorem.split('_').next().unwrap_or_default();
        for (word, prefix) in [("claim", ""), ("definition", ""), ("invariant", "tree-")] {
            if let Some(Ok(number)) = start.strip_prefix(word).map(str::parse::<u8>) {
                let id = format!("{prefix}{number}");
                let cell = rows
                    .iter()
                    .find(|row| row[0] == id)
                    .and_then(|row| row.get(5));
                let is_there = cell.is_some_and(|cell| names(cell).any(|name| name == theorem));
                require(is_there, &id, &format!("{theorem} is left out"));
            }
        }
    }
    all
}

#[test]
fn the_ledger_is_true() {
    assert_eq!(complaints(LEDGER), [""; 0]);
}

#[test]
fn an_untrue_ledger_is_noticed() {
    for (text, wrong, complaint) in [
        ("| 22 |", "| 222 |", "22: it has no row"),
        (
            "[`double_refresh`]",
            "[`triple_refresh`]",
            "22: `triple_refresh` is not in",
        ),
        (
            "balanced-tree.md#propagate",
            "balanced-tree.md#climb",
            "tree-7: Propagate is not in",
        ),
        (
            "[`sums_add_up`]",
            "[`updates_reach_the_root`]",
            "3: that function is not its check",
        ),
        (
            "[`blind-cas`]",
            "[`failure-skips-propagate`]",
            "6: no search shows",
        ),
        (
            "[`invariant2_marks`]",
            "[`invariant2_swings`]",
            "tree-2: invariant2_marks is left out",
        ),
        (
            "do not overlap",
            "may overlap",
            "6: its check says something else",
        ),
    ] {
        let found = complaints(&LEDGER.replace(text, wrong));
        assert!(
            found.iter().any(|it| it.starts_with(complaint)),
            "{wrong}: {found:?}"
        );
    }
}
