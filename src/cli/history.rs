//! `cellwarn history`.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp};
use rusqlite::Connection;

use crate::event::Rat;
use crate::input::user_file::refuse_overwrite;
use crate::output::history::export::{Layout, Listing, Row};
use crate::output::history::query::{self, Filter};
use crate::output::history::{self, cap};
use crate::units::parse_plmn;

#[derive(clap::Args)]
pub struct Args {
    /// What to list
    #[arg(value_enum, default_value_t = HistoryTable::Warnings)]
    what: HistoryTable,
    /// The history to read [default: ~/.local/share/cellwarn/history.db]
    #[arg(long, value_name = "FILE")]
    store: Option<PathBuf>,
    /// How to write the list [default: by the extension of --output, or else a table]
    #[arg(long, value_enum, ignore_case = true)]
    format: Option<ExportFormat>,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Write to this file; or for CAP, one file a warning in this folder
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    #[command(flatten)]
    filter: FilterArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Filters")]
struct FilterArgs {
    /// From this time: 2026-03-01, 2026-03-01T12:00 (UTC unless it has an offset), or an age such as 36h or 7d
    #[arg(long, value_name = "TIME", value_parser = |text: &str| parse_time(text, Timestamp::now(), false))]
    since: Option<Timestamp>,
    /// Up to this time, or to the end of this day
    #[arg(long, value_name = "TIME", value_parser = |text: &str| parse_time(text, Timestamp::now(), true))]
    until: Option<Timestamp>,
    /// On cells of this technology: lte or nr
    #[arg(long, value_parser = Rat::parse)]
    rat: Option<Rat>,
    /// On cells with this physical identity
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(..1008))]
    pci: Option<u16>,
    /// On the cell with this identity: 28 bits in LTE, 36 in NR
    #[arg(long, value_name = "N", value_parser = parse_number::<u64>)]
    cell_id: Option<u64>,
    /// In this tracking area
    #[arg(long, value_name = "N", value_parser = parse_number::<u32>)]
    tac: Option<u32>,
    /// On cells of this network, such as 26201
    #[arg(long, value_name = "MCCMNC", value_parser = parse_plmn)]
    plmn: Option<String>,
    /// With this message identifier
    #[arg(long, value_name = "N", value_parser = parse_number::<u16>)]
    message_id: Option<u16>,
    /// With this serial number, such as 12288 or 0x3000
    #[arg(long, value_name = "N", value_parser = parse_number::<u16>)]
    serial_number: Option<u16>,
    /// Only the latest N
    #[arg(long, value_name = "N")]
    last: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum HistoryTable {
    /// Each warning once
    Warnings,
    /// Each warning on each cell, run by run
    Sightings,
    /// Errors and notices
    Findings,
    /// When each cell was received well
    Periods,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum ExportFormat {
    Table,
    Json,
    Csv,
    Cap,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let FilterArgs { since, until, rat, pci, cell_id, tac, ref plmn, message_id, serial_number, last } =
        args.filter;
    let filter =
        Filter { since, until, rat, pci, cell_id, tac, plmn: plmn.clone(), message_id, serial_number, last };
    let format = args.format();
    ensure!(since.zip(until).is_none_or(|(since, until)| since <= until), "--since is later than --until");
    ensure!(
        format != ExportFormat::Cap || args.what == HistoryTable::Warnings,
        "only warnings can be written as CAP"
    );
    ensure!(
        args.what != HistoryTable::Periods || (message_id.is_none() && serial_number.is_none()),
        "a period belongs to no message; filter by time or cell"
    );
    let store = args.store.clone().map_or_else(history::default_path, Ok)?;
    ensure!(
        store.try_exists().unwrap_or(true),
        "there is no history at {}; `listen` keeps one, and other commands do with --store FILE",
        store.display()
    );
    if let Some(output) = &args.output {
        refuse_overwrite(output, &history::files(&store))?;
    }
    let db = history::open_to_read(&store)?;
    let listed = match &args.output {
        Some(folder) if format == ExportFormat::Cap && is_folder(folder) => {
            write_cap_files(&db, &filter, folder)?
        }
        Some(path) => {
            let mut file = File::create(path).with_context(|| format!("cannot write {}", path.display()))?;
            write(&db, &filter, args.what, format, &mut file)
                .with_context(|| format!("cannot export to {}", path.display()))?
        }
        None => write(&db, &filter, args.what, format, &mut io::stdout().lock())
            .context("cannot list the history")?,
    };
    if listed == 0 {
        super::complain(&format!("nothing in {} matches", store.display()));
    }
    Ok(ExitCode::SUCCESS)
}

impl Args {
    fn format(&self) -> ExportFormat {
        let extension =
            self.output.as_deref().and_then(Path::extension).map(|text| text.to_ascii_lowercase());
        self.format.unwrap_or(match extension.as_ref().and_then(|text| text.to_str()) {
            _ if self.json => ExportFormat::Json,
            Some("json" | "jsonl") => ExportFormat::Json,
            Some("csv") => ExportFormat::Csv,
            Some("cap" | "xml") => ExportFormat::Cap,
            _ => ExportFormat::Table,
        })
    }
}

fn is_folder(path: &Path) -> bool {
    path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/")
}

/// Gives the number of records written, as the functions below do.
fn write(
    db: &Connection,
    filter: &Filter,
    what: HistoryTable,
    format: ExportFormat,
    out: &mut dyn Write,
) -> Result<usize> {
    let mut out = BufWriter::new(out);
    let layout = match format {
        ExportFormat::Table => Some(Layout::Table),
        ExportFormat::Json => Some(Layout::Json),
        ExportFormat::Csv => Some(Layout::Csv),
        ExportFormat::Cap => None,
    };
    let listed = match (layout, what) {
        (None, _) => write_cap(db, filter, &mut out),
        (Some(layout), HistoryTable::Warnings) => {
            list(&mut out, layout, |each| query::warnings(db, filter, each))
        }
        (Some(layout), HistoryTable::Sightings) => {
            list(&mut out, layout, |each| query::sightings(db, filter, each))
        }
        (Some(layout), HistoryTable::Findings) => {
            list(&mut out, layout, |each| query::findings(db, filter, each))
        }
        (Some(layout), HistoryTable::Periods) => {
            list(&mut out, layout, |each| query::periods(db, filter, each))
        }
    }?;
    out.flush()?;
    Ok(listed)
}

fn list<T: Row>(
    out: &mut dyn Write,
    layout: Layout,
    read: impl FnOnce(&mut dyn FnMut(T) -> Result<()>) -> Result<usize>,
) -> Result<usize> {
    let mut listing = Listing::begin::<T>(out, layout)?;
    read(&mut |record| listing.write(&record))
}

/// One warning is an alert, and any other number a feed of them.
fn write_cap(db: &Connection, filter: &Filter, out: &mut dyn Write) -> Result<usize> {
    // Both readings must see the same history.
    let _snapshot = db.unchecked_transaction()?;
    let at_most_two = Filter { last: Some(filter.last.unwrap_or(2).min(2)), ..filter.clone() };
    if query::warnings(db, &at_most_two, |_| Ok(()))? == 1 {
        return query::warnings(db, filter, |warning| Ok(cap::write_alert(out, &warning)?));
    }
    let mut feed = cap::Feed::begin(out, Timestamp::now())?;
    let listed = query::warnings(db, filter, |warning| Ok(feed.write(&warning)?))?;
    feed.end()?;
    Ok(listed)
}

fn write_cap_files(db: &Connection, filter: &Filter, folder: &Path) -> Result<usize> {
    fs::create_dir_all(folder).with_context(|| format!("cannot write {}", folder.display()))?;
    query::warnings(db, filter, |warning| {
        let (path, mut xml) = (folder.join(format!("{}.xml", cap::identifier(&warning))), Vec::new());
        cap::write_alert(&mut xml, &warning)?;
        fs::write(&path, xml).with_context(|| format!("cannot write {}", path.display()))
    })
}

/// Reads a time or an age. A bare date is its first instant, or with `end_of_day` its last.
pub fn parse_time(text: &str, now: Timestamp, end_of_day: bool) -> Result<Timestamp> {
    let text = text.trim();
    let in_utc = |time: DateTime| TimeZone::UTC.to_timestamp(time).ok();
    let date = || Date::strptime("%Y-%m-%d", text).ok();
    let age = || text.parse::<Span>().ok().filter(|_| !text.contains(':'));
    (text.parse().ok())
        .or_else(|| {
            in_utc(date()?.to_datetime(if end_of_day { jiff::civil::Time::MAX } else { Default::default() }))
        })
        .or_else(|| in_utc(text.parse().ok().filter(|_| !text.contains('['))?))
        .or_else(|| Some(now.to_zoned_datetime(TimeZone::UTC).checked_sub(age()?.abs()).ok()?.timestamp()))
        .context("give a time such as 2026-03-01 or 2026-03-01T12:00+01:00, or an age such as 90m, 36h or 7d")
}

fn parse_number<T: TryFrom<u64>>(text: &str) -> Result<T> {
    let text = text.trim().to_ascii_lowercase();
    let number =
        text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u64::from_str_radix(digits, 16));
    T::try_from(number.ok().context("give a whole number, or hex with 0x before it")?)
        .ok()
        .context("it is too large")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::history::examples::at;

    #[test]
    fn times_are_read_as_people_write_them() {
        let read = |text, end| parse_time(text, at(0.0), end).unwrap().to_string();
        assert_eq!(read("2026-02-03", false), "2026-02-03T00:00:00Z");
        assert_eq!(read("2026-02-03", true), "2026-02-03T23:59:59.999999999Z");
        assert_eq!(read("2026-02-03 04:05", true), "2026-02-03T04:05:00Z");
        assert_eq!(read("2026-02-03T04:05+01:00", false), "2026-02-03T03:05:00Z");
        assert_eq!(read("36h", false), "2026-02-28T00:00:00Z");
        assert_eq!(read("2 days ago", false), "2026-02-27T12:00:00Z");
        for unclear in ["01/02/2026", "12:00:00", "7", "", "2026-02-30", "2026-02-03T04:05[Europe/Berlin]"] {
            assert!(parse_time(unclear, at(0.0), false).is_err(), "{unclear}");
        }
    }
}
