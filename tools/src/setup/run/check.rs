//! `macrotick run --check`: the effective settings.

use anyhow::Result;
use macrotick_daemon::config::{
    Action, GpsSource, LinkBias, OutputSettings, SensorSettings, Settings,
};
use macrotick_hal::pulse::Polarity;
use macrotick_timebase::Span;
use serde_json::{Map, Value, json};

use crate::cli::output::Output;

/// Prints the settings under their config keys. The text is itself a valid config file.
pub fn print(settings: &Settings, out: Output) -> Result<()> {
    let node = &settings.node;
    let mut entries = vec![
        ("name", json!(node.name)),
        ("key_file", json!(settings.key_file.to_string_lossy())),
        ("interfaces", json!(settings.interfaces)),
        ("peers", settings.peers.iter().map(ToString::to_string).collect()),
        ("listen", settings.listen.iter().map(ToString::to_string).collect()),
        ("port", json!(settings.port)),
        ("protocol", json!(node.protocol)),
        ("reference", json!(node.reference)),
        ("leap_seconds", json!(node.leap_seconds)),
        ("priority", json!(node.priority)),
        (
            "granularity",
            if node.auto_granularity { json!("auto") } else { exact(node.granularity.span()) },
        ),
        ("min_granularity", exact(node.min_granularity.span())),
        ("max_granularity", exact(node.max_granularity.span())),
        ("wander", json!(node.wander.to_string())),
        ("interval", exact(node.interval)),
        ("timestamping", json!(settings.timestamping_word())),
        ("link_bias", link_bias(&settings.link_bias)),
        ("active", json!(node.schedule.active())),
        ("silent", json!(node.schedule.silent())),
        ("run_dir", json!(settings.run_dir.to_string_lossy())),
        ("state_dir", json!(settings.state_dir.to_string_lossy())),
        ("test_offset", exact(settings.test_offset)),
        ("test_drift", json!(settings.test_drift.to_string())),
    ];
    entries.extend(settings.metrics.map(|address| ("metrics", json!(address.to_string()))));
    entries.extend(settings.ntp.map(|address| ("ntp", json!(address.to_string()))));
    entries.extend(node.swing.map(|swing| ("swing", json!(swing.to_string()))));
    let chrony = settings.chrony_sock.as_ref();
    entries.extend(chrony.map(|path| ("chrony_sock", json!(path.to_string_lossy()))));
    entries.extend(settings.trace.as_ref().map(|path| ("trace", json!(path.to_string_lossy()))));
    let mut text = lines(&entries);
    let mut all = object(entries);
    for (name, entries) in [("pulse", pulse(settings)), ("gps", gps(settings))] {
        if !entries.is_empty() {
            text += &format!("\n[{name}]\n{}", lines(&entries));
            all.insert(name.into(), object(entries).into());
        }
    }
    let inputs = settings.inputs.iter().map(|input| {
        let debounce = settings.debounce.get(&input.name).map(|&quiet| ("debounce", exact(quiet)));
        (input.name.to_string(), sensor(input).into_iter().chain(debounce).collect())
    });
    let actions = settings.actions.iter().map(|(name, does)| (name.to_string(), definition(does)));
    for (kind, sections) in [("inputs", Vec::from_iter(inputs)), ("actions", actions.collect())] {
        let mut named = Map::new();
        for (name, entries) in sections {
            text += &format!("\n[{kind}.{}]\n{}", json!(name), lines(&entries));
            named.insert(name, object(entries).into());
        }
        if !named.is_empty() {
            all.insert(kind.into(), named.into());
        }
    }
    out.print(&all, &text)
}

type Entry = (&'static str, Value);

fn lines(entries: &[Entry]) -> String {
    entries.iter().map(|(key, value)| format!("{key} = {}\n", toml(value))).collect()
}

/// JSON is TOML too, except for a table.
fn toml(value: &Value) -> String {
    let Value::Object(table) = value else { return value.to_string() };
    let entries = table.iter().map(|(key, value)| format!("{} = {value}", json!(key)));
    format!("{{ {} }}", Vec::from_iter(entries).join(", "))
}

fn link_bias(bias: &LinkBias) -> Value {
    match bias {
        LinkBias::Each(biases) => biases.iter().map(|(name, &bias)| (name, exact(bias))).collect(),
        _ => exact(bias.of("")),
    }
}

fn object(entries: Vec<Entry>) -> Map<String, Value> {
    entries.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
}

fn pulse(settings: &Settings) -> Vec<Entry> {
    let pulse = &settings.pulse;
    let mut entries = Vec::new();
    if let Some(input) = &pulse.input {
        entries.push(("input", json!(input.spec.to_string())));
        entries.extend(capture(input.edge, input.bias, input.uncertainty));
    }
    if let Some((line, period)) = &pulse.output {
        entries.extend(output("output", line));
        match settings.pulse_every.filter(|_| settings.node.auto_granularity) {
            Some(ticks) => entries.push(("every", json!(ticks))),
            None => entries.push(("period", exact(*period))),
        }
        entries.extend(pulse.sparse.then_some(("sparse", json!(true))));
    }
    entries
}

fn gps(settings: &Settings) -> Vec<Entry> {
    let mut entries = Vec::new();
    if let Some(gps) = &settings.gps {
        entries.push(("pps", json!(gps.pps.to_string())));
        entries.extend(capture(gps.edge, gps.bias, gps.uncertainty));
    }
    let Some(receiver) = &settings.receiver else { return entries };
    entries.extend(receiver.assume_fix.then_some(("assume_fix", json!(true))));
    entries.extend(receiver.assume_leap_count.then_some(("assume_leap_count", json!(true))));
    match &receiver.source {
        GpsSource::Serial { path, baud } => {
            entries.extend([("serial", json!(path.to_string_lossy())), ("baud", json!(baud))]);
        }
        GpsSource::Gpsd(address) => entries.push(("gpsd", json!(address))),
    }
    entries
}

fn sensor(input: &SensorSettings) -> Vec<Entry> {
    vec![
        ("line", json!(input.line.to_string())),
        ("edge", json!(input.edge.map_or("both".into(), |edge| edge.to_string()))),
        ("bias", exact(input.bias)),
        ("uncertainty", exact(input.uncertainty)),
    ]
}

fn capture(edge: Polarity, bias: Span, uncertainty: Span) -> [Entry; 3] {
    [("edge", json!(edge.to_string())), ("bias", exact(bias)), ("uncertainty", exact(uncertainty))]
}

fn output(key: &'static str, line: &OutputSettings) -> [Entry; 3] {
    [
        (key, json!(line.spec.to_string())),
        ("width", exact(line.width)),
        ("output_latency", exact(line.latency)),
    ]
}

fn definition(action: &Action) -> Vec<Entry> {
    match action {
        Action::Mark => vec![("mark", json!(true))],
        Action::Notify => vec![("notify", json!(true))],
        Action::Pulse(line) => output("pulse", line).into(),
        Action::Command { program, arguments } => {
            let program = program.to_string_lossy().into_owned();
            vec![("command", [program].into_iter().chain(arguments.iter().cloned()).collect())]
        }
    }
}

/// A span in the largest unit that loses nothing; its `Display` rounds to three digits.
fn exact(span: Span) -> Value {
    let nanos = span.as_nanos();
    let (size, unit) = [(1_000_000_000, "s"), (1_000_000, "ms"), (1_000, "us")]
        .into_iter()
        .find(|(size, _)| nanos % size == 0)
        .unwrap_or((1, "ns"));
    json!(format!("{}{unit}", nanos / size))
}
