//! Turns the messages of a packet capture, or of hex, into the reports that a receiver would have given.
//!
//! Such a log holds what its writer chose to keep, so it is never evidence that something was not
//! sent. Its reports therefore have decoded and failed blocks only.

mod ahead;
mod capture;
mod cells;
mod clock;
mod entry;
mod lte_m;
#[cfg(test)]
mod tests;
mod trust;

use std::io::Read;

use anyhow::{Result, anyhow};
use cellwarn_dsp::{CellId, Observation, Outcome, Report, Subframe, nr};
use jiff::Timestamp;

pub use ahead::Supply;
pub use clock::ClockSetting;

use super::report::CellReport;
use crate::event::{Finding, Rat};
use crate::input::packets::pasted::Pasted;
use crate::input::packets::{Channel, Message};
use ahead::Ahead;
use capture::LogReader;
use cells::Senders;
use entry::{LogEntry, Logged, Parsed};
use lte_m::Separator;
use trust::Doubts;

pub struct Decoded {
    pub name: String,
    pub start: Option<Timestamp>,
    /// The frequency that the reports' offsets count from.
    pub center_hz: Option<f64>,
    pub supply: Supply,
    pub items: Box<dyn Iterator<Item = Result<DecodedItem>> + Send>,
}

pub enum DecodedItem {
    Report(CellReport),
    /// Trouble that does not end the input.
    Notice(Finding),
    Clock(ClockSetting),
}

/// The one cell of pasted messages, of which nothing is known.
const PASTED_CELL: CellId = CellId { offset_hz: 0, pci: u16::MAX };

/// Gives each message of a log to the cell that sent it.
#[derive(Default)]
struct Sorter {
    separator: Separator,
    senders: Senders,
    doubts: Doubts,
}

impl Sorter {
    fn take(&mut self, logged: Logged, ahead: &Ahead) -> Vec<DecodedItem> {
        let (t, is_lte) = (logged.t, logged.message.rat == Rat::Lte);
        let (messages, is_apart) =
            if is_lte { self.separator.take(logged, ahead) } else { (vec![logged], false) };
        let items = messages.into_iter().flat_map(|logged| {
            let cell = self.senders.sender_of(&logged, is_apart, ahead);
            report(Logged { t, ..logged }, cell, &mut self.doubts, ahead)
        });
        items.collect()
    }
}

/// A log whose messages a program gives one by one.
#[derive(Default)]
pub struct Feed(Sorter);

impl Feed {
    /// Gives what the message brings, and why it is no such message if it is not.
    pub fn take(&mut self, t: f64, message: Message) -> (Vec<DecodedItem>, Option<anyhow::Error>) {
        let logged = Logged::new(t, message);
        let refusal =
            if let Parsed::Failed(error) = &logged.parsed { Some(anyhow!(error.clone())) } else { None };
        let refusal = refusal.map(|error| error.context("it is no RRC message of that channel"));
        (self.0.take(logged, &Ahead::new(std::iter::empty(), Supply::Live)), refusal)
    }
}

/// Reads an uncompressed pcap or pcapng. Damage after its header ends it with a notice.
pub fn read(name: String, reader: impl Read + Send + 'static, supply: Supply) -> Result<Decoded> {
    let capture = LogReader::new(reader)?;
    let (start, mut sorter) = (capture.clock.origin(), Sorter::default());
    let items = items(Ahead::new(capture, supply), move |logged, ahead| sorter.take(logged, ahead));
    // A centre of zero makes each cell's offset its frequency.
    Ok(Decoded { name, start, center_hz: Some(0.0), supply, items })
}

