//! Judges one alert from the history of a country's probes: `cargo bench --bench afterwards [PROBES]`.
//!
//! One real run is stored, and its entries are copied for every probe, operator and day.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Result, ensure};
use rusqlite::Connection;
use wait4::Wait4;

const CELLWARN: &str = env!("CARGO_BIN_EXE_cellwarn");
const WARNING: &str = "[[warning]]\nmessage_id = 4371\ntext = 'TEST. Storm surge. Leave the coast.'\n\
    area = [{ polygon = [[53.9, 6.9], [54.3, 11.4], [51.2, 13.6], [49.3, 10.8], [50.1, 6.6]] }]\n";
/// The run is copied to the 15 days before its own and the 14 after. Each probe hears three operators, and
/// loses each for a second every hour. Some lack one operator's broadcast, and some died the day before.
const COPY: &str = "
    PRAGMA synchronous = OFF; PRAGMA journal_mode = OFF; BEGIN;
    CREATE TEMP TABLE real AS SELECT * FROM entries
        WHERE json ->> 'event' IN ('cell', 'airtime', 'handsets', 'warning_sighting');
    CREATE TEMP TABLE first AS SELECT json_remove(header, '$.recording', '$.history', '$.is_finished') AS header,
        since AS zero, since - 15 * 86400000000 - 1800000000 AS began FROM runs;
    CREATE TEMP TABLE n AS WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT 9999) SELECT i FROM n;
    DELETE FROM entries; DELETE FROM parts; DELETE FROM runs;
    DELETE FROM sightings; DELETE FROM periods; DELETE FROM findings;
    INSERT INTO runs SELECT i, i, printf('site-%03d', i), 1, 'live',
        json_set(header, '$.id', '' || i, '$.probe', printf('site-%03d', i), '$.start.live', json('true'),
            '$.position', json_array(48.6 + (i * 0.754878 - cast(i * 0.754878 AS INT)) * 6,
                6.2 + (i * 0.569840 - cast(i * 0.569840 AS INT)) * 8)),
        began, began + iif(i % 83 = 7, 14, 30) * 86400000000, zero FROM n, first WHERE i < PROBES;
    INSERT INTO parts SELECT id, 0, 259200, since, until FROM runs;
    CREATE TEMP TABLE heard AS SELECT id AS run, since AS began, until AS ended, i + 1 AS pci FROM runs, n WHERE i < 3;
    CREATE TEMP TABLE sent AS SELECT i + 1 AS pci, subject, ordinal, since, until, json ->> 'event' AS event,
        json_set(replace(json, '\"00101\"', printf('\"0010%d\"', i + 1)), '$.pci', i + 1) AS json FROM real, n WHERE i < 3;
    INSERT INTO entries SELECT NULL, run, pci, 0, 0, began, ended, json_remove(json, '$.until')
        FROM heard JOIN sent USING (pci) WHERE event = 'cell';
    INSERT INTO entries SELECT NULL, run, printf('%d observed %d', pci, i), 1 + 1000 * i, 0,
        began + i * 3600000000, began + i * 3600000000 + 3599000000,
        printf('{\"event\":\"observed\",\"since\":%d,\"t\":%d,\"pci\":%d,\"offset_hz\":0%s}', i * 3600, i * 3600 + 3599, pci,
            (SELECT ifnull(',\"freq_hz\":' || (json ->> 'freq_hz'), '') FROM real))
        FROM heard, n WHERE began + (i + 1) * 3600000000 <= ended AND i < 720;
    INSERT INTO entries SELECT NULL, run, printf('%d %s %d', pci, subject, i), 24000 * i + ordinal, 0,
        since + (i - 15) * 86400000000 + delay, until + (i - 15) * 86400000000 + delay, json
        FROM (SELECT *, pci * (400000 + run * run * 7919 % 2000 * (run % 5 + 1) * 400) AS delay FROM heard)
        JOIN sent USING (pci), (SELECT i FROM n WHERE i < 30)
        WHERE event != 'cell' AND began + (i + 1) * 86400000000 <= ended AND NOT (run % 97 = 5 AND pci = 2)
        AND (run * 0.754878 - cast(run * 0.754878 AS INT)) > 0.08;
    COMMIT";

fn run(folder: &Path, words: &str) -> Result<()> {
    let status =
        Command::new(CELLWARN).current_dir(folder).args(words.split(' ')).stdout(Stdio::null()).status()?;
    ensure!(status.success(), "cellwarn {words} failed");
    Ok(())
}

fn main() -> Result<()> {
    let probes: u32 = std::env::args().skip(1).find_map(|word| word.parse().ok()).unwrap_or(500);
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("afterwards");
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder)?;
    let scenario = "start_time = 2026-05-04T12:00:00Z\nduration_s = 8\n[[cell]]\npaging_cycle_frames = 64\n";
    fs::write(folder.join("air.toml"), format!("{scenario}{WARNING}start_s = 2\n"))?;
    fs::write(
        folder.join("plan.toml"),
        format!("{WARNING}submitted = 2026-05-04T12:00:01Z\ndeadline = 60\n"),
    )?;
    run(&folder, "synth air.toml air")?;
    run(&folder, "replay air --json --store fleet.db")?;
    let db = Connection::open(folder.join("fleet.db"))?;
    db.execute_batch(&COPY.replace("PROBES", &probes.to_string()))?;
    let entries: i64 = db.query_row("SELECT count(*) FROM entries", [], |row| row.get(0))?;
    drop(db);

    let words = "verify --history fleet.db --expect plan.toml --html report.html --json-report report.json";
    let (began, output) = (Instant::now(), fs::File::create(folder.join("report.txt"))?);
    let used =
        Command::new(CELLWARN).current_dir(&folder).args(words.split(' ')).stdout(output).spawn()?.wait4()?;
    let (elapsed, cpu) = (began.elapsed(), used.rusage.utime + used.rusage.stime);
    let report: serde_json::Value = serde_json::from_slice(&fs::read(folder.join("report.json"))?)?;
    let sites = report["sites"].as_array().map_or(&[][..], Vec::as_slice);
    ensure!(sites.len() == 3 * probes as usize, "the report has {} networks at sites", sites.len());
    for site in sites {
        let number: u32 = site["site"].as_str().unwrap_or_default().trim_start_matches("site-").parse()?;
        let status =
            match (site["inside"] == true, number % 83 == 7, number % 97 == 5 && site["plmn"] == "00102") {
                (false, ..) => "skipped",
                (_, true, _) => "inconclusive",
                (.., true) => "fail",
                _ => "pass",
            };
        ensure!(site["status"] == status, "expected {status}: {site}");
    }
    let megabytes = fs::metadata(folder.join("fleet.db"))?.len() / 1_000_000;
    println!("{probes} probes, 30 days, {entries} entries, {megabytes} MB of history");
    println!("{elapsed:.2?}, {cpu:.2?} of CPU, {} MB of memory", used.rusage.maxrss / 1_000_000);
    println!("The report is {}", folder.join("report.html").display());
    Ok(())
}
