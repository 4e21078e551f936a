//! Receives samples, prints warnings as they come, and judges the broadcast against a plan:
//!
//! ```sh
//! cellwarn synth examples/planned-test/network.toml air
//! cargo run --release --example verify examples/planned-test/plan.toml 11.52e6 < air.sigmf-data
//! ```

use std::io::Read;

use cellwarn::event::{Body, Event};
use cellwarn::{Complex32, Outcome, Plan, Receiver, ReceiverSettings, Record};

fn main() -> Result<std::process::ExitCode, Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let plan = Plan::read(arguments.next().ok_or("name a plan")?)?;
    let mut settings = ReceiverSettings::new(arguments.next().ok_or("give the sample rate")?.parse()?);
    settings.all_carriers = true;
    // A plan with times of day needs that of the first sample, such as 2026-05-04T12:00:00Z.
    settings.start = arguments.next().map(|time| time.parse()).transpose()?;

    let (mut receiver, mut record) = (Receiver::new(settings)?, Record::default());
    let mut take = |event: Event| {
        if let Body::Warning(warning) = &event.body {
            let text = cellwarn::escape(warning.text.as_deref().unwrap_or("(no text)"));
            println!("{:.3} s  {}: {text}", event.t, warning.name);
        }
        record.add(&event);
    };
    let mut bytes = Vec::new();
    while std::io::stdin().take(1 << 18).read_to_end(&mut bytes)? > 0 {
        receiver.push(&samples(&bytes)).into_iter().for_each(&mut take);
        bytes.clear();
    }
    receiver.finish().into_iter().for_each(&mut take);

    let verdict = plan.judge(&record);
    verdict.lines(false).iter().for_each(|line| println!("{line}"));
    Ok(u8::from(verdict.outcome() != Outcome::Pass).into())
}

/// Reads pairs of little-endian 16-bit integers.
fn samples(bytes: &[u8]) -> Vec<Complex32> {
    let scaled = |low, high| f32::from(i16::from_le_bytes([low, high])) / 32768.0;
    bytes.chunks_exact(4).map(|iq| Complex32::new(scaled(iq[0], iq[1]), scaled(iq[2], iq[3]))).collect()
}
