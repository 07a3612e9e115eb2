//! A storage engine's memtable: atomic write batches, consistent scans, and a flush that stops
//! no writer and loses no write.

use std::collections::BTreeMap;
use std::thread;

use augtree::{Summary, TreeMap};

/// The size of some entries, so that the table always knows its own.
#[derive(Clone)]
struct Bytes(usize);

impl Summary<String, Write> for Bytes {
    fn of(key: &String, value: &Write) -> Self {
        Self(key.len() + value.as_ref().map_or(0, Vec::len))
    }

    fn combine(&self, right: &Self) -> Self {
        Self(self.0 + right.0)
    }
}

/// `None` is a tombstone: it deletes what an earlier flush may have written.
type Write = Option<Vec<u8>>;
type Memtable = TreeMap<String, Write, Bytes>;
type Disk = BTreeMap<String, Vec<u8>>;

/// Stores a row and its index entry, and deletes an earlier pair, all at once.
fn write(table: &Memtable, writer: u32, serial: u32) {
    let keys = |serial: u32| ["row", "index"].map(|space| format!("{space}/{writer}/{serial:04}"));
    let puts = keys(serial).map(|key| (key, Some(serial.to_le_bytes().to_vec())));
    let deletes = serial.checked_sub(100).map(keys).into_iter().flatten();
    let writes = puts.into_iter().chain(deletes.map(|key| (key, None)));
    table.apply(writes.map(|(key, write)| (key, Some(write))));
}

/// Empties the table onto the disk, and returns how many bytes that was.
fn flush(table: &Memtable, disk: &mut Disk) -> usize {
    // One step. A `snapshot` and then a `clear` would lose the writes between them.
    let frozen = table.take_all();
    for (key, write) in &frozen {
        match write {
            Some(value) => disk.insert(key.clone(), value.clone()),
            None => disk.remove(key),
        };
    }
    frozen.summary().map_or(0, |bytes| bytes.0)
}

fn main() {
    let (table, mut disk, mut bytes) = (Memtable::new(), Disk::new(), 0);
    thread::scope(|threads| {
        for writer in 0..3 {
            let table = &table;
            threads.spawn(move || (0..1000).for_each(|serial| write(table, writer, serial)));
        }
        for _ in 0..50 {
            // No scan has half a batch, and nor does any flush.
            let now = table.snapshot();
            assert_eq!(2 * now.range("row/".to_owned()..).len(), now.len());
            bytes += flush(&table, &mut disk);
            assert_eq!(2 * disk.range("row/".to_owned()..).count(), disk.len());
            thread::yield_now();
        }
    });

    bytes += flush(&table, &mut disk);
    assert!(table.is_empty() && disk.len() == 3 * 2 * 100);
    println!("{bytes} bytes flushed, {} entries left", disk.len());
}
