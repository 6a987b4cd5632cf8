//! Turns a status into metrics. What a node does not know is left out, and never shown as zero.

use macrotick_client::status::{StampSource, Status};
use macrotick_timebase::{Span, State};
use prometheus::{CounterVec, GaugeVec, Opts, Registry, Result, TextEncoder};

pub(super) fn render(status: &Status) -> Result<String> {
    let page = Page(Registry::new_custom(Some("macrotick".into()), None)?);
    time(&page, status)?;
    node(&page, status)?;
    packets(&page, status)?;
    devices(&page, status)?;
    TextEncoder::new().encode_to_string(&page.0.gather())
}

fn time(page: &Page, s: &Status) -> Result<()> {
    let states = [State::Synchronised, State::Holdover, State::Alone, State::Strobe];
    let states = states.map(|state| (state.to_string(), f64::from(state == s.state)));
    page.add("state", "1 for the node's state.", "state", states)?;
    for (name, help, span) in [
        ("error_bound_seconds", "Hard limit on the distance from the timeline.", s.error_ns),
        ("noise_seconds", "Standard deviation of the best guess.", s.noise_ns),
        ("accuracy_seconds", "Hard limit on the distance from GPS time.", s.accuracy_ns),
        (
            "precision_seconds",
            "Largest offset measured between two nodes. Without a wire, a constant one is not seen.",
            s.precision_ns,
        ),
        ("precision_floor_seconds", "Least offset that can be measured.", s.precision_floor_ns),
        ("precision_bound_seconds", "Hard limit on any two nodes' offset.", s.precision_bound_ns),
        ("granularity_seconds", "Length of a macrotick.", Some(s.granularity_ns.span())),
        ("reference_offset_seconds", "Lead on the root's reference.", s.reference_offset_ns),
    ] {
        page.one(name, help, span.map(Span::as_secs_f64))?;
    }
    let rate = s.rate_ppm.map(|ppm| ppm * 1e-6);
    page.one("rate_ratio", "How much faster the timeline runs than the oscillator.", rate)
}

fn node(page: &Page, s: &Status) -> Result<()> {
    let timeline = s.timeline.map(|id| id.to_string()).unwrap_or_default();
    let info = Opts::new("info", "The node, and the timeline that it is on.")
        .const_label("name", &s.name)
        .const_label("identity", &s.identity)
        .const_label("protocol", &s.protocol)
        .const_label("version", env!("CARGO_PKG_VERSION"))
        .const_label("root", s.root.as_deref().unwrap_or_default());
    page.family(info, &["timeline"], [(timeline, 1.0)])?;
    for (name, help, value) in [
        ("reasonable", "1 if a macrotick exceeds the precision bound.", Some(s.reasonable.into())),
        ("level", "Hops to the root.", s.level.map(f64::from)),
        ("nodes", "Nodes on the timeline, this one included.", Some(s.nodes as f64)),
        ("peers", "Other nodes that this one knows of.", Some(s.peers.len() as f64)),
        ("warnings", "Warnings in the status.", Some(s.warnings.len() as f64)),
        ("keys", "Keys that are accepted.", Some(s.keys.len() as f64)),
    ] {
        page.one(name, help, value)?;
    }
    let links = s.links.iter().map(|link| (&link.name, f64::from(link.up)));
    page.add("link_up", "1 if the interface, peer or device can be used.", "link", links)?;
    let samples = s.chrony_samples.map(|count| count as f64);
    page.one("chrony_samples_total", "Samples sent to chrony.", samples)
}

fn packets(page: &Page, s: &Status) -> Result<()> {
    page.one("packets_sent_total", "Packets sent.", Some(s.packets.sent as f64))?;
    page.one("packets_received_total", "Packets received.", Some(s.packets.received as f64))?;
    let dropped = s.packets.dropped;
    let causes = [
        ("malformed", dropped.malformed),
        ("version", dropped.version),
        ("authentication", dropped.authentication),
        ("replayed", dropped.replayed),
        ("unverified", dropped.unverified),
        ("misaddressed", dropped.misaddressed),
    ];
    let causes = causes.map(|(cause, count)| (cause, count as f64));
    page.add("packets_dropped_total", "Packets dropped.", "cause", causes)?;
    let stamps = [("receive", s.timestamping.receive), ("transmit", s.timestamping.transmit)]
        .into_iter()
        .filter(|&(_, source)| source != StampSource::Unknown)
        .map(|(direction, source)| (direction, f64::from(source != StampSource::User)));
    page.add(
        "kernel_timestamps",
        "1 if the kernel or the card stamps packets.",
        "direction",
        stamps,
    )
}

