//! The simulator on delays that were measured between real Pis.
#![cfg(test)]

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;

use flate2::read::GzDecoder;
use macrotick_sim::{Board, Faults, Network, Quantiles, Scenario, Wobble, World};
use macrotick_sync::Protocol;
use macrotick_timebase::{Rate, Span};

/// The delays of both directions, for each run: its board, stamps and load.
fn runs() -> BTreeMap<String, Vec<[Span; 2]>> {
    let data = PathBuf::from(std::env::var_os("MACROTICK_DATA").expect("MACROTICK_DATA is set"));
    let file = File::open(data.join("pi-ethernet/exchanges.csv.gz")).unwrap();
    let mut runs = BTreeMap::<_, Vec<_>>::new();
    for line in BufReader::new(GzDecoder::new(file)).lines().skip(1).map(Result::unwrap) {
        let fields = Vec::from_iter(line.split(','));
        let [offset, delay] = [4, 5].map(|field| Span::from_nanos(fields[field].parse().unwrap()));
        runs.entry(fields[..3].join(" ")).or_default().push([delay + offset, delay - offset]);
    }
    runs
}

#[test]
#[ignore = "needs MACROTICK_DATA"]
fn five_nodes_are_closer_together_than_one_exchange_can_tell() {
    let runs = runs();
    assert_eq!(runs.len(), 8);
    for (seed, (name, delays)) in (200..).zip(runs) {
        let cards = name.contains("hardware");
        let mut scenario =
            Scenario::new(5, 1).on(if cards { Network::Pi5Hardware } else { Network::Pi4 });
        (scenario.protocol, scenario.auto_granularity) = (Protocol::Auto, true);
        match &mut scenario.link.card {
            Some(card) => card.wire = None,
            // A random world gives the crystals, and the recording all of the delay.
            None => {
                let mut boards = Board::random(seed);
                for board in &mut boards {
                    (board.receive, board.wobble) = (Quantiles([0.0; 9]), Wobble::default());
                    board.work.delay = Span::ZERO;
                }
                (scenario.boards, scenario.warming) = (boards, Rate::ZERO);
            }
        }
        let mut world = World::new(&scenario);
        world.play_delays(&delays);
        world.run_for(Span::from_secs(90));
        world.referee().reset_figures();
        world.run_for(Span::from_secs(240));
        let spread = world.referee().spread().unwrap().p95;

        let mut errors = Vec::from_iter(delays.iter().map(|&[out, back]| (out - back).abs() / 2));
        errors.sort_unstable();
        let one = errors[errors.len() * 95 / 100];
        println!("{name}: spread {spread}, one exchange {one}");
        assert!(spread < if cards { Span::from_nanos(200) } else { one }, "{name}");
        assert!(world.is_synchronised(), "{name}");
        assert_eq!(world.referee().faults(), Faults::default());
    }
}
