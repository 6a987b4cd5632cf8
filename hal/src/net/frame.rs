//! Carries a datagram in a PTP event frame, for cards that stamp nothing else.
//!
//! The frame is a `Delay_Req` of IEEE 1588 with one TLV. Cards and switches may overwrite its correction
//! field and its timestamp, so nothing is read from those.

/// The UDP port of PTP's event messages.
pub const PORT: u16 = 319;

const DELAY_REQUEST: u8 = 1;
const VERSION: u8 = 2;
/// Not that of any PTP profile, nor chrony's 123.
const DOMAIN: u8 = 119;
const UNICAST: u8 = 4;
/// The first of the types that are left for experiments.
const TLV: u16 = 0x2004;
/// The header and the timestamp.
const HEAD: usize = 44;

/// A frame around `payload`, which ends it. Cards match stamps to frames by `sequence`, so it must count
/// them. `port` is where the sender takes datagrams that have no frame.
pub fn wrap(payload: &[u8], sequence: u16, port: u16) -> Vec<u8> {
    let word = |length: usize| u16::try_from(length).unwrap_or(u16::MAX).to_be_bytes();
    // A TLV's length is even.
    let value = 4 + payload.len().next_multiple_of(2);
    let mut frame = vec![0; HEAD];
    frame[..2].copy_from_slice(&[DELAY_REQUEST, VERSION]);
    frame[2..4].copy_from_slice(&word(HEAD + 4 + value));
    (frame[4], frame[6]) = (DOMAIN, UNICAST);
    frame[30..32].copy_from_slice(&sequence.to_be_bytes());
    frame[32..34].copy_from_slice(&[DELAY_REQUEST, 0x7f]);
    frame.extend(
        [TLV.to_be_bytes(), word(value), port.to_be_bytes(), word(payload.len())].as_flattened(),
    );
    frame.resize(frame.len() + payload.len() % 2, 0);
    frame.extend(payload);
    frame
}

/// The payload and the sender's port, unless the frame is another program's.
pub fn unwrap(frame: &[u8]) -> Option<(&[u8], u16)> {
    let (head, rest) = frame.split_first_chunk::<{ HEAD + 8 }>()?;
    let word = |at: usize| u16::from_be_bytes([head[at], head[at + 1]]);
    let length = usize::from(word(HEAD + 6));
    let payload = rest.get(length % 2..)?.get(..length)?;
    (head[4] == DOMAIN && word(HEAD) == TLV).then_some((payload, word(HEAD + 4)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_stays_as_released() {
        let (header, tlv) = (b"\x01\x02\0\x38\x77\0\x04", b"\x20\x04\0\x08\x1c\x97\0\x03\0odd");
        let released = [&header[..], &[0; 23], b"\x01\x02\x01\x7f", &[0; 10], tlv].concat();
        assert_eq!(wrap(b"odd", 0x0102, 7_319), released);
        assert_eq!(unwrap(&released), Some((&b"odd"[..], 7_319)));
    }

    #[test]
    fn a_payload_survives_what_cards_and_switches_overwrite() {
        for payload in [&b"even"[..], b"odd"] {
            let mut frame = wrap(payload, 0x0102, 7_319);
            assert!(frame.ends_with(payload) && frame.len().is_multiple_of(2));
            assert_eq!(
                (frame[1], &frame[30..32], usize::from(frame[3])),
                (2, &[1, 2][..], frame.len())
            );
            [8..20, 34..44].into_iter().for_each(|field| frame[field].fill(0xa5));
            assert_eq!(unwrap(&frame), Some((payload, 7_319)));
            assert!((0..frame.len()).all(|length| unwrap(&frame[..length]).is_none()));
            frame[4] = 0;
            assert_eq!(unwrap(&frame), None);
        }
    }
}
