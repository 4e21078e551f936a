//! A fleet on standard output, as plain lines or JSON Lines.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use anyhow::Result;
use jiff::Timestamp;
use serde::Serialize;

use super::model::alerts::Alert;
use super::model::coverage::{SiteCounts, SiteResult, SiteSightings, SiteStatus};
use super::model::fleet::{BrokerLink, Fleet, FleetNews};
use super::model::probe::Hearing;
use super::operators;
use crate::event::plain::{cell_name, level_name, warning_content};
use crate::event::{Kind, Level};
use crate::output::lines::Stdout;
use crate::text::{count, escape, join};
use crate::units::span;

/// A plain line names this many sites of each sort. JSON has them all.
const NAMED_SITES: usize = 10;

/// A warning reaches a fleet within seconds, which thus makes a few reports and not one a probe.
const COVERAGE_INTERVAL: Duration = Duration::from_secs(1);

pub struct FleetLines {
    out: Stdout,
    /// When coverage is next compared.
    due: Instant,
    json: bool,
    /// A digest of what was last said of each alert.
    reported: HashMap<u64, u64>,
    hasher: RandomState,
}

#[derive(Serialize)]
struct Timed<'a, T> {
    #[serde(flatten)]
    what: &'a T,
    time: Timestamp,
}

/// Where one alert is on air, and where not. It replaces the last with the same `alert`.
#[derive(Serialize)]
#[serde(tag = "event", rename = "coverage")]
struct Coverage<'a> {
    alert: u64,
    kind: Kind,
    message_id: u16,
    name: &'a str,
    level: Level,
    text: Option<&'a str>,
    #[serde(flatten)]
    tally: SiteCounts,
    spread_s: Option<f64>,
    networks: Vec<NetworkLine<'a>>,
    sites: &'a [SiteResult],
}

#[derive(Serialize)]
struct NetworkLine<'a> {
    plmn: &'a str,
    #[serde(flatten)]
    tally: SiteCounts,
}

#[derive(Serialize)]
#[serde(tag = "event", rename = "fleet_summary")]
struct FleetTotals<'a> {
    connected: bool,
    probes: usize,
    receiving: usize,
    not_receiving: Vec<&'a str>,
    warnings: u64,
    errors: u64,
    malformed: u64,
    refused: u64,
}

impl FleetLines {
    pub fn new(out: Stdout, json: bool) -> Self {
        Self {
            out,
            json,
            due: Instant::now() + COVERAGE_INTERVAL,
            reported: HashMap::new(),
            hasher: RandomState::new(),
        }
    }

    pub fn news(&mut self, news: &FleetNews, now: Timestamp) -> Result<()> {
        match news {
            FleetNews::Event { .. } if self.json => self.out.json(news),
            _ if self.json => self.out.json(&Timed { what: news, time: now }),
            _ => {
                let own =
                    if let FleetNews::Event { numbered, .. } = news { numbered.event.time } else { None };
                let (probe, label, _, mut text) = news.describe();
                if let FleetNews::Event { numbered, .. } = news
                    && let Some(cell) = &numbered.event.cell
                {
                    text = format!("{}: {text}", cell_name(cell));
                }
                self.line(own.unwrap_or(now), probe, label, &text);
                Ok(())
            }
        }
    }

    /// Passes on what was written.
    pub fn tick(&mut self, fleet: &Fleet, now: Instant, time: Timestamp) -> Result<()> {
        if now >= self.due {
            self.due = now + COVERAGE_INTERVAL;
            self.coverage(fleet, time)?;
        }
        self.out.flush();
        Ok(())
    }

    pub fn finish(mut self, fleet: &Fleet, time: Timestamp) -> Result<()> {
        self.coverage(fleet, time)?;
        self.summary(fleet, time)?;
        self.out.close()
    }

