//! SigMF metadata: the fields that are read and written here.

mod mend;
mod read;
mod write;

use serde::{Deserialize, Deserializer, Serialize};

pub use write::MetaWriter;

pub const DATA_EXTENSION: &str = "sigmf-data";
pub const META_EXTENSION: &str = "sigmf-meta";
/// Room for 50,000 capture segments and annotations, or more.
pub const MAX_META_BYTES: u64 = 16 << 20;
/// The only SigMF extension that is understood.
const NAMESPACE: &str = "cellwarn";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Meta {
    global: Global,
    #[serde(default)]
    captures: Vec<Capture>,
    #[serde(default)]
    annotations: Vec<Annotation>,
    #[serde(skip)]
    ignored: mend::Ignored,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: Option<String>,
    #[serde(rename = "core:sample_rate", deserialize_with = "number")]
    sample_rate: Option<f64>,
    #[serde(rename = "core:num_channels", deserialize_with = "count")]
    num_channels: Option<u64>,
    #[serde(rename = "core:offset", deserialize_with = "count", skip_serializing)]
    offset: Option<u64>,
    #[serde(rename = "core:trailing_bytes", deserialize_with = "count", skip_serializing)]
    trailing_bytes: Option<u64>,
    #[serde(rename = "core:dataset", skip_serializing)]
    dataset: Option<String>,
    #[serde(rename = "core:metadata_only", skip_serializing)]
    metadata_only: bool,
    /// Left untyped, because it was an object before SigMF 1.0 and is now a list.
    #[serde(rename = "core:extensions")]
    extensions: serde_json::Value,
    #[serde(rename = "cellwarn:carrier_hz", skip_serializing_if = "Option::is_none")]
    carrier_hz: Option<f64>,
    #[serde(rename = "cellwarn:all_carriers", skip_serializing_if = "Option::is_none")]
    all_carriers: Option<bool>,
    /// Fields that are written and never read.
    #[serde(flatten, skip_deserializing)]
    labels: serde_json::Map<String, serde_json::Value>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Capture {
    #[serde(rename = "core:sample_start", deserialize_with = "count")]
    sample_start: Option<u64>,
    #[serde(rename = "core:global_index", deserialize_with = "count")]
    global_index: Option<u64>,
    #[serde(rename = "core:header_bytes", deserialize_with = "count", skip_serializing)]
    header_bytes: Option<u64>,
    #[serde(rename = "core:frequency", deserialize_with = "number", skip_serializing_if = "Option::is_none")]
    frequency: Option<f64>,
    #[serde(rename = "core:datetime", skip_serializing_if = "Option::is_none")]
    datetime: Option<String>,
    /// Why samples are missing before this segment. If the global index does not skip, their number
    /// is unknown.
    #[serde(rename = "cellwarn:gap", skip_serializing_if = "Option::is_none")]
    gap: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Annotation {
    #[serde(rename = "core:sample_start", deserialize_with = "count")]
    sample_start: Option<u64>,
    #[serde(rename = "core:sample_count", skip_deserializing, skip_serializing_if = "Option::is_none")]
    sample_count: Option<u64>,
    #[serde(rename = "core:label", skip_deserializing)]
    label: String,
    #[serde(rename = "core:comment", skip_serializing_if = "Option::is_none")]
    comment: Option<String>,
    /// The code of a notice that the radio gave here. The comment is its message.
    #[serde(rename = "cellwarn:notice", skip_serializing_if = "Option::is_none")]
    notice: Option<String>,
}

/// A number, which some recorders put in quotes.
fn number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    lenient(deserializer, "a number", |text| {
        crate::units::parse_hertz(text).ok().map(|rounded| text.parse().unwrap_or(rounded))
    })
}

/// A whole number, which scripts often write as `1000.0`.
fn count<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u64>, D::Error> {
    lenient(deserializer, "a whole number", |text| {
        let float = || text.parse::<f64>().ok().filter(|value| *value >= 0.0 && value.fract() == 0.0);
        text.parse().ok().or_else(|| float().map(|value| value as u64))
    })
}

fn lenient<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    wanted: &str,
    parse: impl Fn(&str) -> Option<T>,
) -> Result<Option<T>, D::Error> {
    let text = match serde_json::Value::deserialize(deserializer)? {
        serde_json::Value::Null => return Ok(None),
        serde_json::Value::String(text) => text,
        other => other.to_string(),
    };
    parse(text.trim())
        .map(Some)
        .ok_or_else(|| serde::de::Error::custom(format!("{text:.40} is not {wanted}")))
}
