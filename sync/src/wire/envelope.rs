//! The authenticated frame around each message.

use hmac::{Hmac, Mac};
use sha2::Sha256;

use super::Message;
use super::fields::{Writer, encoded};
use crate::identity::{ClusterKey, NodeId};
use crate::packet::Rejection;

/// The version of the wire format. Nodes of different versions cannot talk to each other.
pub const VERSION: u8 = 1;
/// Counts the additions to this version. Nodes of all revisions form one cluster.
pub const REVISION: u32 = 2;
/// No datagram is longer, so none is fragmented on a link that can carry IPv6.
pub const MAX_DATAGRAM: usize = 1_232;

const MAGIC: &[u8; 3] = b"MTK";
const TAG_LEN: usize = 16;
/// Shorter frames are padded to this. A switch delays a packet by its length, so the timed packets
/// of both directions must be equally long.
const MIN_FRAME: usize = 96;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Envelope {
    pub sender: NodeId,
    /// `None` for whoever hears it.
    pub recipient: Option<NodeId>,
    /// Counts the sender's packets.
    pub counter: u64,
    pub message: Message,
}

pub(crate) struct Sealer(Hmac<Sha256>);

impl Sealer {
    pub fn new(key: &ClusterKey) -> Self {
        Self(Hmac::new_from_slice(&key.0).expect("HMAC takes a key of any length"))
    }

    pub fn seal(&self, envelope: &Envelope) -> Vec<u8> {
        let mut frame = Vec::with_capacity(MIN_FRAME + TAG_LEN);
        frame.extend(MAGIC);
        frame.push(VERSION);
        frame.extend(encoded(&(envelope.sender, envelope.recipient, envelope.counter)));
        envelope.message.encode(&mut Writer { frame: &mut frame, limit: MAX_DATAGRAM - TAG_LEN });
        frame.resize(frame.len().max(MIN_FRAME), 0);
        let tag = self.0.clone().chain_update(&frame).finalize().into_bytes();
        frame.extend(&tag[..TAG_LEN]);
        frame
    }

    /// Nothing but the magic and the version is looked at before the tag has been checked.
    pub fn open(&self, datagram: &[u8]) -> Result<Envelope, Rejection> {
        let (frame, tag) = datagram.split_last_chunk::<TAG_LEN>().ok_or(Rejection::Malformed)?;
        let body = match frame.strip_prefix(MAGIC) {
            Some([VERSION, body @ ..]) if datagram.len() <= MAX_DATAGRAM => body,
            Some([version, ..]) if *version != VERSION => return Err(Rejection::Version),
            _ => return Err(Rejection::Malformed),
        };
        let mac = self.0.clone().chain_update(frame);
        mac.verify_truncated_left(tag).map_err(|_| Rejection::Authentication)?;
        let decoded =
            postcard::take_from_bytes(body).and_then(|((sender, recipient, counter), rest)| {
                Ok(Envelope { sender, recipient, counter, message: Message::decode(rest)? })
            });
        decoded.map_err(|_| Rejection::Malformed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::{Echo, Probe};
    use macrotick_timebase::{LocalTime, Span, Stamp};

    fn sealer(key: u8) -> Sealer {
        Sealer::new(&ClusterKey([key; 32]))
    }

    fn envelope(message: Message) -> Envelope {
        Envelope { sender: NodeId(1), recipient: Some(NodeId(2)), counter: 1 << 40, message }
    }

    fn probe() -> Envelope {
        envelope(Message::Probe(Probe {
            round: 7,
            index: 1,
            follow_up: false,
            preamble: None,
            card: None,
        }))
    }

    #[test]
    fn a_sealed_message_opens_and_seals_to_the_same_bytes() {
        let bytes = sealer(1).seal(&probe());
        let opened = sealer(1).open(&bytes).unwrap();
        assert_eq!(opened, probe());
        assert_eq!(sealer(1).seal(&opened), bytes);
    }

    /// Released nodes speak this, so it may change only with [`VERSION`].
    #[test]
    fn the_frame_of_version_one_stays_as_it_is() {
        let mut frame =
            b"MTK\x01\x01\0\0\0\0\0\0\0\x01\x02\0\0\0\0\0\0\0\x80\x80\x80\x80\x80\x20\x02\x07\x01"
                .to_vec();
        frame.resize(96, 0);
        assert_eq!(sealer(1).seal(&probe())[..96], frame);
    }

    #[test]
    fn every_changed_or_missing_byte_is_rejected() {
        let bytes = sealer(1).seal(&probe());
        for at in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[at] ^= 4;
            let expected = match at {
                0..3 => Rejection::Malformed,
                3 => Rejection::Version,
                _ => Rejection::Authentication,
            };
            assert_eq!(sealer(1).open(&changed), Err(expected));
            assert!(sealer(1).open(&bytes[..at]).is_err());
        }
        assert_eq!(sealer(2).open(&bytes), Err(Rejection::Authentication));
    }

    #[test]
    fn timed_packets_are_equally_long_in_both_directions() {
        let stamp = Stamp { at: LocalTime::MAX, uncertainty: Span::from_secs(1) };
        let echo = Echo {
            round: u32::MAX,
            index: 7,
            received: stamp,
            sending: LocalTime::MAX,
            previous: Some((6, stamp)),
            preamble: None,
        };
        let echo = sealer(1).seal(&envelope(Message::Echo(echo)));
        assert_eq!(echo.len(), sealer(1).seal(&probe()).len());
    }
}
