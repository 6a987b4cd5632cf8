//! Finds the network cards that stamp packets, turns their stamps on, and keeps them on.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::path::PathBuf;

use macrotick_client::status::Link;
use macrotick_hal::net::{Card, Interface, SocketId, Sockets, frame};
use macrotick_hal::privilege::Warden;
use macrotick_hal::pulse::InputSpec;
use macrotick_timebase::Span;

use crate::config::{CardStamps, Settings};

/// Stamps that were asked for and have not come within this may have been turned off.
const OVERDUE: Span = Span::from_secs(2);
/// A card counts as stamping for so long after it last did, so that a mishap changes no root.
const PROVEN: Span = Span::from_secs(30);

/// What one of the daemon's addresses has of its card.
#[derive(Default)]
pub(super) struct Stamping {
    /// The socket for PTP frames.
    pub frames: Option<SocketId>,
    pub card: Option<macrotick_sync::Card>,
}

pub(super) struct Cards {
    pub wish: CardStamps,
    warden: Option<Warden>,
    /// The clocks whose pins are inputs.
    pins: Vec<PathBuf>,
    /// Those in use, by the index of their interfaces.
    working: BTreeMap<u32, Card>,
    /// What the last scan found of each card.
    found: BTreeMap<String, Result<String, String>>,
}

impl Cards {
    pub fn new(settings: &Settings, warden: Option<Warden>) -> Self {
        let wire = settings.pulse.input.iter().map(|input| &input.spec);
        let pins =
            wire.chain(settings.gps.iter().map(|gps| &gps.pps)).filter_map(|spec| match spec {
                InputSpec::Ptp { device, .. } => {
                    Some(device.canonicalize().unwrap_or(device.clone()))
                }
                _ => None,
            });
        let (working, found) = Default::default();
        Self { wish: settings.card_stamps, warden, pins: pins.collect(), working, found }
    }

    /// Begins a scan, and lets go of the cards that have gone.
    pub fn begin(&mut self, interfaces: &[Interface], sockets: &mut Sockets) {
        self.found.clear();
        self.working.retain(|&index, card| {
            let now =
                interfaces.iter().find(|interface| interface.index == index).and_then(Card::of);
            let same = now.is_some_and(|now| (&now.name, &now.clock) == (&card.name, &card.clock));
            if !same {
                sockets.remove_card(card);
            }
            same
        });
    }

    /// Has the card stamp the packets of `socket`, or says what is missing.
    pub fn serve(
        &mut self,
        (socket, local): (SocketId, SocketAddr),
        stamping: &mut Stamping,
        interfaces: &[Interface],
        sockets: &mut Sockets,
    ) -> Result<(), String> {
        stamping.card = None;
        let owner =
            interfaces.iter().find(|owner| owner.addresses.iter().any(|a| a.ip == local.ip()));
        let owner = owner.ok_or_else(|| format!("{local} is not the address of one interface"))?;
        let name = &owner.name;
        let known = self.working.get(&owner.index).cloned();
        let mut card = known.or_else(|| Card::of(owner)).ok_or_else(|| {
            format!("{name} has no hardware timestamps, as `ethtool -T {name}` shows")
        })?;
        let result = self.attach(&mut card, (socket, local), stamping, sockets);
        let proven = sockets.card_silence(&card).1 < PROVEN;
        let verdict = match &result {
            Ok(()) if proven => Ok(format!("stamps packets on {}", card.clock.display())),
            Ok(()) if card.needs_frames => {
                Err("waiting for a partner whose card stamps too".into())
            }
            Ok(()) => Err("its stamps are on, but none have come".into()),
            Err(why) => Err(why.clone()),
        };
        // An interface's first address speaks for it. That is one of IPv4, which carries the time.
        self.found.entry(name.clone()).or_insert(verdict);
        result.map_err(|why| format!("{name}: {why}"))?;
        let own = stamping.card.insert(macrotick_sync::Card::default());
        (own.needs_frames, own.takes_frames, own.proven) =
            (card.needs_frames, stamping.frames.is_some(), proven);
        Ok(())
    }

    fn attach(
        &mut self,
        card: &mut Card,
        (socket, local): (SocketId, SocketAddr),
        stamping: &mut Stamping,
        sockets: &mut Sockets,
    ) -> Result<(), String> {
        let (warden, clock) = (self.warden.as_ref(), card.clock.display().to_string());
        if card.needs_frames && self.pins.contains(&card.clock) {
            return Err(format!("reading {clock} for packets would destroy the edges on its pin"));
        }
        // A card that stamps everything needs frames too, for a partner that does not.
        if stamping.frames.is_none() {
            match sockets.bind_frames(local, warden) {
                Ok(frames) => stamping.frames = Some(frames),
                Err(error) if card.needs_frames => return Err(no_port(&error)),
                Err(_) => {}
            }
        }
        let new = !self.working.contains_key(&card.index);
        let (asked, stamped) = sockets.card_silence(card);
        if new || !card.is_on().unwrap_or(asked > OVERDUE || stamped < OVERDUE) {
            let name = card.name.clone();
            card.turn_on(warden).map_err(|error| match error.kind() {
                ErrorKind::PermissionDenied => format!(
                    "turning its stamps on needs CAP_NET_ADMIN; run the packaged service, or \
                     `sudo hwstamp_ctl -i {name} -t 1 -r 1`"
                ),
                _ => format!("cannot turn its stamps on: {error}"),
            })?;
        }
        if new {
            sockets
                .add_card(card)
                .map_err(|error| format!("cannot read its clock {clock}: {error}"))?;
        }
        self.working.insert(card.index, card.clone());
        let plain = (!card.needs_frames).then_some(socket);
        let mut stamped = plain.into_iter().chain(stamping.frames);
        stamped.try_for_each(|id| sockets.stamp_by(id, card)).map_err(|error| error.to_string())
    }

    /// Ends a scan. If all links are `settled` and none has a card, the capabilities are given up.
    pub fn end(&mut self, settled: bool) {
        self.warden.take_if(|_| settled && self.found.is_empty());
    }

    pub fn links(&self) -> Vec<Link> {
        let link = |(name, verdict): (&String, &Result<String, String>)| {
            let mut link = Link::default();
            (link.name, link.up) = (name.clone(), verdict.is_ok());
            link.detail = verdict.clone().unwrap_or_else(|why| why);
            link
        };
        self.found.iter().map(link).collect()
    }
}

fn no_port(error: &io::Error) -> String {
    let why = match error.kind() {
        ErrorKind::AddrInUse => "another program has it, such as ptp4l".into(),
        ErrorKind::PermissionDenied => "that needs CAP_NET_BIND_SERVICE".into(),
        _ => error.to_string(),
    };
    format!("it stamps only PTP frames, and UDP port {} cannot be bound: {why}", frame::PORT)
}
