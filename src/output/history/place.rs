//! Where a row of the lists was received.

use anyhow::Result;
use rusqlite::{Connection, OptionalExtension, Row, params};
use serde::Serialize;

use crate::event::{Cell, CellRef, Rat, Sib1};
use crate::record::RunHeader;

/// The columns of the table `places`.
pub(super) const PLACE: &str = "source, origin, pci, offset_hz, freq_hz, plmns, tac, cell_id, rat";

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Place {
    pub source: String,
    pub origin: TimeBasis,
    #[serde(flatten)]
    pub cell: Option<CellRef>,
    pub plmns: Vec<String>,
    pub tac: Option<u32>,
    pub cell_id: Option<u64>,
}

/// What a row's times rest on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum TimeBasis {
    Live,
    /// A recording that says when it was made.
    Recording,
    /// The clock of the probe that reported it to a fleet.
    Fleet,
    /// Any other input. Its times count from when it was read.
    #[default]
    Undated,
}

impl TimeBasis {
    /// That of a run in its own history.
    pub(super) fn of(run: &RunHeader) -> Self {
        match (run.start.live, run.dated) {
            (true, _) => Self::Live,
            (_, true) => Self::Recording,
            _ => Self::Undated,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::Recording => "recording",
            Self::Fleet => "fleet",
            Self::Undated => "undated",
        }
    }
}

impl Place {
    pub(super) fn with_cell(self, cell: Option<CellRef>, facts: Option<&Cell>) -> Self {
        let sib1 = facts.and_then(|facts| facts.sib1.as_ref());
        Self {
            cell,
            plmns: sib1.map(|sib1| sib1.plmns.clone()).unwrap_or_default(),
            tac: sib1.and_then(Sib1::tracking_area),
            cell_id: sib1.map(Sib1::cell_identity),
            ..self
        }
    }

    /// What it tells of its cell.
    pub(super) fn facts(&self) -> Cell {
        let sib1 = |id| Sib1 { plmns: self.plmns.clone(), ..Sib1::default() }.with_identity(self.tac, id);
        Cell { sib1: self.cell_id.map(sib1), ..Cell::default() }
    }

    /// Its row, which is made if there is none.
    pub(super) fn id(&self, db: &Connection) -> Result<i64> {
        let values = params![
            self.source,
            self.origin.name(),
            self.cell.map(|cell| cell.pci),
            self.cell.map(|cell| cell.offset_hz),
            self.cell.and_then(|cell| i64::try_from(cell.freq_hz?).ok()),
            self.plmns.join(" "),
            self.tac,
            self.cell_id.map(u64::cast_signed),
            self.cell.filter(|cell| !cell.rat.is_lte()).map(|cell| cell.rat.key())
        ];
        let select = format!("SELECT id FROM places WHERE ({PLACE}) IS (?, ?, ?, ?, ?, ?, ?, ?, ?)");
        match db.prepare_cached(&select)?.query_row(values, |row| row.get(0)).optional()? {
            Some(id) => Ok(id),
            None => {
                let insert = format!("INSERT INTO places ({PLACE}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)");
                Ok(db.prepare_cached(&insert)?.insert(values)?)
            }
        }
    }

    /// Reads the columns [`PLACE`].
    pub(super) fn read(row: &Row) -> Result<Self> {
        let origin: String = row.get("origin")?;
        let offset_hz = row.get::<_, Option<i64>>("offset_hz")?.unwrap_or_default();
        let freq_hz = row.get::<_, Option<i64>>("freq_hz")?.map(i64::unsigned_abs);
        let rat = row.get::<_, Option<String>>("rat")?.map_or(Ok(Rat::Lte), |key| Rat::parse(&key));
        let rat = rat.map_err(anyhow::Error::msg)?;
        Ok(Self {
            source: row.get("source")?,
            origin: [TimeBasis::Live, TimeBasis::Recording, TimeBasis::Fleet]
                .into_iter()
                .find(|basis| basis.name() == origin)
                .unwrap_or_default(),
            cell: row.get::<_, Option<u16>>("pci")?.map(|pci| CellRef { rat, pci, offset_hz, freq_hz }),
            plmns: row.get::<_, String>("plmns")?.split_whitespace().map(str::to_owned).collect(),
            tac: row.get("tac")?,
            cell_id: row.get::<_, Option<i64>>("cell_id")?.map(i64::cast_unsigned),
        })
    }
}
