//! What the services, events and firing, may use of their node. They read the time, and send messages.

use fastrand::Rng;

use crate::config::Config;
use crate::membership::Membership;
use crate::timekeeping::Timekeeper;
use crate::transport::Transport;

pub(crate) struct Context<'a> {
    pub config: &'a Config,
    pub time: &'a Timekeeper,
    pub member: &'a mut Membership,
    pub transport: &'a mut Transport,
    pub rng: &'a mut Rng,
}
