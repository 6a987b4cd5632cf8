//! One message of each kind, with a different value in every field.
//!
//! `tests/released` has them as they were sealed by the first release of each revision.

use macrotick_timebase::*;

use super::*;
use crate::config::Dialect;
use crate::identity::{ClusterKey, Name, NodeId};
use crate::packet::{Card, Framing};

pub(crate) fn name(text: &str) -> Name {
    text.parse().unwrap()
}

pub(crate) fn span(nanos: i64) -> Span {
    Span::from_nanos(nanos)
}

pub(crate) fn local(nanos: i64) -> LocalTime {
    LocalTime::from_nanos(nanos)
}

fn global(nanos: i64) -> GlobalTime {
    GlobalTime::from_nanos(1_800_000_000_000_000_000 + nanos)
}

pub(crate) fn stamp(n: i64) -> Stamp {
    Stamp { at: local(n), uncertainty: span(n + 1) }
}

pub(crate) fn line(n: i64) -> Line {
    Line { local: local(n), global: global(n + 1), rate: Rate::from_bits(n + 2) }
}

fn bound(n: i64) -> Bound {
    let (growth, wander) = (Rate::from_bits(n + 1), Rate::from_bits(n + 3));
    Bound { base: span(n), growth, horizon: span(n + 2), wander }
}

fn timestamp(n: i64) -> Timestamp {
    Timestamp { timeline: TimelineId(5), global: global(n), error: span(n + 1) }
}

pub(crate) fn position() -> Position {
    let timeline = Timeline {
        pedigree: None,
        id: TimelineId(11),
        lineage: TimelineId(12),
        term: 13,
        root: NodeId(14),
        root_name: name("root"),
        root_rank: 15,
        granularity: Granularity::DEFAULT,
        schedule: Schedule::DEFAULT,
        wander: Rate::from_bits(16),
        established: true,
        followed: false,
        anchored: true,
        accuracy: Some(Accuracy { since: global(17), bound: bound(18) }),
        leap_seconds: -2,
        beat: span(22),
    };
    Position { timeline, age: span(23), level: 24, role: Role::ChildOf(NodeId(25)) }
}

pub(crate) fn advert() -> Advert {
    Advert {
        name: name("node"),
        dialect: Dialect(2),
        rank: 31,
        granularity: Span::from_millis(2).try_into().unwrap(),
        schedule: Schedule::new(2, 7).unwrap(),
        state: State::Holdover,
        position: Some(position()),
        demand: Some(Demand { asker: NodeId(32), serial: 33, remaining: span(34) }),
        extras: Extras::default(),
    }
}

pub(crate) fn advert_with_extras() -> Advert {
    let mut advert = advert();
    advert.extras.speaks =
        Some(Speaks { revision: 9, protocol: name("later"), auto_granularity: true });
    advert.extras.asking = Some(true);
    advert
}

pub(crate) fn preamble() -> Option<Box<Preamble>> {
    let summary = Summary {
        testimony: None,
        nodes: 41,
        widest: [Some((span(42), NodeId(43))), Some((span(44), NodeId(45)))],
        measured: Some(span(46)),
        broadcast_skew: Some(span(47)),
        terms: Terms::default(),
        health: Default::default(),
    };
    let member = Member {
        id: NodeId(51),
        name: name("member"),
        parent: Some(NodeId(52)),
        level: 53,
        state: State::Alone,
        error: span(54),
        edge: Some(timestamp(55)),
        age: span(57),
    };
    let estimate = Estimate { line: line(61), bound: bound(64) };
    Some(Box::new(Preamble {
        advert: advert(),
        source: Some(Source { estimate, shown: Some(line(68)) }),
        census: Some(CensusPart { summary, members: vec![member] }),
        system: Some(line(71)),
        edges: vec![Edge { stamp: stamp(74), shown: Some(timestamp(76)), clearance: span(78) }],
        noise: None,
        round_trip: None,
        siblings: None,
        departed: None,
        note: None,
        joints: Vec::new(),
        turnarounds: Vec::new(),
        link_bias: Span::ZERO,
    }))
}

pub(crate) fn exchange_messages() -> Vec<(&'static str, Message)> {
    let orphan = Position { role: Role::Orphan, ..position() };
    let root = Position { role: Role::Root, ..position() };
    let at = |position, state| Advert { position: Some(position), state, ..advert() };
    let hello = Hello { challenge: Some(81), proof: Some(82), advert: at(orphan, State::Strobe) };
    let echo = Echo {
        round: 85,
        index: 86,
        received: stamp(87),
        sending: local(89),
        previous: Some((90, stamp(91))),
        preamble: preamble(),
    };
    vec![
        ("hello", Message::Hello(hello)),
        ("beacon", Message::Beacon(Beacon { advert: at(root, State::Synchronised), answer: true })),
        (
            "probe",
            Message::Probe(Probe {
                round: 83,
                index: 84,
                follow_up: true,
                preamble: preamble(),
                card: None,
            }),
        ),
        ("echo", Message::Echo(echo)),
        ("follow-up", Message::FollowUp(FollowUp { round: 93, index: 94, sent: stamp(95) })),
    ]
}

