//! Decides which missing events to ask for, and whom.
//!
//! A *hole* is a run of missing events of one source, and takes one request. Each *round* asks for
//! the oldest missing events of every source, up to a limit. Where that leaves some out, the arrival
//! of the last one asked for brings a request for the next ones, so a backlog need not wait for rounds.

use std::collections::BTreeMap;

use fastrand::Rng;
use macrotick_timebase::{EventId, SourceId};

use super::store::Store;
use crate::jitter::shuffle;
use crate::packet::Partner;

/// The most strobes that a node of any revision supplies for one request.
pub(super) const SUPPLY: usize = 32;
/// The most events asked for in a round, so that the answers fit a socket's buffer.
const ROUND: usize = 128;

/// A request for the events from `first` to the number `last`.
pub(super) struct Request {
    pub to: Partner,
    pub first: EventId,
    pub last: u64,
}

/// The repair of one source.
struct Fetch {
    /// Who last showed that it has more of the source than this node.
    supplier: Partner,
    /// Its part of [`ROUND`].
    share: usize,
    /// The last event asked for, if more were missing.
    resume_after: Option<u64>,
    /// Since the start of the round, more than the first hole has been asked for.
    several_holes: bool,
    /// The next round asks for the first hole alone.
    first_hole_only: bool,
}

impl Fetch {
    fn requests(&mut self, store: &Store, source: SourceId, after: u64) -> Vec<Request> {
        let (mut missing, mut requests) = (store.missing(source, after), Vec::<Request>::new());
        for number in missing.by_ref().take(self.share) {
            match requests.last_mut() {
                Some(open)
                    if number - open.last == 1 && number - open.first.number < SUPPLY as u64 =>
                {
                    open.last = number;
                }
                _ => {
                    let first = EventId { source, number };
                    requests.push(Request { to: self.supplier, first, last: number });
                }
            }
        }
        self.resume_after = missing.next().and(requests.last()).map(|request| request.last);
        if std::mem::take(&mut self.first_hole_only) {
            requests.truncate(1);
            self.resume_after = None;
        }
        let done = store.done(source);
        self.several_holes |= requests.iter().any(|request| request.first.number - 1 > done);
        requests
    }
}

#[derive(Default)]
pub(super) struct Repair(BTreeMap<SourceId, Fetch>);

impl Repair {
    /// Notes that `supplier` has more of a source than this node.
    pub fn offer(&mut self, source: SourceId, supplier: Partner) {
        let new = Fetch {
            supplier,
            share: 0,
            resume_after: None,
            several_holes: false,
            first_hole_only: false,
        };
        self.0.entry(source).or_insert(new).supplier = supplier;
    }

    /// The requests of a round. The sources share it equally, and what one does not need goes to the others.
    pub fn round(&mut self, store: &Store, rng: &mut Rng) -> Vec<Request> {
        let mut sources = Vec::from_iter(store.incomplete());
        self.0.retain(|source, fetch| {
            fetch.resume_after = None;
            sources.binary_search(source).is_ok()
        });
        shuffle(rng, &mut sources);
        let need = |source| (store.missing(source, 0).take(ROUND).count(), source);
        let mut needs = Vec::from_iter(sources.into_iter().take(ROUND).map(need));
        needs.sort_by_key(|&(need, _)| need);
        let (mut left, mut requests) = (ROUND, Vec::new());
        for (index, &(need, source)) in needs.iter().enumerate() {
            let Some(fetch) = self.0.get_mut(&source) else { continue };
            (fetch.share, fetch.several_holes) = (need.min(left / (needs.len() - index)), false);
            left -= fetch.share;
            requests.extend(fetch.requests(store, source, 0));
        }
        requests
    }

    /// The requests that follow the arrival of an event.
    pub fn resume(&mut self, store: &Store, arrived: EventId) -> Vec<Request> {
        let EventId { source, number } = arrived;
        let fetch = self.0.get_mut(&source);
        let fetch =
            fetch.filter(|fetch| fetch.resume_after == Some(number) && !fetch.first_hole_only);
        fetch.map(|fetch| fetch.requests(store, source, number)).unwrap_or_default()
    }

    /// Takes the answer that events of a source are gone, and says whether it is about the first hole.
    /// It does not name its request, and the supplier may still have the events of an earlier hole.
    /// So where several were asked for, the first is asked for again by itself.
    pub fn is_first_hole_gone(&mut self, source: SourceId) -> bool {
        let Some(fetch) = self.0.get_mut(&source) else { return false };
        fetch.first_hole_only |= fetch.several_holes;
        !fetch.several_holes
    }
}
