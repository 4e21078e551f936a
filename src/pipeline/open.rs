//! Opens a recording or a packet capture, and chooses the carriers and cells in it.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use sha2::{Digest, Sha256};

use super::report::CellKey;
use super::{Carriers, DecodedItem, Input, Options, logged};
use crate::event::Rat;
use crate::input::file::{Given, Recording, Unpacked};
use crate::input::packets;
use crate::units;

/// An input, ready for the pipeline.
pub struct Opened {
    pub input: Input,
    pub options: Options,
    /// The files that are read, the one with the samples first.
    pub files: Vec<PathBuf>,
}

/// A recording up to this size is read whole for its digest. Of a longer one, as much is read in even steps.
const DIGESTED_BYTES: u64 = 256 << 20;
const DIGEST_PIECE: u64 = 64 << 10;

impl Opened {
    /// For an input that is read from no file.
    pub fn new(input: Input, options: Options) -> Self {
        Self { input, options, files: Vec::new() }
    }

    /// The same for every replay of a recording, whatever it is called. A radio or a pipe has none.
    pub fn digest(&self) -> Option<String> {
        let is_stored = |path: &PathBuf| path.is_file() && path != Path::new("/dev/stdin");
        if self.files.is_empty() || !self.files.iter().all(is_stored) {
            return None;
        }
        let mut hasher = Sha256::new();
        // A file's name can give its rate, frequency and time.
        hasher.update(format!("{:?}", self.input.stream().map(|it| (it.rate, it.center_hz, it.start))));
        for path in &self.files {
            let file = File::open(path).ok()?;
            let (length, mut piece) = (file.metadata().ok()?.len(), vec![0; DIGEST_PIECE as usize]);
            hasher.update(length.to_be_bytes());
            for offset in
                (0..length).step_by((DIGEST_PIECE * length.div_ceil(DIGESTED_BYTES).max(1)) as usize)
            {
                let piece = &mut piece[..DIGEST_PIECE.min(length - offset) as usize];
                file.read_exact_at(piece, offset).ok()?;
                hasher.update(piece);
            }
        }
        Some(hex::encode(&hasher.finalize()[..12]))
    }
}

/// A carrier that the user named by a channel number.
#[derive(Clone, Copy, Debug)]
pub struct NumberedCarrier {
    pub rat: Rat,
    /// `EARFCN`, `NR-ARFCN` or `GSCN`.
    pub numbering: &'static str,
    pub number: u32,
    pub hz: f64,
}

/// The carriers and cells that the user asked for.
#[derive(Clone, Default)]
pub struct Choice {
    pub carrier: Option<NumberedCarrier>,
    pub rat: Option<Rat>,
    pub all_carriers: bool,
    pub pcis: Vec<u16>,
}

impl Choice {
    pub fn carrier_hz(&self) -> Option<f64> {
        self.carrier.map(|carrier| carrier.hz)
    }

    /// Decodes what the user chose, or else `otherwise`.
    pub fn options(&self, otherwise: Carriers) -> Options {
        let carriers =
            if self.all_carriers { Carriers::All } else { self.carrier_hz().map_or(otherwise, Carriers::At) };
        Options { carriers, rat: self.rat, pcis: self.pcis.clone(), ..Options::default() }
    }

    /// Refuses a numbered carrier that lies outside samples centred on each of `centers_hz`.
    pub fn check_inside(&self, centers_hz: &[f64], rate: f64) -> Result<()> {
        let Some(NumberedCarrier { numbering, number, hz, .. }) = self.carrier else { return Ok(()) };
        let nearest = centers_hz.iter().min_by(|a, b| (*a - hz).abs().total_cmp(&(*b - hz).abs()));
        let center = nearest.with_context(|| {
            format!(
                "--{} needs the centre frequency of the samples; give it with --freq",
                numbering.to_lowercase()
            )
        })?;
        ensure!(
            (center - hz).abs() < rate / 2.0,
            "{numbering} {number} is at {}, outside the samples, which reach from {} to {}",
            units::hertz(hz),
            units::hertz(center - rate / 2.0),
            units::hertz(center + rate / 2.0),
        );
        Ok(())
    }
}

/// Opens a recording or a packet capture; `-` is standard input.
pub fn open(path: &Path, given: Given, choice: &Choice) -> Result<Opened> {
    let open = || {
        let mut file = Unpacked::open(path)?;
        if packets::has_magic(file.head()?) {
            open_packets(file, given, choice)
        } else {
            open_samples(file, given, choice)
        }
    };
    open().with_context(|| match path.to_str() {
        Some("-") => "cannot read standard input".to_owned(),
        _ => format!("cannot read {}", path.display()),
    })
}

fn open_packets(file: Unpacked, given: Given, choice: &Choice) -> Result<Opened> {
    ensure!(
        given.rate.is_none() && given.center_hz.is_none() && given.datatype.is_none(),
        "it is a packet capture, so --rate, --freq and --format do not apply"
    );
    let files = file.paths.clone();
    let supply = if file.is_pipe { logged::Supply::Live } else { logged::Supply::Stored };
    let mut decoded = logged::read(file.name.clone(), file.into_bytes(), supply)?;
    let (rat, pcis, carrier_hz) = (choice.rat, choice.pcis.clone(), choice.carrier_hz());
    // In a capture a cell's offset is its whole frequency.
    let is_chosen = move |(of_cell, cell): CellKey| {
        rat.is_none_or(|rat| rat == of_cell)
            && (pcis.is_empty() || pcis.contains(&cell.pci))
            && carrier_hz.is_none_or(|hz| hz == cell.offset_hz as f64)
    };
    let items = decoded
        .items
        .filter(move |item| !matches!(item, Ok(DecodedItem::Report(it)) if !is_chosen(it.key())));
    decoded.items = Box::new(items);
    Ok(Opened { input: Input::Decoded(decoded), options: Options::default(), files })
}

fn open_samples(file: Unpacked, given: Given, choice: &Choice) -> Result<Opened> {
    let files = file.paths.clone();
    let is_center_given = given.center_hz.is_some();
    let Recording { source, centers_hz, carriers } = file.into_recording(given)?;
    choice.check_inside(&centers_hz, source.info().rate)?;
    let recorded = match carriers.carrier_hz {
        _ if carriers.all => Carriers::All,
        Some(hz) if !is_center_given && !centers_hz.is_empty() => Carriers::At(hz),
        _ => Carriers::Center,
    };
    Ok(Opened { input: Input::Samples(source), options: choice.options(recorded), files })
}
