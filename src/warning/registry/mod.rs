//! Tells new warnings from duplicates, across the cells of a network.

#[cfg(test)]
mod tests;

use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::bounded::Bounded;
use super::message::Id;
use super::same;
use super::{HANDSET_MEMORY_S, HOUR_S};
use crate::event::{Rat, Scope, Warning, WarningKey};

/// A warning is forgotten when it has not been seen for this long.
pub const MEMORY_S: f64 = 72.0 * HOUR_S;
/// The most pairs of identifier and serial number that were seen once, and that were seen again.
pub const MAX_SEEN_ONCE: usize = 8192;
pub const MAX_SEEN_AGAIN: usize = 4096;
/// The most warnings under one such pair, and the most cells remembered for each.
const MAX_SHARING: usize = 256;

type ContentHash = [u8; 32];

/// A warning that an earlier run saw.
#[derive(Clone, Debug)]
pub struct Remembered {
    pub warning: Warning,
    /// The cell that sent it: its technology, networks, tracking area and identity.
    pub rat: Rat,
    pub plmns: Vec<String>,
    pub tac: Option<u32>,
    pub cell_id: Option<u64>,
    /// How long before this run's first sample it was last seen.
    pub age_s: f64,
}

/// The cell that a warning came from, as far as it is known.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Origin {
    /// Tells apart the cells of this run. A cell of an earlier run has none.
    pub number: Option<u64>,
    pub rat: Rat,
    pub plmns: Vec<String>,
    pub tac: Option<u32>,
    pub cell_id: Option<u64>,
}

impl Origin {
    pub fn plmn(&self) -> Option<&str> {
        self.plmns.first().map(String::as_str)
    }

    pub fn shares_network(&self, other: &Self) -> bool {
        self.plmns.iter().any(|plmn| other.plmns.contains(plmn))
    }

    fn may_share_network(&self, other: &Self) -> bool {
        same::may_share_network(&self.plmns, &other.plmns)
    }

