//! Every node's edges on the shared wire, from the daemon's status.

use std::collections::BTreeMap;
use std::thread::sleep;
use std::time::Instant;

use anyhow::Result;
use macrotick_client::control::Control;
use macrotick_client::status::{Edge, Status};
use macrotick_timebase::{Span, State, Timestamp};

use super::console::Console;
use super::pairing::Pairing;
use super::record::{Record, Reference, Witness};
use super::{NO_ACCURACY, Source};

const POLL_PERIOD: Span = Span::from_millis(50);
/// How long an edge waits for news of the reference node's.
const REFERENCE_TIMEOUT: Span = Span::from_secs(5);

/// A node's latest edge.
struct Sighting {
    id: String,
    is_root: bool,
    witness: Witness,
    edge: Timestamp,
}

pub struct Cluster {
    control: Control,
    reference: Reference,
    period: Span,
    /// By the node's id.
    latest: BTreeMap<String, Timestamp>,
    pairing: Pairing,
    waiting: Vec<(Instant, Sighting)>,
    unpaired: u64,
    lost: u64,
    lost_before: u64,
}

impl Cluster {
    pub fn new(control: Control, status: &Status, reference: Reference, period: Span) -> Self {
        Self {
            control,
            reference,
            period,
            // These edges are from before the measurement, and may be of any age.
            latest: sightings(status).into_iter().map(|seen| (seen.id, seen.edge)).collect(),
            pairing: Pairing::new(period),
            waiting: Vec::new(),
            unpaired: 0,
            lost: 0,
            lost_before: lost(status),
        }
    }

    fn news(&mut self, mut all: Vec<Sighting>) -> Vec<Sighting> {
        let old = std::mem::take(&mut self.latest);
        self.latest = all.iter().map(|seen| (seen.id.clone(), seen.edge)).collect();
        all.retain(|seen| old.get(&seen.id) != Some(&seen.edge));
        for seen in &all {
            if let Some(&before) = old.get(&seen.id) {
                self.pairing.note_gap(before, seen.edge);
            }
        }
        all
    }

    fn against_wire(&mut self, news: Vec<Sighting>, reference_id: &str) -> Vec<Record> {
        for seen in news {
            if seen.id == reference_id {
                self.pairing.add_reference(seen.edge);
            } else {
                self.waiting.push((Instant::now(), seen));
            }
        }
        let mut records: Vec<Record> = Vec::new();
        let mut waiting: Vec<(Instant, Sighting)> = Vec::new();
        // Newest first, to drop an edge once a later one is paired: a node's lines stay in order.
        for (since, seen) in self.waiting.drain(..).rev() {
            if let Some(theirs) = self.pairing.counterpart(seen.edge) {
                records.push(Record::of_wire(seen.witness, self.period, seen.edge, theirs));
            } else if Span::from(since.elapsed()) > REFERENCE_TIMEOUT
                || records.iter().any(|record| record.node == seen.witness.node)
            {
                self.unpaired += 1;
            } else {
                waiting.push((since, seen));
            }
        }
        self.waiting.extend(waiting.into_iter().rev());
        records.reverse();
        records
    }

    fn against_pps(&self, status: &Status, seen: Sighting, console: &mut Console) -> Record {
        // The timeline is at least as close to GPS as this node is.
        let accuracy = status.accuracy_ns.filter(|_| status.timeline == Some(seen.edge.timeline));
        if accuracy.is_none() {
            console.say_once(NO_ACCURACY);
        }
        let bound = accuracy.map(|accuracy| accuracy + seen.edge.error);
        Record::of_pps(seen.witness, self.period, seen.edge, bound)
    }
}

impl Source for Cluster {
    fn poll(&mut self, console: &mut Console) -> Result<Vec<Record>> {
        sleep(POLL_PERIOD.min(self.period / 4).to_duration());
        let status = self.control.status()?;
        self.lost += lost(&status).saturating_sub(self.lost_before);
        self.lost_before = lost(&status);
        let all = sightings(&status);
        let own = || all.iter().find(|seen| seen.id == status.id);
        let reference = all.iter().find(|seen| seen.is_root).or_else(own);
        let reference = reference.map(|seen| (seen.id.clone(), seen.witness.node.clone()));
        let news = self.news(all);
        Ok(match (self.reference, reference) {
            (Reference::Pps, _) => {
                news.into_iter().map(|seen| self.against_pps(&status, seen, console)).collect()
            }
            (Reference::Wire, Some((id, name))) => {
                console.say_once(format_args!("Offsets are against the edges of {name}."));
                self.against_wire(news, &id)
            }
            (Reference::Wire, None) => Vec::new(),
        })
    }

    fn nodes(&self) -> usize {
        self.latest.len().saturating_sub(usize::from(self.reference == Reference::Wire))
    }

    fn losses(&self) -> Vec<(u64, &'static str)> {
        vec![(self.lost, "Edges lost on this node"), (self.unpaired, "Edges without a counterpart")]
    }

    fn advice(&self) -> &'static str {
        match (self.latest.len(), self.reference) {
            (0, _) => "No node has an edge. Set `input` under [pulse], and drive the wire.",
            (1, Reference::Wire) => {
                "Only one node has an edge. Wire a second one, or use --reference pps."
            }
            _ => "Check that the wire is driven, and that `macrotick status` shows one timeline.",
        }
    }
}

fn lost(status: &Status) -> u64 {
    status.pulses.as_ref().map_or(0, |pulses| pulses.lost)
}

fn sightings(status: &Status) -> Vec<Sighting> {
    let names = || status.peers.iter().map(|peer| &peer.name).chain([&status.name]);
    let sighting = |name: &String,
                    id: &String,
                    state: State,
                    level: Option<u8>,
                    edge: Option<Edge>| {
        // Cloned hosts share a name, and their lines must not mix.
        let shared = names().filter(|&other| other == name).count() > 1;
        let node = if shared { format!("{name}#{id}") } else { name.clone() };
        let accuracy = status.accuracy_ns.filter(|_| *id == status.id);
        let Edge { timeline, global_ns: global, error_ns: error } = edge?;
        let edge = Timestamp { timeline, global, error };
        let is_root = level == Some(0) && status.timeline == Some(edge.timeline);
        Some(Sighting { id: id.clone(), is_root, witness: Witness { node, state, accuracy }, edge })
    };
    let own = sighting(&status.name, &status.id, status.state, status.level, status.edge);
    let peers = status.peers.iter().map(|p| sighting(&p.name, &p.id, p.state, p.level, p.edge));
    peers.chain([own]).flatten().collect()
}
