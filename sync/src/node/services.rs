//! The services of one node, side by side.

use std::sync::Arc;

use macrotick_timebase::{LocalTime, RawTime};

use super::Output;
use crate::census::Census;
use crate::config::Config;
use crate::events::Spreader;
use crate::fire::Dispatcher;
use crate::granularity::Governor;
use crate::identity::NodeId;
use crate::service::Context;

pub(super) struct Services {
    pub census: Census,
    pub governor: Governor,
    pub fire: Dispatcher,
    pub events: Spreader,
    /// Stands in for a host that does not serve receipts itself.
    pub raw_clock: Option<Box<dyn Fn(LocalTime) -> RawTime + Send>>,
}

impl Services {
    pub fn new(now: LocalTime, id: NodeId, config: Arc<Config>) -> Self {
        Self {
            census: Census::new(now, config),
            governor: Governor::default(),
            fire: Dispatcher::default(),
            events: Spreader::new(id),
            raw_clock: Some(Box::new(|local| RawTime::from_nanos(local.as_nanos()))),
        }
    }

    /// The next output of firing or of events.
    pub fn poll(&mut self) -> Option<Output> {
        let Self { fire, events, .. } = self;
        (fire.trigger.next_shot().map(Output::Shot))
            .or_else(|| fire.receipts.pop_front().map(Output::Receipt))
            .or_else(|| {
                fire.origin.updates.pop_front().map(|(ticket, update)| Output::Fire(ticket, update))
            })
            .or_else(|| events.store.next_news().map(Output::News))
    }

    /// Does what is due of firing and of events, and says when the next thing is.
    pub fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        let (fire, roster) = (&mut self.fire, &self.census.roster);
        let waiting = fire.receipts.len();
        let acting = fire.act(now, node, roster);
        while let Some(raw) = &self.raw_clock
            && let Some(receipt) = fire.receipts.pop_front()
        {
            fire.on_receipt(node, receipt.on_raw_clock(raw));
        }
        // The host gets one turn to return a new receipt, so that no report closes without it.
        let relaying =
            if fire.receipts.len() > waiting { now } else { fire.relay(now, node, roster) };
        acting.min(relaying).min(self.events.advance(now, node))
    }
}
