//! Which broadcast belongs to which entry of the plan: first by content, and then by time.
//!
//! Entries that describe one order share its broadcasts: the languages of a CAP message, an Update that keeps its
//! text, or a plan and a CAP message for the same alert. A broadcast never serves two orders.

use std::collections::BTreeMap;
use std::ops::Deref;

use itertools::Itertools;

use super::lifetime::Lifetime;
use crate::event::Warning;
use crate::record::excerpt::{Carriage, Excerpt};
use crate::verify::plan::{Expected, Plan, PlannedContent};
use crate::verify::verdict::CheckStatus;
use crate::warning::HANDSET_MEMORY_S;

/// One warning on one cell, both by their places in the record, for as long as it serves one order.
#[derive(Clone, Debug)]
pub struct Broadcast {
    pub warning: usize,
    pub cell: usize,
    carriage: Carriage,
}

impl Deref for Broadcast {
    type Target = Carriage;

    fn deref(&self) -> &Carriage {
        &self.carriage
    }
}

/// What forbids a warning: the stop of an expected entry, or an entry of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ban {
    StopOf(usize),
    Entry(usize),
}

/// Who has a warning's content.
#[derive(Default)]
struct Claims {
    /// The expected entries that it fits, and that no other message fits better.
    entries: Vec<usize>,
    /// CAP's bans of which the same is true, each with the entries that it fits just as well.
    bans: Vec<(Ban, Vec<usize>)>,
    /// The bans that another message outdoes.
    outdone: Vec<Ban>,
}

pub struct Assignment {
    /// The earliest first, as are each entry's.
    all: Vec<Broadcast>,
    own: Vec<Vec<Broadcast>>,
    claims: Vec<Claims>,
}

impl Assignment {
    pub fn new(plan: &Plan, record: &Excerpt, lifetimes: &[Lifetime]) -> Self {
        let claims: Vec<_> = record.warnings.iter().map(|seen| Claims::of(plan, &seen.warning)).collect();
        let mut all = Vec::new();
        for (warning, seen) in record.warnings.iter().enumerate().filter(|(_, seen)| !seen.warning.withdrawn)
        {
            for (&cell, carriage) in &seen.cells {
                // After a day, handsets take the same serial number for a new warning.
                let days = carriage.split(|before, next| next.span.from - before.span.to > HANDSET_MEMORY_S);
                all.extend(days.into_iter().map(|carriage| Broadcast { warning, cell, carriage }));
            }
        }
        all.sort_by(|a, b| a.complete.total_cmp(&b.complete));
        let mut own = vec![Vec::new(); plan.expected.len()];
        let mut by_cell = BTreeMap::<usize, Vec<&Broadcast>>::new();
        all.iter().for_each(|broadcast| by_cell.entry(broadcast.cell).or_default().push(broadcast));
        for (cell, broadcasts) in by_cell {
            let is_asked = |entry: &usize| {
                let places = &plan.expected[*entry].places;
                places.is_empty() || places.iter().any(|place| record.cells[cell].is_in(place) != Some(false))
            };
            let claimants = |broadcast: &Broadcast| {
                claims[broadcast.warning].entries.iter().copied().filter(is_asked).collect()
            };
            CellOrders { plan, lifetimes, served: Vec::new() }.share_out(&broadcasts, claimants, &mut own);
        }
        own.iter_mut().for_each(|own| own.sort_by(|a: &Broadcast, b| a.complete.total_cmp(&b.complete)));
        Self { all, own, claims }
    }

    /// The broadcasts on `cells`, which are in order.
    pub fn on<'a>(&'a self, cells: &[usize]) -> impl Iterator<Item = &'a Broadcast> {
        self.all.iter().filter(|broadcast| cells.binary_search(&broadcast.cell).is_ok())
    }

    pub fn of(&self, entry: usize) -> &[Broadcast] {
        &self.own[entry]
    }

    /// The entries whose content a warning has.
    pub fn entries_for(&self, warning: usize) -> &[usize] {
        &self.claims[warning].entries
    }

    pub fn is_planned(&self, warning: usize) -> bool {
        !self.entries_for(warning).is_empty()
    }

    /// Whether a warning is what some other message says, and so no faulty copy of `entry`.
    pub fn is_anothers(&self, warning: usize, entry: usize) -> bool {
        let Claims { entries, bans, outdone } = &self.claims[warning];
        let own = Ban::StopOf(entry);
        entries.iter().any(|&other| other != entry)
            || bans.iter().any(|(ban, _)| *ban != own)
            || outdone.contains(&own)
    }

    /// Whether another message fits a warning better than `ban` does.
    pub fn outdoes(&self, warning: usize, ban: Ban) -> bool {
        self.claims[warning].outdone.contains(&ban)
    }

    /// The entries that a warning fits as well as it fits `ban`. While they live, it has a right to be on air.
    pub fn equals(&self, warning: usize, ban: Ban) -> &[usize] {
        self.claims[warning].bans.iter().find(|(it, _)| *it == ban).map_or(&[], |(_, entries)| entries)
    }
}

