//! What a full buffer does with a batch.

use crate::model::Policy;

/// A buffer takes this share more than its size. Sums of sizes gather rounding errors, and a packet that just fits must
/// get in.
pub const SLACK: f64 = 1e-9;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Lost {
    pub data: f64,
    /// Those not delivered whole.
    pub packets: f64,
}

/// What a buffer can still take.
#[derive(Clone, Copy)]
pub enum Room {
    /// A packet that passes the room by no more than the slack still fits.
    Data {
        room: f64,
        slack: f64,
    },
    Packets(usize),
}

/// Leaves in `sizes` what enters, in its order.
#[inline]
pub fn admit(policy: Policy, sizes: &mut Vec<f64>, room: Room) -> Lost {
    let fits = match room {
        Room::Data { room, slack } => sizes.iter().sum::<f64>() <= room + slack,
        Room::Packets(room) => sizes.len() <= room,
    };
    if fits { Lost::default() } else { refuse(policy, sizes, room) }
}

#[cold]
fn refuse(policy: Policy, sizes: &mut Vec<f64>, room: Room) -> Lost {
    if policy == Policy::SmallestFirst {
        sizes.sort_by(f64::total_cmp);
    }
    let (whole, spare) = match room {
        _ if policy == Policy::DropBatch => (0, 0.0),
        Room::Packets(room) => (room, 0.0),
        Room::Data { mut room, slack } => {
            let fits = |size: &&f64| (**size <= room + slack).then(|| room -= **size).is_some();
            let whole = sizes.iter().take_while(fits).count();
            // A crumb that only rounding leaves room for would count as a packet further on.
            (whole, if room > slack { room } else { 0.0 })
        }
    };
    let part = if policy == Policy::Clip { spare } else { 0.0 };
    let lost = Lost {
        data: sizes[whole..].iter().sum::<f64>() - part,
        packets: (sizes.len() - whole) as f64,
    };
    sizes.truncate(whole);
    sizes.extend((part > 0.0).then_some(part));
    lost
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_policy_keeps_its_own_part_of_a_batch() {
        let kept = |policy, room| {
            let mut sizes = vec![3.0, 4.0, 1.0];
            let lost = admit(policy, &mut sizes, room);
            (sizes, lost.data, lost.packets)
        };
        let data = |room| Room::Data { room, slack: 1e-9 };
        assert_eq!(kept(Policy::Clip, data(3.0 + 1e-12)), (vec![3.0], 5.0, 2.0));
        assert_eq!(kept(Policy::DropPacket, data(5.0)), (vec![3.0], 5.0, 2.0));
        assert_eq!(kept(Policy::DropBatch, data(5.0)), (vec![], 8.0, 3.0));
        assert_eq!(kept(Policy::Clip, data(5.0)), (vec![3.0, 2.0], 3.0, 2.0));
        assert_eq!(kept(Policy::SmallestFirst, data(5.0)), (vec![1.0, 3.0], 4.0, 1.0));
        assert_eq!(kept(Policy::Clip, Room::Packets(2)), (vec![3.0, 4.0], 1.0, 1.0));
        assert_eq!(kept(Policy::DropBatch, data(8.0)), (vec![3.0, 4.0, 1.0], 0.0, 0.0));
    }
}
