//! Warning area coordinates (ATIS-0700041): a list of elements, each with a header.
//!
//! ```text
//! header   | tag 4 | octets, the header's included 10 | spare 2 |
//! tag 1    | longest wait for a position, in seconds 8 |
//! tag 2    | latitude 22 | longitude 22 | ... for each point of a polygon
//! tag 3    | latitude 22 | longitude 22 | radius in 1/64 km 20 |
//! ```

use crate::event::Area;

const WAIT: u8 = 1;
const POLYGON: u8 = 2;
const CIRCLE: u8 = 3;
const HEADER_OCTETS: usize = 2;
const MAX_ELEMENT_OCTETS: usize = 1023;
const COORDINATE_BITS: usize = 22;
const POINT_BITS: usize = 2 * COORDINATE_BITS;
const RADIUS_BITS: usize = 20;
const STEPS: f64 = (1 << COORDINATE_BITS) as f64;
/// The steps of latitude and of longitude, and of a radius.
pub const DEGREE_STEPS: [f64; 2] = [180.0 / STEPS, 360.0 / STEPS];
pub const RADIUS_STEP_KM: f64 = 1.0 / 64.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum AreaError {
    #[error("the element at octet {0} does not fit the data")]
    Length(usize),
    #[error("a polygon has {0} points, and needs 3 to 185")]
    Points(usize),
    #[error("a circle is cut short")]
    Circle,
    #[error("a latitude is beyond 90 degrees, a longitude beyond 180, or a radius not from 0 to 16383 km")]
    Range,
}

/// What a reader can step over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unread {
    Padding,
    /// An element with this unknown tag.
    Tag(u8),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Coordinates {
    pub areas: Vec<Area>,
    /// 255 leaves the wait to the handset.
    pub wait_s: Option<u8>,
    /// What stopped the reading. The shapes before it are kept.
    pub fault: Option<AreaError>,
    /// The first thing that was stepped over.
    pub unread: Option<Unread>,
}

pub fn decode(data: &[u8]) -> Coordinates {
    let mut coordinates = Coordinates::default();
    coordinates.fault = read_elements(data, &mut coordinates).err();
    coordinates
}

fn read_elements(data: &[u8], coordinates: &mut Coordinates) -> Result<(), AreaError> {
    let mut at = 0;
    // Zeros after the last element are padding.
    while data[at..].iter().any(|&octet| octet != 0) {
        let length = bits(&data[at..], 4, 10) as usize;
        let body = data.get(at + HEADER_OCTETS..at + length).ok_or(AreaError::Length(at))?;
        match data[at] >> 4 {
            WAIT => coordinates.wait_s = body.first().copied(),
            POLYGON => {
                let count = 8 * body.len() / POINT_BITS;
                if count < 3 {
                    return Err(AreaError::Points(count));
                }
                let points = (0..count).map(|index| point(body, index * POINT_BITS)).collect();
                coordinates.areas.push(Area::Polygon { points });
            }
            CIRCLE if 8 * body.len() < POINT_BITS + RADIUS_BITS => return Err(AreaError::Circle),
            CIRCLE => {
                let radius_km = f64::from(bits(body, POINT_BITS, RADIUS_BITS)) * RADIUS_STEP_KM;
                coordinates.areas.push(Area::Circle { center: point(body, 0), radius_km });
            }
            tag => _ = coordinates.unread.get_or_insert(Unread::Tag(tag)),
        }
        at += length;
    }
    coordinates.unread = coordinates.unread.or((at < data.len()).then_some(Unread::Padding));
    Ok(())
}

fn point(body: &[u8], start: usize) -> [f64; 2] {
    let share = |start| f64::from(bits(body, start, COORDINATE_BITS)) / STEPS;
    [share(start) * 180.0 - 90.0, share(start + COORDINATE_BITS) * 360.0 - 180.0]
}

/// Bits past the end read as zero.
fn bits(data: &[u8], start: usize, count: usize) -> u32 {
    let bit = |index: usize| data.get(index / 8).map_or(0, |octet| octet >> (7 - index % 8) & 1);
    (start..start + count).fold(0, |value, index| value << 1 | u32::from(bit(index)))
}

/// Each coordinate goes to the nearest step: 4.8 m of latitude, up to 9.6 m of longitude.
pub fn encode(areas: &[Area]) -> Result<Vec<u8>, AreaError> {
    let mut data = Vec::new();
    for area in areas {
        let (tag, points, radius_km) = match area {
            Area::Polygon { points } => (POLYGON, &points[..], None),
            Area::Circle { center, radius_km } => (CIRCLE, std::slice::from_ref(center), Some(radius_km)),
        };
        let mut fields = Vec::new();
        for [latitude, longitude] in points {
            fields.push(field((latitude + 90.0) / 180.0 * STEPS, COORDINATE_BITS)?);
            fields.push(field((longitude + 180.0) / 360.0 * STEPS, COORDINATE_BITS)?);
        }
        fields.extend(radius_km.map(|km| field(km / RADIUS_STEP_KM, RADIUS_BITS)).transpose()?);
        let body = pack(&fields);
        let length = HEADER_OCTETS + body.len();
        if tag == POLYGON && (points.len() < 3 || length > MAX_ELEMENT_OCTETS) {
            return Err(AreaError::Points(points.len()));
        }
        data.extend(pack(&[(tag.into(), 4), (length as u32, 10)]));
        data.extend(body);
    }
    Ok(data)
}

