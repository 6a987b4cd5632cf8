//! The page that `replay --report` writes.

use std::cmp::Reverse;

use macrotick_analysis::page::Page;
use macrotick_analysis::plot::{Axis, Plot, Series, decimate};
use macrotick_analysis::{Result, Seconds};
use macrotick_timebase::Span;

use super::findings::{Findings, Link, Point};
use super::wording;

/// The most links that get plots.
const PLOTTED_LINKS: usize = 12;
/// About the width of a plot in pixels.
const COLUMNS: f64 = 800.0;
/// A line is interrupted where results are this many times further apart than on average.
const PAUSE: f64 = 10.0;

pub fn page(title: &str, findings: &Findings) -> Result<String> {
    let mut page = Page::new(title);
    let warnings = findings.warnings.iter().map(|warning| ("Warning", warning.clone()));
    page.facts(&Vec::from_iter(wording::overall(findings).into_iter().chain(warnings)));
    let mut links = Vec::from_iter(&findings.links);
    links.sort_by_key(|link| Reverse(link.results));
    if links.len() > PLOTTED_LINKS {
        page.paragraph(&format!("Only the {PLOTTED_LINKS} links with most results are plotted."));
    }
    for (rank, link) in links.into_iter().enumerate() {
        page.heading(&format!("Link {}", wording::title(link)));
        page.facts(&wording::link(link));
        if rank < PLOTTED_LINKS {
            plots(&mut page, link)?;
        }
    }
    Ok(page.finish())
}

fn plots(page: &mut Page, link: &Link) -> Result<()> {
    let Some(first) = link.points.first() else { return Ok(()) };
    let elapsed = |point: &Point| (point.at - first.at).as_secs_f64();
    // Clocks can be years apart, which would leave a float no room for nanoseconds.
    let change = |offset: Span| (offset - first.guess).as_secs_f64();
    let (start, rate) = fit(link.points.iter().map(|point| (elapsed(point), change(point.guess))));
    let rest = |point: &Point, offset: Span| change(offset) - start - rate * elapsed(point);
    let series = |name: &str, value: &dyn Fn(&Point) -> Option<f64>| {
        let points = link.points.iter().filter_map(|point| Some((elapsed(point), value(point)?)));
        let length = link.duration_ns.as_secs_f64();
        Series::new(name, decimate(points, length / COLUMNS, PAUSE * length / link.results as f64))
    };
    let measured = series("measured by the fastest packets", &|p| Some(rest(p, p.measured)));
    let guess = || series("guess", &|point| Some(rest(point, point.guess)));
    // Outliers would hide the guess, so it has a plot of its own too.
    let mut guesses = vec![guess()];
    if link.differing > 0 {
        guesses.push(series("recorded guess", &|point| Some(rest(point, point.recorded?))));
    }
    let noise = series("noise of the guess", &|point| point.noise.map(Span::as_secs_f64));
    let round_trip = series("round trip", &|point| Some(point.round_trip.as_secs_f64()));
    let ppm = rate * 1e6;
    page.paragraph(&format!("The mean rate of {ppm:+.3} ppm is taken off the offsets."));
    for (y, series) in [
        (Axis::linear("Offset", Seconds::label), vec![measured, guess()]),
        (Axis::linear("Guess", Seconds::label), guesses),
        (Axis::log("Noise", Seconds::label), vec![noise]),
        (Axis::linear("Round trip", Seconds::label), vec![round_trip]),
    ] {
        page.plot(&Plot { x: Axis::linear("Time from the start", Seconds::label), y, series })?;
    }
    Ok(())
}

/// The least-squares line through some points: its value at zero, and its slope.
fn fit(points: impl Iterator<Item = (f64, f64)> + Clone) -> (f64, f64) {
    let count = points.clone().count() as f64;
    let mean = |value: &dyn Fn((f64, f64)) -> f64| points.clone().map(value).sum::<f64>() / count;
    let (x0, y0) = (mean(&|(x, _)| x), mean(&|(_, y)| y));
    let variance = mean(&|(x, _)| (x - x0).powi(2));
    let slope = if variance > 0.0 { mean(&|(x, y)| (x - x0) * (y - y0)) / variance } else { 0.0 };
    (y0 - slope * x0, slope)
}

#[cfg(test)]
mod tests {
    use super::fit;

    #[test]
    fn the_fit_finds_a_line_and_is_level_through_one_point() {
        assert_eq!(fit([(1.0, 5.0), (2.0, 7.0), (6.0, 15.0), (7.0, 17.0)].into_iter()), (3.0, 2.0));
        assert_eq!(fit([(1.0, 5.0)].into_iter()), (5.0, 0.0));
    }
}
