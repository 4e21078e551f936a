//! Areas on the ground. Points are latitude and longitude in degrees, on a sphere.

use crate::event::Area;

/// The mean radius of the WGS 84 ellipsoid.
const EARTH_RADIUS_KM: f64 = 6371.0088;

/// The great-circle distance, by the haversine formula.
pub fn distance_km(a: [f64; 2], b: [f64; 2]) -> f64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let h =
        haversine(b[0] - a[0]) + a[0].to_radians().cos() * b[0].to_radians().cos() * haversine(b[1] - a[1]);
    2.0 * EARTH_RADIUS_KM * h.sqrt().min(1.0).asin()
}

/// Whether `point` is inside `area`. A polygon's edges are straight in latitude and longitude.
pub fn contains(area: &Area, point: [f64; 2]) -> bool {
    if let Area::Circle { center, radius_km } = area {
        return distance_km(*center, point) <= *radius_km;
    }
    let ring = outline(area);
    let Some(first) = ring.first() else { return false };
    let [latitude, longitude] = [point[0], longitude_near(point[1], first[1])];
    let crosses = |edge: &&[[f64; 2]]| {
        let (a, b) = (edge[0], edge[1]);
        (a[0] > latitude) != (b[0] > latitude)
            && longitude < a[1] + (latitude - a[0]) / (b[0] - a[0]) * (b[1] - a[1])
    };
    ring.windows(2).filter(crosses).count() % 2 == 1
}

/// A closed ring to draw. Its longitudes run on past 180 degrees rather than jump.
pub fn outline(area: &Area) -> Vec<[f64; 2]> {
    let mut ring: Vec<[f64; 2]> = match area {
        Area::Polygon { points } => {
            points.iter().map(|point| [point[0], longitude_near(point[1], points[0][1])]).collect()
        }
        // Steps of 5 degrees stay within a thousandth of the radius.
        Area::Circle { center, radius_km } => {
            (0..72).map(|step| travel(*center, f64::from(5 * step), *radius_km)).collect()
        }
    };
    if ring.first() != ring.last() {
        ring.push(ring[0]);
    }
    ring
}

/// The same meridian as `longitude`, written within 180 degrees of `reference`.
pub fn longitude_near(longitude: f64, reference: f64) -> f64 {
    longitude - 360.0 * ((longitude - reference) / 360.0).round()
}

fn travel(from: [f64; 2], bearing_degrees: f64, km: f64) -> [f64; 2] {
    let (sin_from, cos_from) = from[0].to_radians().sin_cos();
    let (sin_arc, cos_arc) = (km / EARTH_RADIUS_KM).sin_cos();
    let (east, north) = bearing_degrees.to_radians().sin_cos();
    let sin_to = (sin_from * cos_arc + cos_from * sin_arc * north).clamp(-1.0, 1.0);
    let turn = (east * sin_arc * cos_from).atan2(cos_arc - sin_from * sin_to);
    [sin_to.asin().to_degrees(), from[1] + turn.to_degrees()]
}

/// The points less repeats, such as the one that closes the ring.
pub fn corners(points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let mut corners = points.to_vec();
    corners.dedup();
    if corners.len() > 1 && corners.first() == corners.last() {
        corners.pop();
    }
    corners
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_degree_of_latitude_is_111_km() {
        assert!((distance_km([10.0, 20.0], [11.0, 20.0]) - 111.195).abs() < 0.001);
    }

    #[test]
    fn the_notch_of_a_polygon_is_outside() {
        let area = Area::Polygon { points: vec![[0.0, 0.0], [4.0, 0.0], [1.0, 2.0], [4.0, 4.0], [0.0, 4.0]] };
        let inside = [[0.5, 2.0], [3.0, 0.2], [3.0, 2.0], [-1.0, 2.0]].map(|point| contains(&area, point));
        assert_eq!(inside, [true, true, false, false]);
        assert!(!contains(&Area::Polygon { points: Vec::new() }, [0.0, 0.0]));
    }

    #[test]
    fn a_polygon_may_cross_the_date_line() {
        let area =
            Area::Polygon { points: vec![[50.0, 179.0], [52.0, 179.0], [52.0, -179.0], [50.0, -179.0]] };
        let inside = [179.5, -179.5, 0.0, -178.0].map(|longitude| contains(&area, [51.0, longitude]));
        assert_eq!(inside, [true, true, false, false]);
    }

    #[test]
    fn a_circle_ends_at_its_radius() {
        let center = [60.0, 10.0];
        let area = Area::Circle { center, radius_km: 12.0 };
        assert!(contains(&area, [60.1, 10.0]) && !contains(&area, [60.11, 10.0]));
        let ring = outline(&area);
        assert_eq!(ring.first(), ring.last());
        assert!(ring.iter().all(|&point| (distance_km(center, point) - 12.0).abs() < 1e-6));
    }
}
