//! Pairs the channels' edges into pulses, and gives each channel's offsets.
//!
//! Only edges of the same pulse are compared, so the analyser's own clock error does not count.

use macrotick_timebase::Span;

use super::channel::{self, Channel};
use super::train::{self, Pulse, Train};
use crate::error::{excerpt, list};
use crate::read::prepare::interval::{PULSE_TOLERANCE, rounded};
use crate::read::track::{Value, When};
use crate::read::{Edge, Tracks, limits};
use crate::stats::median;
use crate::{Error, Result, Seconds};

const PICOS: f64 = 1e12;

/// Each channel's pulses, numbered alike.
struct Paired {
    train: Train,
    pulses: Vec<Vec<Pulse>>,
    /// Each channel's median offset from the train.
    biases: Vec<f64>,
}

impl Paired {
    fn of(channels: &[Channel], edges: &[Edge], told: Option<Span>) -> Result<Self> {
        let all: Vec<_> =
            channels.iter().zip(edges).map(|(channel, &edge)| channel.edges(edge)).collect();
        let period = match told {
            Some(told) => told.as_nanos().saturating_mul(1000).min(limits::CAPTURE_PICOS),
            None => common_period(channels, &all)?,
        };
        let trains = all.iter().rev().map(|edges| Train::of(edges, period));
        let train = trains.max_by_key(Train::regularity).ok_or_else(irregular)?;
        let pulses: Vec<_> = all.iter().map(|edges| train.number(edges)).collect();
        if told.is_none()
            && (train.regularity() + 1) * 3 < pulses.iter().map(Vec::len).max().unwrap_or(0)
        {
            return Err(irregular());
        }
        let bias =
            |pulses: &Vec<Pulse>| median(pulses.iter().map(|pulse| pulse.offset)).unwrap_or(0.0);
        Ok(Self { train, biases: pulses.iter().map(bias).collect(), pulses })
    }

    fn width(&self) -> f64 {
        let biases = || self.biases.iter().copied();
        biases().fold(f64::MIN, f64::max) - biases().fold(f64::MAX, f64::min)
    }
}

fn irregular() -> Error {
    Error::Usage("the edges come at no steady period; see --source and --interval".into())
}

fn common_period(channels: &[Channel], edges: &[&[i64]]) -> Result<i64> {
    let periods: Option<Vec<_>> = edges.iter().map(|edges| train::period(edges)).collect();
    let periods = periods.ok_or_else(irregular)?;
    let usual =
        channel::median(periods.clone()).filter(|&period| period >= 1000).ok_or_else(irregular)?;
    if periods.iter().all(|period| (period - usual).abs() <= usual / 10) {
        return Ok(usual);
    }
    let label = |(channel, &period): (&Channel, &i64)| {
        format!("{} ({})", channel.name, Seconds(period as f64 / PICOS))
    };
    Err(Error::Usage(format!(
        "the channels' periods differ; give the right one with --interval, or choose with \
         --source A,B from: {}",
        list(channels.iter().zip(&periods).map(label))
    )))
}

/// Pairs the edges that the user chose, or else the rising ones. If only some channels are active
/// low, rising edges are a pulse's width apart, and each channel's leading edge is taken.
fn pair(
    channels: &[Channel],
    edge: Option<Edge>,
    period: Option<Span>,
    assumed: &mut Vec<String>,
) -> Result<(Paired, Vec<Edge>)> {
    let same = vec![edge.unwrap_or(Edge::Rising); channels.len()];
    let paired = Paired::of(channels, &same, period)?;
    let leading: Vec<_> = channels.iter().map(Channel::leading).collect();
    if edge.is_some() || leading == same {
        return Ok((paired, same));
    }
    let low =
        list(channels.iter().zip(&leading).filter(|c| *c.1 == Edge::Falling).map(|c| &c.0.name));
    if leading.contains(&Edge::Rising)
        && let Ok(mixed) = Paired::of(channels, &leading, period)
        && mixed.width() < paired.width()
    {
        assumed.push(format!(
            "falling edges are taken for the channels that are active low: {low}; see --edge"
        ));
        return Ok((mixed, leading));
    }
    assumed.push(format!(
        "rising edges are taken, but these channels look active low: {low}; see --edge falling"
    ));
    Ok((paired, same))
}