/// A value and its width in bits. The top of the range goes to the step below it.
fn field(steps: f64, width: usize) -> Result<(u32, usize), AreaError> {
    let top = f64::from(1u32 << width);
    (0.0..=top).contains(&steps).then(|| (steps.round().min(top - 1.0) as u32, width)).ok_or(AreaError::Range)
}

fn pack(fields: &[(u32, usize)]) -> Vec<u8> {
    let bits =
        fields.iter().flat_map(|&(value, width)| (0..width).rev().map(move |bit| (value >> bit & 1) as u8));
    let bits: Vec<u8> = bits.collect();
    bits.chunks(8)
        .map(|octet| octet.iter().zip((0..8).rev()).map(|(bit, shift)| bit << shift).sum())
        .collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::warning::seeded;

    /// Latitude 0 and longitude 90 are a half and three quarters of their ranges.
    const CIRCLE_HEX: &str = "3028800003000000 00a0";

    fn decode_hex(text: &str) -> Coordinates {
        decode(&hex::decode(text.replace(' ', "")).unwrap())
    }

    #[test]
    fn a_circle_a_wait_an_unknown_element_and_padding_are_read() {
        let read = decode_hex(&format!("{CIRCLE_HEX} 700cff 100c1e 0000"));
        let areas = vec![Area::Circle { center: [0.0, 90.0], radius_km: 2.5 }];
        assert_eq!(hex::encode(encode(&areas).unwrap()), CIRCLE_HEX.replace(' ', ""));
        assert_eq!(read, Coordinates { areas, wait_s: Some(30), fault: None, unread: Some(Unread::Tag(7)) });
    }

    #[test]
    fn a_fault_keeps_the_shapes_before_it() {
        let cases = [
            ("2050 00", AreaError::Length(10)),
            ("2000 01", AreaError::Length(10)),
            ("20", AreaError::Length(10)),
            ("2020 000000000001", AreaError::Points(1)),
            ("300c 01", AreaError::Circle),
        ];
        for (tail, fault) in cases {
            let read = decode_hex(&format!("{CIRCLE_HEX}{tail}"));
            assert_eq!((read.areas.len(), read.fault), (1, Some(fault)));
        }
    }

    #[test]
    fn impossible_shapes_are_refused() {
        let polygon = |count| encode(&[Area::Polygon { points: vec![[90.0, 180.0]; count] }]).err();
        assert_eq!(
            [2, 185, 186].map(polygon),
            [Some(AreaError::Points(2)), None, Some(AreaError::Points(186))]
        );
        for (center, radius_km) in [([91.0, 0.0], 1.0), ([0.0, f64::NAN], 1.0), ([0.0, 0.0], -1.0)] {
            assert_eq!(encode(&[Area::Circle { center, radius_km }]), Err(AreaError::Range));
        }
    }

    fn any_area() -> impl Strategy<Value = Area> {
        let point = || (-90.0..90.0, -180.0..180.0).prop_map(|(latitude, longitude)| [latitude, longitude]);
        prop_oneof![
            prop::collection::vec(point(), 3..40).prop_map(|points| Area::Polygon { points }),
            (point(), 0.0..16000.0).prop_map(|(center, radius_km)| Area::Circle { center, radius_km }),
        ]
    }

    /// Each number of a shape with the size of its step.
    fn numbers(area: &Area) -> Vec<(f64, f64)> {
        let point = |point: &[f64; 2]| [(point[0], 180.0 / STEPS), (point[1], 360.0 / STEPS)];
        match area {
            Area::Polygon { points } => points.iter().flat_map(point).collect(),
            Area::Circle { center, radius_km } => [&point(center)[..], &[(*radius_km, 1.0 / 64.0)]].concat(),
        }
    }

    proptest! {
        #![proptest_config(seeded(128))]

        #[test]
        fn shapes_come_back_within_a_step(sent in prop::collection::vec(any_area(), 0..6)) {
            let read = decode(&encode(&sent).unwrap());
            prop_assert_eq!((read.areas.len(), read.fault), (sent.len(), None));
            for (sent, read) in sent.iter().map(numbers).zip(read.areas.iter().map(numbers)) {
                prop_assert_eq!(sent.len(), read.len());
                prop_assert!(sent.iter().zip(read).all(|(sent, read)| (sent.0 - read.0).abs() <= sent.1));
            }
        }

        #[test]
        fn damaged_data_gives_only_shapes_that_exist(
            sent in prop::collection::vec(any_area(), 1..4),
            damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..20),
            cut: prop::sample::Index,
        ) {
            let mut data = encode(&sent).unwrap();
            damage.iter().for_each(|(place, octet)| *place.get_mut(&mut data) = *octet);
            let areas = decode(&data[..=cut.index(data.len())]).areas;
            prop_assert_eq!(decode(&encode(&areas).unwrap()).areas, areas);
        }
    }
}
