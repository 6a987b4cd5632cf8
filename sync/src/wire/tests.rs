//! The format stays as it was released, and can grow.

use super::fields::encoded;
use super::samples::*;
use super::*;

/// Any bytes, as a message of any kind.
fn raw(kind: u32, body: &[u8]) -> Message {
    let frame = [&encoded(&kind), body].concat();
    Message::decode(&frame).unwrap()
}

fn beacon(advert: Advert) -> Message {
    Message::Beacon(Beacon { advert, answer: false })
}

fn reopened(message: Message) -> Message {
    sealer().open(&sealer().seal(&envelope(message))).unwrap().message
}

#[track_caller]
fn assert_as_released(name: &str, message: Message) {
    let expected = envelope(message);
    assert_eq!(sealer().open(&released(name)).as_ref(), Ok(&expected), "{name}");
    assert_eq!(sealer().seal(&expected), released(name), "{name}");
}

#[test]
fn every_released_message_is_read_and_written_as_it_was() {
    for (name, message) in [exchange_messages(), fire_messages(), event_messages()].concat() {
        assert_as_released(name, message);
    }
    for (name, message) in revision_1_messages() {
        assert_as_released(&name, message);
    }
}

#[test]
fn fields_come_after_all_that_a_released_node_reads() {
    let frame = |advert| {
        let mut frame = sealer().seal(&envelope(beacon(advert)));
        frame.truncate(frame.len() - 16);
        frame
    };
    let (plain, extended) = (frame(advert()), frame(advert_with_extras()));
    assert!(extended.starts_with(&plain) && extended.len() > plain.len());
    assert_eq!(reopened(beacon(advert_with_extras())), beacon(advert_with_extras()));
}

#[test]
fn unknown_fields_and_the_unknown_end_of_a_known_one_are_skipped() {
    let known = encoded(&(advert_with_extras().extras.speaks.unwrap(), "more"));
    let fields = encoded(&[(900_u32, vec![1, 2, 3]), (1, known), (2, vec![1]), (901, vec![])]);
    let body = [encoded(&Beacon { advert: advert(), answer: false }), fields].concat();
    assert_eq!(raw(1, &body), beacon(advert_with_extras()));
}

#[test]
fn a_field_without_room_is_left_out_and_the_message_still_arrives() {
    let probe = |edges| {
        let mut preamble = preamble().unwrap();
        (preamble.advert, preamble.edges) = (advert_with_extras(), vec![preamble.edges[0]; edges]);
        preamble.advert.extras.speaks.as_mut().unwrap().protocol = name(&"p".repeat(64));
        Message::Probe(Probe {
            round: 1,
            index: 0,
            follow_up: false,
            preamble: Some(preamble),
            card: None,
        })
    };
    let fits = |edges: &usize| sealer().seal(&envelope(probe(*edges))).len() <= MAX_DATAGRAM;
    let fullest = reopened(probe((1..99).take_while(fits).last().unwrap()));
    assert_eq!(fullest.advert().unwrap().extras.speaks, None);
}

#[test]
fn every_field_of_a_preamble_arrives() {
    let mut preamble = preamble().unwrap();
    preamble.advert.extras = Extras {
        closing: true,
        unfit: true,
        heir: Some(crate::NodeId(15)),
        takeovers: 16,
        notices: vec![Notice {
            origin: crate::NodeId(17),
            serial: 18,
            departure: Departure::Name(name("old"), Some(name("new"))),
        }],
        interface: Some(crate::Interface {
            link_bias: span(12),
            board: Some("Raspberry Pi 5 Model B".into()),
            speed_mbps: Some(1_000),
            coalescing: Some(span(13)),
        }),
        card: Some(crate::Card { proven: true, ..Default::default() }),
        links: Some(Links { nearest: Some(span(1)), distance: Some(span(2)), referenced: true }),
        ..advert_with_extras().extras
    };
    let terms = &mut preamble.census.as_mut().unwrap().summary.terms;
    (terms.need, terms.pinned, terms.open) = (Some(span(3)), Some(advert().granularity), true);
    let crystals = Crystals::one(macrotick_timebase::Rate::from_ppm(19));
    preamble.census.as_mut().unwrap().summary.health =
        Health { crystals, voided: 20, ..Health::default() };
    preamble.departed = Some(FollowUp { round: 4, index: 5, sent: stamp(6) });
    preamble.link_bias = span(-14);
    preamble.note = Some(Note::new(&"anything"));
    preamble.turnarounds =
        vec![Turnaround { round: 7, index: 8, received: stamp(9), sent: stamp(11) }];
    let card = Some(crate::Framing::Ptp);
    let probe = Probe { round: 1, index: 0, follow_up: false, preamble: Some(preamble), card };
    assert_eq!(reopened(Message::Probe(probe.clone())), Message::Probe(probe));
}

#[test]
fn a_link_bias_that_no_config_allows_counts_as_none() {
    let mut preamble = preamble();
    preamble.as_mut().unwrap().link_bias = span(i64::MIN);
    let probe = Probe { round: 1, index: 0, follow_up: false, preamble, card: None };
    assert_eq!(reopened(Message::Probe(probe)).preamble().unwrap().link_bias, span(0));
}

#[test]
fn unknown_messages_and_dialects_can_be_opened() {
    assert!(matches!(reopened(raw(700, b"anything")), Message::Other(_)));
    assert_eq!(raw(5, &[40, 1, 2]), Message::Fire(FireMessage::Unknown));
    assert_eq!(raw(8, &[40, 1, 2]), Message::Events(EventMessage::Unknown));
    let foreign = beacon(Advert { dialect: crate::config::Dialect(99), ..advert() });
    assert_eq!(reopened(foreign.clone()), foreign);
}

#[test]
fn the_top_rank_means_asking_only_where_the_node_does_not_say() {
    let asking = |rank, asking| {
        let extras = Extras { asking, ..Extras::default() };
        Advert { rank, extras, ..advert() }.is_asking()
    };
    assert!(asking(255, None) && asking(255, Some(true)));
    assert!(!asking(254, None) && !asking(255, Some(false)));
}
