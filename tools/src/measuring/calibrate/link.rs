//! The `link_bias` of a running daemon, from how far the network puts it ahead of the shared wire.

use std::path::Path;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use macrotick_analysis::trimmed_mean;
use macrotick_client::control::Control;
use macrotick_client::status::{Interface, Status};
use macrotick_hal::clock::raw_now;
use macrotick_timebase::Span;
use serde::Serialize;
use serde_json::json;

use crate::cli::interrupt::{Interrupt, SIGINT, SIGTERM};
use crate::cli::output::{Output, field, note};
use crate::cli::usage::UsageError;

/// A daemon learns of pulses once an interval, which is at least twice this.
const POLL: Duration = Duration::from_millis(50);
/// The guess's error lasts for many pulses, so the uncertainty comes from so many parts of the run.
const PARTS: usize = 5;
/// Student's t for 95%, with one degree of freedom less than there are parts.
const STUDENT: f64 = 2.776;
const FEWEST_PULSES: usize = 2 * PARTS;

/// The daemon's link to its parent.
struct Uplink {
    parent: String,
    parent_bias: Span,
    interface: Interface,
}

impl Uplink {
    fn of(status: &Status) -> Option<Self> {
        let parent = status.parent.clone()?;
        // An earlier run of the parent may still be listed.
        let namesakes = status.peers.iter().filter(|p| p.name == parent && p.via.is_some());
        let peer = namesakes.min_by_key(|peer| peer.heard_ns)?;
        let own = status.interfaces.iter().find(|own| Some(&own.name) == peer.via.as_ref())?;
        Some(Self { parent, parent_bias: peer.link_bias_ns?, interface: own.clone() })
    }
}

#[derive(Serialize)]
struct Calibration {
    interface: String,
    parent: String,
    parent_link_bias_ns: Span,
    pulses: usize,
    link_bias_ns: Span,
    /// At 95% confidence.
    uncertainty_ns: Span,
    /// The one that is in force.
    configured_ns: Span,
    config: String,
}

impl Calibration {
    /// `biases` holds what each pulse says, in their order.
    fn of(biases: &[Span], uplink: Uplink, interfaces: &[Interface]) -> Option<Self> {
        let usual = |some: &[Span]| trimmed_mean(some.iter().map(|bias| bias.as_secs_f64()));
        let pulses = Some(biases.len()).filter(|&pulses| pulses >= FEWEST_PULSES)?;
        let part = |n: usize| usual(&biases[pulses * n / PARTS..pulses * (n + 1) / PARTS]);
        let whole = usual(biases)?;
        let squares: f64 = (0..PARTS).filter_map(part).map(|mean| (mean - whole).powi(2)).sum();
        let error = (squares / (PARTS * (PARTS - 1)) as f64).sqrt();
        let (link_bias_ns, own) = (Span::from_secs_f64(whole), uplink.interface);
        Some(Self {
            config: config_line(&own.name, link_bias_ns, interfaces),
            interface: own.name,
            parent: uplink.parent,
            parent_link_bias_ns: uplink.parent_bias,
            pulses,
            link_bias_ns,
            uncertainty_ns: Span::from_secs_f64(STUDENT * error),
            configured_ns: own.link_bias_ns,
        })
    }

    fn describe(&self) -> String {
        let Self { interface, parent, pulses, link_bias_ns, uncertainty_ns, .. } = self;
        let (theirs, configured) = (self.parent_link_bias_ns, self.configured_ns);
        let caveat = "Any difference between how late the two nodes stamp the wire's edges is in \
                      this too, unless `bias` in [pulse] takes it off.";
        field("Pulses", format!("{pulses} shared with {parent}, whose link_bias is {theirs}"))
            + &field("Link bias", format!("{link_bias_ns} ± {uncertainty_ns} (95%) on {interface}"))
            + &field("", caveat)
            + &field("In force", format!("{configured}, which this line replaces"))
            + &format!("Config       {}\n", self.config)
    }
}

