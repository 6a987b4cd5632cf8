//! Tells this node's own faults from those of its root.
//!
//! A link or a crystal is only ever measured against another. Trouble that most nodes have is the
//! root's doing, and trouble that few have is their own.

use macrotick_timebase::{LocalTime, Rate, Span};

use crate::identity::NodeId;
use crate::membership::{Attachment, Unfit};
use crate::wire::{Crystals, Health, Role, Summary};

/// A contradiction reaches all of a root's followers within so many intervals.
const SAME_CAUSE: i64 = 33;
/// An erratic crystal is held against a node for so long.
const DISGRACE: Span = Span::from_secs(600);

/// What a node has measured of itself.
pub(super) struct Symptoms {
    /// How much faster than the timeline its crystal runs, if that is well known.
    pub crystal: Option<Rate>,
    /// When its bound was last contradicted.
    pub voided: Option<LocalTime>,
    /// Its settled bound, if no granularity in range allows that.
    pub slow: Option<Span>,
    /// Whether its bound or its link's delay, if it knows one, takes up half of what the longest granularity allows.
    pub strained: Option<bool>,
}

#[derive(Default)]
pub(super) struct Fitness {
    /// How much faster than the median this node's crystal runs.
    deviation: Rate,
    /// The last contradiction that has been taken up.
    voided: Option<LocalTime>,
    /// One whose cause is open: its time, the root then, and whether most nodes have had one too.
    suspicion: Option<(LocalTime, NodeId, bool)>,
    erratic: Option<LocalTime>,
    slow: bool,
    /// It was slow as the root, and has not had a good link since.
    deposed: bool,
}

impl Fitness {
    pub fn review(
        &mut self,
        now: LocalTime,
        interval: Span,
        own: &Attachment,
        (symptoms, cluster): (&Symptoms, &Summary),
    ) {
        let (health, root) = (&cluster.health, own.timeline.root);
        let most = |count: u32| count > cluster.nodes / 2;
        if let Some((crystal, median)) = symptoms.crystal.zip(cluster.median_crystal()) {
            self.deviation = crystal.compose(median.inverse());
        }
        if std::mem::replace(&mut self.voided, symptoms.voided) != symptoms.voided {
            self.suspicion.get_or_insert((now, root, false));
        }
        self.suspicion.take_if(|&mut (_, then, _)| then != root);
        if let Some((.., shared)) = &mut self.suspicion {
            *shared |= most(health.voided);
        }
        let closed = self.suspicion.take_if(|&mut (at, ..)| now - at > interval * SAME_CAUSE);
        let guilty = match own.role {
            Role::Root => most(health.voided),
            _ => closed.is_some_and(|(.., shared)| !shared),
        };
        // Of two nodes, neither can tell whose crystal it was.
        if guilty && cluster.nodes > 2 {
            self.erratic = Some(now);
        }
        self.erratic.take_if(|&mut since| now - since > DISGRACE);
        if own.role == Role::Root {
            // The followers of a slow root try one way to it after another, and do not all complain
            // all the time. On a new timeline they take a while to have a bound at all.
            let unheard = cluster.terms.need.is_none();
            let unsure = health.strained > 0 || unheard;
            let harmful = most(health.strained) && health.slowest.is_some();
            self.slow = harmful || (self.slow && (unsure || own.heir.is_some()));
            self.deposed = self.slow;
        } else {
            self.deposed &= symptoms.strained != Some(false);
            self.slow = (self.deposed || symptoms.slow.is_some()) && !most(health.strained);
        }
    }

    /// How much faster than the median the crystal runs, if that is more than crystals differ by.
    pub fn deviation(&self) -> Option<Rate> {
        Some(self.deviation).filter(|deviation| deviation.abs() > Crystals::AGREEMENT)
    }

    pub fn is_wild(&self) -> bool {
        self.deviation.abs() > Crystals::WILD
    }

    pub fn unfit(&self) -> Option<Unfit> {
        let crystal = self.is_wild() || self.erratic.is_some();
        crystal.then_some(Unfit::Crystal).or(self.slow.then_some(Unfit::Link))
    }

    /// This node's share of the cluster's health.
    pub fn health(&self, me: NodeId, symptoms: &Symptoms) -> Health {
        Health {
            crystals: symptoms.crystal.map(Crystals::one).unwrap_or_default(),
            voided: self.suspicion.is_some().into(),
            strained: (symptoms.strained == Some(true)).into(),
            slowest: symptoms.slow.map(|bound| (bound, me)),
            outlier: self.deviation().map(|deviation| (deviation, me)),
            erratic: self.erratic.map(|_| me),
        }
    }
}
