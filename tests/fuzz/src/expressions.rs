//! Text that a user types: a predicate, a duration or a rate.

use macrotick_timebase::predicate::Predicate;
use macrotick_timebase::{Event, EventId, Rate, SourceId, Span, StrobeClock, Value};

use crate::logs::assert_detects;

pub fn check(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    predicate(&text) | duration(&text) | rate(&text)
}

fn predicate(text: &str) -> bool {
    match text.parse::<Predicate>() {
        Ok(predicate) => {
            assert!(text.len() <= 4_096 && !predicate.variables().is_empty());
            assert_detects(&predicate, &events(&predicate));
            true
        }
        Err(error) => {
            assert!(text.is_char_boundary(error.offset), "{error:?}");
            assert!(!error.hint.is_empty() && error.to_string().ends_with('^'), "{error}");
            false
        }
    }
}

/// Concurrent sources set the first few variables to values of each type.
fn events(predicate: &Predicate) -> Vec<Event> {
    let mut events = Vec::new();
    for (variable, bits) in predicate.variables().iter().zip(0..3) {
        let source = SourceId::from_bits(bits);
        let mut clock = StrobeClock::new(source);
        let values = [Value::Integer(0), Value::Real(f64::MAX), Value::Text("on".into())];
        for (value, number) in values.map(Some).into_iter().chain([None]).zip(1..) {
            let (node, name) = (variable.node.clone(), variable.name.clone());
            let (id, (scalar, vector)) = (EventId { source, number }, clock.sense());
            events.push(Event { id, node, name, value, time: None, scalar, vector });
        }
    }
    events
}

fn duration(text: &str) -> bool {
    let Ok(span) = text.parse::<Span>() else { return false };
    assert_eq!(format!("{}ns", span.as_nanos()).parse(), Ok(span));
    // It is printed to three digits, and rounding the longest one up passes the range.
    if span.abs() < Span::MAX / 2 {
        let printed: Span = span.to_string().parse().expect("a printed duration");
        assert!((printed - span).abs() <= span.abs() / 100, "{span:?} became {printed:?}");
    }
    true
}

fn rate(text: &str) -> bool {
    let Ok(rate) = text.parse::<Rate>() else { return false };
    assert!(rate.as_ppm() >= 0.0 || text.contains('-'), "{rate:?} has wrapped");
    true
}
