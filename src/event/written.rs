//! The JSON forms of the types whose Rust fields were fixed before NR, and are too narrow for it.

use serde::{Deserialize, Serialize};

use super::{CellRef, PagingContent, Rat, SiMessage, Sib1};

/// A [`CellRef`], without `pci` if that is unknown.
#[derive(Serialize, Deserialize)]
pub(crate) struct WrittenCell {
    #[serde(default, skip_serializing_if = "Rat::is_lte")]
    rat: Rat,
    #[serde(skip_serializing_if = "Option::is_none")]
    pci: Option<u16>,
    #[serde(default)]
    offset_hz: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    freq_hz: Option<u64>,
}

impl From<CellRef> for WrittenCell {
    fn from(cell: CellRef) -> Self {
        Self { rat: cell.rat, pci: cell.known_pci(), offset_hz: cell.offset_hz, freq_hz: cell.freq_hz }
    }
}

impl From<WrittenCell> for CellRef {
    fn from(WrittenCell { rat, pci, offset_hz, freq_hz }: WrittenCell) -> Self {
        Self { pci: pci.unwrap_or(u16::MAX), offset_hz, freq_hz, rat }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct WrittenSib1 {
    plmns: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tac: Option<u32>,
    cell_id: u64,
    barred: bool,
    band: u16,
    si_window_ms: u16,
    #[serde(skip_serializing_if = "Option::is_none")]
    si_window_slots: Option<u16>,
    schedule: Vec<SiMessage>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    on_demand: Vec<u8>,
}

impl From<Sib1> for WrittenSib1 {
    fn from(sib1: Sib1) -> Self {
        let (tac, cell_id) = (sib1.tracking_area(), sib1.cell_identity());
        let Sib1 { plmns, barred, band, si_window_ms, si_window_slots, schedule, on_demand, .. } = sib1;
        Self { plmns, tac, cell_id, barred, band, si_window_ms, si_window_slots, schedule, on_demand }
    }
}

impl From<WrittenSib1> for Sib1 {
    fn from(written: WrittenSib1) -> Self {
        let WrittenSib1 {
            plmns,
            tac,
            cell_id,
            barred,
            band,
            si_window_ms,
            si_window_slots,
            schedule,
            on_demand,
        } = written;
        Self { plmns, barred, band, si_window_ms, si_window_slots, schedule, on_demand, ..Self::default() }
            .with_identity(tac, cell_id)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct WrittenPaging {
    records: Option<u8>,
    etws: bool,
    cmas: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    short_message: Option<u8>,
}

impl From<PagingContent> for WrittenPaging {
    fn from(PagingContent { records, is_unread, etws, cmas, short_message, .. }: PagingContent) -> Self {
        Self { records: Some(records).filter(|_| !is_unread), etws, cmas, short_message }
    }
}

impl From<WrittenPaging> for PagingContent {
    fn from(WrittenPaging { records, etws, cmas, short_message }: WrittenPaging) -> Self {
        let (records, is_unread) = (records.unwrap_or(0), records.is_none());
        Self { records, is_unread, etws, cmas, short_message, anonymous: Vec::new() }
    }
}
