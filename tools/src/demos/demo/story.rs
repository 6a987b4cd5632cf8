//! What the demo says before and between the rows of its table.

use anyhow::Result;
use macrotick_sync::Protocol;
use macrotick_timebase::Span;
use serde_json::json;

use super::cluster::CLOCKS;
use super::table::{self, Row};
use crate::cli::output::{Output, wrap};

/// What a protocol calls the node at the top of its tree.
pub fn leader(protocol: Protocol) -> &'static str {
    if protocol == Protocol::Berkeley { "coordinator" } else { "root" }
}

#[derive(Clone, Copy)]
pub struct Story {
    pub out: Output,
    pub protocol: Protocol,
}

impl Story {
    pub fn introduce(self) -> Result<()> {
        let line = |label: &str, cell: fn(usize) -> String| {
            (0..CLOCKS.len()).fold(format!("{label:6}"), |line, i| format!("{line}{:>12}", cell(i)))
                + "\n"
        };
        let cell = format!(
            "The node is truly 0.05 µs from the {}, and claims to be within 3.20 µs. The claim \
             must never be broken.",
            leader(self.protocol)
        );
        let last_column = match self.protocol {
            Protocol::OnDemand => wrap("  packets sent ", "By all five, since they started."),
            _ => wrap(
                "  Π meas/guar  ",
                "The precision in µs, or how far apart any two nodes are: as the cluster measures \
                 it, and as it guarantees it.",
            ),
        };
        let text = [
            wrap("", "Five real macrotick daemons start on loopback, each with a wrong clock:"),
            line("", |i| CLOCKS[i].name.into())
                + &line("offset", |i| format!("{:+.1} s", CLOCKS[i].offset_s))
                + &line("drift", |i| format!("{:+} ppm", CLOCKS[i].drift_ppm)),
            wrap("", self.method()),
            wrap(
                "",
                "They know only what their packets tell them. But they share this machine's \
                 counter, so the demo can see how wrong each one really is.",
            ),
            wrap("  0.05 ±3.20   ", &cell) + &last_column,
            table::heading(self.protocol),
        ];
        let start = json!({ "event": "start", "protocol": self.protocol, "clocks": CLOCKS });
        self.out.print(&start, &text.join("\n"))
    }

    fn method(self) -> &'static str {
        match self.protocol {
            Protocol::Rbs => {
                "They run RBS: they take turns to broadcast, and the receivers compare when they \
                 heard it. Loopback hands a broadcast to one receiver after another, so RBS is \
                 less precise here than on a radio. Two-way exchanges keep the bound true."
            }
            Protocol::Berkeley => {
                "They run the Berkeley algorithm: a coordinator polls all clocks, averages those \
                 that agree, and sends each node its correction."
            }
            Protocol::OnDemand => {
                "They run on-demand: none sends a packet until one asks for time."
            }
            Protocol::Auto => {
                "A tree grows from a root, and each link in it uses the protocol that measures best."
            }
            _ => "A tree grows from a root, with two-way exchanges along it.",
        }
    }

    pub fn row(self, row: &Row) -> Result<()> {
        self.out.print(row, &row.text(self.protocol))
    }

    pub fn asked(self, elapsed: Span, asker: &str) -> Result<()> {
        let text = format!("{asker} asks for time, which wakes the others.");
        self.announce("asked", elapsed, asker, &text)
    }

    pub fn synchronised(self, elapsed: Span, root: &str) -> Result<()> {
        let text = match self.protocol {
            Protocol::OnDemand => format!("A tree grew from {root}, and all five share its time."),
            Protocol::Berkeley => {
                format!("They elected {root} as the coordinator, and all five share a timeline.")
            }
            _ => format!("They elected {root} as the root, and all five share its timeline."),
        };
        self.announce("synchronised", elapsed, root, &text)
    }

    pub fn silent(self, elapsed: Span, root: &str) -> Result<()> {
        let text = "Nobody is asking, so the packets stop. Each node keeps time by itself, and its \
                    bound grows.";
        self.announce("silent", elapsed, root, text)
    }

    pub fn killed(self, elapsed: Span, root: &str) -> Result<()> {
        let text = match self.protocol {
            Protocol::OnDemand => format!("Killing {root}, the first to ask."),
            _ => format!(
                "Killing the {}, {root}. The others keep time by themselves, and their bounds \
                 grow, until they miss it and elect another.",
                leader(self.protocol)
            ),
        };
        self.announce("killed", elapsed, root, &text)
    }

    pub fn recovered(self, elapsed: Span, root: &str) -> Result<()> {
        let leader = leader(self.protocol);
        let text = format!("The new {leader} is {root}, and the four share a timeline again.");
        self.announce("recovered", elapsed, root, &text)
    }

    fn announce(self, event: &str, elapsed: Span, root: &str, text: &str) -> Result<()> {
        let text = wrap(&format!("{:5.1}s  >> ", elapsed.as_secs_f64()), text);
        self.out.print(&json!({ "event": event, "elapsed_ns": elapsed, "root": root }), &text)
    }
}
