//! A sentence for each step of bookkeeping: reservations, snapshots and the freeing of memory.

use augtree::seams::SlotState;

use crate::check::lifetime::reservation;
use crate::execution::trace::{Access, Step};

/// Tells the steps of one execution, and numbers its slots as they come up.
#[derive(Default)]
pub struct Upkeep {
    slots: Vec<usize>,
}

impl Upkeep {
    fn slot(&mut self, field: usize) -> String {
        if !self.slots.contains(&field) {
            self.slots.push(field);
        }
        let before = self.slots.iter().take_while(|&&other| other != field);
        format!("slot {}", before.count() + 1)
    }

    /// The sentence, unless the step is one of a structure's own. `version` is the name of what the
    /// access found, if that is a Version.
    pub fn tell(
        &mut self,
        step: Step,
        field: usize,
        access: Access,
        version: &str,
    ) -> Option<String> {
        let (found, is_load) = (access.found(), matches!(access, Access::Load { .. }));
        let mut slot = || self.slot(field);
        let (time, after) = (SlotState::of(found).1, access.written().unwrap_or(found));
        let words = match (step, access.written()) {
            (Step::FindSlot, None) if is_load && found == 0 => "finds no further slot",
            (Step::FindSlot, None) if is_load => "looks up a slot",
            (Step::FindSlot, None) => "finds that another thread has added the slot",
            (Step::FindSlot, Some(_)) => "adds a slot, which reserves all that is retired",
            (Step::Rest, Some(0)) => "wakes a block of slots",
            (Step::Rest, Some(1)) => "puts a block of slots to rest",
            (Step::Rest, Some(_)) => "starts to put a block of slots to rest",
            (Step::Rest, None) if found == 1 => "finds a block of slots at rest",
            (Step::Rest, None) => "finds a block of slots awake",
            (Step::TakeSlot, Some(new)) => &format!("takes {}, which {}", slot(), reservation(new)),
            (Step::TakeSlot, None) => {
                &format!("fails to take {}, which {}", slot(), reservation(found))
            }
            (Step::ReadClock, _) => &format!("reads the time from the root's Version, {version}"),
            (Step::Narrow, _) => &format!("narrows {}: it {}", slot(), reservation(after)),
            (Step::Widen, _) => &format!("widens {}: it {}", slot(), reservation(after)),
            (Step::LeaveSlot, _) => &format!("leaves {}", slot()),
            (Step::Survey, _) => &format!("surveys {}, which {}", slot(), reservation(found)),
            (Step::Mail, None) if found == 0 => "finds that no garbage was left with it",
            (Step::Mail, None) => "finds that garbage was left with it",
            (Step::Mail, Some(_)) => "hands on garbage that an operation has held up",
            (Step::Arrive, None) if found == 0 => "finds no snapshot queueing for the register",
            (Step::Arrive, None) => "finds a snapshot queueing for the register",
            (Step::Arrive, Some(new)) => &format!("counts {new} snapshots in the register's queue"),
            (Step::ReadNewest, _) if found == 0 => "finds no snapshot in the register",
            (Step::ReadNewest, _) => &format!("finds the register's newest snapshot: time {found}"),
            (Step::WriteNewest, _) if after == 0 => "says that the register has no snapshot",
            (Step::WriteNewest, _) => {
                &format!("says that the register's newest snapshot is of time {after}")
            }
            (Step::Adopt, Some(_)) => &format!(
                "moves the snapshot of time {time} from {} to the register",
                slot()
            ),
            (Step::Adopt, None) => &format!("finds that the snapshot has left {}", slot()),
            (Step::DropSnapshot, Some(_)) => {
                &format!("drops the snapshot of time {time}, and leaves {}", slot())
            }
            (Step::DropSnapshot, None) => &format!(
                "drops a snapshot that has moved from {} to the register",
                slot()
            ),
            (Step::Enqueue, Some(_)) if found == 0 => "takes charge of the register",
            (Step::Enqueue, Some(_)) => "queues a message for the register, which is busy",
            (Step::Enqueue, None) => "finds the register busy, and keeps its garbage",
            (Step::Dequeue, Some(_)) => "leaves the register, whose queue is empty",
            (Step::Dequeue, None) => "finds another message in the register's queue",
            (Step::HandOver, _) if found == 0 => "leaves the next message to the other thread",
            (Step::HandOver, _) => "takes on the register's next message",
            (Step::Interrupt, Some(_)) => "changes the record of interrupted updates",
            (Step::Interrupt, None) if !is_load => {
                "fails to change the record of interrupted updates"
            }
            (Step::Interrupt, None) if found == 0 => "finds no record of an interrupted update",
            (Step::Interrupt, None) => "finds that an update has been interrupted",
            (Step::Pause, Some(_)) if matches!(access, Access::Write { .. }) => {
                "says which parts of the tree its pause is for"
            }
            (Step::Pause, Some(0)) => "ends the pause",
            (Step::Pause, Some(_)) => "asks other updates to pause",
            (Step::Pause, None) if found == 0 => "finds no pause",
            (Step::Pause, None) => "finds that another change has asked for a pause",
            (
                Step::ReadRoot
                | Step::ReadLeaf
                | Step::WriteLeaf
                | Step::Grow
                | Step::Prune
                | Step::ReadOld
                | Step::ReadChild
                | Step::ReadChildVersion
                | Step::RereadChild
                | Step::CasVersion
                | Step::Fill
                | Step::Search
                | Step::ReadFlag
                | Step::Validate
                | Step::Flag
                | Step::Mark
                | Step::ReadSibling
                | Step::CasChild
                | Step::Unflag
                | Step::Backtrack
                | Step::ReadMark,
                _,
            ) => return None,
        };
        Some(words.to_owned())
    }
}
