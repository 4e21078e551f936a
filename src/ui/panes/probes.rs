//! A fleet's probes, those in trouble first, and the selected one's cells and warnings.

use std::sync::Arc;

use ratatui::prelude::*;
use unicode_width::UnicodeWidthStr;

use super::cells::scheduled;
use super::coverage::{delay, verdict};
use super::{filter_note, id_of, take_list};
use crate::event::plain::cell_name;
use crate::text::join;
use crate::ui::draw::sheet::Sheet;
use crate::ui::draw::table::{column, table};
use crate::ui::draw::theme::{self, inked, level_badge, muted};
use crate::ui::draw::{pane, placeholder};
use crate::ui::model::Stamp;
use crate::ui::model::coverage::{SiteResult, SiteStatus, add_results};
use crate::ui::model::fleet::Fleet;
use crate::ui::model::probe::{Hearing, WatchedProbe, network_of};
use crate::ui::operators;
use crate::ui::view::View;
use crate::units::{megahertz, span};

pub fn draw(buf: &mut Buffer, mut area: Rect, fleet: &Fleet, view: &mut View) {
    let matches = view.matcher();
    let words =
        |name: &str, probe: &WatchedProbe| format!("{name} {} {}", probe.hearing.name().0, networks(probe));
    let mut probes: Vec<_> = fleet.probes.iter().collect();
    probes.retain(|(name, probe)| view.filter.is_empty() || matches(&words(name, probe).to_lowercase()));
    probes.sort_by_key(|(_, probe)| probe.hearing);
    let place = view.cursor().place(&probes.iter().map(|(name, _)| id_of(name)).collect::<Vec<_>>());
    let Some(selected) = place.1 else {
        let inner = pane(buf, area, "Probes", &filter_note(view, place));
        let text = if fleet.probes.is_empty() { "No probe has reported" } else { "No probe matches" };
        return placeholder(buf, inner, text, theme::MUTED);
    };
    let inner = pane(buf, take_list(&mut area, probes.len(), 35, view), "Probes", &filter_note(view, place));
    let name_width = probes.iter().map(|(name, _)| name.width()).fold(5, usize::max) as u16;
    let columns = [
        column("Probe", name_width.min(inner.width / 3), 0),
        column("State", 9, 0),
        column("Networks", 0, 60),
        column("Cells", 5, 90),
        column("SNR", 6, 70),
        column("Last block", 11, 100),
        column("Gaps", 5, 110),
        column("On air", 6, 50),
    ];
    table(buf, inner, &columns, place, |index| {
        let (name, probe) = probes[index];
        let (state, tone) = probe.hearing.name();
        let snr =
            probe.cells.iter().filter_map(|cell| cell.snr_db).reduce(f32::max).filter(|_| is_current(probe));
        let status = probe.status.as_ref().filter(|_| is_current(probe));
        let on_air =
            testimony(fleet, name, probe).filter(|(_, result)| result.verdict == SiteStatus::OnAir).count();
        [
            (&**name).into(),
            inked(state, tone),
            networks(probe).into(),
            if is_current(probe) { probe.cells.len().to_string() } else { String::new() }.into(),
            snr.map(|snr| format!("{snr:.0} dB")).unwrap_or_default().into(),
            status.and_then(|status| status.last_block_s).map(span).unwrap_or_default().into(),
            status.map(|status| status.gaps.to_string()).unwrap_or_default().into(),
            if on_air > 0 { on_air.to_string().into() } else { muted("0") },
        ]
        .map(Line::from)
    });
    detail(buf, area, fleet, probes[selected], view);
}

/// Whether what it last reported still holds.
fn is_current(probe: &WatchedProbe) -> bool {
    matches!(probe.hearing, Hearing::Receiving | Hearing::Deaf)
}

fn networks(probe: &WatchedProbe) -> String {
    join(probe.networks.iter().map(|plmn| operators::network(plmn)), "; ")
}

/// What the probe says of each alert, by the alert's index, newest first.
fn testimony<'a>(
    fleet: &'a Fleet,
    name: &'a Arc<str>,
    probe: &'a WatchedProbe,
) -> impl Iterator<Item = (usize, SiteResult)> {
    fleet.journal.alerts.list.iter().enumerate().rev().flat_map(move |(index, alert)| {
        let mut results = Vec::new();
        add_results(name, probe, alert, &mut results);
        results.into_iter().map(move |result| (index, result))
    })
}

fn detail(
    buf: &mut Buffer,
    area: Rect,
    fleet: &Fleet,
    (name, probe): (&Arc<str>, &WatchedProbe),
    view: &mut View,
) {
    let inner = pane(buf, area, name, probe.hearing.name().0);
    let mut sheet = Sheet::new(inner);
    if let Some(status) = &probe.status {
        // A retained status can be much older than its delivery.
        let sent = status.time.map(|time| format!("sent {}", Stamp::at(time).long()));
        let software = Some(&status.software).filter(|version| !version.is_empty());
        let facts = [sent, software.map(|version| format!("version {version}"))];
        let heard =
            format!("heard {} ago", span(view.now.saturating_duration_since(probe.heard).as_secs_f64()));
        sheet.field("Status", join([heard].into_iter().chain(facts.into_iter().flatten()), ", "));
    }
    for heard in &probe.cells {
        let facts = [
            Some(cell_name(&heard.at)),
            heard.at.freq_hz.filter(|_| heard.at.offset_hz == 0).map(|hz| megahertz(hz as f64)),
            network_of(heard).map(operators::network),
            heard.snr_db.map(|snr| format!("SNR {snr:.0} dB")),
            heard.cell.sib1.as_ref().map(|sib1| format!("schedules {}", scheduled(Some(sib1)).content)),
        ];
        sheet.field(
            if is_current(probe) { "Cell" } else { "Last cell" },
            join(facts.into_iter().flatten(), ", "),
        );
    }
    for (index, result) in testimony(fleet, name, probe) {
        let alert = &fleet.journal.alerts.list[index];
        let delay =
            result.sighting.map(|sighting| delay(alert, sighting.presence.first_seen)).unwrap_or_default();
        let about = format!("    {}, {}: ", alert.warning.name, operators::code(&result.site.plmn));
        sheet.line(vec![
            level_badge(alert.warning.level),
            about.into(),
            verdict(&result),
            muted(format!(" {delay}")),
        ]);
    }
    sheet.draw(buf, inner, &mut view.scroll);
}
