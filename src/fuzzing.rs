//! One entry for each parser, for the fuzzer. Each takes any bytes, and must neither panic nor hang.
//! No part of the crate's interface.

#![allow(missing_docs)]

use std::io::Cursor;

use crate::event::plain;
use crate::event::{Event, Finding, Rat, WarningKey};
use crate::input;
use crate::input::Control;
use crate::input::file::{self, Given};
use crate::input::packets::pasted::{Messages, Pasted};
use crate::input::packets::{self, Channel, Message};
use crate::output::Sink;
use crate::output::fleet;
use crate::pipeline::logged::Decoded;
use crate::pipeline::logged::{self, Supply};
use crate::pipeline::{self, Input, Options};
use crate::synth;
use crate::text;
use crate::verify::Plan;
use crate::verify::plan::CapOptions;
use crate::warning::{area, geometry, message};

/// Decompression makes much of little; this many chunks show all that a reader does.
const MOST_CHUNKS: usize = 64;

/// Writes each event both ways.
struct Discard;

impl Sink for Discard {
    fn event(&mut self, event: &Event) -> anyhow::Result<()> {
        let json = serde_json::to_string(event).expect("every event has a JSON form");
        serde_json::from_str::<Event>(&json).expect("every event reads back");
        assert!(!plain::line(event).chars().any(|c| c != '\n' && text::is_unsafe(c)));
        Ok(())
    }
}

fn monitor(decoded: Decoded) {
    let _ =
        pipeline::run(Input::Decoded(decoded), Options::default(), &Control::default(), &mut [&mut Discard]);
}

pub fn rrc(data: &[u8]) {
    messages(Rat::Lte, data);
}

pub fn nr_rrc(data: &[u8]) {
    messages(Rat::Nr, data);
}

/// One cell's messages through the whole monitor. Each follows a byte: its length, plus 128 for paging.
fn messages(rat: Rat, mut data: &[u8]) {
    let mut items = Vec::new();
    while let [head, rest @ ..] = data {
        let (message, later) = rest.split_at(rest.len().min(usize::from(head % 128)));
        let channel = if *head < 128 { Channel::Si } else { Channel::Paging };
        items.push(Pasted { line: 0, message: Ok(Message::new(channel, message).of(rat)) });
        data = later;
    }
    monitor(logged::read_pasted(items.into_iter(), Supply::Stored, |_, _| Finding::default()));
}

pub fn hex(data: &[u8]) {
    Messages::new(packets::hex::lines(data), Channel::Si, logged::is_whole).for_each(drop);
}

/// A message identifier, a coding scheme, and then CB-data.
pub fn cb_data(data: &[u8]) {
    if let [high, low, dcs, data @ ..] = data {
        let key = WarningKey { message_id: u16::from_be_bytes([*high, *low]), ..WarningKey::default() };
        message::read(
            key,
            &message::WarningBytes { dcs: Some(*dcs), data: data.to_vec(), area: Vec::new() },
            1,
        );
    }
}

pub fn areas(data: &[u8]) {
    for shape in &area::decode(data).areas {
        geometry::contains(shape, [50.0, 7.0]);
        assert!(geometry::outline(shape).iter().flatten().all(|degrees| degrees.is_finite()));
    }
}

/// Metadata, and an archive in any container.
pub fn sigmf(data: &[u8]) {
    let _ = input::sigmf::Meta::parse(data).and_then(|meta| meta.describe(None));
    wav(data);
}

pub fn wav(data: &[u8]) {
    if let Ok(mut source) = file::from_reader(Cursor::new(data.to_vec()), Given::default()) {
        std::iter::from_fn(|| source.read().ok()?).take(MOST_CHUNKS).for_each(drop);
    }
}

pub fn packets(data: &[u8]) {
    if let Ok(decoded) = logged::read(String::new(), Cursor::new(data.to_vec()), Supply::Stored) {
        monitor(decoded);
    }
}

pub fn plan(data: &[u8]) {
    let options = CapOptions::default();
    let _ = Plan::parse(data, &options).and_then(|plan| Plan::combine(vec![plan], &options));
}

/// The first character decides between a plan and CAP.
pub fn cap(data: &[u8]) {
    plan(&[b"<", data.strip_prefix(b"<").unwrap_or(data)].concat());
}

pub fn fleet(data: &[u8]) {
    for kind in ["events", "status", "air"] {
        let _ = fleet::FleetMessage::decode("cellwarn", &format!("cellwarn/v1/probe/{kind}"), data);
    }
}

pub fn scenario(data: &[u8]) {
    if let Ok(mut air) = crate::input::user_file::decode(data)
        .and_then(|text| synth::Scenario::parse(&text))
        .and_then(synth::Mixer::new)
    {
        let _ = air.next_block();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `tests/fuzz` holds each target's seeds, and every input that once broke it.
    #[test]
    fn no_kept_input_breaks_its_parser() {
        macro_rules! named {
            ($($target:ident),*) => { [$((stringify!($target), $target as fn(&[u8]))),*] };
        }
        for (name, target) in
            named!(rrc, nr_rrc, hex, cb_data, areas, sigmf, wav, packets, plan, cap, fleet, scenario)
        {
            let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fuzz").join(name);
            let inputs: Vec<_> = folder
                .read_dir()
                .unwrap()
                .map(|entry| std::fs::read(entry.unwrap().path()).unwrap())
                .collect();
            assert!(!inputs.is_empty(), "{name}");
            inputs.iter().for_each(|input| target(input));
        }
    }
}
