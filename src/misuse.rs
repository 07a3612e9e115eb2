//! Programs that must not compile. Each has a twin that does, and that differs from it only
//! in its first line, so none can be failing for a slip of the pen.

/// Makes two doc tests of a program: one after the `good` line, and one after the `bad`.
macro_rules! twins {
    ($($name:ident: $code:literal, $good:expr, $bad:expr, $program:expr;)*) => {$(
        #[doc = concat!("```\n", $good, "\n", $program, "\n```")]
        #[doc = concat!("```compile_fail,", $code, "\n", $bad, "\n", $program, "\n```")]
        mod $name {}
    )*};
}

/// The misuses of a collection that stores a `T`. `$type` has `T` in one place.
macro_rules! stores {
    ($($module:ident: $type:literal;)*) => {$(
        mod $module {
            twins! {
                not_send: "E0599",
                "type Inner = u8;",
                "type Inner = std::sync::MutexGuard<'static, ()>;",
                stores!(@crosses_threads $type);

                not_sync: "E0599",
                "type Inner = u8;",
                "type Inner = std::cell::Cell<u8>;",
                stores!(@crosses_threads $type);

                // The structs ask nothing of `T`, and are `Send`. So none may be made of a wrong one.
                not_made: "E0599",
                "type T = std::sync::Arc<u8>;",
                "type T = std::rc::Rc<u8>;",
                concat!("use augtree::*; let _ = <", $type, ">::default();");

                // Garbage is dropped later, perhaps after what it borrows is gone.
                borrowed: "",
                "macro_rules! scope { ($a:lifetime) => { &'static u8 } }",
                "macro_rules! scope { ($a:lifetime) => { &$a u8 } }",
                concat!(
                    "use augtree::*; use std::marker::PhantomData;\n",
                    "type Of<T> = ", $type, ";\n",
                    "fn make<'a>(_: &'a u8) { let _ = <Of<PhantomData<scope!('a)>>>::default(); }",
                );

                // Even `'static` types have subtypes: a function for any lifetime is also
                // one for `'static`.
                covariant: "E0308",
                "type Seen = std::marker::PhantomData<fn(&u8)>;",
                "type Seen = std::marker::PhantomData<fn(&'static u8)>;",
                concat!(
                    "use augtree::*; use std::marker::PhantomData;\n",
                    "type Of<T> = ", $type, ";\n",
                    "fn weaken(it: &Of<PhantomData<fn(&u8)>>) -> &Of<Seen> { it }",
                );
            }
        }
    )*};

    (@crosses_threads $type:literal) => {
        concat!(
            "use augtree::*; type T = std::marker::PhantomData<Inner>;\n",
            "fn share(it: &'static ", $type, ") { std::thread::spawn(move || it.len()); }",
        )
    };
}

stores! {
    tree_set: "TreeSet<T>";
    tree_map_key: "TreeMap<T, u8>";
    tree_map_value: "TreeMap<u8, T>";
    tree_multiset: "TreeMultiset<T>";
    trie_map: "TrieMap<T>";
    interval_end: "IntervalTree<T>";
    interval_label: "IntervalTree<u8, T>";
    bst: "paper::Bst<T>";
    red_black_bst: "paper::RedBlackBst<T>";
    bst_map_key: "paper::BstMap<T, u8>";
    bst_map_value: "paper::BstMap<u8, T>";
    bst_multiset: "paper::BstMultiset<T>";
}

macro_rules! summary {
    () => {
        "#[derive(Clone)] struct Tally(Inner);
        impl augtree::Summary<u8, u8> for Tally {
            fn of(_: &u8, _: &u8) -> Self { Self(Inner::default()) }
            fn combine(&self, _: &Self) -> Self { self.clone() }
        }"
    };
}

/// Takes a loan from a snapshot, is done with the snapshot, and uses the loan.
macro_rules! loans {
    ($($name:ident: $collection:literal, $loan:literal;)*) => {$(
        twins! {
            $name: "E0505",
            "macro_rules! done_with { ($it:ident) => { let _ = &$it; } }",
            "macro_rules! done_with { ($it:ident) => { drop($it); } }",
            concat!(
                "use augtree::*; fn borrow(it: &", $collection, ") -> String {\n",
                "let snapshot = it.snapshot(); let loan = snapshot.", $loan, ";\n",
                "done_with!(snapshot); format!(\"{loan:?}\") }",
            );
        }
    )*};
}

