//! Every public method of the library is called by a trial that `augtree verify` runs, or has a
//! reason here. rustdoc lists the methods, so those that macros write are not missed.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use augtree_adapter::calls;
use augtree_native::{Effort, Settings, trials};
use serde_json::Value;

/// The end of a method's full name, and why no trial calls it.
const REASONS: &[(&str, &str)] = &[
    (
        "::drop",
        "every trial drops what it makes, and fails on a leak",
    ),
    ("::structure", SEAM),
    ("::from_structure", SEAM),
    ("State::of", SEAM),
    ("Arithmetic::apply", SEAM),
    ("Access::found", SEAM),
    ("Access::written", SEAM),
    ("EventWith::map", SEAM),
    ("Step::is_bookkeeping", SEAM),
    ("NodeKey::real", SEAM),
];
const SEAM: &str = "it is reached only through `augtree::seams`, which is for the proofs alone";

/// What rustdoc knows of the library. Its JSON is unstable, so little of it is relied on.
fn documented() -> Value {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).join("methods");
    let status = Command::new(env!("CARGO"))
        .args(
            "rustdoc --quiet --package augtree --features epoch,rayon,serde --lib --target-dir"
                .split(' '),
        )
        .arg(&target)
        .args("-- -Z unstable-options --output-format json".split(' '))
        .env("RUSTC_BOOTSTRAP", "augtree")
        .status();
    assert!(status.expect("cargo starts").success());
    let json = fs::read(target.join("doc/augtree.json")).expect("rustdoc has written it");
    serde_json::from_slice(&json).expect("it is JSON")
}

/// The full path of one of the library's types, or of a reference to one.
fn path_of(docs: &Value, mut named: &Value) -> Option<String> {
    named = named.pointer("/borrowed_ref/type").unwrap_or(named);
    let path = docs["paths"][named.pointer("/resolved_path/id")?.to_string()]["path"].as_array()?;
    let path = Vec::from_iter(path.iter().filter_map(Value::as_str));
    (path[0] == "augtree").then(|| path.join("::"))
}

/// As in `augtree::tree::set::TreeSet::insert`. If a method is only for one collection, as a
/// transaction's `insert` is, that follows the type in angle brackets.
fn public_methods(docs: &Value) -> BTreeSet<String> {
    let (index, mut methods) = (&docs["index"], BTreeSet::new());
    for item in index.as_object().expect("it has an index").values() {
        let Some(block) = item.pointer("/inner/impl") else {
            continue;
        };
        let is_written = block["blanket_impl"].is_null()
            && !item["attrs"].to_string().contains("automatically_derived");
        let Some(mut name) = path_of(docs, &block["for"]).filter(|_| is_written) else {
            continue;
        };
        let arguments = block["for"].pointer("/resolved_path/args/angle_bracketed/args");
        let arguments = arguments.and_then(Value::as_array).into_iter().flatten();
        if let Some(collection) = arguments
            .filter_map(|it| it.get("type"))
            .next()
            .and_then(|it| path_of(docs, it))
        {
            name += &format!("<{collection}>");
        }
        let members = block["items"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|id| &index[id.to_string()]);
        let functions = members.filter(|member| member.pointer("/inner/function").is_some());
        methods
            .extend(functions.filter_map(|it| Some(format!("{name}::{}", it["name"].as_str()?))));
    }
    methods
}

/// Both names that [`public_methods`] may have for a call.
fn names((type_name, method): calls::Call) -> [String; 2] {
    let mut parts = type_name
        .split(['<', '>', ',', '&', ' '])
        .filter(|part| part.contains("::"));
    let [own, first] = [(); 2].map(|()| parts.next().unwrap_or_default());
    [
        format!("{own}::{method}"),
        format!("{own}<{first}>::{method}"),
    ]
}

#[test]
fn each_is_called_or_has_a_reason() {
    let settings = Settings {
        seed: 0,
        effort: Effort::Brief,
        soak_seconds: 0,
    };
    // The others count bytes, which takes an allocator, or add nothing but time.
    let is_needed = |name: &str| {
        let parts = [
            "::short_ones_",
            "habits::",
            "universes::",
            "constructors::",
            "formats::",
            "parallel::",
            "summaries::",
            "intervals::",
            "transactions::",
            "groups::",
            "epoch::",
        ];
        parts.iter().any(|part| name.contains(part))
    };
    let calls = calls::during(|| {
        for trial in trials()
            .iter()
            .filter(|trial| !trial.is_slow && is_needed(&trial.name))
        {
            assert_eq!(trial.run(settings), Ok(()), "{}", trial.name);
        }
    });
    let (methods, called) = (
        public_methods(&documented()),
        BTreeSet::from_iter(calls.into_iter().flat_map(names)),
    );
    for known in [
        "TreeSet::insert",
        "TreeMap>::update",
        "Iter::nth",
        "IntervalTree::extend",
    ] {
        assert!(
            methods.iter().any(|it| it.ends_with(known)),
            "rustdoc's list lacks {known}"
        );
    }
    let (excused, unexplained): (Vec<_>, Vec<_>) = methods
        .difference(&called)
        .partition(|method| REASONS.iter().any(|(end, _)| method.ends_with(end)));
    assert!(
        unexplained.is_empty(),
        "see proofs/adapter/src/lib.rs for how to explore {unexplained:#?}"
    );
    for (end, _) in REASONS {
        assert!(
            excused.iter().any(|it| it.ends_with(end)),
            "{end} needs no reason"
        );
    }
    println!(
        "{} public methods, of which {} have a reason",
        methods.len(),
        excused.len()
    );
}
