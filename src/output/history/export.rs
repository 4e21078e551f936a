//! Stored records as a table, JSON Lines or CSV.

use std::io::Write;

use anyhow::Result;
use itertools::Itertools;
use jiff::Timestamp;
use serde::Serialize;
use serde_json::Value;
use unicode_width::UnicodeWidthStr;

use super::query::{StoredFinding, StoredPeriod, StoredSighting, StoredStay, StoredWarning};
use super::{Place, TimeBasis};
use crate::event::Severity;
use crate::event::plain::{key_name, level_name, warning_content};
use crate::output::json;
use crate::text::{escape, escaped_lines, join};
use crate::units::{megahertz, span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    Table,
    Json,
    Csv,
}

/// A record that can be listed.
pub trait Row: Serialize {
    /// The table's headings and widths. Rows are written as they are read, so the widths are fixed.
    const TABLE: &[(&str, usize)];
    /// The CSV columns, named as the JSON fields are.
    const CSV: &[&str];

    fn table_row(&self) -> Vec<String>;

    /// The fields that the CSV columns are taken from.
    fn csv_fields(&self) -> Result<Value> {
        Ok(serde_json::to_value(self)?)
    }
}

/// Writes records one by one.
pub struct Listing<W> {
    out: W,
    layout: Layout,
}

impl<W: Write> Listing<W> {
    pub fn begin<T: Row>(out: W, layout: Layout) -> Result<Self> {
        let mut listing = Self { out, layout };
        match layout {
            Layout::Table => listing.table_line::<T>(T::TABLE.iter().map(|(name, _)| (*name).to_owned()))?,
            Layout::Csv => write!(listing.out, "{}\r\n", T::CSV.join(","))?,
            Layout::Json => {}
        }
        Ok(listing)
    }

    pub fn write<T: Row>(&mut self, record: &T) -> Result<()> {
        match self.layout {
            Layout::Table => self.table_line::<T>(record.table_row().into_iter())?,
            Layout::Json => json::write_line(&mut self.out, record)?,
            Layout::Csv => {
                let fields = record.csv_fields()?;
                write!(self.out, "{}\r\n", join(T::CSV.iter().map(|name| csv_cell(&fields[name])), ","))?;
            }
        }
        Ok(())
    }

    fn table_line<T: Row>(&mut self, cells: impl Iterator<Item = String>) -> Result<()> {
        let padded = cells.zip(T::TABLE).map(|(cell, (_, width))| {
            let shown = escape(&cell);
            format!("{shown}{}", " ".repeat(width.saturating_sub(shown.width())))
        });
        Ok(writeln!(self.out, "{}", join(padded, "  ").trim_end())?)
    }
}

/// One field by RFC 4180. Text is always quoted, and behind an apostrophe if a spreadsheet could take it
/// for a formula; Japanese ones do so for the full-width signs too.
///
/// The `csv` crate quotes by a field's look, not its type. To a reader that goes by the quotes, it would make
/// the network "00101" a number or every number text, and could not tell empty text from null.
fn csv_cell(value: &Value) -> String {
    let text = match value {
        Value::Null => return String::new(),
        Value::Bool(_) | Value::Number(_) => return value.to_string(),
        Value::String(text) => text.clone(),
        Value::Array(items) if !items.iter().any(Value::is_object) => {
            join(items.iter().map(|item| item.as_str().map_or_else(|| item.to_string(), str::to_owned)), " ")
        }
        _ => value.to_string(),
    };
    let text = join(escaped_lines(&text), "\n");
    let formula = text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    format!("\"{}{}\"", if formula { "'" } else { "" }, text.replace('"', "\"\""))
}

/// To the second. A tilde marks the time of reading an undated input, which is not when it was on air.
fn when(time: Timestamp, undated: bool) -> String {
    format!("{}{}", time.strftime("%F %T"), if undated { "~" } else { "" })
}

fn place_name(place: &Place) -> String {
    let Some(cell) = &place.cell else { return String::new() };
    let identity = place.cell_id.map(|id| format!("cell {id}"));
    let pci = cell.known_pci().map(|pci| format!("{}PCI {pci}", if cell.rat.is_lte() { "" } else { "NR " }));
    let offset = (cell.offset_hz != 0).then(|| format!("at {:+} MHz", cell.offset_hz as f64 / 1e6));
    let carrier = cell.freq_hz.map(|hz| format!("at {}", megahertz(hz as f64))).or(offset);
    join([place.plmns.first().cloned(), identity, pci, carrier].into_iter().flatten(), " ")
}

const TIME_WIDTH: usize = 20;
const KEY_WIDTH: usize = 33;
const PLACE_WIDTH: usize = 42;

impl StoredWarning {
    fn pcis(&self) -> Vec<u16> {
        self.sightings.iter().filter_map(|seen| seen.place.cell?.known_pci()).sorted().dedup().collect_vec()
    }
}