    /// Reports each alert whose coverage has changed since the last call.
    fn coverage(&mut self, fleet: &Fleet, now: Timestamp) -> Result<()> {
        let before = std::mem::take(&mut self.reported);
        for alert in &fleet.journal.alerts.list {
            let sites = fleet.results(alert);
            let verdicts: Vec<_> = sites.iter().map(|site| (&site.site, site.verdict)).collect();
            let digest = self.hasher.hash_one(verdicts);
            self.reported.insert(alert.id, digest);
            if before.get(&alert.id) != Some(&digest) {
                self.report(alert, &sites, now)?;
            }
        }
        Ok(())
    }

    fn report(&mut self, alert: &Alert<SiteSightings>, sites: &[SiteResult], now: Timestamp) -> Result<()> {
        let (warning, tally, networks) =
            (&alert.warning, SiteCounts::of(sites), SiteCounts::by_network(sites));
        if self.json {
            let what = &Coverage {
                alert: alert.id,
                kind: warning.key.kind,
                message_id: warning.key.message_id,
                name: &warning.name,
                level: warning.level,
                text: warning.text.as_deref(),
                tally,
                spread_s: tally.spread_s(),
                networks: networks.into_iter().map(|(plmn, tally)| NetworkLine { plmn, tally }).collect(),
                sites,
            };
            return self.out.json(&Timed { what, time: now });
        }
        let share = |tally: &SiteCounts| {
            format!("{} of {}", tally.carrying, tally.carrying + tally.not_seen + tally.unknown)
        };
        let mut facts = vec![format!("{} sites, {} on air", share(&tally), tally.on_air)];
        facts.extend(tally.spread_s().map(|spread| format!("spread {}", span(spread))));
        facts.extend(
            networks.iter().map(|(plmn, tally)| format!("{}: {}", operators::network(plmn), share(tally))),
        );
        for (verdict, label) in [(SiteStatus::NotSeen, "not seen"), (SiteStatus::Unknown, "unknown")] {
            let names = sites.iter().filter(|site| site.verdict == verdict).map(|site| &*site.site.probe);
            facts.extend(named(label, &names.collect::<Vec<_>>()));
        }
        let (level, content) = (level_name(warning.level), warning_content(warning));
        self.line(
            now,
            "",
            "coverage",
            &format!("[{level}] {} ({}): {content}", warning.name, facts.join("; ")),
        );
        Ok(())
    }

    fn summary(&mut self, fleet: &Fleet, now: Timestamp) -> Result<()> {
        let others = fleet.probes.iter().filter(|(_, probe)| probe.hearing != Hearing::Receiving);
        let totals = FleetTotals {
            connected: fleet.link == BrokerLink::Up,
            probes: fleet.probes.len(),
            receiving: fleet.count(Hearing::Receiving),
            not_receiving: others.map(|(name, _)| &**name).collect(),
            warnings: fleet.journal.alerts.list.len() as u64 + fleet.journal.alerts.dropped,
            errors: fleet.journal.errors,
            malformed: fleet.malformed,
            refused: fleet.refused,
        };
        if self.json {
            return self.out.json(&Timed { what: &totals, time: now });
        }
        let facts = [
            (!totals.connected).then(|| "NO BROKER".to_owned()),
            Some(format!("{} of {} receiving", totals.receiving, count(totals.probes as u64, "probe"))),
            Some(count(totals.warnings, "warning")),
            Some(count(totals.errors, "error")),
            Some(count(totals.malformed, "malformed message")),
            named("not receiving", &totals.not_receiving),
        ];
        self.line(now, "", "summary", &join(facts.into_iter().flatten(), ", "));
        Ok(())
    }

    fn line(&mut self, time: Timestamp, probe: &str, label: &str, text: &str) {
        self.out.line(&escape(&format!("{time:.3}  {probe:<12}  {label:<8}  {text}")));
    }
}

fn named(label: &str, names: &[&str]) -> Option<String> {
    let rest = names.len().checked_sub(NAMED_SITES).filter(|&rest| rest > 0);
    let rest = rest.map(|rest| format!(" and {rest} more")).unwrap_or_default();
    (!names.is_empty()).then(|| format!("{label}: {}{rest}", join(names.iter().take(NAMED_SITES), " ")))
}
