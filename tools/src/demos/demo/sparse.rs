//! The scene in which every node's events pass the gate, and so fall in the same windows.

use std::thread;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use macrotick_client::gate::{Gate, Passage};
use macrotick_client::raw_now;
use macrotick_timebase::{RawTime, Span};
use serde_json::json;

use super::cluster::{Cluster, Node};
use crate::cli::output::{Output, field, or, wrap};

const EVENTS_EACH: usize = 40;
const GATE_TIMEOUT: Duration = Duration::from_secs(2);

pub fn show(cluster: &Cluster, out: Output) -> Result<()> {
    let passages = thread::scope(|scope| {
        let threads = Vec::from_iter(cluster.living().map(|node| scope.spawn(|| emit(node))));
        let results =
            threads.into_iter().map(|t| t.join().map_err(|_| anyhow!("a gate failed"))?);
        results.collect::<Result<Vec<_>>>()
    })?
    .concat();
    let Some(reading) = passages.first().map(|passage| passage.opening.reading) else {
        return Ok(());
    };
    let window = |index| reading.schedule.window(reading.granularity, index);
    let (active, silent) = (window(0).end - window(0).start, window(1).start - window(0).end);

    let kept = Vec::from_iter(passages.iter().filter(|passage| !passage.violated));
    let pairs = kept.iter().enumerate().flat_map(|(i, a)| kept[..i].iter().map(move |b| (a, b)));
    let distances = |together: bool| {
        let chosen =
            pairs.clone().filter(move |(a, b)| (a.opening.window == b.opening.window) == together);
        chosen.map(|(a, b)| (a.value - b.value).abs())
    };
    let (widest, nearest) = (distances(true).max(), distances(false).min());
    let (events, pushed_out) = (passages.len(), passages.len() - kept.len());
    let text = [
        "\n".into(),
        wrap(
            "",
            &format!(
                "Sparse time. Each node makes {EVENTS_EACH} events through the gate, which opens \
                 for {active} and then keeps {silent} of silence. By this machine's counter:"
            ),
        ),
        field("  Together", format!("events of one window: at most {} apart", or(widest, "0 s"))),
        field(
            "  Apart",
            format!("events of different windows: at least {} apart", or(nearest, "?")),
        ),
        field("  Pushed out", format!("{pushed_out} of {events}, each reported by its gate")),
    ];
    let scene = json!({
        "event": "sparse",
        "events": events,
        "violated": pushed_out,
        "widest_window_ns": widest,
        "shortest_silence_ns": nearest,
    });
    out.print(&scene, &text.concat())?;
    // The counter and the timeline differ in rate by less than a thousandth.
    let fits = |shorter: Span, longer: Span| shorter <= longer + longer / 1_000;
    ensure!(
        widest.is_none_or(|span| fits(span, active))
            && nearest.is_none_or(|span| fits(silent, span)),
        "an event fell in a silence, and its gate did not report it"
    );
    Ok(())
}

/// Each event is a reading of the counter, which is its true time.
fn emit(node: &Node) -> Result<Vec<Passage<RawTime>>> {
    let clock = node.open_clock()?;
    let mut gate = Gate::new(&clock).once_per_window().with_timeout(GATE_TIMEOUT);
    (0..EVENTS_EACH).map(|_| Ok(gate.pass(|_| raw_now())?)).collect()
}
