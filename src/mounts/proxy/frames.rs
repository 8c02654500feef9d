//! Where WebSocket frames begin, so that one of our own can go between two of the app's.

use smallvec::SmallVec;

/// A close frame with status 1008, "policy violation".
pub(super) const ACCESS_ENDED: &[u8] = b"\x88\x0e\x03\xf0access ended";

#[derive(Default)]
pub(super) struct Frames {
    head: SmallVec<[u8; 14]>,
    payload_left: u64,
}

impl Frames {
    pub fn follow(&mut self, mut bytes: &[u8]) {
        loop {
            let skipped = self.payload_left.min(bytes.len() as u64);
            self.payload_left -= skipped;
            let Some([byte, rest @ ..]) = bytes.get(skipped as usize..) else { return };
            bytes = rest;
            self.head.push(*byte);
            if let Some(length) = payload_length(&self.head) {
                self.payload_left = length;
                self.head.clear();
            }
        }
    }

    pub fn is_between(&self) -> bool {
        self.head.is_empty() && self.payload_left == 0
    }
}

/// `None` until the head is whole. A server's frames have no mask.
fn payload_length(head: &[u8]) -> Option<u64> {
    match head {
        [_, short @ ..126] => Some((*short).into()),
        [_, 126, high, low] => Some(u16::from_be_bytes([*high, *low]).into()),
        [_, _, long @ ..] => long.try_into().ok().map(u64::from_be_bytes),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_end_of_a_frame_is_between_frames() {
        let heads: [(&[u8], usize); 4] = [
            (&[0x89, 0], 0),
            (&[0x81, 125], 125),
            (&[0x82, 126, 1, 2], 258),
            (&[0x82, 127, 0, 0, 0, 0, 0, 1, 0, 3], 65_539),
        ];
        let mut frames = Frames::default();
        for (head, length) in heads {
            let frame = [head, &vec![126; length]].concat();
            for piece in [1, 3, 1_000, frame.len()] {
                let mut pieces = frame.chunks(piece).peekable();
                while let Some(bytes) = pieces.next() {
                    frames.follow(bytes);
                    assert_eq!(frames.is_between(), pieces.peek().is_none());
                }
            }
        }
    }
}