loans! {
    key_outlives_snapshot: "TreeSet<String>", "first()";
    value_outlives_snapshot: "TrieMap<String>", "get(&0)";
    summary_outlives_snapshot: "paper::BstMap<u8, u8, Max<u8>>", "summary()";
    iterator_outlives_snapshot: "TrieSet", "iter()";
    item_outlives_snapshot: "TreeMultiset<String>", "iter().next()";
    diff_outlives_snapshot: "TreeSet<String>", "diff(&snapshot).next()";
    cursor_outlives_snapshot: "TreeMap<u8, u8>", "cursor()";
    union_outlives_snapshot: "TreeSet<String>", "union(&snapshot)";
    interval_outlives_snapshot: "IntervalTree<u8>", "containing(&0).next()";
}

twins! {
    summary_not_send: "E0277",
    "type Inner = std::marker::PhantomData<u8>;",
    "type Inner = std::marker::PhantomData<std::sync::MutexGuard<'static, ()>>;",
    summary!();

    summary_not_sync: "E0277", "type Inner = u8;", "type Inner = std::cell::Cell<u8>;", summary!();

    covariant_snapshot: "E0308",
    "type Seen = fn(&u8);",
    "type Seen = fn(&'static u8);",
    "type Of<T> = augtree::Snapshot<augtree::TrieMap<T>>;
    fn weaken(it: Of<fn(&u8)>) -> Of<Seen> { it }";

    covariant_iterator: "E0308",
    "type Seen = fn(&u8);",
    "type Seen = fn(&'static u8);",
    "type Of<'a, T> = augtree::Iter<'a, augtree::TreeMap<u8, T>>;
    fn weaken<'a>(it: Of<'a, fn(&u8)>) -> Of<'a, Seen> { it }";

    iterator_lives_longer: "",
    "type Of<'a> = augtree::Iter<'a, augtree::TreeSet<u8>>;",
    "type Of<'a> = augtree::Iter<'static, augtree::TreeSet<u8>>;",
    "fn keep<'a>(it: augtree::Iter<'a, augtree::TreeSet<u8>>) -> Of<'a> { it }";

    item_outlives_owned_cursor: "E0505",
    "macro_rules! done_with { ($it:ident) => {} }",
    "macro_rules! done_with { ($it:ident) => { drop($it); } }",
    "fn peek(mut cursor: augtree::OwnedCursor<augtree::TreeSet<String>>) -> Option<String> {
        let item = cursor.next();
        done_with!(cursor);
        item.cloned()
    }";

    value_outlives_update: "E0521",
    "macro_rules! keep { ($old:ident) => { $old.cloned() } }",
    "macro_rules! keep { ($old:ident) => { $old } }",
    "fn peek(map: &augtree::TreeMap<u8, String>) {
        let mut seen = None;
        map.update(0, |old| { seen = keep!(old); None });
    }";

    iterator_outlives_transaction: "",
    "macro_rules! keep { ($range:expr) => { Vec::from_iter($range) } }",
    "macro_rules! keep { ($range:expr) => { $range } }",
    "fn peek(set: &augtree::TreeSet<u8>) {
        let _ = set.transaction(|tx| Ok::<_, ()>(keep!(tx.iter())));
    }";

    summary_outlives_select_by: "E0521",
    "macro_rules! keep { ($sum:ident) => { *$sum } }",
    "macro_rules! keep { ($sum:ident) => { $sum } }",
    "fn peek(map: &augtree::TrieMap<u8, augtree::Sum<u8>>) {
        let mut seen = None;
        map.select_by(|sum| { seen = Some(keep!(sum)); true });
    }";
}

// Code that could call the methods of `Structure` could keep one collection's root on
// another's heap.
twins! {
    structure_is_unnameable: "E0603",
    "use augtree::kind::Collection as Named;",
    "use augtree::raw::structure::Structure as Named;",
    "fn bound<T: Named>() {}";

    structure_is_not_exported: "E0599",
    "macro_rules! reach { ($it:expr) => { $it } }",
    "macro_rules! reach { ($it:expr) => { $it.heap() } }",
    "use augtree::{*, iter::*, kind::*, paper::*, seams::*, sync::*};
    fn open(set: &TreeSet<u8>) { reach!(set.structure()); }";

    structure_does_not_come_with_a_bound: "E0599",
    "macro_rules! reach { ($it:expr) => { $it } }",
    "macro_rules! reach { ($it:expr) => { $it.heap() } }",
    "fn open<S, C: augtree::seams::Methods<Structure = S>>(it: &C) { reach!(it.structure()); }";
}
