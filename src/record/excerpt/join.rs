//! Joins the excerpts of sites that share one clock, for the reports and for what lies between sites.

use super::{Excerpt, Noted, SeenWarning};
use crate::event::Finding;

impl Excerpt {
    /// Adds a site's excerpt, with its own limits. Gives the new place of each of its warnings.
    pub fn join(&mut self, name: &str, site: Self) -> Vec<Option<usize>> {
        let first = self.cells.len();
        self.end = self.end.max(site.end);
        self.start.rate = self.start.rate.or(site.start.rate);
        for mut log in site.cells {
            log.site = Some(name.to_owned());
            self.cells.push(log);
        }
        let mut places = Vec::new();
        for SeenWarning { warning, cells } in site.warnings {
            let place = if warning.withdrawn { None } else { self.place_of(&warning) };
            if let Some(index) = place {
                self.warnings[index].cells.extend(cells.into_iter().map(|(cell, it)| (first + cell, it)));
            }
            self.omitted.warnings += u64::from(place.is_none() && !warning.withdrawn);
            places.push(place);
        }
        for noted in site.findings {
            // A finding of no cell would not say where it was.
            let message = &noted.finding.message;
            let message = if noted.cell.is_some() { message.clone() } else { format!("{name}: {message}") };
            let finding = Finding { message, withdraws: None, ..noted.finding };
            self.add_finding(Noted { cell: noted.cell.map(|cell| first + cell), finding, ..noted });
        }
        for (t, mut gap) in site.gaps {
            gap.cause = format!("{}, at {name}", gap.cause);
            self.add_gap(t, &gap);
        }
        let (all, own) = (&mut self.omitted, site.omitted);
        (all.cells, all.warnings) = (all.cells + own.cells, all.warnings + own.warnings);
        (all.segments, all.gaps) = (all.segments + own.segments, all.gaps + own.gaps);
        (all.errors, all.notices) = (all.errors + own.errors, all.notices + own.notices);
        places
    }
}
