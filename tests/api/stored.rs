//! The serde forms of counts and of groups. The samples are what users have stored, and must
//! never be changed.

use augtree::counts::AsCounts;
use augtree::{Group, TreeMap, TreeMultiset, TreeSet, TrieMultiset};

fn read(json: &str) -> Result<Vec<(u64, usize)>, String> {
    let read = serde_json::from_str::<AsCounts<TreeMultiset<u64>>>(json);
    read.map(|it| it.0.counts().collect())
        .map_err(|error| error.to_string())
}

#[test]
fn the_sample_of_counts_opens() {
    let sample = include_str!("../native/samples/multiset-counts.json").trim();
    let counts = [(0, 1), (7, 2), (64, 1), (1_000_000, 5_000_000_000)];
    assert_eq!(read(sample), Ok(counts.into()));
    let AsCounts::<TrieMultiset>(trie) = serde_json::from_str(sample).unwrap();
    assert_eq!(serde_json::to_string(&AsCounts(&trie)).unwrap(), sample);
    assert_eq!(
        serde_json::to_string(&AsCounts(trie.snapshot())).unwrap(),
        sample
    );
}

#[test]
fn a_field_that_changes_to_counts_opens_what_it_has_stored() {
    #[derive(serde::Serialize, serde::Deserialize)]
    struct Report(#[serde(with = "augtree::counts")] TreeMultiset<(u8, u8)>);
    let report: Report = serde_json::from_str("[[1,2],[1,2]]").unwrap();
    assert_eq!(
        serde_json::to_string(&report).unwrap(),
        r#"{"counts":[[[1,2],2]]}"#
    );
    let counts = [(0, 1), (7, 2), (64, 1), (1_000_000, 1)];
    assert_eq!(
        read(include_str!("../native/samples/multiset.json")),
        Ok(counts.into())
    );
}

#[test]
fn odd_counts_get_the_right_answer_or_an_error() {
    let most = isize::MAX as usize;
    let of = |pairs: &str| read(&format!(r#"{{"counts": [{pairs}]}}"#));
    assert_eq!(of(""), Ok(vec![]));
    assert_eq!(of("[9,1],[3,0],[2,2],[9,4]"), Ok(vec![(2, 2), (9, 5)]));
    assert_eq!(of(&format!("[1,{most}]")), Ok(vec![(1, most)]));
    for (result, cause) in [
        (of(&format!("[1,{most}],[2,1]")), "overflow"),
        (of(&format!("[1,{}],[1,2]", usize::MAX)), "overflow"),
        (of("[1,-1]"), "-1"),
        (of("[1]"), "length"),
        (read("{}"), "missing field `counts`"),
        (read(r#"{"1": 2}"#), "expected `counts`"),
        (read(r#"{"counts": [], "counts": [[1,1]]}"#), "only field"),
        (read("7"), "[key, copies]"),
    ] {
        assert!(
            result.as_ref().is_err_and(|it| it.contains(cause)),
            "{result:?}"
        );
    }
    let outside = format!(r#"{{"counts": [[{},1]]}}"#, u64::MAX);
    assert!(serde_json::from_str::<AsCounts<TrieMultiset>>(&outside).is_err());
}

#[test]
fn the_sample_of_a_group_opens() {
    type Table = Group<(TreeMap<u64, char>, TreeSet<(u64, char)>, TreeMultiset<u64>)>;
    let sample = include_str!("../native/samples/group.json").trim();
    let table: Table = serde_json::from_str(sample).unwrap();
    let ((map, set, bag), rows) = (table.members(), [(0, 'a'), (7, 'h')]);
    assert!(map.iter().eq(rows) && set.iter().eq(rows) && bag.iter().eq([3, 3, 64]));
    assert_eq!(serde_json::to_string(&table).unwrap(), sample);
}