/// Makes a track of each of `channels`, which all have pulses.
pub fn record(
    channels: &[Channel],
    edge: Option<Edge>,
    period: Option<Span>,
    tracks: &mut Tracks,
) -> Result<()> {
    let (paired, edges) = pair(channels, edge, period, &mut tracks.assumed)?;
    let measured = Span::from_secs_f64(paired.train.period / PICOS);
    let interval = period.unwrap_or_else(|| rounded(measured, PULSE_TOLERANCE));
    let offsets = if let [pulses] = &paired.pulses[..] {
        let (steady, offsets) = from_steady_train(pulses, paired.train.period);
        let ppm = (steady / PICOS / interval.as_secs_f64() - 1.0) * 1e6;
        tracks.assumed.push(format!(
            "one channel has only the analyser's clock for a reference, so its offsets are from a \
             steady train, whose period is {interval} {ppm:+.3} ppm"
        ));
        vec![offsets]
    } else {
        from_centre(&paired)
    };
    let ends =
        paired.pulses.iter().flat_map(|pulses| [pulses[0].number, pulses[pulses.len() - 1].number]);
    let (first, last) = (ends.clone().min().unwrap_or(0), ends.max().unwrap_or(0));
    for (index, (channel, pulses)) in channels.iter().zip(&paired.pulses).enumerate() {
        let strays = channel.edges(edges[index]).len() - pulses.len();
        if strays > 0 {
            tracks
                .warnings
                .push(format!("{}: stray edges left out: {strays}", excerpt(&channel.name)));
        }
        // Channels can have the same name.
        let name = if tracks.has(&channel.name) {
            format!("{} ({index})", channel.name)
        } else {
            channel.name.clone()
        };
        let missed = |number, own: Option<&Pulse>| {
            own.filter(|own| own.number != number).map(|_| (number, f64::NAN))
        };
        let own = pulses.iter().map(|pulse| pulse.number).zip(offsets[index].iter().copied());
        for (number, offset) in
            missed(first, pulses.first()).into_iter().chain(own).chain(missed(last, pulses.last()))
        {
            let track = tracks.of(&name)?;
            track.interval = Some(interval);
            track.push(When::Index(number), Value::Phase(offset / PICOS));
        }
    }
    Ok(())
}

/// The period of the steady train that fits `pulses`, and their offsets from it. Medians keep a
/// start-up or a wild pulse from tilting it.
fn from_steady_train(pulses: &[Pulse], rough: f64) -> (f64, Vec<f64>) {
    let later = &pulses[pulses.len().div_ceil(3)..];
    let periods = pulses
        .iter()
        .zip(later)
        .map(|(a, b)| (b.time - a.time) as f64 / (b.number - a.number) as f64);
    let period = median(periods).unwrap_or(rough);
    let offset = |pulse: &Pulse| pulse.time as f64 - pulse.number as f64 * period;
    let centre = median(pulses.iter().map(offset)).unwrap_or(0.0);
    (period, pulses.iter().map(|pulse| offset(pulse) - centre).collect())
}

/// Each edge less the mean of its pulse's edges; NaN if it is alone. A channel that missed the
/// pulse counts at its usual offset, so that the others do not seem to jump.
fn from_centre(Paired { pulses, biases, .. }: &Paired) -> Vec<Vec<f64>> {
    let usual = biases.iter().sum::<f64>() / biases.len() as f64;
    let mut offsets = vec![Vec::new(); pulses.len()];
    let mut present = Vec::new();
    loop {
        let next =
            |channel: usize| Some((channel, *pulses[channel].get(Vec::len(&offsets[channel]))?));
        present.clear();
        present.extend((0..pulses.len()).filter_map(next));
        let Some(&(_, earliest)) = present.iter().min_by_key(|(_, pulse)| pulse.number) else {
            return offsets;
        };
        present.retain(|(_, pulse)| pulse.number == earliest.number);
        let late = |pulse: &Pulse| (pulse.time - earliest.time) as f64;
        let sum: f64 = present.iter().map(|(channel, pulse)| late(pulse) - biases[*channel]).sum();
        let centre = if present.len() > 1 { usual + sum / present.len() as f64 } else { f64::NAN };
        for (channel, pulse) in &present {
            offsets[*channel].push(late(pulse) - centre);
        }
    }
}
