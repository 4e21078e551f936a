//! The control region: PCFICH, PHICH and the PDCCH's common search space (TS 36.211 6.7 to 6.9).

use std::ops::{Range, RangeInclusive};

use super::{Element, crs::Pattern};
use crate::coding::{convolutional::interleaver, gold};
use crate::{Cell, Ports};

/// The bits in one control channel element.
pub const CCE_BITS: usize = 72;
/// The common search space is the first sixteen (TS 36.213 9.1.1).
const COMMON_CCES: usize = 16;

/// A resource-element group, by its symbol and lowest subcarrier (6.2.4).
#[derive(Clone, Copy, PartialEq)]
struct Group {
    symbol: usize,
    k: usize,
}

/// Groups avoid the pilots of two ports even if the cell has one.
fn reserved(cell: &Cell, symbol: usize) -> u8 {
    let ports = if cell.ports == Ports::One { Ports::Two } else { cell.ports };
    Pattern { ports, ..cell.pilot_pattern() }.taken(symbol)
}

fn group_width(cell: &Cell, symbol: usize) -> usize {
    if reserved(cell, symbol) == 0 { 4 } else { 6 }
}

fn elements(cell: &Cell, groups: impl IntoIterator<Item = Group>) -> Vec<Element> {
    let of_group = |Group { symbol, k }| {
        let reserved = reserved(cell, symbol);
        let free = (k..k + group_width(cell, symbol)).filter(move |k| reserved >> (k % 6) & 1 == 0);
        free.map(move |k| Element::new(symbol, k))
    };
    groups.into_iter().flat_map(of_group).collect()
}

fn pcfich_groups(cell: &Cell) -> [Group; 4] {
    let prb = cell.bandwidth.prb();
    [0, 1, 2, 3].map(|i| Group { symbol: 0, k: 6 * ((usize::from(cell.pci) + i * prb / 2) % (2 * prb)) })
}

pub fn pcfich_elements(cell: &Cell) -> Vec<Element> {
    elements(cell, pcfich_groups(cell))
}

/// The PCFICH's scrambled bits for a control region of `symbols` symbols (TS 36.212 5.3.4).
pub fn pcfich_bits(cell: &Cell, subframe: u8, symbols: usize) -> Vec<u8> {
    let cfi = symbols - usize::from(cell.bandwidth.prb() <= 10);
    let pci = u32::from(cell.pci);
    let scrambling = gold::sequence((u32::from(subframe) + 1) * (2 * pci + 1) * 512 + pci, 32);
    scrambling.iter().enumerate().map(|(i, bit)| bit ^ u8::from(i % 3 + 1 != cfi)).collect()
}

/// The sizes that the control region can have, in symbols (tables 6.7-1 and 6.9.3-1).
pub fn possible_symbols(cell: &Cell, subframe: u8) -> RangeInclusive<usize> {
    let narrow = usize::from(cell.bandwidth.prb() <= 10);
    match (cell.duplex.has_short_control(subframe), cell.phich_extended) {
        (true, true) => 2..=2,
        (true, false) => 1 + narrow..=2,
        (false, true) => 3..=3 + narrow,
        (false, false) => 1 + narrow..=3 + narrow,
    }
}

pub fn pdcch_scrambling(cell: &Cell, subframe: u8) -> Vec<u8> {
    gold::sequence(u32::from(subframe) * 512 + u32::from(cell.pci), COMMON_CCES * CCE_BITS)
}

/// What decides the layout of a control region, beside the cell's own parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Shape {
    pub symbols: usize,
    /// m_i; 1 in FDD.
    pub phich_factor: u8,
    /// Subframes 1 and 6 of TDD, where an extended PHICH takes two symbols and not three.
    pub short: bool,
}

/// The elements of the common search space, in the order of its bits.
pub fn common_elements(cell: &Cell, shape: Shape) -> Vec<Element> {
    let (pci, width) = (usize::from(cell.pci), 12 * cell.bandwidth.prb());
    let pcfich = pcfich_groups(cell);
    let in_symbol = |symbol| {
        let groups = (0..width).step_by(group_width(cell, symbol)).map(|k| Group { symbol, k });
        groups.filter(|group| !pcfich.contains(group)).collect::<Vec<_>>()
    };
    let free: Vec<_> = (0..4).map(in_symbol).collect();

    // 6.9.3. With the extended prefix there are twice the groups, and two share each unit.
    let sixths = [1, 3, 6, 12][cell.phich_resource as usize];
    let units = usize::from(shape.phich_factor) * (sixths * cell.bandwidth.prb()).div_ceil(48);
    let phich_group = |(unit, i): (usize, usize)| {
        let (symbol, reference) = match (cell.phich_extended, shape.short) {
            (false, _) => (0, 0),
            (true, false) => (i, 0),
            (true, true) => ((unit / 2 + i + 1) % 2, 1),
        };
        let count = free[symbol].len();
        free[symbol][(pci * count / free[reference].len() + unit + i * count / 3) % count]
    };
    let phich: Vec<_> =
        (0..units).flat_map(|unit| [(unit, 0), (unit, 1), (unit, 2)]).map(phich_group).collect();

    // 6.8.5: interleaved, shifted by the cell identity, and laid out time first.
    let mut groups: Vec<_> =
        free[..shape.symbols].iter().flatten().filter(|group| !phich.contains(group)).collect();
    groups.sort_by_key(|group| (group.k, group.symbol));
    let mut ordered = vec![pcfich[0]; groups.len()];
    for (position, quadruplet) in interleaver(groups.len()).enumerate() {
        ordered[quadruplet] = *groups[(position + groups.len() - pci % groups.len()) % groups.len()];
    }
    ordered.truncate(9 * (groups.len() / 9).min(COMMON_CCES));
    elements(cell, ordered)
}

/// The bits of each candidate in a common search space of `bits` bits: aggregation level 8, then 4.
pub fn candidates(bits: usize) -> impl Iterator<Item = Range<usize>> {
    [8 * CCE_BITS, 4 * CCE_BITS]
        .into_iter()
        .flat_map(move |len| (0..bits / len).map(move |m| m * len..(m + 1) * len))
}
