//! A file of measurements in any format, through the statistics to the report.

use macrotick_analysis::{
    Analysis, Decimal, Edge, Options, Percentiles, Quantity, Settings, Summary, read_with, report,
};
use macrotick_timebase::Span;

pub fn check(input: &[u8]) -> bool {
    let quantities = [Quantity::Frequency, Quantity::Hertz(1e7), Quantity::Timestamps];
    let quantity = quantities.get(input.len() % 4).copied();
    let interval = Some(Span::from_millis(250));
    analyse(input, &Options { quantity, interval, ..Options::default() }.into());
    let mut trimmed = Settings::default();
    trimmed.skip = Some(Span::from_secs(1));
    trimmed.outlier_sigmas = Some(2.0);
    trimmed.edge = input.len().is_multiple_of(3).then_some(Edge::Falling);
    trimmed.decimal = input.len().is_multiple_of(5).then_some(Decimal::Comma);
    trimmed.options.source = input.len().is_multiple_of(7).then(|| "0".into());
    analyse(input, &trimmed);
    analyse(input, &Settings::default())
}

fn analyse(bytes: &[u8], settings: &Settings) -> bool {
    let Ok(input) = read_with(bytes, settings) else { return false };
    let Ok(analysis) = Analysis::of(&input, &[]) else { return false };
    assert!(analysis.interval_s.0 > 0.0 && analysis.gaps.missing >= 0, "{analysis:?}");
    assert_ordered(&analysis.summary);
    if let Some(cluster) = &analysis.cluster {
        cluster.nodes.iter().for_each(|node| assert_ordered(&node.summary));
        assert!(cluster.spread.is_none_or(|spread| spread.min_s.0 >= 0.0), "{cluster:?}");
    }
    let all = &analysis.stability;
    for curve in [&all.adev, &all.oadev, &all.mdev, &all.tdev, &all.mtie] {
        assert!(curve.is_sorted_by(|a, b| a.tau_s.0 < b.tau_s.0), "{curve:?}");
        for point in curve {
            let limits = [0.0, point.low.unwrap_or(0.0), point.high.unwrap_or(point.value)];
            assert!(point.value.is_finite() && point.value >= 0.0 && point.n > 0, "{point:?}");
            assert!(limits.is_sorted(), "{point:?}");
        }
    }
    // Drawing takes far longer than all the rest.
    if bytes.len().is_multiple_of(8) {
        let page = report("title", &input, &analysis).expect("a report of any analysis");
        assert!(!page.contains("<script"), "text from the file is not escaped");
    }
    true
}

fn assert_ordered(summary: &Summary) {
    let Percentiles { p1, p5, p50, p95, p99 } = summary.percentiles_s;
    let ranks = [summary.min_s, p1, p5, p50, p95, p99, summary.max_s].map(|seconds| seconds.0);
    let moments = [summary.mean_s, summary.rms_s, summary.std_dev_s].map(|seconds| seconds.0);
    assert!(summary.count > 0 && ranks.is_sorted(), "{summary:?}");
    assert!(ranks.iter().chain(&moments).all(|value| value.is_finite()), "{summary:?}");
}
