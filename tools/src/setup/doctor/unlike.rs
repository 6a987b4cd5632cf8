//! Finds neighbours whose hardware differs from this node's, and so stamps packets at other delays.

use std::collections::BTreeMap;

use macrotick_client::status::{Hardware, Status};
use macrotick_timebase::Span;

use super::finding::{Finding, Level};

/// So many nodes of one kind are named.
const NAMED: usize = 4;
const FIX: &str = "# Measure the offset, and put the `link_bias` line that is printed into the config.\n\
                   macrotick calibrate --link  # on a follower, while the nodes share a wire\n\
                   macrotick analyze capture.csv  # or from a logic analyser's capture";

/// One finding for each interface and each way of differing from it. There is none for a neighbour
/// that is alike, or that tells nothing.
pub fn check(status: &Status) -> Vec<Finding> {
    let mut kinds = BTreeMap::<_, Vec<&str>>::new();
    for peer in &status.peers {
        let own = status.interfaces.iter().find(|own| Some(&own.name) == peer.via.as_ref());
        let Some(own) = own else { continue };
        let facts = facts(&peer.hardware).into_iter().zip(facts(&own.hardware));
        let (theirs, ours): (Vec<_>, Vec<_>) =
            facts.filter_map(|(a, b)| a.zip(b)).filter(|(a, b)| a != b).unzip();
        if !theirs.is_empty() {
            // Equal biases cancel.
            let corrected = peer.link_bias_ns.unwrap_or_default() != own.link_bias_ns;
            kinds.entry((corrected, &own.name, ours, theirs)).or_default().push(&peer.name);
        }
    }
    let finding = |((corrected, via, ours, theirs), names): ((_, _, Vec<_>, Vec<_>), Vec<_>)| {
        let (ours, theirs, names) = (ours.join(", "), theirs.join(", "), list(&names));
        let difference = format!("On {via} this node ({ours}) is unlike {names} ({theirs}).");
        if corrected {
            return Level::Ok.of("unlike", format!("{difference} A `link_bias` allows for that."));
        }
        let detail = format!(
            "{difference} They can read microseconds apart, and without a wire the measured Π does \
             not see a constant offset. `link_bias` corrects it."
        );
        Level::Warning.of("unlike", detail).fix(FIX)
    };
    kinds.into_iter().map(finding).collect()
}

fn facts(hardware: &Hardware) -> [Option<String>; 3] {
    let coalescing = |hold| match hold {
        Span::ZERO => "no coalescing".into(),
        hold => format!("coalescing for {hold}"),
    };
    let speed = hardware.speed_mbps.map(|speed| format!("{speed} Mbit/s"));
    [hardware.board.clone(), speed, hardware.coalescing_ns.map(coalescing)]
}

fn list(names: &[&str]) -> String {
    match names.split_at(names.len().min(NAMED)) {
        (all, []) => all.join(", "),
        (first, rest) => format!("{} and {} more", first.join(", "), rest.len()),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    /// The findings of a Pi 4 with a `link_bias`, whose neighbours have none.
    fn among(bias: i64, neighbours: &[Value]) -> Vec<Finding> {
        let own = json!({ "board": "Pi 4", "speed_mbps": 1000, "coalescing_ns": 0 });
        let peers = neighbours.iter().enumerate().map(|(n, hardware)| {
            json!({ "name": format!("n{n}"), "via": "eth0", "link_bias_ns": 0, "hardware": hardware })
        });
        let status = json!({
            "interfaces": [
                { "name": "eth1", "hardware": { "speed_mbps": 10 } },
                { "name": "eth0", "link_bias_ns": bias, "hardware": own },
            ],
            "peers": Vec::from_iter(peers),
        });
        check(&serde_json::from_value(status).unwrap())
    }

    #[test]
    fn nothing_is_said_of_neighbours_that_are_alike_or_tell_nothing() {
        assert!(among(0, &[json!({ "board": "Pi 4", "speed_mbps": 1000 }), json!({})]).is_empty());
    }

    #[test]
    fn each_kind_of_neighbour_is_a_warning_until_a_bias_is_set() {
        let mut neighbours = vec![json!({ "board": "Pi 5", "coalescing_ns": 49_000 }); 6];
        neighbours.push(json!({ "board": "Pi 4", "speed_mbps": 100 }));
        let [slow, newer] = &among(0, &neighbours)[..] else { panic!("two kinds") };
        assert!(slow.detail.contains("(1000 Mbit/s) is unlike n6 (100 Mbit/s)"), "{slow:?}");
        let words = "(Pi 4, no coalescing) is unlike n0, n1, n2, n3 and 2 more (Pi 5, coalescing for 49 µs)";
        assert!(newer.detail.contains(words) && newer.detail.contains("`link_bias`"), "{newer:?}");
        assert_eq!([slow.level, newer.level], [Level::Warning; 2]);
        let levels = among(3_000, &neighbours).into_iter().map(|finding| finding.level);
        assert_eq!(Vec::from_iter(levels), [Level::Ok; 2]);
    }
}
