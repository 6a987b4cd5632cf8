//! The header of RFC 5905. The crate `ntp-proto` has one, but offers no stable interface, and brings TLS.

use macrotick_timebase::{Date, Reading, Span};

/// The size of an answer, and the least size of a request.
pub const LENGTH: usize = 48;

const CLIENT: u8 = 3;
const SERVER: u8 = 4;
const UNSYNCHRONISED: u8 = 3;
/// 2⁻²⁰ s, which is about a microsecond.
const PRECISION: i8 = -20;
const SECONDS_FROM_1900_TO_1970: i64 = 2_208_988_800;
const NANOS: i128 = 1_000_000_000;

/// Seconds since 1900 with 32 bits of fraction. It wraps in 2036, as clients expect.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct NtpTime(pub u64);

impl NtpTime {
    /// Zero stands for no time.
    pub fn of(reading: &Reading) -> Self {
        Self(reading.since_unix_epoch().map_or(0, |utc| {
            let nanos = i128::from(utc.as_nanos()) + i128::from(SECONDS_FROM_1900_TO_1970) * NANOS;
            u64::try_from(((nanos << 32) / NANOS).rem_euclid(1 << 64)).unwrap_or_default()
        }))
    }
}

pub(super) struct Request {
    version: u8,
    poll: u8,
    pub origin: NtpTime,
    pub receive: NtpTime,
    pub transmit: NtpTime,
}

impl Request {
    /// None unless it is a client's, of version 3 or 4. What follows the header is ignored.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let header = bytes.first_chunk::<LENGTH>()?;
        let time = |index: usize| NtpTime(u64::from_be_bytes(header.as_chunks().0[index]));
        let (version, mode) = ((header[0] >> 3) & 7, header[0] & 7);
        let (origin, receive, transmit) = (time(3), time(4), time(5));
        (mode == CLIENT && matches!(version, 3 | 4)).then_some(Self {
            version,
            poll: header[2],
            origin,
            receive,
            transmit,
        })
    }

    /// `times` are the origin, receive and transmit times.
    pub fn answer(&self, quality: Quality, times: [NtpTime; 3]) -> [u8; LENGTH] {
        let Quality { stratum, source, dispersion } = quality;
        let leap = if stratum == 0 { UNSYNCHRONISED } else { 0 };
        // Rounded up, to 16 bits of fraction.
        let dispersion = (i128::from(dispersion.as_nanos()) << 16) / NANOS + 1;
        // The time is set many times a second, so the start of this one will do.
        let reference = NtpTime(times[2].0.min(times[1].0) >> 32 << 32);
        let mut packet = [0; LENGTH];
        packet[..4].copy_from_slice(&[
            leap << 6 | self.version << 3 | SERVER,
            stratum,
            self.poll,
            PRECISION.cast_unsigned(),
        ]);
        packet[8..12].copy_from_slice(&u32::try_from(dispersion).unwrap_or(u32::MAX).to_be_bytes());
        packet[12..16].copy_from_slice(&source);
        let times = [reference, times[0], times[1], times[2]].map(|time| time.0.to_be_bytes());
        packet[16..].copy_from_slice(times.as_flattened());
        packet
    }
}

/// What an answer says of its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Quality {
    stratum: u8,
    source: [u8; 4],
    dispersion: Span,
}

impl Quality {
    /// That of a reading, on a timeline that its sources say is within `doubt` of UTC. Where nothing
    /// vouches for the date that is zero, unless the sources are at odds.
    pub fn of(reading: &Reading, doubt: Span) -> Self {
        let Some(time) = reading.time else {
            return Self { stratum: 0, source: *b"INIT", dispersion: Span::from_secs(16) };
        };
        // Above stratum 1, clients take the source for an address, and this is the one for a local clock.
        let (local, doubt) = ([127, 127, 1, 1], time.error + doubt);
        let (stratum, source, dispersion) = match reading.date {
            Date::Gps => (1, *b"GPS\0", reading.accuracy.unwrap_or_default().max(doubt)),
            Date::System => (4, local, doubt),
            _ => (12, local, doubt),
        };
        Self { stratum, source, dispersion }
    }
}
