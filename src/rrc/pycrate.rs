//! Random messages from `pycrate`, an independent implementation of the ASN.1.

use std::process::Command;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::{Primary, SibSegment};

/// What a script of `tests/pycrate` prints: each message's `hex`, and what is `expected` of it.
pub fn cases(script: &str, count: usize) -> Vec<Value> {
    let path = format!("{}/tests/pycrate/{script}", env!("CARGO_MANIFEST_DIR"));
    let output = Command::new("python3").args(["-B", &path, "1", &count.to_string()]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let cases: Vec<Value> =
        serde_json::Deserializer::from_slice(&output.stdout).into_iter().map(Result::unwrap).collect();
    assert_eq!(cases.len(), count);
    cases
}

pub fn describe_primary(it: &Primary) -> Value {
    json!([it.message_id, it.serial_number, hex::encode(it.warning_type)])
}

pub fn describe_segment(it: &SibSegment) -> Value {
    let (dcs, area) = (it.dcs.map(|dcs| hex::encode([dcs])), it.area.as_ref().map(hex::encode));
    json!([it.message_id, it.serial_number, it.number, it.last, hex::encode(&it.data), dcs, area])
}

pub fn describe_time(time: Option<Timestamp>) -> Value {
    time.map_or(json!(false), |time| json!(time.as_millisecond()))
}