/// Reads messages as one cell's, at no known time. `refuse` gets the line and the cause of each that is no
/// such message, and gives its notice. Its bytes go no further, as they may be paging.
pub fn read_pasted(
    messages: impl Iterator<Item = Pasted> + Send + 'static,
    supply: Supply,
    mut refuse: impl FnMut(u64, anyhow::Error) -> Finding + Send + 'static,
) -> Decoded {
    let messages = messages.filter(|pasted| !matches!(&pasted.message, Ok(it) if it.channel == Channel::Mib));
    let entries = messages.flat_map(move |Pasted { line, message }| {
        let (logged, error) = match message.map(|message| Logged::new(0.0, message)) {
            Ok(logged) => {
                let error = why_refused(&logged);
                (Some(LogEntry::Message(Box::new(logged))), error)
            }
            Err(error) => (None, Some(error)),
        };
        logged.into_iter().chain(error.map(|error| LogEntry::Notice(refuse(line, error))))
    });
    let mut doubts = Doubts::new(true);
    let items = items(Ahead::new(entries, supply), move |logged, ahead| {
        report(logged, PASTED_CELL, &mut doubts, ahead)
    });
    Decoded { name: "hex".to_owned(), start: None, center_hz: None, supply, items }
}

/// Whether all of a message parses.
pub fn is_whole(message: &Message) -> bool {
    Parsed::of(message).is_whole()
}

fn why_refused(logged: &Logged) -> Option<anyhow::Error> {
    let Parsed::Failed(error) = &logged.parsed else { return None };
    Some(anyhow!(error.clone()).context(match logged.message.channel {
        Channel::Paging => "it is no PCCH message",
        _ => "it is no BCCH-DL-SCH message (for paging, add --channel pcch)",
    }))
}

fn items(
    mut ahead: Ahead,
    mut of_message: impl FnMut(Logged, &Ahead) -> Vec<DecodedItem> + Send + 'static,
) -> Box<dyn Iterator<Item = Result<DecodedItem>> + Send> {
    let batches = std::iter::from_fn(move || {
        Some(match ahead.pop()? {
            LogEntry::Message(logged) => of_message(*logged, &ahead),
            LogEntry::Notice(notice) => vec![DecodedItem::Notice(notice)],
            LogEntry::Clock(setting) => vec![DecodedItem::Clock(setting)],
        })
    });
    Box::new(batches.flatten().map(Ok))
}

fn report(logged: Logged, cell: CellId, doubts: &mut Doubts, ahead: &Ahead) -> Vec<DecodedItem> {
    let stray = doubts.stray(&logged, cell, ahead);
    let Logged { t, message, parsed } = logged;
    let has_failed = stray.is_some() || matches!(parsed, Parsed::Failed(_));
    let block = Some(message.bytes.clone()).filter(|_| !has_failed);
    let report = match message.rat {
        Rat::Lte => Report { t, cell, observation: subframe(&message, block) }.into(),
        Rat::Nr => nr::Report::new(t, cell, occasion(&message, block)).into(),
    };
    let notice = stray.and_then(|stray| doubts.notice(stray)).map(DecodedItem::Notice);
    [DecodedItem::Report(report)].into_iter().chain(notice).collect()
}

fn subframe(message: &Message, block: Option<Vec<u8>>) -> Observation {
    let outcome = block.map_or(Outcome::Failed, Outcome::Decoded);
    let (si, paging) = match message.channel {
        Channel::Paging => (Outcome::Excluded, outcome),
        _ => (outcome, Outcome::Excluded),
    };
    Observation::Subframe(Subframe::new(message.sfn, message.subframe, si, paging))
}

fn occasion(message: &Message, block: Option<Vec<u8>>) -> nr::Observation {
    let mut occasion = nr::Occasion::default();
    (occasion.sfn, occasion.slot) = (message.sfn, message.slot.unwrap_or(0));
    occasion.outcome = block.map_or(nr::Outcome::Failed, nr::Outcome::Decoded);
    if message.channel == Channel::Paging {
        occasion.purpose = nr::Purpose::Paging { frame: message.sfn, index: 0 };
    }
    nr::Observation::Occasion(occasion)
}
