//! What an interval tree has beyond a set's methods, and its snapshot's searches.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::Range;
use std::rc::Rc;

use augtree::IntervalTree;
use augtree_adapter::{ModelKey, call, calls};

use crate::lab::panic_of;
use crate::script::together;
use crate::settings::effort;
use crate::world::{self, Word};

pub type Tree = IntervalTree<Word, bool>;

pub fn words(Range { start, end }: Range<i64>) -> Range<Word> {
    Word::encode(start)..Word::encode(end)
}

pub fn the_tree_finds_what_its_snapshot_does() {
    let tree = Tree::from([1..5, 2..3, 3..4, 4..9, 5..6].map(|it| (words(it), true)));
    let (view, owned) = (tree.snapshot(), |(it, label): (&Range<Word>, &bool)| {
        (it.clone(), *label)
    });
    let bounds = (0..10)
        .flat_map(|point| [Included(point), Excluded(point)])
        .chain([Unbounded]);
    for (start, end) in bounds
        .clone()
        .flat_map(|start| bounds.clone().map(move |end| (start, end)))
    {
        let range = (start.map(Word::encode), end.map(Word::encode));
        assert!(
            view.overlapping(range.clone())
                .map(owned)
                .eq(tree.overlapping(range))
        );
    }
    for point in (0..10).map(Word::encode) {
        assert!(
            view.containing(&point)
                .map(owned)
                .eq(tree.containing(&point))
        );
    }
}

pub fn refuses_an_empty_or_reversed_interval() {
    let mut tree = Tree::default();
    for end in [3, 2] {
        let error = tree
            .try_insert(words(3..end), true)
            .expect_err("it holds no point");
        calls::note(std::any::type_name_of_val(&error), "fmt");
        let message = Some("an interval's start must be less than its end".to_owned());
        assert_eq!(Some(error.to_string()), message);
        assert_eq!(panic_of(&|| _ = tree.insert(words(3..end), true)), message);
        assert_eq!(
            panic_of(&|| _ = Tree::from([(words(3..end), true)])),
            message
        );
        assert_eq!(
            panic_of(&|| (&tree).extend([(words(3..end), true)])),
            message
        );
        let json = format!(r#"[[{{"start":3,"end":{end}}},true]]"#);
        let error = serde_json::from_str::<Tree>(&json).expect_err("it is empty");
        assert!(error.to_string().contains("less than its end"));
        let empty = words(3..end);
        assert!(!tree.remove(&empty, &true));
        assert!(!tree.contains(&empty, &true) && !tree.snapshot().contains(&empty, &true));
    }
    tree.extend([]);
    assert_eq!(tree.overlapping(..), []);
}

pub fn prints_and_serialises_as_a_list() {
    let list = [(1..5, false), (1..5, true), (2..i64::MAX, false)];
    let tree = Tree::from(list.clone().map(|(it, label)| (words(it), label)));
    let (view, json) = (
        tree.snapshot(),
        serde_json::to_string(&list).expect("it has a form"),
    );
    let printed = "{(1..5, false), (1..5, true), (2..9223372036854775807, false)}";
    assert_eq!([calls::printed(&tree), calls::printed(&view)], [printed; 2]);
    assert_eq!(
        [calls::serialized(&tree), calls::serialized(&view)],
        [&*json; 2]
    );
    let found = call!(view.containing(&Word::encode(1)));
    assert_eq!(calls::printed(&found), "[(1..5, false), (1..5, true)]");
}

/// No call of a user's code finds it half done, though it has very many leaves.
pub fn clearing_takes_one_instant() {
    const LEN: usize = 3000;
    let tree = Rc::new(Tree::from_iter(
        (0..LEN as i64).map(|start| (words(start..start + 1), true)),
    ));
    let inside = Rc::clone(&tree);
    let look = move |_| assert!(matches!(inside.len(), 0 | LEN), "{} are left", inside.len());
    world::hooked(look, || tree.clear());
    assert!(tree.is_empty());
}

/// Each writer slides an interval along, adding the next before it removes the last. So at
/// every instant it has one or two that contain 0, with neighbouring ends.
pub fn a_query_sees_one_instant() {
    let tree = Tree::from([(words(0..1), false), (words(0..1), true)]);
    together(3, &|me| {
        for end in 1..effort(300, 3000, 300_000) as i64 {
            if me < 2 {
                assert!(
                    tree.insert(words(0..end + 1), me == 1)
                        && tree.remove(&words(0..end), &(me == 1))
                );
                continue;
            }
            let found = tree.containing(&Word::encode(0));
            for writer in [false, true] {
                let own = found.iter().filter(|(_, label)| *label == writer);
                let ends = Vec::from_iter(own.map(|(interval, _)| interval.end.decode()));
                assert!(matches!(ends[..], [_]) || matches!(ends[..], [a, b] if a + 1 == b));
            }
        }
    });
}
