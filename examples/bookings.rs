//! Bookings of one room in an interval tree, with no lock and no double booking.

use std::ops::Range;
use std::thread;

use augtree::IntervalTree;

/// Minutes of the day, each interval with the name of its guest.
type Room = IntervalTree<u32, &'static str>;

/// To look first and insert afterwards would let two guests both find the room free. So a
/// guest inserts first, and withdraws on finding company. Of two that clash, at least one
/// sees the other; if both do, both are refused.
fn book(room: &Room, minutes: Range<u32>, guest: &'static str) -> bool {
    if !room.insert(minutes.clone(), guest) {
        return false;
    }
    let alone = room.overlapping(minutes.clone()).len() == 1;
    if !alone {
        room.remove(&minutes, &guest);
    }
    alone
}

fn main() {
    let room = Room::new();
    thread::scope(|threads| {
        for (guest, first, length) in [("sales", 480, 60), ("design", 510, 45), ("legal", 540, 30)]
        {
            let room = &room;
            threads.spawn(move || {
                let wishes = (first..1080)
                    .step_by(150)
                    .map(|start| start..start + length);
                let granted = wishes
                    .filter(|wish| book(room, wish.clone(), guest))
                    .count();
                println!("{guest} got {granted} of 4");
            });
        }
    });

    let day = room.snapshot();
    for (minutes, guest) in &day {
        println!(
            "{:02}:{:02} {guest}",
            minutes.start / 60,
            minutes.start % 60
        );
        assert_eq!(day.overlapping(minutes.clone()).count(), 1);
    }
    println!("at 11:00: {:?}", day.containing(&660));
}