impl Claims {
    fn of(plan: &Plan, warning: &Warning) -> Self {
        let fits = |content: &PlannedContent| content.fit(warning) != CheckStatus::Fail;
        let entries = (0..plan.expected.len()).filter(|&entry| fits(&plan.expected[entry].content));
        let stops = plan.expected.iter().enumerate().filter_map(|(index, entry)| {
            Some((Ban::StopOf(index), entry.message, entry.supersession.as_ref()?.banned.as_ref()?))
        });
        let blocked = plan.forbidden.iter().enumerate().filter(|(_, entry)| entry.content.is_banned);
        let bans: Vec<_> =
            stops.chain(blocked.map(|(index, entry)| (Ban::Entry(index), None, &entry.content))).collect();
        if bans.is_empty() && plan.expected.iter().map(|entry| entry.message).all_equal() {
            return Self { entries: entries.collect(), ..Self::default() };
        }

        let expected: Vec<_> = plan.expected.iter().map(|entry| entry.content.claim(warning)).collect();
        let banned: Vec<_> = bans.iter().map(|(.., content)| content.claim(warning)).collect();
        let all_clear = plan.all_clears.iter().filter_map(|content| content.claim(warning)).max();
        let of_entries = |counts: &dyn Fn(Option<usize>) -> bool| {
            plan.expected
                .iter()
                .zip(&expected)
                .filter(|(entry, _)| counts(entry.message))
                .filter_map(|it| *it.1)
                .max()
        };
        let of_bans = |counts: &dyn Fn(Option<usize>) -> bool| {
            bans.iter()
                .zip(&banned)
                .filter(|((_, message, _), _)| counts(*message))
                .filter_map(|it| *it.1)
                .max()
        };
        // A TOML plan's entry stands beside CAP's, and neither takes a broadcast from the other.
        let keeps = |&entry: &usize| {
            let own = plan.expected[entry].message;
            let best =
                of_entries(&|other| other.is_some() && other != own).max(of_bans(&|other| other != own));
            own.is_none() || best.max(all_clear) <= expected[entry]
        };
        let mut claims = Self { entries: entries.filter(keeps).collect(), ..Self::default() };
        for (&(ban, message, content), &claim) in bans.iter().zip(&banned) {
            let is_other = |other: Option<usize>| other.is_none() || other != message;
            let is_equal = |&entry: &usize| {
                is_other(plan.expected[entry].message)
                    && expected[entry] == claim
                    && claim.is_some_and(|it| it.agrees)
            };
            if of_entries(&is_other).max(all_clear) > claim {
                claims.outdone.push(ban);
            } else if fits(content) {
                claims.bans.push((ban, (0..expected.len()).filter(is_equal).collect()));
            }
        }
        claims
    }
}

/// Shares out one cell's broadcasts among orders with the same content. An order is known by its first entry.
struct CellOrders<'a> {
    plan: &'a Plan,
    lifetimes: &'a [Lifetime],
    /// The orders that have a broadcast on this cell.
    served: Vec<usize>,
}

impl CellOrders<'_> {
    fn share_out(
        mut self,
        broadcasts: &[&Broadcast],
        claimants: impl Fn(&Broadcast) -> Vec<usize>,
        own: &mut [Vec<Broadcast>],
    ) {
        let mut contests = Vec::new();
        for &broadcast in broadcasts {
            let (timed, untimed): (Vec<_>, Vec<_>) = claimants(broadcast)
                .into_iter()
                .partition(|&entry| self.lifetimes[entry].submitted.is_some());
            untimed.into_iter().for_each(|entry| own[entry].push(broadcast.clone()));
            let (of_cap, of_toml): (Vec<_>, Vec<_>) =
                timed.into_iter().partition(|&entry| self.plan.expected[entry].message.is_some());
            for entries in [of_cap, of_toml] {
                let first = self.first_owner(&entries, broadcast.on_air.from);
                self.served.extend(first);
                contests.extend(first.map(|first| (broadcast, entries, first)));
            }
        }
        // Only an order that no serial number of its own has served takes over a repetition.
        for (broadcast, entries, mut owner) in contests {
            let mut owners = vec![owner];
            let pieces = broadcast.split(|_, next| {
                let heir = self.first_owner(&entries, next.span.from).filter(|heir| {
                    self.is_over(owner, next.span.from)
                        && !self.is_over(*heir, next.span.from)
                        && !self.served.contains(heir)
                });
                owner = heir.unwrap_or(owner);
                self.served.extend(heir);
                owners.extend(heir);
                heir.is_some()
            });
            for (carriage, owner) in pieces.into_iter().zip(owners) {
                for &entry in entries.iter().filter(|&&entry| self.order_of(entry) == owner) {
                    own[entry].push(Broadcast { carriage: carriage.clone(), ..*broadcast });
                }
            }
        }
    }

    fn order_of(&self, entry: usize) -> usize {
        let own = &self.plan.expected[entry];
        let is_same = |other: &Expected| match own.message {
            Some(_) => other.first_message() == own.first_message(),
            None => other.message.is_none() && other.submitted == own.submitted,
        };
        self.plan.expected.iter().position(is_same).unwrap_or(entry)
    }

    fn is_over(&self, order: usize, t: f64) -> bool {
        let mut entries = (0..self.lifetimes.len()).filter(|&entry| self.order_of(entry) == order);
        entries.all(|entry| self.lifetimes[entry].is_over_at(t))
    }

    /// The order for a broadcast that begins at `t`: the earliest that is waiting for one, or else the latest.
    fn first_owner(&self, entries: &[usize], t: f64) -> Option<usize> {
        let rank = |&entry: &usize| {
            let lifetime = &self.lifetimes[entry];
            let (is_submitted, is_unserved) =
                (lifetime.is_submitted_by(t), !self.served.contains(&self.order_of(entry)));
            let is_waiting = is_unserved && !lifetime.is_overdue_at(t);
            let submitted = lifetime.submitted.map_or(0.0, |at| at.t);
            let rank = (
                is_submitted,
                !lifetime.is_over_at(t),
                !lifetime.is_superseded_at(t),
                is_waiting,
                is_unserved,
            );
            (rank, if is_waiting || !is_submitted { -submitted } else { submitted })
        };
        let best = entries
            .iter()
            .map(|entry| (rank(entry), *entry))
            .max_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        best.map(|(_, entry)| self.order_of(entry))
    }
}
