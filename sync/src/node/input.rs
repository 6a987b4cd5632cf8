//! What goes into a node.

use std::net::IpAddr;

use macrotick_timebase::{GlobalTime, Segment, Span, Stamp};

use crate::events::Heritage;
use crate::fire::{Command, Deed, RawReceipt, ShotId, Ticket};
use crate::identity::{ClusterKey, Name};
use crate::interface::Interface;
use crate::packet::{Card, Contact, Datagram, Endpoint, Token};
use crate::reference::{GpsPulse, GpsSentence, LeapCount};

/// What a host tells its node, through [`Node::handle`](crate::Node::handle).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Input<'a> {
    /// The [deadline](crate::Node::deadline) has come. An early call does no harm.
    Timer,
    /// The host has published the segment that [`plan_segment`](crate::Node::plan_segment) has
    /// just given.
    Published(Segment),

    /// A packet has arrived. With it comes the network card's stamp, if the card took one.
    Datagram(Datagram<'a>, Option<Stamp>),
    /// A transmit stamp, which was taken no later than its packet left.
    Sent(Token, Stamp),
    /// A network card's transmit stamp, which may come long after the packet's answer.
    CardSent(Token, Stamp),

    /// An edge on the wire that the nodes share, within an interval of its stamp. The host takes
    /// the stamp's bias off, and adds the uncertainty of that.
    Edge(Stamp),
    /// A labelled pulse of a GPS receiver, within two seconds of its stamp, and whether the
    /// receiver's count of leap seconds is in doubt.
    GpsPulse(GpsPulse, LeapCount),
    /// The first sentence of a second, which gives the date where there is no pulse.
    GpsSentence(GpsSentence),
    /// What the system clock reads at `now`. Give it about as often as [`Self::Timer`].
    SystemClock(GlobalTime),
    /// The kernel's limit on the system clock's error, or `None` if it calls that clock
    /// unsynchronised. Give it each second, just after [`Self::SystemClock`].
    Discipline(Option<Span>),
    /// A host has asked this node for the time by NTP. Its system clock may then follow the
    /// cluster, and so is no source of the date.
    NtpClient {
        /// The client's address.
        address: IpAddr,
        /// The client is this node's own host.
        own: bool,
    },
    /// Keeps the cluster synchronising for so long, up to an hour. Only the protocol `on-demand`
    /// needs asking.
    Demand(Span),

    /// Replaces the keys. Nothing else is disturbed.
    Keys {
        /// The key that seals packets.
        key: &'a ClusterKey,
        /// The other keys that are accepted.
        accepted: &'a [ClusterKey],
    },
    /// Replaces the places in which to look for other nodes.
    Contacts(&'a [Contact]),
    /// Replaces the list of endpoints whose network card stamps packets.
    Cards(&'a [(Endpoint, Card)]),
    /// Replaces what is known of the interface behind each endpoint, such as its `link_bias`.
    Interfaces(&'a [(Endpoint, Interface)]),
    /// Replaces the actions that the host can run. From here on, the host must return each
    /// [`Output::Receipt`](crate::Output::Receipt).
    Actions(&'a [Name]),
    /// What an earlier run has left, which was read no later than `now`.
    Heritage(&'a Heritage),

    /// The name that this machine's node had in its last run, if that was another.
    Renamed(&'a Name),
    /// Takes the nodes of this name off the whole cluster's list. One that still runs comes back.
    Forget(&'a Name),
    /// The host is about to stop. A root hands over, children find another parent, and the node says
    /// goodbye. Go on serving it until [`Node::has_left`](crate::Node::has_left), for 3 s at most.
    Leave,

    /// Ends a request to [fire](crate::Node::fire). Orders that have already gone out stand.
    CancelFire(Ticket),
    /// What became of an [`Output::Shot`](crate::Output::Shot).
    Shot(ShotId, Deed),
    /// What has become of a shot's command. Say that it runs before giving [`Self::Shot`].
    Command(ShotId, Command),
    /// An [`Output::Receipt`](crate::Output::Receipt) on the raw clock, to be sent to the asker.
    Receipt(RawReceipt),
}