fn devices(page: &Page, s: &Status) -> Result<()> {
    if let Some(pulses) = &s.pulses {
        for (name, help, count) in [
            ("pulse_edges_total", "Edges taken from the input.", pulses.edges),
            ("pulse_edges_lost_total", "Edges too fast, or unsafely stamped.", pulses.lost),
            ("pulses_sent_total", "Periodic pulses sent.", pulses.sent),
            ("pulses_skipped_total", "Periodic pulses left out.", pulses.skipped),
            ("pulses_violated_total", "Pulses that may have left their window.", pulses.violated),
        ] {
            page.one(name, help, Some(count as f64))?;
        }
    }
    let Some(gps) = &s.gps else { return Ok(()) };
    for (name, help, count) in [
        ("gps_fix", "1 if the receiver reports a fix.", gps.fix.into()),
        ("gps_pulses_total", "GPS pulses seen.", gps.pulses),
        ("gps_labelled_total", "GPS pulses that were given their second.", gps.labelled),
        ("gps_outliers_total", "GPS pulses that disagreed with those before.", gps.outliers),
    ] {
        page.one(name, help, Some(count as f64))?;
    }
    let rejected = gps.rejected.iter().map(|(cause, &count)| (cause, count as f64));
    page.add("gps_rejected_total", "GPS pulses and messages refused.", "cause", rejected)
}

/// A name that ends in `_total` is a counter, and any other a gauge.
struct Page(Registry);

impl Page {
    fn one(&self, name: &str, help: &str, value: Option<f64>) -> Result<()> {
        self.family(Opts::new(name, help), &[], value.map(|value| ("", value)))
    }

    fn add<L: AsRef<str>>(
        &self,
        name: &str,
        help: &str,
        label: &str,
        values: impl IntoIterator<Item = (L, f64)>,
    ) -> Result<()> {
        self.family(Opts::new(name, help), &[label], values)
    }

    /// Takes one label or none.
    fn family<L: AsRef<str>>(
        &self,
        opts: Opts,
        labels: &[&str],
        values: impl IntoIterator<Item = (L, f64)>,
    ) -> Result<()> {
        if opts.name.ends_with("_total") {
            let family = CounterVec::new(opts, labels)?;
            for (label, value) in values {
                family
                    .get_metric_with_label_values(&[label.as_ref()][..labels.len()])?
                    .inc_by(value);
            }
            return self.0.register(Box::new(family));
        }
        let family = GaugeVec::new(opts, labels)?;
        for (label, value) in values {
            family.get_metric_with_label_values(&[label.as_ref()][..labels.len()])?.set(value);
        }
        self.0.register(Box::new(family))
    }
}

#[cfg(test)]
mod tests {
    use macrotick_client::status::{Gps, Pulses};

    use super::*;

    #[test]
    fn what_is_unknown_is_left_out() {
        let page = render(&Status::default()).unwrap();
        assert!(page.contains("macrotick_state{state=\"strobe\"} 1\n"), "{page}");
        assert!(!page.contains("error_bound") && !page.contains("gps"), "{page}");
    }

    #[test]
    fn the_rules_the_dashboard_and_the_docs_name_only_metrics_that_exist() {
        let mut status: Status = serde_json::from_str(
            r#"{"error_ns":1,"accuracy_ns":1,"precision_ns":1,"precision_bound_ns":1,"level":0,
                "reference_offset_ns":1,"rate_ppm":1,"precision_floor_ns":1,
                "chrony_samples":1,"noise_ns":1,"links":[{"name":"a"}],
                "timestamping":{"receive":"kernel"}}"#,
        )
        .unwrap();
        status.pulses = Some(Pulses::default());
        status.gps.insert(Gps::default()).rejected.insert("no_fix".into(), 1);
        let page = render(&status).unwrap();
        for file in [
            "packaging/monitoring/alerts.yml",
            "packaging/monitoring/dashboard.json",
            "docs/monitoring.md",
        ] {
            let path = format!("{}/../{file}", env!("CARGO_MANIFEST_DIR"));
            let text = std::fs::read_to_string(path).unwrap();
            let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
            let names = Vec::from_iter(words.filter(|word| word.starts_with("macrotick_")));
            assert!(names.len() > 5, "{file}");
            for name in names {
                assert!(page.contains(&format!("# TYPE {name} ")), "{name} in {file}");
            }
        }
    }
}
