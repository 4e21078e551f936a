//! Compares areas within the steps in which they are sent (ATIS-0700041).

use crate::event::Area;
use crate::warning::area::{DEGREE_STEPS, RADIUS_STEP_KM};
use crate::warning::geometry::{corners, longitude_near};

/// An encoder may round either way, so shapes may differ by a step. This absorbs the rounding of decimal degrees.
const MARGIN: f64 = 1.001;
/// What SIB12 has room for: 1024 octets, less a header, at 44 bits a point.
const MAX_POINTS_ON_AIR: usize = 185;
/// Along a meridian, at its shortest.
const KM_PER_DEGREE: f64 = 110.5;

pub fn point_count(areas: &[Area]) -> usize {
    areas.iter().map(|area| if let Area::Polygon { points } = area { points.len() } else { 1 }).sum()
}

pub fn fits_a_broadcast(areas: &[Area]) -> bool {
    point_count(areas) <= MAX_POINTS_ON_AIR
}

pub fn are_same(a: &[Area], b: &[Area]) -> bool {
    unmatched(a, b).iter().all(Vec::is_empty)
}

/// Whether no shape of `a` can touch one of `b`, going by the boxes around them.
pub fn are_apart(a: &[Area], b: &[Area]) -> bool {
    let apart = |(a, a_reach): ([f64; 2], [f64; 2]), (b, b_reach): ([f64; 2], [f64; 2])| {
        (a[0] - b[0]).abs() > a_reach[0] + b_reach[0]
            || (longitude_near(a[1], b[1]) - b[1]).abs() > a_reach[1] + b_reach[1]
    };
    a.iter().map(bounds).all(|a| b.iter().all(|b| apart(a, bounds(b))))
}

/// The middle of the box around a shape, and the distance to its sides, in degrees.
fn bounds(area: &Area) -> ([f64; 2], [f64; 2]) {
    match area {
        Area::Circle { center, radius_km } => {
            let reach = radius_km / KM_PER_DEGREE;
            let poleward = (center[0].abs() + reach).min(90.0);
            (*center, [reach, reach / poleward.to_radians().cos()])
        }
        Area::Polygon { points } => {
            let first = points.first().map_or(0.0, |point| point[1]);
            let [(south, north), (west, east)] = [0, 1].map(|axis| {
                let values = points.iter().map(|&[lat, lon]| [lat, longitude_near(lon, first)][axis]);
                values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
            });
            ([south.midpoint(north), west.midpoint(east)], [(north - south) / 2.0, (east - west) / 2.0])
        }
    }
}

/// The shapes that are only planned, and those that are only on air. Order does not matter, and a
/// shape that is repeated covers nothing more.
pub fn unmatched<'a>(planned: &'a [Area], on_air: &'a [Area]) -> [Vec<&'a Area>; 2] {
    [(planned, on_air), (on_air, planned)]
        .map(|(these, those)| these.iter().filter(|a| !those.iter().any(|b| same_shape(a, b))).collect())
}

/// The first corner of the `planned` polygons that those `on_air` do not have.
pub fn lost_corner(planned: &[&Area], on_air: &[&Area]) -> Option<[f64; 2]> {
    let points = |areas: &[&Area]| -> Vec<[f64; 2]> {
        let of = |area: &&Area| if let Area::Polygon { points } = area { points.clone() } else { Vec::new() };
        areas.iter().flat_map(of).collect()
    };
    let sent = points(on_air);
    points(planned).into_iter().find(|corner| !sent.iter().any(|point| same_point(corner, point)))
}

fn same_shape(a: &Area, b: &Area) -> bool {
    match (a, b) {
        (Area::Polygon { points: a }, Area::Polygon { points: b }) => same_ring(a, b),
        (Area::Circle { center: a, radius_km: r }, Area::Circle { center: b, radius_km: s }) => {
            same_point(a, b) && (r - s).abs() <= MARGIN * RADIUS_STEP_KM
        }
        _ => false,
    }
}

fn same_point(a: &[f64; 2], b: &[f64; 2]) -> bool {
    (a[0] - b[0]).abs() <= MARGIN * DEGREE_STEPS[0]
        && (longitude_near(a[1], b[1]) - b[1]).abs() <= MARGIN * DEGREE_STEPS[1]
}

/// A ring is the same from any corner and in either direction.
fn same_ring(a: &[[f64; 2]], b: &[[f64; 2]]) -> bool {
    let (a, b) = (corners(a), corners(b));
    let n = a.len();
    n == b.len()
        && (0..n).any(|first| {
            [1, n - 1].iter().any(|step| (0..n).all(|i| same_point(&a[i], &b[(first + i * step) % n])))
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    const RING: [[f64; 2]; 4] = [[52.1, 4.3], [52.2, 4.3], [52.2, 4.5], [52.1, 4.6]];

    fn sent([lat, lon]: [f64; 2]) -> [f64; 2] {
        [
            ((lat + 90.0) / DEGREE_STEPS[0]).floor() * DEGREE_STEPS[0] - 90.0,
            ((lon + 180.0) / DEGREE_STEPS[1]).floor() * DEGREE_STEPS[1] - 180.0,
        ]
    }

    fn ring(order: &[usize]) -> Vec<[f64; 2]> {
        order.iter().map(|&index| sent(RING[index])).collect()
    }

    #[test]
    fn a_ring_is_the_same_quantised_closed_turned_or_reversed() {
        for order in [&[0, 1, 2, 3][..], &[0, 1, 2, 3, 0], &[2, 3, 0, 1], &[1, 0, 3, 2, 1]] {
            assert!(same_ring(&RING, &ring(order)), "{order:?}");
        }
    }

    #[test]
    fn a_corner_that_is_dropped_swapped_or_twenty_metres_off_is_another_ring() {
        assert!(!same_ring(&RING, &ring(&[0, 1, 2])));
        assert!(!same_ring(&RING, &ring(&[0, 2, 1, 3])));
        let mut moved = ring(&[0, 1, 2, 3]);
        moved[2][0] += 0.0002;
        assert!(!same_ring(&RING, &moved));
    }

    #[test]
    fn shapes_are_apart_only_if_they_cannot_touch() {
        let polygon = [Area::Polygon { points: RING.to_vec() }];
        let circle = |lat, lon, radius_km| [Area::Circle { center: [lat, lon], radius_km }];
        assert!(are_apart(&polygon, &circle(52.15, 4.8, 10.0)));
        assert!(!are_apart(&polygon, &circle(52.15, 4.8, 20.0)));
        assert!(!are_apart(&circle(0.0, 179.99, 5.0), &circle(0.0, -179.99, 5.0)));
    }

    #[test]
    fn circles_match_within_a_step_and_across_the_date_line() {
        let circle = |lon, radius_km| Area::Circle { center: [-17.0, lon], radius_km };
        assert!(same_shape(&circle(180.0, 2.01), &circle(-180.0, 2.0)));
        assert!(!same_shape(&circle(180.0, 2.02), &circle(180.0, 2.0)));
    }
}
