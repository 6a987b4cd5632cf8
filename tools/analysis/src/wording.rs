//! An analysis in words and tables, shared by the terminal and the report.

use crate::{Analysis, BoundCheck, LeftOut, LinkBiases, Percentiles, Point, Seconds};

fn verdict(bound: Option<BoundCheck>) -> String {
    match bound {
        None => "none claimed".into(),
        Some(BoundCheck { held: true, checked, least_margin_s: margin, .. }) => {
            format!("held at all {checked} samples, with at least {margin} to spare")
        }
        Some(BoundCheck { violations, checked, least_margin_s: margin, .. }) => {
            let excess = Seconds(-margin.0);
            format!("BROKEN at {violations} of {checked} samples, by up to {excess}")
        }
    }
}

impl Analysis {
    /// The findings, each with a label.
    pub fn findings(&self) -> Vec<(&'static str, String)> {
        let Self { summary: s, interval_s, source, .. } = self;
        let named = if source.is_empty() { String::new() } else { format!(", {source}") };
        let format = self.file_format.name();
        let mut all = Vec::new();
        if let Some(cluster) = &self.cluster {
            let nodes = cluster.nodes.len();
            let text = format!("{nodes} nodes; offset and stability are of the worst, {source}");
            all.push(("cluster", text));
            all.extend(cluster.spread.map(|spread| {
                let (Percentiles { p50, p99, .. }, max) = (spread.percentiles_s, spread.max_s);
                ("spread", format!("median {p50}, p99 {p99}, max {max} in {} pulses", spread.count))
            }));
        }
        let Percentiles { p1, p5, p50, p95, p99 } = s.percentiles_s;
        all.extend([
            ("record", format!("{} samples, {interval_s} apart ({format}{named})", s.count)),
            ("gaps", self.describe_gaps()),
        ]);
        all.extend(self.describe_left_out().map(|text| ("left out", text)));
        all.extend([
            ("offset", format!("mean {}, RMS {}, std. dev. {}", s.mean_s, s.rms_s, s.std_dev_s)),
            ("range", format!("{} to {}", s.min_s, s.max_s)),
            ("percentiles", format!("p1 {p1}, p5 {p5}, p50 {p50}, p95 {p95}, p99 {p99}")),
            ("bound", verdict(self.bound)),
            ("granularity", self.describe_granularity()),
        ]);
        all.extend(self.link_bias.iter().flat_map(LinkBiases::findings));
        all
    }

    fn describe_gaps(&self) -> String {
        let gaps = &self.gaps;
        let Some(first) = gaps.first.first() else { return "none".into() };
        format!("{}, missing {} samples; the first at {}", gaps.count, gaps.missing, first.start_s)
    }

    fn describe_left_out(&self) -> Option<String> {
        let LeftOut { repeated, skipped, outliers } = self.left_out;
        let kinds = [
            (skipped, "samples at the start"),
            (outliers, "outliers"),
            (repeated, "repeated lines"),
        ];
        let some = kinds.into_iter().filter(|kind| kind.0 > 0);
        some.map(|(count, what)| format!("{what}: {count}")).reduce(|a, b| format!("{a}; {b}"))
    }

    fn describe_granularity(&self) -> String {
        let g = self.granularity;
        let measured = self.cluster.as_ref().is_some_and(|cluster| cluster.spread.is_some());
        let basis = if measured { "the largest spread" } else { "twice the worst offset" };
        let claimed = g.guaranteed_s.map(|g| format!("; the claimed bounds need {g}"));
        let (reasonable, precision) = (g.reasonable_s, g.precision_s);
        format!("{reasonable} is reasonable: above Π = {precision}, {basis}")
            + &claimed.unwrap_or_default()
    }

    /// A header, then a row for each node. Empty for a single clock.
    pub fn node_table(&self) -> Vec<Vec<String>> {
        let Some(cluster) = &self.cluster else { return Vec::new() };
        let header = ["node", "samples", "missing", "mean", "RMS", "worst", "bound"];
        let rows = cluster.nodes.iter().map(|node| {
            let (s, held) = (node.summary, |b: BoundCheck| if b.held { "held" } else { "BROKEN" });
            let mut row = vec![node.name.clone(), s.count.to_string(), node.missing.to_string()];
            row.extend([s.mean_s, s.rms_s, s.worst()].map(|value| value.to_string()));
            row.push(node.bound.map_or("-", held).into());
            row
        });
        [header.map(String::from).into()].into_iter().chain(rows).collect()
    }

    /// A header, then a row for each tau. Empty if there is no stability.
    pub fn stability_table(&self) -> Vec<Vec<String>> {
        let measures = self.stability.named();
        let mut taus: Vec<_> = measures.iter().flat_map(|m| m.1).map(|p| p.tau_s).collect();
        taus.sort_by(|a, b| a.0.total_cmp(&b.0));
        taus.dedup();
        let cell = |name: &str, point: &Point| {
            let time = matches!(name, "TDEV" | "MTIE");
            let value = point.value;
            let text = if time { Seconds(value).to_string() } else { format!("{value:.3e}") };
            match point.high.filter(|_| name == "OADEV" && value > 0.0).zip(point.low) {
                Some((high, low)) => format!("{text} ±{:4.1}%", 50.0 * (high - low) / value),
                None => text,
            }
        };
        let rows = taus.iter().map(|&tau| {
            let cells = measures.map(|(name, points)| {
                points.iter().find(|p| p.tau_s == tau).map_or("-".into(), |p| cell(name, p))
            });
            [format!("{tau:.9}")].into_iter().chain(cells).collect()
        });
        let header = ["tau"].into_iter().chain(measures.map(|m| m.0)).map(String::from).collect();
        Some(header).filter(|_| !taus.is_empty()).into_iter().chain(rows).collect()
    }
}