pub(crate) fn fire_messages() -> Vec<(&'static str, Message)> {
    let id = OrderId { origin: NodeId(101), serial: 102 };
    let order = FireOrder {
        wait: span(0),
        id,
        revision: 103,
        action: name("mark"),
        timeline: TimelineId(104),
        at: global(105),
        first_at: global(106),
        max_error: span(107),
        tolerance: span(108),
        sparse: true,
    };
    let raw = RawTime::from_nanos;
    let fired =
        Outcome::Fired { raw: raw(111), global: global(112), took: span(113), violated: true };
    let refusals = [
        Refusal::UnknownAction,
        Refusal::NoTimeline,
        Refusal::BoundTooWide(span(115), span(116)),
        Refusal::TooLate(span(117)),
        Refusal::JustStarted,
        Refusal::Failed("busy".into()),
        Refusal::OutsideWindow(span(118)),
        Refusal::NoMacroticks,
    ];
    let outcomes = [Outcome::Silent, Outcome::Armed, fired, Outcome::Late(span(114))];
    let answer = |outcome| {
        let due = Some(Due { raw: raw(121), error: span(122) });
        Answer { id: NodeId(119), name: name("a"), level: Some(120), due, outcome, command: None }
    };
    let answers = outcomes.into_iter().chain(refusals.map(Outcome::Refused)).map(answer).collect();
    let messages = [
        ("order", FireMessage::Order { order, remaining: span(109) }),
        ("order-heard", FireMessage::OrderHeard { id, revision: 110 }),
        ("answers", FireMessage::Answers { id, answers }),
        (
            "answers-heard",
            FireMessage::AnswersHeard { id, nodes: vec![(NodeId(123), true)], ended: None },
        ),
    ];
    messages.map(|(name, message)| (name, Message::Fire(message))).into()
}

pub(crate) fn event_messages() -> Vec<(&'static str, Message)> {
    let id = EventId { source: SourceId::from_bits(131), number: 132 };
    let strobe = |value| {
        let strobe = Strobe {
            date: Default::default(),
            id,
            node: name("node"),
            name: name("door"),
            value: Some(value),
            time: Some(timestamp(133)),
            state: State::Synchronised,
            granularity: Granularity::DEFAULT,
            accuracy: Some(span(135)),
            leap_seconds: 3,
            scalar: ScalarStrobe(136),
            vector: VectorStrobe([(id.source, 137)].into_iter().collect()),
            joints: Vec::new(),
        };
        EventMessage::Strobe { strobe: Box::new(strobe), everyone: true }
    };
    let messages = [
        ("strobe-integer", strobe(Value::Integer(-138))),
        ("strobe-real", strobe(Value::Real(0.5))),
        ("strobe-text", strobe(Value::Text("open".into()))),
        ("digest", EventMessage::Digest(vec![id])),
        ("want", EventMessage::Want(id, 139)),
        ("gone", EventMessage::Gone(id)),
    ];
    messages.map(|(name, message)| (name, Message::Events(message))).into()
}

/// An advert with every field of revision 1.
fn full_advert() -> Advert {
    let mut advert = advert_with_extras();
    advert.extras = Extras {
        closing: true,
        links: Some(Links {
            nearest: Some(span(201)),
            distance: Some(span(202)),
            referenced: true,
        }),
        ntp_client: Some(NodeId(203)),
        card: Some(Card { needs_frames: true, takes_frames: false, proven: true }),
        ..advert.extras
    };
    let voucher = Voucher {
        grade: Grade::System,
        node: NodeId(204),
        name: Some(name("voucher")),
        at: global(205),
        doubt: span(206),
    };
    advert.position.as_mut().unwrap().timeline.pedigree = Some(Pedigree {
        swing: Some(Rate::from_bits(207)),
        origin: TimelineId(208),
        takes_dates: true,
        voucher: Some(voucher),
    });
    advert
}

/// Its private fields keep it from being written out, so it is read from its values in their order.
fn joint() -> Joint {
    let values = (211_u64.to_le_bytes(), 212_u64.to_le_bytes(), global(213), span(214), span(215));
    fields::value(&fields::encoded(&(values, 216_u32, 217_u32))).unwrap()
}

