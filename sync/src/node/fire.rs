//! The node's functions for firing.

use macrotick_timebase::{LocalTime, RawTime};

use super::Node;
use crate::fire::{
    Command, Deed, Error, RawReceipt, Receipt, Request, Shot, ShotId, Ticket, Update,
};
use crate::identity::Name;

impl Node {
    /// Says which actions the host can run. From here on it must serve [`Self::poll_receipt`] too.
    pub fn set_actions(&mut self, actions: impl IntoIterator<Item = Name>) {
        self.services.fire.trigger.actions = actions.into_iter().collect();
        self.services.raw_clock = None;
    }

    /// Says which actions the host can run, and how its local clock maps to its raw one.
    #[deprecated = "use `set_actions` and `poll_receipt`, which keep the raw clock out of the node"]
    pub fn equip(
        &mut self,
        actions: impl IntoIterator<Item = Name>,
        raw: impl Fn(LocalTime) -> RawTime + Send + 'static,
    ) {
        self.set_actions(actions);
        self.services.raw_clock = Some(Box::new(raw));
    }

    /// Has an action run on every node. [`Self::poll_fire`] tells how it goes.
    pub fn fire(&mut self, now: LocalTime, request: Request) -> Result<Ticket, Error> {
        let ticket = self.services.fire.origin.request(
            now,
            (&self.config, self.member.granularity()),
            request,
        )?;
        self.wake_at(now);
        Ok(ticket)
    }

    /// Ends a request. Orders that have already gone out stand.
    pub fn cancel_fire(&mut self, ticket: Ticket) {
        self.services.fire.origin.cancel(ticket);
    }

    /// The next news of a request. Call it after [`Self::on_timer`].
    pub fn poll_fire(&mut self) -> Option<(Ticket, Update)> {
        self.services.fire.origin.updates.pop_front()
    }

    /// The next action to run. Call it after [`Self::on_timer`].
    pub fn poll_shot(&mut self) -> Option<Shot> {
        self.services.fire.trigger.next_shot()
    }

    /// Takes what became of a shot.
    pub fn on_shot(&mut self, now: LocalTime, id: ShotId, deed: Deed) {
        self.services.fire.trigger.on_shot(id, deed);
        self.wake_at(now);
    }

    /// Takes what has become of a shot's command. Say that it runs before [`Self::on_shot`].
    pub fn on_command(&mut self, now: LocalTime, id: ShotId, command: Command) {
        let (node, services) = self.services();
        services.fire.on_command(&node, id, command);
        self.wake_at(now);
    }

    /// This node's next answer to an order, which the host is to put on its raw clock and return
    /// to [`Self::on_receipt`]. Call it after [`Self::on_timer`].
    pub fn poll_receipt(&mut self) -> Option<Receipt> {
        self.services.fire.receipts.pop_front()
    }

    /// Takes a receipt back, and sends it to the asker.
    pub fn on_receipt(&mut self, now: LocalTime, receipt: RawReceipt) {
        let (node, services) = self.services();
        services.fire.on_receipt(&node, receipt);
        self.wake_at(now);
    }
}
