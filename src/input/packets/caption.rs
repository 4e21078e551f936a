//! The lines that logs and dissectors put above a dump, and what they say of it.

use super::Channel;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Caption {
    pub subject: DumpSubject,
    /// The length of the whole message, of which a log may dump only the start.
    pub length: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DumpSubject {
    #[default]
    Unnamed,
    Broadcast(Channel),
    /// Another channel's message, or a field that Wireshark has taken out of one.
    Other,
}

/// These speak of paging and warnings too, in other protocols than RRC.
const OTHER_LAYERS: [&str; 4] = ["S1AP", "NGAP", "NAS", "GTPU"];
const PAGING_WORDS: [&str; 3] = ["pcch", "paging", "rnti=0xfffe"];
const MIB_WORDS: [&str; 2] = ["bch", "mib"];
const SI_WORDS: [&str; 9] =
    ["bcch", "sib", "systeminformation", "si", "broadcast", "rnti=0xffff", "etws", "cmas", "pws"];

impl Caption {
    /// srsRAN's `2026-01-15T10:00:00.796764 [RRC    ] [D] BCCH-DLSCH - Rx systemInformation (18 B)`.
    pub fn of_log_line(line: &str) -> Option<Self> {
        let (stamp, rest) = line.trim_start_matches('\u{feff}').split_once('[')?;
        let (layer, text) = rest.split_once(']')?;
        let is_stamp = stamp.chars().all(|c| c.is_ascii_digit() || c.is_whitespace() || "-T:.".contains(c));
        if !is_stamp || !layer.chars().any(|c| c.is_ascii_uppercase() && !c.is_ascii_hexdigit() && c != 'X') {
            return None;
        }
        let text = text.to_ascii_lowercase();
        let words = || text.split(|c: char| !c.is_ascii_alphanumeric() && c != '=');
        // A name may be followed by a number, as in `SIB12` and `systemInformationBlockType1`.
        let is = |word: &str, name| {
            let rest = word.strip_prefix(name).map(|rest: &str| rest.trim_start_matches("blocktype"));
            rest.is_some_and(|rest| rest.bytes().all(|byte| byte.is_ascii_digit()))
        };
        let names = |names: &[&'static str]| words().any(|word| names.iter().any(|&name| is(word, name)));
        let subject = match () {
            () if OTHER_LAYERS.contains(&layer.trim()) => DumpSubject::Other,
            () if names(&PAGING_WORDS) => DumpSubject::Broadcast(Channel::Paging),
            () if names(&SI_WORDS) && !names(&MIB_WORDS) => DumpSubject::Broadcast(Channel::Si),
            () => DumpSubject::Other,
        };
        Some(Self { subject, length: titled_length(text.trim_end(), " b)").map(|(_, length)| length) })
    }

    /// Wireshark's `Frame (64 bytes):`.
    pub fn of_title(line: &str) -> Option<Self> {
        let line = line.trim_start_matches('\u{feff}').trim();
        let (title, length) = titled_length(line, " bytes):").or_else(|| titled_length(line, " byte):"))?;
        let is_packet = matches!(title.trim(), "Frame" | "Packet");
        let subject = if is_packet { DumpSubject::Unnamed } else { DumpSubject::Other };
        Some(Self { subject, length: Some(length) })
    }
}

fn titled_length<'a>(line: &'a str, unit: &str) -> Option<(&'a str, usize)> {
    let (title, number) = line.strip_suffix(unit)?.rsplit_once('(')?;
    Some((title, number.parse().ok()?))
}