/// A preamble with every field of revision 1.
fn full_preamble(grade: Grade) -> Option<Box<Preamble>> {
    let mut preamble = preamble()?;
    let summary = &mut preamble.census.as_mut()?.summary;
    summary.terms = Terms {
        floor: Some(span(221)),
        need: Some(span(222)),
        held: true,
        pinned: Some(Granularity::DEFAULT),
        open: false,
        fixed_protocol: true,
    };
    let best = Witness {
        grade,
        node: NodeId(223),
        timeline: TimelineId(224),
        at: global(225),
        offset: span(226),
        rate: Rate::from_bits(227),
        error: span(228),
        doubt: span(229),
        accuracy: Some(Accuracy { since: global(230), bound: bound(231) }),
        leap_seconds: Some(4),
    };
    let dispute = Some((span(235), [NodeId(236), NodeId(237)]));
    summary.testimony = Some(Testimony { dispute, ..Testimony::of(best) });
    preamble.advert = full_advert();
    preamble.departed = Some(FollowUp { round: 238, index: 239, sent: stamp(240) });
    preamble.note = Some(Note::new(&"note"));
    preamble.joints = vec![joint()];
    preamble.turnarounds =
        vec![Turnaround { round: 242, index: 243, received: stamp(244), sent: stamp(246) }];
    Some(preamble)
}

/// What revision 1 adds: each message that can have fields, with all of them, and one new variant.
pub(crate) fn revision_1_messages() -> Vec<(String, Message)> {
    let plain = [exchange_messages(), fire_messages(), event_messages()].concat();
    let extended = plain.into_iter().filter_map(|(name, mut message)| {
        match &mut message {
            Message::Hello(Hello { advert, .. }) | Message::Beacon(Beacon { advert, .. }) => {
                *advert = full_advert();
            }
            Message::Probe(probe) => {
                (probe.preamble, probe.card) =
                    (full_preamble(Grade::Sentences), Some(Framing::Ptp));
            }
            Message::Echo(echo) => echo.preamble = full_preamble(Grade::Pulse),
            Message::Fire(FireMessage::Order { order, .. }) => order.wait = span(251),
            Message::Fire(FireMessage::Answers { answers, .. }) => {
                answers.truncate(3);
                answers[1].command = Some(Command::Running);
                answers[2].command = Some(Command::Ended(252, "failed".into()));
            }
            Message::Fire(FireMessage::AnswersHeard { ended, .. }) => {
                *ended = Some(vec![NodeId(253)]);
            }
            Message::Events(EventMessage::Strobe { strobe, .. }) => {
                let gps = name == "strobe-integer";
                strobe.date = if gps { Date::Gps } else { Date::System };
                strobe.joints = vec![joint()];
            }
            _ => return None,
        }
        Some((format!("{name}-with-fields"), message))
    });
    let unheld = EventMessage::Unheld(EventId { source: SourceId::from_bits(254), number: 255 });
    extended.chain([("unheld".into(), Message::Events(unheld))]).collect()
}

pub(crate) fn sealer() -> Sealer {
    Sealer::new(&ClusterKey([7; 32]))
}

pub(crate) fn envelope(message: Message) -> Envelope {
    Envelope { sender: NodeId(1), recipient: Some(NodeId(2)), counter: 300, message }
}

/// The datagram of that name, as it was released.
pub(crate) fn released(name: &str) -> Vec<u8> {
    const REVISIONS: [&str; 2] = [
        include_str!("../../tests/released/wire.hex"),
        include_str!("../../tests/released/wire-1.hex"),
    ];
    let mut lines = REVISIONS.into_iter().flat_map(str::lines);
    let hex = lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')).unwrap();
    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
}

/// Asserts that a protocol's message is still written and read as it was released.
#[track_caller]
pub(crate) fn assert_released<M: OwnMessage + Clone + PartialEq + std::fmt::Debug>(
    name: &str,
    message: M,
) {
    let Message::Other(opaque) = sealer().open(&released(name)).unwrap().message else {
        panic!("{name} is no protocol's own");
    };
    assert_eq!(opaque.read(), Ok(message.clone()), "{name}");
    assert_eq!(sealer().seal(&envelope(message.into())), released(name), "{name}");
}

/// The same for a protocol's note, in a probe.
#[track_caller]
pub(crate) fn assert_released_note<N>(name: &str, content: &N)
where
    N: serde::Serialize + serde::de::DeserializeOwned + PartialEq + std::fmt::Debug,
{
    let mut opened = sealer().open(&released(name)).unwrap();
    let Message::Probe(Probe { preamble: Some(preamble), .. }) = &mut opened.message else {
        panic!("{name} has no preamble");
    };
    let note = preamble.note.replace(Note::new(content)).unwrap();
    assert_eq!(note.read().as_ref(), Some(content), "{name}");
    assert_eq!(sealer().seal(&opened), released(name), "{name}");
}