    /// Whether a serial number of this scope is known to name one message at both places.
    pub fn shares(&self, scope: Scope, other: &Self) -> bool {
        let near = match scope {
            Scope::Plmn => true,
            // LTE and NR number their areas and cells apart.
            _ if self.rat != other.rat => false,
            Scope::TrackingArea => self.tac.is_some() && self.tac == other.tac,
            Scope::Cell | Scope::CellImmediate => self.cell_id.is_some() && self.cell_id == other.cell_id,
        };
        self.number.is_some() && self.number == other.number || near && self.shares_network(other)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Novelty {
    New {
        /// The serial number of the warning that it updates.
        replaces: Option<u16>,
        /// The serial number and time of a warning with the same text that handsets still remember.
        twin: Option<(u16, f64)>,
    },
    /// A known warning from another cell. `untold` if only an earlier run has told of it.
    Sighting { untold: bool },
    /// The cell has now sent it this often.
    Repetition(u32),
    /// New on this cell, and other content than the warning that was last seen at this time.
    Conflict { earlier_at: f64 },
}

/// What tells versions apart, as [`same::is_same_version`] does. It is made from what the history
/// stores, so that it is the same in the next run.
#[derive(Clone, Copy)]
struct VersionHash {
    gist: ContentHash,
    areas: Option<ContentHash>,
}

impl VersionHash {
    fn of(warning: &Warning) -> Self {
        let areas =
            (!warning.areas.is_empty()).then(|| Sha256::digest(format!("{:?}", warning.areas)).into());
        Self { gist: Sha256::digest(same::gist(warning)).into(), areas }
    }

    fn matches(self, other: Self) -> bool {
        self.gist == other.gist && self.areas.zip(other.areas).is_none_or(|(a, b)| a == b)
    }
}

/// One version of a warning.
struct Known {
    key: WarningKey,
    hash: VersionHash,
    last_seen: f64,
    /// Whether this run has shown its content.
    told: bool,
    /// Whether it has only ever been other content than a warning before it.
    is_conflict: bool,
    /// Each cell that sent it, and how often in this run.
    senders: Vec<(Arc<Origin>, u32)>,
}

impl Known {
    fn came_from(&self, test: impl Fn(&Origin) -> bool) -> bool {
        self.senders.iter().any(|(sender, _)| test(sender))
    }

    fn was_on(&self, cell: &Origin) -> bool {
        self.came_from(|sender| sender.number == cell.number)
    }

    /// Whether a handset at `origin` would take a message with this serial number for this one.
    fn binds(&self, t: f64, origin: &Origin) -> bool {
        let scope = Id::of(&self.key).serial().scope();
        t - self.last_seen < HANDSET_MEMORY_S && self.came_from(|sender| sender.shares(scope, origin))
    }

    /// Gives how often the cell has now sent it.
    fn count(&mut self, t: f64, origin: &Arc<Origin>, hash: VersionHash) -> u32 {
        (self.last_seen, self.hash.areas) = (self.last_seen.max(t), self.hash.areas.or(hash.areas));
        if let Some((_, count)) = self.senders.iter_mut().find(|(sender, _)| sender.number == origin.number) {
            *count = count.saturating_add(1);
            return *count;
        }
        push_bounded(&mut self.senders, (origin.clone(), 1));
        1
    }
}

pub struct Registry {
    warnings: Bounded<Id, Vec<Known>>,
    /// The latest serial number of each text, and when it came.
    texts: Bounded<ContentHash, (u16, f64)>,
    cells_seen: u64,
}

impl Default for Registry {
    fn default() -> Self {
        let (once, again) = (MAX_SEEN_ONCE, MAX_SEEN_AGAIN);
        Self { warnings: Bounded::new(once, again), texts: Bounded::new(once, again), cells_seen: 0 }
    }
}

impl Registry {
    /// A cell that is none of those before it.
    pub fn unidentified_cell(&mut self, rat: Rat) -> Origin {
        self.cells_seen += 1;
        Origin { number: Some(self.cells_seen), rat, ..Origin::default() }
    }

    /// Takes in a warning that an earlier run last saw at `t`.
    pub fn remember(&mut self, t: f64, origin: Origin, warning: &Warning) {
        if warning.withdrawn {
            return;
        }
        self.twin(t, warning);
        let sharing = self.warnings.touch(&Id::of(&warning.key), Vec::new);
        let (hash, sender) = (VersionHash::of(warning), (Arc::new(origin), 0));
        match sharing.iter_mut().find(|known| known.key == warning.key && known.hash.matches(hash)) {
            Some(known) => {
                known.last_seen = known.last_seen.max(t);
                push_bounded(&mut known.senders, sender);
            }
            None => {
                let (key, is_conflict, senders) = (warning.key.clone(), warning.conflict, vec![sender]);
                push_bounded(sharing, Known { key, hash, last_seen: t, told: false, is_conflict, senders });
            }
        }
    }

    /// Judges a whole warning, and gives it the key that all its events have.
    pub fn admit(&mut self, t: f64, origin: &Arc<Origin>, warning: &mut Warning) -> Novelty {
        let (id, hash) = (Id::of(&warning.key), VersionHash::of(warning));
        let sharing = self.warnings.touch(&id, || Vec::with_capacity(1));
        sharing.retain(|known| t - known.last_seen < MEMORY_S);
        let same = (0..sharing.len()).filter(|&index| {
            let known = &sharing[index];
            known.hash.matches(hash) && known.came_from(|sender| sender.may_share_network(origin))
        });
        // A cell that serves several networks stays with the one that it first counted for.
        let index = same.min_by_key(|&index| !sharing[index].was_on(origin)).unwrap_or_else(|| {
            let namesakes = sharing.iter().filter(|known| known.key.plmn == warning.key.plmn);
            let instance = namesakes.map(|known| known.key.instance.saturating_add(1)).max().unwrap_or(0);
            let (key, senders) = (WarningKey { instance, ..warning.key.clone() }, Vec::new());
            // It counts as a conflict until it is found to have no rival.
            push_bounded(sharing, Known { key, hash, last_seen: t, told: false, is_conflict: true, senders });
            sharing.len() - 1
        });
        let rival = sharing.iter().find(|other| {
            !other.hash.matches(sharing[index].hash)
                && other.binds(t, origin)
                && (sharing[index].is_conflict || other.was_on(origin) && !sharing[index].was_on(origin))
        });
        let rival_at = rival.map(|rival| rival.last_seen);
        let known = &mut sharing[index];
        (warning.key, warning.conflict) = (known.key.clone(), rival_at.is_some());
        let untold = !std::mem::replace(&mut known.told, true);
        match (known.count(t, origin, hash), rival_at) {
            (1, Some(earlier_at)) => Novelty::Conflict { earlier_at },
            (_, None) if std::mem::take(&mut known.is_conflict) => {
                Novelty::New { replaces: self.replaced(t, origin, id), twin: self.twin(t, warning) }
            }
            (1, None) => Novelty::Sighting { untold },
            (count, _) => Novelty::Repetition(count),
        }
    }

    /// Takes back that the cell sent `warning`. Gives its key if no other cell did.
    pub fn withdraw(&mut self, origin: &Origin, warning: &Warning) -> Option<WarningKey> {
        let (sharing, hash) = (self.warnings.get_mut(&Id::of(&warning.key))?, VersionHash::of(warning));
        let known = sharing.iter_mut().find(|known| known.hash.matches(hash) && known.was_on(origin))?;
        known.senders.retain(|(sender, count)| sender.number != origin.number || *count > 1);
        known.senders.is_empty().then(|| known.key.clone())
    }

    /// The serial number of the warning that `id` updates.
    fn replaced(&self, t: f64, origin: &Origin, id: Id) -> Option<u16> {
        let is_known = |earlier: &Id| {
            self.warnings
                .get(earlier)
                .is_some_and(|sharing| sharing.iter().any(|known| known.binds(t, origin)))
        };
        id.predecessors().find(is_known).map(|earlier| earlier.serial_number)
    }

    /// Takes in what a cell's system information has told of it. If it proves to be of another
    /// network than the cells that it was counted with, its warnings will be new.
    pub fn identify(&mut self, origin: &Arc<Origin>) {
        for known in self.warnings.values_mut().flatten() {
            let is_it = |sender: &Origin| sender.number == origin.number;
            let Some(index) = known.senders.iter().position(|(sender, _)| is_it(sender)) else { continue };
            if index == 0 || known.came_from(|sender| !is_it(sender) && sender.may_share_network(origin)) {
                known.senders[index].0 = origin.clone();
            } else {
                known.senders.remove(index);
            }
        }
    }

    /// Whether a warning had to be forgotten early since this was last asked.
    pub fn take_overflow(&mut self) -> bool {
        self.warnings.take_overflow()
    }

    fn twin(&mut self, t: f64, warning: &Warning) -> Option<(u16, f64)> {
        let WarningKey { kind, message_id, serial_number, plmn, .. } = &warning.key;
        let text = warning.text.as_ref()?;
        let fingerprint = Sha256::digest(format!("{kind:?} {message_id} {plmn:?} {text}")).into();
        let earlier =
            std::mem::replace(self.texts.touch(&fingerprint, || (*serial_number, t)), (*serial_number, t));
        (earlier.0 != *serial_number && t - earlier.1 < HANDSET_MEMORY_S).then_some(earlier)
    }
}

fn push_bounded<T>(list: &mut Vec<T>, item: T) {
    if list.len() == MAX_SHARING {
        list.remove(0);
    }
    list.push(item);
}