impl Row for StoredWarning {
    const TABLE: &[(&str, usize)] = &[
        ("FIRST SEEN (UTC)", TIME_WIDTH),
        ("FOR", 11),
        ("LEVEL", 8),
        ("WARNING", KEY_WIDTH),
        ("PLMN", 6),
        ("PCI", 7),
        ("TEXT", 0),
    ];
    #[rustfmt::skip]
    const CSV: &[&str] = &[
        "first_seen", "last_seen", "kind", "message_id", "serial_number", "plmn", "name", "level", "pcis",
        "origins", "warning_type", "language", "text", "areas", "data",
    ];

    fn table_row(&self) -> Vec<String> {
        let undated = self.sightings.first().is_some_and(|seen| seen.place.origin == TimeBasis::Undated);
        vec![
            when(self.first_seen, undated),
            span(self.last_seen.duration_since(self.first_seen).as_secs_f64()),
            level_name(self.warning.level).to_owned(),
            key_name(&self.warning.key),
            self.warning.key.plmn.clone().unwrap_or_default(),
            join(self.pcis(), ","),
            warning_content(&self.warning),
        ]
    }

    fn csv_fields(&self) -> Result<Value> {
        let origins =
            self.sightings.iter().map(|seen| seen.place.origin.name()).sorted().dedup().collect_vec();
        let mut fields = serde_json::to_value(self)?;
        fields["pcis"] = serde_json::to_value(self.pcis())?;
        fields["origins"] = serde_json::to_value(origins)?;
        Ok(fields)
    }
}

impl Row for StoredSighting {
    const TABLE: &[(&str, usize)] = &[
        ("FIRST SEEN (UTC)", TIME_WIDTH),
        ("LAST SEEN", TIME_WIDTH),
        ("WARNING", KEY_WIDTH),
        ("SENT", 6),
        ("ENDED", 5),
        ("CELL", 0),
    ];
    #[rustfmt::skip]
    const CSV: &[&str] = &[
        "first_seen", "last_seen", "kind", "message_id", "serial_number", "repetitions", "ended", "pci",
        "freq_hz", "plmns", "tac", "cell_id", "source", "origin",
    ];

    fn table_row(&self) -> Vec<String> {
        let StoredStay { first_seen, last_seen, ended, repetitions, place } = &self.seen;
        vec![
            when(*first_seen, place.origin == TimeBasis::Undated),
            when(*last_seen, place.origin == TimeBasis::Undated),
            key_name(&self.key),
            repetitions.to_string(),
            if *ended { "yes" } else { "" }.to_owned(),
            place_name(place),
        ]
    }
}

impl Row for StoredFinding {
    const TABLE: &[(&str, usize)] =
        &[("TIME (UTC)", TIME_WIDTH), ("SEVERITY", 8), ("CODE", 26), ("CELL", PLACE_WIDTH), ("MESSAGE", 0)];
    #[rustfmt::skip]
    const CSV: &[&str] = &[
        "time", "severity", "code", "message_id", "serial_number", "message", "clause", "pci", "freq_hz",
        "plmns", "tac", "cell_id", "source", "origin",
    ];

    fn table_row(&self) -> Vec<String> {
        vec![
            when(self.time, self.place.origin == TimeBasis::Undated),
            if self.finding.severity == Severity::Error { "ERROR" } else { "notice" }.to_owned(),
            self.finding.code.clone(),
            place_name(&self.place),
            self.finding.message.clone(),
        ]
    }
}

impl Row for StoredPeriod {
    const TABLE: &[(&str, usize)] = &[
        ("SINCE (UTC)", TIME_WIDTH),
        ("UNTIL", TIME_WIDTH),
        ("FOR", 11),
        ("SHARE", 5),
        ("CELL", PLACE_WIDTH),
        ("SOURCE", 0),
    ];
    const CSV: &[&str] =
        &["since", "until", "pci", "freq_hz", "plmns", "tac", "cell_id", "source", "origin", "share"];

    fn table_row(&self) -> Vec<String> {
        vec![
            when(self.since, self.place.origin == TimeBasis::Undated),
            when(self.until, self.place.origin == TimeBasis::Undated),
            span(self.until.duration_since(self.since).as_secs_f64()),
            format!("{:.0}%", (100.0 * self.share).floor()),
            place_name(&self.place),
            self.place.source.clone(),
        ]
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn formulas_stay_text_and_numbers_stay_numbers() {
        for formula in ["=1+1", "+1", "-1", "@SUM(A1)", " \n=1", "＝1"] {
            assert_eq!(csv_cell(&json!(formula)), format!("\"'{formula}\""));
        }
        assert_eq!(csv_cell(&json!("\t=1")), "\"\\u{9}=1\"");
        assert_eq!(csv_cell(&json!("a\",=1\r\nb")), "\"a\"\",=1\nb\"");
        assert_eq!(csv_cell(&json!(-5)), "-5");
        assert_eq!(
            [json!("00101"), json!(""), json!(null)].map(|it| csv_cell(&it)),
            ["\"00101\"", "\"\"", ""]
        );
        assert_eq!(csv_cell(&json!(["00101", 7])), "\"00101 7\"");
    }
}
