//! Content that a lenient reader accepts, and that Android's CellBroadcastService (of 2020) drops or
//! misreads.

use super::area::{self, Unread};
use super::{cb_data, gsm7};

const CR: u8 = 0x0d;
/// Japanese networks put this where the language belongs, and so lose nothing.
const LINE_BREAK: [u8; 2] = [CR, 0x0a];

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TextTrouble {
    #[error("has coding scheme {0:#04x}, which Android rejects")]
    Scheme(u8),
    #[error("has no language prefix on page {0}, so Android takes that page's first characters for one")]
    MissingPrefix(usize),
}

/// What Android would make of a coding scheme and CB-data.
pub fn text_trouble(dcs: u8, data: &[u8]) -> Option<TextTrouble> {
    let (pages, _) = cb_data::pages(data);
    let page = match dcs {
        0x60..=0x7f | 0x90..=0x9f | 0xe0..=0xef => return Some(TextTrouble::Scheme(dcs)),
        0x10 => {
            let septets: Vec<_> = pages.iter().map(|page| gsm7::unpack(page.used)).collect();
            first_without(septets.first()?.first_chunk::<3>().filter(|prefix| prefix[2] == CR), &septets)
        }
        0x11 => {
            let is_prefix = |octets: &&[u8; 2]| {
                **octets == LINE_BREAK || gsm7::unpack(*octets).iter().all(u8::is_ascii_alphabetic)
            };
            let octets: Vec<_> = pages.iter().map(|page| page.used.to_vec()).collect();
            first_without(octets.first()?.first_chunk().filter(is_prefix), &octets)
        }
        _ => None,
    };
    page.map(|index| TextTrouble::MissingPrefix(index + 1))
}

/// A page of nothing but padding has no characters to lose.
fn first_without<const N: usize>(prefix: Option<&[u8; N]>, pages: &[Vec<u8>]) -> Option<usize> {
    let has_text = |page: &[u8]| page.iter().any(|unit| ![0, CR].contains(unit));
    pages.iter().position(|page| has_text(page) && prefix.is_none_or(|prefix| !page.starts_with(prefix)))
}

/// What would make Android drop all of a warning's shapes. Without any, every handset alerts anyway.
pub fn area_trouble(coordinates: &[u8]) -> Option<Unread> {
    let read = area::decode(coordinates);
    read.unread.filter(|_| !read.areas.is_empty() && read.fault.is_none())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::Area;

    #[test]
    fn three_groups_of_schemes_are_rejected() {
        let data = cb_data::encode("Drill", 0x0f, None).unwrap();
        let is_rejected = |&dcs: &u8| text_trouble(dcs, &data) == Some(TextTrouble::Scheme(dcs));
        let rejected: Vec<_> = (0..=0xff).filter(is_rejected).collect();
        assert_eq!(rejected, (0x60..=0x7f).chain(0x90..=0x9f).chain(0xe0..=0xef).collect::<Vec<_>>());
    }

    #[test]
    fn every_page_needs_its_prefix() {
        for (dcs, bare) in [(0x10, 0x0f), (0x11, 0x48)] {
            let first = cb_data::encode("Drill", dcs, Some("en")).unwrap();
            let followed_by =
                |text| [&[2], &first[1..], &cb_data::encode(text, bare, None).unwrap()[1..]].concat();
            assert_eq!(
                text_trouble(dcs, &cb_data::encode(&"Drill ".repeat(40), dcs, Some("en")).unwrap()),
                None
            );
            assert_eq!(text_trouble(dcs, &followed_by("Go home")), Some(TextTrouble::MissingPrefix(2)));
            assert_eq!(text_trouble(dcs, &followed_by("\r\r")), None);
            let without = cb_data::encode("Go home", bare, None).unwrap();
            assert_eq!(text_trouble(dcs, &without), Some(TextTrouble::MissingPrefix(1)));
        }
        assert_eq!(text_trouble(0x11, &cb_data::encode("\u{d0a}地震", 0x48, None).unwrap()), None);
    }

    #[test]
    fn padding_or_an_unknown_element_costs_the_whole_area() {
        let circle = area::encode(&[Area::Circle { center: [50.0, 8.0], radius_km: 2.0 }]).unwrap();
        let with = |more: &[u8]| area_trouble(&[&circle, more].concat());
        assert_eq!([with(&[]), with(&[0x10, 0x0c, 30])], [None, None]);
        assert_eq!([with(&[0, 0]), with(&[0x70, 0x0c, 1])], [Some(Unread::Padding), Some(Unread::Tag(7))]);
        assert_eq!(area_trouble(&[0, 0]), None);
    }
}
