//! Decides whom to answer, and how. No I/O, and no clock reads.

use std::collections::HashMap;
use std::net::IpAddr;

use macrotick_timebase::{RawTime, Reading, Span};

use super::packet::{LENGTH, NtpTime, Quality, Request};

/// An address gets one answer in each of these,
const SPACING: Span = Span::from_millis(25);
/// and may run so far ahead of that.
const BURST: Span = Span::from_millis(1_600);
/// The addresses in each of two generations. Older ones are forgotten.
const GENERATION: usize = 2_048;

#[derive(Clone, Copy)]
struct Client {
    /// The answers so far have used up the time until then.
    spent: RawTime,
    /// The receive time in the last answer, and when that answer really left.
    last: (NtpTime, Option<NtpTime>),
}

/// Remembers enough of each client to limit its rate, and for the interleaved mode of RFC 9769.
#[derive(Default)]
pub struct Responder {
    /// The newer generation first.
    clients: [HashMap<IpAddr, Client>; 2],
}

impl Responder {
    /// The answer to a datagram that came at `arrival`, if it gets one. `read` gives the time of the
    /// arrival and the time now, and the quality of those.
    pub fn answer(
        &mut self,
        (from, arrival): (IpAddr, RawTime),
        datagram: &[u8],
        read: impl FnOnce() -> ([Reading; 2], Quality),
    ) -> Option<[u8; LENGTH]> {
        let request = Request::parse(datagram)?;
        let client = self.client(from, arrival);
        if client.spent - arrival >= BURST {
            return None;
        }
        client.spent = client.spent.max(arrival) + SPACING;
        let (readings, quality) = read();
        let [receive, transmit] = readings.map(|reading| NtpTime::of(&reading));
        let (last, departure) = std::mem::replace(&mut client.last, (receive, None));
        let interleaved = request.origin == last && request.receive != request.transmit;
        let times = match departure.filter(|_| interleaved) {
            Some(departure) => [request.receive, receive, departure],
            None => [request.transmit, receive, transmit],
        };
        Some(request.answer(quality, times))
    }

    /// Notes when an answer left.
    pub fn on_sent(&mut self, to: IpAddr, answer: &[u8; LENGTH], departure: &Reading) {
        let receive = NtpTime(u64::from_be_bytes(answer.as_chunks().0[4]));
        let client = self.clients[0].get_mut(&to).filter(|client| client.last.0 == receive);
        if let Some(client) = client.filter(|_| departure.time.is_some()) {
            client.last.1 = Some(NtpTime::of(departure));
        }
    }

    fn client(&mut self, address: IpAddr, now: RawTime) -> &mut Client {
        let [newer, older] = &mut self.clients;
        if newer.len() >= GENERATION && !newer.contains_key(&address) {
            *older = std::mem::take(newer);
        }
        let unknown = Client { spent: now, last: Default::default() };
        newer.entry(address).or_insert_with(|| older.remove(&address).unwrap_or(unknown))
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::{Date, GlobalTime, Granularity, TimelineId, Timestamp};

    use super::*;

    const CLIENT: IpAddr = IpAddr::V4(std::net::Ipv4Addr::LOCALHOST);

    fn reading(second: i64, date: Date) -> Reading {
        let (mut reading, error) =
            (Reading::without_time(Granularity::DEFAULT), Span::from_millis(1));
        let global = GlobalTime::default() + Span::from_secs(second);
        (reading.time, reading.date) =
            (Some(Timestamp { timeline: TimelineId(1), global, error }), date);
        reading
    }

    fn ask(responder: &mut Responder, request: &[u8], reading: Reading) -> Option<[u8; LENGTH]> {
        let quality = Quality::of(&reading, Span::from_millis(499));
        responder.answer((CLIENT, RawTime::default()), request, || ([reading; 2], quality))
    }

    fn request(first: u8, times: [u64; 3]) -> Vec<u8> {
        [&[first][..], &[0; 23], times.map(u64::to_be_bytes).as_flattened()].concat()
    }

    fn times(answer: [u8; LENGTH]) -> [u64; 3] {
        [3, 4, 5].map(|index| u64::from_be_bytes(answer.as_chunks().0[index]))
    }

    #[test]
    fn stratum_leap_and_dispersion_tell_the_truth() {
        let head = |reading| {
            let answer = ask(&mut Responder::default(), &request(0x1b, [0; 3]), reading).unwrap();
            (answer[0], answer[1], u32::from_be_bytes(answer.as_chunks().0[2]))
        };
        assert_eq!(head(reading(0, Date::Gps)), (0x1c, 1, 0x8001));
        let mut overconfident = reading(0, Date::Gps);
        overconfident.accuracy = Some(Span::from_millis(2));
        assert_eq!(head(overconfident), (0x1c, 1, 0x8001));
        assert_eq!(head(reading(0, Date::System)), (0x1c, 4, 0x8001));
        assert_eq!(head(reading(0, Date::Unknown)), (0x1c, 12, 0x8001));
        assert_eq!(head(Reading::without_time(Granularity::DEFAULT)), (0xdc, 0, 0x10_0001));
    }

    #[test]
    fn only_clients_are_answered_and_only_so_often() {
        let (responder, now) = (&mut Responder::default(), reading(0, Date::Gps));
        let answered = |&first: &u8| ask(responder, &request(first, [0; 3]), now).is_some();
        assert_eq!(Vec::from_iter((0..64).filter(answered)), [0x1b, 0x23]);
        assert_eq!(ask(responder, &request(0x23, [0; 3])[..47], now), None);
        assert_eq!(
            (0..500).filter_map(|_| ask(responder, &request(0x23, [0; 3]), now)).count(),
            62
        );
    }

    #[test]
    fn an_interleaved_answer_has_the_departure_of_the_one_before() {
        let (responder, second) = (&mut Responder::default(), |n: u64| (2_208_988_800 + n) << 32);
        let first = ask(responder, &request(0x23, [0, 0, 7]), reading(1, Date::Gps)).unwrap();
        assert_eq!(times(first), [7, second(1), second(1)]);
        responder.on_sent(CLIENT, &first, &reading(2, Date::Gps));
        let next = ask(responder, &request(0x23, [second(1), 8, 9]), reading(3, Date::Gps));
        assert_eq!(next.map(times), Some([8, second(3), second(2)]));
    }
}
