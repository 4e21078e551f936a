//! What cellwarn and its driver's process say to each other. A message is two lengths, then JSON, then samples.

use std::io::{self, Read as _, Write};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::driver::{Cadence, Capabilities, Listed, RadioSettings, Read, Started, Tuning};

/// The argument that makes the program a driver's process.
pub const HOST_ARGUMENT: &str = "--radio-driver";
/// Over a block of two antennas at the highest rate. A driver that has gone mad may write anything.
const MAX_BYTES: u32 = 40 << 20;

#[derive(Debug, Serialize, Deserialize)]
pub enum Order {
    List(String),
    Inspect(String),
    Open(RadioSettings),
    Close,
    Start {
        tuning: Tuning,
        gain_db: Option<f64>,
        cadence: Cadence,
    },
    /// Answered among the reads: by those that are stale, without their samples, and then [`Read::Hopped`].
    Hop {
        center_hz: f64,
        gain_db: Option<f64>,
    },
    /// Not answered: each read tells its gain.
    SetGain(f64),
    Read,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Answer {
    Listed(Vec<Listed>),
    Inspected(Capabilities),
    Opened(Listed, Capabilities),
    Closed,
    Started(Started),
    Read(Read),
    Refused(String),
}

pub fn send(to: &mut impl Write, message: &impl Serialize, samples: &[u8]) -> io::Result<()> {
    let json = serde_json::to_vec(message)?;
    let [json_length, samples_length] =
        [json.len(), samples.len()].map(|length| (length as u32).to_le_bytes());
    to.write_all(&[&json_length[..], &samples_length, &json].concat())?;
    to.write_all(samples)
}

/// Gives the next message, and appends its samples to `samples`.
pub fn receive<T: DeserializeOwned>(from: &mut impl io::Read, samples: &mut Vec<u8>) -> io::Result<T> {
    let mut lengths = [[0; 4]; 2];
    from.read_exact(lengths.as_flattened_mut())?;
    let [json_length, samples_length] = lengths.map(u32::from_le_bytes);
    if json_length.max(samples_length) > MAX_BYTES {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let mut json = vec![0; json_length as usize];
    from.read_exact(&mut json)?;
    let message = serde_json::from_slice(&json)?;
    let held = samples.len();
    samples.reserve_exact(samples_length as usize);
    match from.take(samples_length.into()).read_to_end(samples) {
        Ok(length) if length == samples_length as usize => Ok(message),
        cut_off => {
            samples.truncate(held);
            Err(cut_off.err().unwrap_or(io::ErrorKind::UnexpectedEof.into()))
        }
    }
}
