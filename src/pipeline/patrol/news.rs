//! What the events tell a patrol. Nothing else in it knows a radio technology.

use crate::event::{Body, Content, Event, Kind, Pdu, Rat, Sib1, WarningKey};

/// An NR cell is searched afresh at each visit, and its other blocks are read only after its SIB1. That is
/// 60 ms for the search, 160 ms for SIB1 at its rarest, and an SSB's period.
pub const NR_ARRIVAL_S: f64 = 0.24;
/// What an NR cell sends is reported with its next SSB.
const NR_REPORT_S: f64 = 0.025;

/// A warning's message identifier and serial number.
pub type WarningNumbers = (u16, u16);

/// The recurring SI windows of one kind of warning, on the sample clock.
#[derive(Clone, Copy, Debug)]
pub struct WindowTimes {
    /// The start of any one of them.
    pub start_s: f64,
    pub period_s: f64,
    pub length_s: f64,
}

impl WindowTimes {
    /// The start of the first that begins at `t` or later.
    pub fn first_from(self, t: f64) -> f64 {
        self.start_s + ((t - self.start_s) / self.period_s).ceil() * self.period_s
    }
}

pub enum News {
    /// SIB1 was read, and schedules these warnings.
    Schedule(Vec<(Kind, WindowTimes)>),
    Segment(Kind, WarningNumbers),
    Whole(Kind, WarningNumbers),
}

pub fn of(event: &Event) -> Vec<News> {
    let whole = |key: &WarningKey| vec![News::Whole(key.kind, (key.message_id, key.serial_number))];
    match &event.body {
        Body::Pdu(pdu @ Pdu { content: Content::Si(si), .. }) => {
            let schedule = si.sib1.iter().map(|sib1| News::Schedule(windows(event.t, pdu, sib1)));
            let segments =
                si.segments.iter().map(|it| News::Segment(it.kind, (it.message_id, it.serial_number)));
            schedule.chain(segments).collect()
        }
        Body::Warning(warning) | Body::Conflict(warning) => whole(&warning.key),
        Body::Sighting(sighting) => whole(&sighting.key),
        Body::Repetition(again) => whole(&again.key),
        _ => Vec::new(),
    }
}

/// The windows of the SI messages follow one another from the start of each one's period (TS 36.331
/// 5.2.3, TS 38.331 5.2.2.3.2).
fn windows(t: f64, pdu: &Pdu, sib1: &Sib1) -> Vec<(Kind, WindowTimes)> {
    let frame_zero_s = t - 1e-3 * (10.0 * f64::from(pdu.sfn) + f64::from(pdu.subframe));
    let length_s = 1e-3 * f64::from(sib1.si_window_ms);
    let (before_s, after_s) = if sib1.rat() == Rat::Nr { (NR_ARRIVAL_S, NR_REPORT_S) } else { (0.0, 0.0) };
    let times = |kind| {
        let message = sib1.message_for(kind)?;
        let place = sib1.schedule.iter().position(|other| other == message)?;
        let period_s = 0.01 * f64::from(message.period_frames.max(1));
        let start_s = frame_zero_s + place as f64 * length_s - before_s;
        Some((
            kind,
            WindowTimes { start_s, period_s, length_s: (before_s + length_s + after_s).min(period_s) },
        ))
    };
    Kind::ALL.into_iter().filter_map(times).collect()
}
