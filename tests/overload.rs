//! What cellwarn says when the air or the computer is against it.

#![cfg(feature = "soapy")]

mod common;
mod radio;

use common::{cellwarn, codes, events_of, fields, named, stdout_of};
use radio::{Air, Running};

const SITE: &str = "duration_s = 1.28\nfreq = '806M'\n[[cell]]\npci = 30\n[[cell]]\npci = 31\nlevel_db = -4\n\
                    [[warning]]\nmessage_id = 4371\ntext = 'Drill only.'\nstart_s = 0.3\n";

fn site() -> Air {
    let folder = tempfile::tempdir().unwrap();
    let (scenario, data) = (folder.path().join("site.toml"), folder.path().join("site.sigmf-data"));
    std::fs::write(&scenario, SITE).unwrap();
    stdout_of(cellwarn().arg("synth").args([&scenario, &data]));
    Air::new(folder, data)
}

#[test]
fn a_tone_is_told_once_with_its_frequency_and_the_warning_arrives() {
    let air = site();
    let mut bytes = std::fs::read(&air.data).unwrap();
    for (n, value) in bytes.as_chunks_mut().0.iter_mut().enumerate() {
        let turns = (n / 2) as f64 * 150e3 / air.rate - (n % 2) as f64 / 4.0;
        let tone = 20_000.0 * (std::f64::consts::TAU * turns).cos();
        *value = i16::from_le_bytes(*value).saturating_add(tone as i16).to_le_bytes();
    }
    let raw = air.path("tone.cs16");
    std::fs::write(&raw, bytes).unwrap();
    let events = events_of(cellwarn().arg("replay").arg(raw).args(["--rate", "1.92M", "--freq", "806M"]));
    assert_eq!(fields(&events, "warning", "message_id"), [4371]);
    assert_eq!(codes(&events), ["tone"]);
    let message = named(&events, "finding")[0]["message"].as_str().unwrap();
    assert!(message.contains("806.15 MHz, 0.15 MHz above the centre"), "{message}");
}

#[test]
fn a_radio_that_outruns_the_decoder_costs_the_weaker_sector_and_not_the_warning() {
    // With no pace of its own, the test radio keeps the queue full.
    let (air, mut command) = (site(), radio::cellwarn());
    command.args(["listen", "--no-store", "--freq", "806M", "--rate", "1.92M", "--duration", "3"]);
    let running = Running::start(command.args(["--device", &air.device("loop=1")]));
    let events: Vec<_> = std::iter::from_fn(|| running.next_event()).collect();
    let notices: Vec<_> = events.iter().filter(|event| event["code"] == "overload").collect();
    assert!(
        notices.iter().any(|notice| notice["message"].as_str().unwrap().contains("PCI 31")),
        "{notices:?}"
    );
    assert!(!notices.iter().any(|notice| notice["message"].as_str().unwrap().contains("30")), "{notices:?}");
    assert_eq!(fields(&events, "warning", "pci"), [30]);
    assert!(!fields(&events, "finding", "severity").contains(&"error".into()));
}
