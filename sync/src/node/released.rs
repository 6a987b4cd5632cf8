//! The methods that [`Node::handle`] and [`Node::poll`] replace. Released programs call them.

use std::net::IpAddr;

use macrotick_timebase::{GlobalTime, LocalTime, RawTime, Segment, Span, Stamp, Value};

use super::{Input, Node};
use crate::events::{BadValue, Heritage, News, Sensed};
use crate::fire::{Command, Deed, RawReceipt, Receipt, Shot, ShotId, Ticket, Update};
use crate::identity::{ClusterKey, Name};
use crate::packet::{Card, Contact, Datagram, Endpoint, Framing, Token, Transmit};
use crate::reference::{GpsPulse, GpsSentence, LeapCount};

/// Stands for `now` in the methods that have none. Their inputs do not look at it.
const UNTIMED: LocalTime = LocalTime::MIN;

/// Deprecated: one method for each input.
impl Node {
    /// Replaces the keys.
    #[deprecated = "give `Input::Keys` to `handle`"]
    pub fn set_keys(&mut self, key: &ClusterKey, accepted: &[ClusterKey]) {
        self.handle(UNTIMED, Input::Keys { key, accepted });
    }

    /// Says where to look for other nodes.
    #[deprecated = "give `Input::Contacts` to `handle`"]
    pub fn set_contacts(&mut self, now: LocalTime, contacts: &[Contact]) {
        self.handle(now, Input::Contacts(contacts));
    }

    /// Says which endpoints have a network card that stamps packets.
    #[deprecated = "give `Input::Cards` to `handle`"]
    pub fn set_cards(&mut self, cards: &[(Endpoint, Card)]) {
        self.handle(UNTIMED, Input::Cards(cards));
    }

    /// Says which actions the host can run.
    #[deprecated = "give `Input::Actions` to `handle`"]
    pub fn set_actions(&mut self, actions: impl IntoIterator<Item = Name>) {
        self.handle(UNTIMED, Input::Actions(&Vec::from_iter(actions)));
    }

    /// Takes what an earlier run has left.
    #[deprecated = "give `Input::Heritage` to `handle`"]
    pub fn inherit(&mut self, now: LocalTime, heritage: &Heritage) {
        self.handle(now, Input::Heritage(heritage));
    }

    /// Shows the node its system clock.
    #[deprecated = "give `Input::SystemClock` to `handle`"]
    pub fn on_system_clock(&mut self, local: LocalTime, system: GlobalTime) {
        self.handle(local, Input::SystemClock(system));
    }

    /// Takes the kernel's limit on the system clock's error.
    #[deprecated = "give `Input::Discipline` to `handle`"]
    pub fn on_discipline(&mut self, now: LocalTime, doubt: Option<Span>) {
        self.handle(now, Input::Discipline(doubt));
    }

    /// Says that a host has asked this node for the time by NTP.
    #[deprecated = "give `Input::NtpClient` to `handle`"]
    pub fn on_ntp_client(&mut self, now: LocalTime, address: IpAddr, own: bool) {
        self.handle(now, Input::NtpClient { address, own });
    }

    /// Keeps the cluster synchronising for `duration`.
    #[deprecated = "give `Input::Demand` to `handle`"]
    pub fn demand(&mut self, now: LocalTime, duration: Span) {
        self.handle(now, Input::Demand(duration));
    }

    /// Does what is due.
    #[deprecated = "give `Input::Timer` to `handle`"]
    pub fn on_timer(&mut self, now: LocalTime) {
        self.handle(now, Input::Timer);
    }

    /// Confirms the segment that [`Self::plan_segment`] has just given.
    #[deprecated = "give `Input::Published` to `handle`"]
    pub fn on_published(&mut self, segment: Segment) {
        self.handle(UNTIMED, Input::Published(segment));
    }

    /// Takes a packet.
    #[deprecated = "give `Input::Datagram` to `handle`"]
    pub fn on_datagram(&mut self, now: LocalTime, datagram: Datagram<'_>) {
        self.handle(now, Input::Datagram(datagram, None));
    }

    /// Takes a packet that a network card may have stamped too.
    #[deprecated = "give `Input::Datagram` to `handle`"]
    pub fn on_datagram_with(
        &mut self,
        now: LocalTime,
        datagram: Datagram<'_>,
        card: Option<Stamp>,
    ) {
        self.handle(now, Input::Datagram(datagram, card));
    }

    /// Takes a transmit stamp.
    #[deprecated = "give `Input::Sent` to `handle`"]
    pub fn on_sent(&mut self, token: Token, stamp: Stamp) {
        self.handle(stamp.at, Input::Sent(token, stamp));
    }

