//! One message of each kind, with a different value in every field.
//!
//! `tests/released/wire.hex` has them as the first release sealed them.

use macrotick_timebase::*;

use super::*;
use crate::config::Dialect;
use crate::identity::{ClusterKey, Name, NodeId};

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

pub(crate) fn sealer() -> Sealer {
    Sealer::new(&ClusterKey([7; 32]))
}

pub(crate) fn envelope(message: Message) -> Envelope {
    Envelope { sender: NodeId(1), recipient: Some(NodeId(2)), counter: 300, message }
}

/// The datagram of that name, as it was released.
pub(crate) fn released(name: &str) -> Vec<u8> {
    let mut lines = include_str!("../../tests/released/wire.hex").lines();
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
