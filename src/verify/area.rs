//! Compares areas within the steps in which they are sent (ATIS-0700041).

use crate::event::Area;
use crate::warning::area::{DEGREE_STEPS, RADIUS_STEP_KM};
use crate::warning::geometry::{corners, longitude_near};

/// An encoder may round either way, so shapes may differ by a step. This absorbs the rounding of decimal degrees.
const MARGIN: f64 = 1.001;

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
    fn circles_match_within_a_step_and_across_the_date_line() {
        let circle = |lon, radius_km| Area::Circle { center: [-17.0, lon], radius_km };
        assert!(same_shape(&circle(180.0, 2.01), &circle(-180.0, 2.0)));
        assert!(!same_shape(&circle(180.0, 2.02), &circle(180.0, 2.0)));
    }
}