/// A table if the daemon has several interfaces, in which the others keep their values.
fn config_line(measured: &str, bias: Span, interfaces: &[Interface]) -> String {
    let value = |bias: Span| format!("\"{}ns\"", bias.as_nanos());
    // A socket that serves several interfaces goes by its address, which has a colon.
    let named = |name: &str| !name.contains(':');
    let others = interfaces.iter().filter(|other| other.name != measured && named(&other.name));
    if !named(measured) || others.clone().all(|other| other.name == "lo") {
        return format!("link_bias = {}", value(bias));
    }
    let kept = others.map(|other| (other.name.as_str(), other.link_bias_ns));
    let entries = [(measured, bias)].into_iter().chain(kept.filter(|kept| kept.1 != Span::ZERO));
    let entries = entries.map(|(name, bias)| format!("{} = {}", json!(name), value(bias)));
    format!("link_bias = {{ {} }}", Vec::from_iter(entries).join(", "))
}

/// Refuses a daemon that no waiting would help.
fn check(status: &Status) -> Result<()> {
    let name = &status.name;
    ensure!(
        status.pulses.as_ref().is_some_and(|pulses| pulses.input.is_some()),
        "{name} has no shared wire; set `input` in [pulse] on it and on its parent, or pass \
         --pulse-input"
    );
    ensure!(
        status.level != Some(0),
        "{name} is the root, and a link_bias is measured against a parent; run this on a follower, \
         or give another node a higher `priority`"
    );
    ensure!(
        !["berkeley", "on-demand", "strobe"].contains(&status.protocol.as_str()),
        "under `{}` a node makes no regular exchanges with a parent; run the cluster with \
         `--protocol auto` while you measure",
        status.protocol
    );
    Ok(())
}

/// Why no pulses come that the node shares with its parent.
fn silence(first: &Status, last: &Status) -> String {
    let edges = |status: &Status| status.pulses.as_ref().map_or(0, |pulses| pulses.edges);
    match &last.parent {
        _ if edges(first) == edges(last) => {
            "this node sees no edges; check the wire, and that something drives it".into()
        }
        None => format!("this node has no parent. {}", last.reason.trim_end_matches('.')),
        Some(_) if last.interfaces.is_empty() => "the daemon is too old; restart it".into(),
        Some(parent) => format!("{parent} does not see the edges that this node sees"),
    }
}

pub fn run(run_dir: &Path, count: u32, timeout: Span, out: Output) -> Result<()> {
    let count = count as usize;
    ensure!(
        count >= FEWEST_PULSES,
        UsageError::new(format!("--link needs a --count of at least {FEWEST_PULSES}"))
    );
    let (control, interrupt) = (Control::new(run_dir), Interrupt::on_first(&[SIGINT, SIGTERM])?);
    // The last status that had a new pulse, and when that was.
    let mut latest = (control.status()?, raw_now());
    check(&latest.0)?;
    note(&format!("Waiting for {count} pulses on the shared wire. Ctrl-C ends early."));
    let (mut biases, mut uplink) = (Vec::new(), None::<Uplink>);
    let mut cause = "interrupted".to_owned();
    while biases.len() < count && !interrupt.has_come() {
        thread::sleep(POLL);
        let status = control.status()?;
        check(&status)?;
        let known = latest.0.wire_lead.map(|lead| lead.local_ns);
        let new = status.wire_lead.filter(|lead| Some(lead.local_ns) != known);
        if let Some((lead, link)) = new.zip(Uplink::of(&status)) {
            if let Some(old) = uplink.filter(|old| old.interface.name != link.interface.name) {
                let (from, to) = (old.interface.name, link.interface.name);
                bail!("the way to the parent changed from {from} to {to}; measure again");
            }
            biases.push(lead.lead_ns + link.parent_bias);
            (uplink, latest) = (Some(link), (status, raw_now()));
        } else if raw_now() - latest.1 > timeout {
            cause = format!("none came for {timeout}: {}", silence(&latest.0, &status));
            break;
        }
    }
    let seen = biases.len();
    let calibration = uplink
        .and_then(|uplink| Calibration::of(&biases, uplink, &latest.0.interfaces))
        .with_context(|| format!("too few shared pulses, {seen} of {FEWEST_PULSES}; {cause}"))?;
    if seen < count {
        note(&format!("macrotick: warning: only {seen} of {count} pulses; {cause}"));
    }
    out.print(&calibration, &calibration.describe())
}
