//! Seeded properties of the readers.

use augtree_history_files::{self as file, ModelName, Options};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

fn value() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        any::<u64>().prop_map(Value::from),
        any::<String>().prop_map(Value::from),
        r#"[\\"\n\t;#{}\[\]]{0,6}"#.prop_map(Value::from),
    ];
    leaf.prop_recursive(3, 12, 4, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Value::from),
            prop::collection::btree_map("[a-c]", inner, 0..3).prop_map(|map| json!(map)),
        ]
    })
}

fn edn(value: &Value) -> String {
    match value {
        Value::Null => "nil".into(),
        Value::Array(items) => format!("[{}]", items.iter().map(edn).collect::<Vec<_>>().join(" ")),
        Value::Object(map) => {
            let entries: Vec<_> = map
                .iter()
                .rev()
                .map(|(key, value)| format!("{key:?} {}", edn(value)))
                .collect();
            format!("{{{}}}", entries.join(", "))
        }
        _ => value.to_string(),
    }
}

/// A write and then a read: as JSON Lines, EDN lines, a log, a JSON array and an EDN vector.
fn formats(written: &Value, read: &Value) -> [String; 5] {
    let events = [
        ("invoke", "write", written),
        ("ok", "write", written),
        ("invoke", "read", &Value::Null),
        ("ok", "read", read),
    ];
    let objects =
        events.map(|(kind, f, value)| json!({"process": 0, "type": kind, "f": f, "value": value}));
    let maps = events.map(|(kind, f, value)| {
        format!(
            "{{:process 0, :type :{kind}, :f :{f}, :value {}}}",
            edn(value)
        )
    });
    let log = events
        .map(|(kind, f, value)| format!("INFO  jepsen.util - 0\t:{kind}\t:{f}\t{}\n", edn(value)));
    [
        objects.each_ref().map(Value::to_string).join("\n"),
        maps.join("\n"),
        log.concat(),
        format!("{:#}", json!(objects)),
        format!("[{}]", maps.join("\n ")),
    ]
}

fn check(input: &[u8], model: ModelName) -> Result<Value, file::ReadError> {
    file::check(input, &Options::new(model), || false).map(|report| json!(report))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn values_are_equal_in_a_file_exactly_when_they_are_equal(written in value(), other in value(), same: bool) {
        let read = if same { &written } else { &other };
        let reports = formats(&written, read).map(|text| check(text.as_bytes(), ModelName::CasRegister).unwrap());
        for report in &reports {
            prop_assert_eq!(report["verdict"] == "linearizable", *read == written);
            prop_assert_eq!(&report["violation"]["state"], &reports[0]["violation"]["state"]);
        }
    }

    #[test]
    fn a_file_cut_within_an_entry_is_an_error(written in value(), cut: prop::sample::Index) {
        let [lines, maps, _, array, vector] = formats(&written, &written);
        for (text, is_list) in [(lines, false), (maps, false), (array, true), (vector, true)] {
            let (kept, lost) = text.as_bytes().split_at(1 + cut.index(text.len() - 1));
            let between = !is_list && (kept.ends_with(b"\n") || lost.starts_with(b"\n"));
            prop_assert_eq!(check(kept, ModelName::CasRegister).is_ok(), between, "{}", String::from_utf8_lossy(kept));
        }
    }

    #[test]
    fn damage_gives_a_verdict_or_one_line_that_says_where(
        written in value(),
        damage in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..4),
        model in prop::sample::select(ModelName::ALL),
    ) {
        for text in formats(&written, &written) {
            let mut bytes = text.into_bytes();
            for (index, byte) in &damage {
                *index.get_mut(&mut bytes) = *byte;
            }
            if let Err(error) = check(&bytes, model) {
                let lines = 1..=bytes.split(|byte| b"\r\n".contains(byte)).count();
                prop_assert!(error.line.is_some_and(|line| lines.contains(&line)), "{error}");
                prop_assert!(!error.cause.contains(char::is_control), "{error:?}");
            }
        }
    }
}

/// The fuzz target's property, on its seeds with a few bytes changed, moved or taken out.
#[test]
fn damage_to_any_form_never_panics() {
    use rand::{RngExt, SeedableRng};
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/seeds");
    for seed in folder.read_dir().unwrap() {
        let whole = std::fs::read(seed.unwrap().path()).unwrap();
        assert!(
            ModelName::ALL
                .iter()
                .any(|&model| check(&whole, model).is_ok())
        );
        let mut rng = rand::rngs::StdRng::seed_from_u64(1);
        for round in 0..650 {
            let mut bytes = whole.clone();
            for _ in 0..rng.random_range(1..4) {
                let [here, there] = [(); 2].map(|()| rng.random_range(0..bytes.len()));
                match rng.random_range(0..4) {
                    0 => bytes[here] = rng.random(),
                    1 => bytes[here] = bytes[there],
                    2 => bytes.insert(here, bytes[there]),
                    _ => _ = bytes.remove(here),
                }
            }
            match file::check(
                &*bytes,
                &Options::new(ModelName::ALL[round % ModelName::ALL.len()]),
                || false,
            ) {
                Ok(report) => assert!(!report.to_html("").contains("<!--")),
                Err(error) => assert!(!error.cause.contains(char::is_control), "{error:?}"),
            }
        }
    }
}
