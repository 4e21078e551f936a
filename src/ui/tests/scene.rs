//! Events to fill a dashboard with.

use jiff::{SignedDuration, Timestamp};

use crate::event::*;

pub const CELL: CellRef = CellRef { pci: 301, offset_hz: 0, freq_hz: Some(806_000_000), rat: Rat::Lte };

pub fn time(t: f64) -> Timestamp {
    "2026-03-12T10:00:00Z".parse::<Timestamp>().unwrap() + SignedDuration::from_secs_f64(t)
}

pub fn at(t: f64, body: Body) -> Event {
    Event { time: Some(time(t)), ..Event::new(t, body).on(CELL) }
}

pub fn start(live: bool) -> Event {
    let (source, rate, center_hz) = ("site.sigmf".to_owned(), Some(15.36e6), Some(806e6));
    let start =
        Start { source, live, rate, center_hz, duration_s: (!live).then_some(20.0), ..Start::default() };
    Event { cell: None, ..at(0.0, Body::Start(start)) }
}

pub fn cell(plmn: &str) -> Cell {
    let schedule = [(16, vec![3]), (64, vec![5]), (32, vec![12])];
    let schedule = schedule.map(|(period_frames, sibs)| SiMessage { period_frames, sibs }).into();
    let plmns = vec![plmn.to_owned()];
    let sib1 =
        Sib1 { plmns, tac: 4711, cell_id: 0x1_9b01, band: 20, si_window_ms: 20, schedule, ..Sib1::default() };
    Cell {
        duplex: Some("fdd".into()),
        prb: Some(50),
        ports: Some(2),
        sib1: Some(sib1),
        paging_cycle_frames: Some(128),
        paging_occasions: Some(32),
        other_carriers: vec![1300, 3050],
        ..Cell::default()
    }
}

pub fn warning(message_id: u16, serial_number: u16, level: Level, text: &str) -> Warning {
    Warning {
        key: WarningKey { message_id, serial_number, plmn: Some("26202".into()), ..WarningKey::default() },
        name: if level == Level::Test { "Monthly test" } else { "Extreme alert" }.to_owned(),
        level,
        message_code: serial_number >> 4 & 0x3ff,
        text: Some(text.to_owned()),
        dcs: Some(0x0f),
        data: vec![0; 167],
        segments: 3,
        ..Warning::default()
    }
}

pub fn flood_alert() -> Warning {
    let text =
        "Hochwasser am Rhein. Verlassen Sie sofort die Altstadt und suchen Sie höher gelegene Orte auf.";
    let points =
        vec![[50.98, 6.90], [50.99, 7.00], [50.93, 7.04], [50.89, 6.98], [50.92, 6.95], [50.91, 6.89]];
    let areas = vec![Area::Polygon { points }];
    Warning { language: Some("de".into()), areas, ..warning(4371, 0x4010, Level::Extreme, text) }
}

pub fn status(t: f64) -> Event {
    let bin = |k: u32| if (50..206).contains(&k) { -52.0 } else { -81.0 } + (k * 7 % 4) as f32;
    let status =
        Status { cells: 1, level_dbfs: -28.5, spectrum: (0..256).map(bin).collect(), ..Status::default() };
    Event { cell: None, ..at(t, Body::Status(status)) }
}

pub fn block(t: f64) -> Event {
    let content = Content::Si(SiContent { sibs: vec![2, 3], ..SiContent::default() });
    at(t, Body::Pdu(Pdu { sfn: 0, subframe: 0, slot: None, beam: None, content }))
}

/// Good reception for these fifths of a second.
pub fn reception(fifths: std::ops::Range<u8>) -> Vec<Event> {
    let events = fifths.flat_map(|step| {
        let t = f64::from(step) / 5.0;
        let corner =
            |k: u8, bit: u8| if k & bit == 0 { 0.7 } else { -0.7 } + f32::from(k / 4 * bit % 5) / 20.0 - 0.1;
        let signal = Signal {
            level_dbfs: -55.0 + f32::from(step % 3),
            snr_db: 14.0 + f32::from(step % 7),
            frequency_error_hz: -212.0,
            blocks: 3,
            constellation: (0..40).map(|k| (corner(k, 1), corner(k, 2))).collect(),
            ..Signal::default()
        };
        let content =
            Content::Paging(PagingContent { records: 2, cmas: step > 20, ..PagingContent::default() });
        let page = (step % 3 == 0)
            .then(|| at(t, Body::Pdu(Pdu { sfn: 0, subframe: 9, slot: None, beam: None, content })));
        page.into_iter().chain([block(t), at(t, Body::Signal(signal)), status(t)])
    });
    events.collect()
}

pub fn missing_paging() -> Body {
    Body::Finding(Finding {
        withdraws: None,
        code: "paging-missing".into(),
        severity: Severity::Error,
        message: "CMAS 4380 began with no paging indication, so idle handsets stay silent.".into(),
        clause: Some("TS 36.331 5.2.1.5".into()),
        message_id: Some(4380),
        serial_number: Some(0x4020),
        evidence: vec![Evidence {
            what: "first SIB12".into(),
            t: 2.0,
            sfn: Some(200),
            ..Evidence::default()
        }],
    })
}

/// A test, a flood alert in two languages, an unfinished warning and an error.
pub fn busy_day() -> Vec<Event> {
    let text = "Flooding on the Rhine. Leave the old town now and go to higher ground.";
    let english = Warning { language: Some("en".into()), ..warning(4384, 0x4010, Level::Extreme, text) };
    let key = flood_alert().key;
    let [best_s, median_s, worst_s] = [0.41, 1.02, 1.66].map(Some);
    let profile = "published".into();
    let handsets = Handsets { key: key.clone(), profile, best_s, median_s, worst_s, ..Handsets::default() };
    let unfinished = WarningKey { message_id: 4396, serial_number: 0x4030, ..WarningKey::default() };
    let mut events = vec![
        start(false),
        at(0.1, Body::Cell(cell("26202"))),
        at(2.0, Body::Warning(warning(4380, 0x4020, Level::Test, "This is a test. 津波警報のテストです。"))),
        at(4.5, missing_paging()),
        at(5.0, Body::Warning(flood_alert())),
        at(5.5, Body::Warning(english)),
        at(7.0, Body::Repetition(Repetition { key, count: 2 })),
        at(7.0, Body::Handsets(handsets)),
        at(7.5, Body::Progress(Progress { key: unfinished, received: vec![0, 1, 3, 5], segments: Some(6) })),
    ];
    events.extend(reception(1..41));
    events.sort_by(|a, b| a.t.total_cmp(&b.t));
    events
}