    /// Takes a network card's transmit stamp.
    #[deprecated = "give `Input::CardSent` to `handle`"]
    pub fn on_card_sent(&mut self, token: Token, stamp: Stamp) {
        self.handle(stamp.at, Input::CardSent(token, stamp));
    }

    /// Takes an edge on the wire that the nodes share.
    #[deprecated = "give `Input::Edge` to `handle`"]
    pub fn on_edge(&mut self, stamp: Stamp) {
        self.handle(stamp.at, Input::Edge(stamp));
    }

    /// Takes a labelled pulse of a GPS receiver.
    #[deprecated = "give `Input::GpsPulse` to `handle`"]
    pub fn on_gps(&mut self, now: LocalTime, pulse: GpsPulse) {
        self.handle(now, Input::GpsPulse(pulse, LeapCount::Sure));
    }

    /// Takes a pulse of a receiver whose count of leap seconds may be in doubt.
    #[deprecated = "give `Input::GpsPulse` to `handle`"]
    pub fn on_gps_with(&mut self, now: LocalTime, pulse: GpsPulse, count: LeapCount) {
        self.handle(now, Input::GpsPulse(pulse, count));
    }

    /// Takes the first sentence of a second.
    #[deprecated = "give `Input::GpsSentence` to `handle`"]
    pub fn on_gps_sentence(&mut self, now: LocalTime, sentence: GpsSentence) {
        self.handle(now, Input::GpsSentence(sentence));
    }

    /// Ends a request to fire.
    #[deprecated = "give `Input::CancelFire` to `handle`"]
    pub fn cancel_fire(&mut self, ticket: Ticket) {
        self.handle(UNTIMED, Input::CancelFire(ticket));
    }

    /// Takes what became of a shot.
    #[deprecated = "give `Input::Shot` to `handle`"]
    pub fn on_shot(&mut self, now: LocalTime, id: ShotId, deed: Deed) {
        self.handle(now, Input::Shot(id, deed));
    }

    /// Takes what has become of a shot's command.
    #[deprecated = "give `Input::Command` to `handle`"]
    pub fn on_command(&mut self, now: LocalTime, id: ShotId, command: Command) {
        self.handle(now, Input::Command(id, command));
    }

    /// Takes a receipt back, and sends it to the asker.
    #[deprecated = "give `Input::Receipt` to `handle`"]
    pub fn on_receipt(&mut self, now: LocalTime, receipt: RawReceipt) {
        self.handle(now, Input::Receipt(receipt));
    }

    /// Says which actions the host can run, and how its local clock maps to its raw one.
    #[deprecated = "give `Input::Actions` to `handle`, and return each `Output::Receipt`"]
    pub fn equip(
        &mut self,
        actions: impl IntoIterator<Item = Name>,
        raw: impl Fn(LocalTime) -> RawTime + Send + 'static,
    ) {
        self.handle(UNTIMED, Input::Actions(&Vec::from_iter(actions)));
        self.services.raw_clock = Some(Box::new(raw));
    }

    /// Stamps and strobes an event that happened at `stamp`.
    #[deprecated = "use `sense_in`, with `None` for the series"]
    pub fn sense(
        &mut self,
        now: LocalTime,
        name: Name,
        value: Option<Value>,
        stamp: Stamp,
    ) -> Result<Sensed, BadValue> {
        self.sense_in(now, None, name, value, stamp)
    }
}

/// Deprecated: one method for each output. Each leaves the other kinds where they are.
impl Node {
    /// The next packet to send.
    #[deprecated = "take `Output::Transmit` from `poll`"]
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.transport.next_transmit().map(|(transmit, _)| transmit)
    }

    /// The next packet to send, and how it is to travel.
    #[deprecated = "take `Output::Transmit` from `poll`"]
    pub fn poll_framed(&mut self) -> Option<(Transmit, Framing)> {
        self.transport.next_transmit()
    }

    /// The next action to run.
    #[deprecated = "take `Output::Shot` from `poll`"]
    pub fn poll_shot(&mut self) -> Option<Shot> {
        self.services.fire.trigger.next_shot()
    }

    /// This node's next answer to an order, which the host is to put on its raw clock.
    #[deprecated = "take `Output::Receipt` from `poll`"]
    pub fn poll_receipt(&mut self) -> Option<Receipt> {
        self.services.fire.receipts.pop_front()
    }

    /// The next news of a request to fire.
    #[deprecated = "take `Output::Fire` from `poll`"]
    pub fn poll_fire(&mut self) -> Option<(Ticket, Update)> {
        self.services.fire.origin.updates.pop_front()
    }

    /// The next event or gap.
    #[deprecated = "take `Output::News` from `poll`"]
    pub fn poll_news(&mut self) -> Option<News> {
        self.services.events.store.next_news()
    }
}
