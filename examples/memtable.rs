//! A storage engine's memtable: atomic write batches, consistent scans, and a flush that stops
//! no writer.

use std::collections::BTreeMap;
use std::thread;

use augtree::{Delta, Snapshot, Summary, TreeMap};

/// The size of some entries, so that the table always knows its own.
#[derive(Clone)]
struct Bytes(usize);

impl Summary<String, Vec<u8>> for Bytes {
    fn of(key: &String, value: &Vec<u8>) -> Self {
        Self(key.len() + value.len())
    }

    fn combine(&self, right: &Self) -> Self {
        Self(self.0 + right.0)
    }
}

type Memtable = TreeMap<String, Vec<u8>, Bytes>;

/// Stores a row and its index entry, and deletes an earlier pair, all at once.
fn write(table: &Memtable, writer: u32, serial: u32) {
    let keys = |serial: u32| ["row", "index"].map(|space| format!("{space}/{writer}/{serial:04}"));
    let puts = keys(serial).map(|key| (key, Some(serial.to_le_bytes().to_vec())));
    let deletes = serial.checked_sub(100).map(keys).into_iter().flatten();
    table.apply(puts.into_iter().chain(deletes.map(|key| (key, None))));
}

/// Writes out only what has changed since the last flush, and returns the new checkpoint.
fn flush(
    table: &Memtable,
    flushed: &Snapshot<Memtable>,
    disk: &mut BTreeMap<String, Vec<u8>>,
) -> Snapshot<Memtable> {
    let now = table.snapshot();
    for change in flushed.diff(&now) {
        match change {
            Delta::Added(key, value) | Delta::Changed(key, _, value) => {
                disk.insert(key.clone(), value.clone())
            }
            Delta::Removed(key, _) => disk.remove(key),
        };
    }
    now
}

fn main() {
    let (table, mut disk) = (Memtable::new(), BTreeMap::new());
    let mut flushed = table.snapshot();
    thread::scope(|threads| {
        for writer in 0..3 {
            let table = &table;
            threads.spawn(move || (0..1000).for_each(|serial| write(table, writer, serial)));
        }
        for _ in 0..50 {
            flushed = flush(&table, &flushed, &mut disk);
            // No flush has half a batch.
            let rows = flushed.range("row/".to_owned()..);
            assert_eq!(2 * rows.len(), disk.len());
            thread::yield_now();
        }
    });

    flushed = flush(&table, &flushed, &mut disk);
    assert!(flushed.iter().eq(&disk) && disk.len() == 3 * 2 * 100);
    let bytes = table.summary().map_or(0, |bytes| bytes.0);
    println!("{} entries of {bytes} bytes in all", table.len());
    assert_eq!(
        table.remove_range("index/".to_owned().."index0".to_owned()),
        300
    );
}
