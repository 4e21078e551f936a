//! Hex dumps: rows of an offset, octets and perhaps their characters.
//!
//! ```text
//! Wireshark    0010   bb bd 97 81   ....
//! srsRAN           0010: bb bd 97 81
//! xxd          00000010: bbbd 9781  ....
//! hexdump -C   00000010  bb bd 97 81  |....|
//! ```

use anyhow::{Context, Result, bail, ensure};

/// The largest IP packet. It bounds what a `*` can stand for.
const MAX_BYTES: usize = 1 << 16;
/// `od` counts in this many octal digits. So many has plain `hexdump`, which swaps each pair of octets.
const OD_DIGITS: usize = 7;

pub struct DumpRow<'a> {
    offset: usize,
    offset_digits: usize,
    is_swapped: bool,
    /// Whether it can only be a row, and not a message that is written in groups.
    is_certain: bool,
    rest: &'a str,
}

impl<'a> DumpRow<'a> {
    /// The line as a row, if it starts a dump, goes on with `open`, or can be nothing else.
    pub fn of(line: &'a str, open: Option<&Dump>) -> Option<Self> {
        let line = line.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        let (first, rest) = line.split_at(line.find(char::is_whitespace).unwrap_or(line.len()));
        let has_colon = first.ends_with(':');
        let digits = first.trim_end_matches(':').trim_start_matches("0x");
        if !(4..=8).contains(&digits.len()) || !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return None;
        }
        let is_od = digits.len() == OD_DIGITS && !has_colon;
        let groups: Vec<_> = words(rest).take(3).collect();
        let is_swapped = is_od && groups.first().is_some_and(|group| group.text.len() == 4);
        let offset = usize::from_str_radix(digits, if is_od && !is_swapped { 8 } else { 16 }).ok()?;
        let is_set_off = match &groups[..] {
            [] => false,
            [one, more @ ..] => {
                let is_wider = one.gap > more.first().map_or(1, |next| next.gap.min(2));
                matches!(one.text.len(), 2 | 4 | 8) && (one.text.len() != digits.len() || is_wider)
            }
        };
        let is_certain = has_colon || is_set_off && (offset == 0 || offset % 8 == 0 && groups.len() == 3);
        let row = Self { offset, offset_digits: digits.len(), is_swapped, is_certain, rest };
        let goes_on = open.is_some_and(|dump| {
            // `hexdump` and `od` end with the length alone.
            dump.offset_digits == digits.len() && (is_set_off || groups.is_empty() && digits.len() > 4)
        });
        (row.is_certain || goes_on).then_some(row)
    }

    pub fn is_first(&self) -> bool {
        self.offset == 0
    }

    /// Characters can look like hex, so the octets end where the rest of the row spells them.
    fn octets(&self) -> Result<Vec<u8>> {
        ensure!(!self.is_swapped, "plain `hexdump` and `od -x` swap the octets; use `hexdump -C`");
        let mut octets = Vec::new();
        for Word { gap, text, onwards } in words(self.rest) {
            let group = hex::decode(text).ok();
            let is_apart = gap > 1 && !octets.is_empty();
            if text.starts_with('#') || (is_apart || group.is_none()) && spells(onwards, &octets) {
                break;
            }
            match group {
                Some(group) => octets.extend(group),
                // Characters in another code page, or that an editor has changed.
                None if is_apart && onwards.chars().count() <= octets.len() + 3 => break,
                None => bail!("the row has something that is not an octet after {} of them", octets.len()),
            }
            ensure!(octets.len() <= MAX_ROW_BYTES, "the row has more than {MAX_ROW_BYTES} octets");
        }
        Ok(octets)
    }
}

/// Far more than the 256 of `xxd`'s widest row.
const MAX_ROW_BYTES: usize = 4096;

struct Word<'a> {
    /// The spaces before it, of which a tab is two.
    gap: usize,
    text: &'a str,
    /// The line from this word on.
    onwards: &'a str,
}

fn words(mut rest: &str) -> impl Iterator<Item = Word<'_>> {
    std::iter::from_fn(move || {
        let onwards = rest.trim_start();
        let gap = rest[..rest.len() - onwards.len()].chars().map(|c| if c == '\t' { 2 } else { 1 }).sum();
        let text;
        (text, rest) = onwards.split_at(onwards.find(char::is_whitespace).unwrap_or(onwards.len()));
        (!text.is_empty()).then_some(Word { gap, text, onwards })
    })
}

/// Whether `text` is the column of characters for `octets`. Spaces do not count, as editors change them.
fn spells(text: &str, octets: &[u8]) -> bool {
    let is_column = |text: &str| {
        let shown = text.chars().filter(|c| !c.is_whitespace()).map(|c| if c == '·' { '.' } else { c });
        let visible = octets.iter().filter(|&&octet| octet != b' ');
        shown.eq(visible.map(|&octet| if octet.is_ascii_graphic() { octet.into() } else { '.' }))
    };
    let framed = text.strip_prefix(['|', '>']).and_then(|text| text.strip_suffix(['|', '<']));
    !octets.is_empty() && (is_column(text) || framed.is_some_and(is_column))
}

/// The rows of one message so far.
pub struct Dump {
    offset_digits: usize,
    bytes: Vec<u8>,
    last_row: Vec<u8>,
    /// Whether a `*` has said that the last row repeats up to the next offset.
    repeats: bool,
}

impl Dump {
    pub fn new(first: &DumpRow) -> Self {
        Self { offset_digits: first.offset_digits, bytes: Vec::new(), last_row: Vec::new(), repeats: false }
    }

    pub fn repeat(&mut self) {
        self.repeats = true;
    }

    /// A row that is missing would shift all that follows, so the offsets must add up.
    pub fn add(&mut self, row: &DumpRow) -> Result<()> {
        let octets = row.octets()?;
        ensure!(row.offset + octets.len() <= MAX_BYTES, "the dump is longer than the limit of 64 KiB");
        while self.repeats && !self.last_row.is_empty() && self.bytes.len() < row.offset {
            self.bytes.extend(&self.last_row);
        }
        if self.repeats && octets.is_empty() {
            self.bytes.truncate(row.offset);
        }
        let due = self.bytes.len();
        ensure!(row.offset == due, "the dump's row at offset {due:#x} is missing");
        self.bytes.extend(&octets);
        (self.last_row, self.repeats) = (octets, false);
        Ok(())
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        (!self.repeats).then_some(self.bytes).context("the dump ends with a `*`, and not with its length")
    }
}
