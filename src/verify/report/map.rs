//! Draws the planned area and the one on air, on a grid of latitude and longitude.

use maud::{Markup, html};

use super::plot::{WIDTH, frame, legend, px, round_step};
use crate::event::Area;
use crate::warning::geometry::{distance_km, longitude_near, outline};

const HEIGHT: f64 = 300.0;
/// A country's probes need more room than one area.
const HEIGHT_WITH_PROBES: f64 = 520.0;
/// Up to this many probes are named on the map. The others tell their name to a pointer.
const NAMED_PROBES: usize = 20;
const MARGIN: f64 = 34.0;
/// About 100 m, so that a point still has surroundings.
const LEAST_DEGREES: f64 = 0.001;

/// An equirectangular projection, true to scale at the middle of the map.
struct Projection {
    middle: [f64; 2],
    /// Units for a degree of latitude and of longitude.
    scale: [f64; 2],
    height: f64,
}

/// A probe on the map.
pub struct MapPoint {
    pub position: [f64; 2],
    pub name: String,
    pub class: String,
    pub meaning: &'static str,
}

impl Projection {
    fn around(points: &[[f64; 2]], height: f64) -> Self {
        let range = |axis: usize| {
            points.iter().fold((f64::MAX, f64::MIN), |(low, high), point| {
                (low.min(point[axis]), high.max(point[axis]))
            })
        };
        let [(south, north), (west, east)] = [range(0), range(1)];
        let middle = [(south + north) / 2.0, (west + east) / 2.0];
        let squeeze = middle[0].to_radians().cos().max(0.01);
        let by_height = (height - 2.0 * MARGIN) / (north - south).max(LEAST_DEGREES);
        let scale = by_height.min((WIDTH - 5.0 * MARGIN) / (squeeze * (east - west)).max(LEAST_DEGREES));
        Self { middle, scale: [scale, scale * squeeze], height }
    }

    fn x(&self, longitude: f64) -> f64 {
        WIDTH / 2.0 + (longitude - self.middle[1]) * self.scale[1]
    }

    fn y(&self, latitude: f64) -> f64 {
        self.height / 2.0 - (latitude - self.middle[0]) * self.scale[0]
    }

    /// Round degrees along one axis, at least `apart` units apart, with their labels.
    fn graticule(&self, axis: usize, extent: f64, apart: f64) -> Vec<(f64, String)> {
        let (reach, step) = ((extent / 2.0 - 20.0) / self.scale[axis], round_step(apart / self.scale[axis]));
        let decimals = (-step.log10().floor()).max(0.0) as usize;
        let [first, last] = [(self.middle[axis] - reach) / step, (self.middle[axis] + reach) / step];
        let label = |degrees: f64| {
            let degrees = if axis == 1 { longitude_near(degrees, 0.0) } else { degrees };
            format!(
                "{:.decimals$}° {}",
                degrees.abs(),
                [["N", "S"], ["E", "W"]][axis][usize::from(degrees < 0.0)]
            )
        };
        let lines = (first.ceil() as i64..=last.floor() as i64).map(|index| index as f64 * step);
        lines
            .filter(|degrees| axis == 1 || degrees.abs() <= 90.0)
            .map(|degrees| (degrees, label(degrees)))
            .collect()
    }
}

pub fn figure(planned: &[Area], on_air: &[Area]) -> Markup {
    draw(planned, on_air, &[], HEIGHT)
}

pub fn probes(planned: &[Area], probes: &[MapPoint]) -> Markup {
    draw(planned, &[], probes, if probes.len() > NAMED_PROBES { HEIGHT_WITH_PROBES } else { HEIGHT })
}

fn draw(planned: &[Area], on_air: &[Area], probes: &[MapPoint], height: f64) -> Markup {
    let mut rings: Vec<_> = (on_air.iter().map(|area| ("sent", outline(area))))
        .chain(planned.iter().map(|area| ("planned", outline(area))))
        .filter(|(_, ring)| !ring.is_empty())
        .collect();
    let first = rings.first().map(|(_, ring)| ring[0]).or(probes.first().map(|probe| probe.position));
    let Some([_, reference]) = first else { return html! {} };
    let places: Vec<_> =
        probes.iter().map(|it| [it.position[0], longitude_near(it.position[1], reference)]).collect();
    for (_, ring) in &mut rings {
        let turn = longitude_near(ring[0][1], reference) - ring[0][1];
        ring.iter_mut().for_each(|point| point[1] += turn);
    }
    let points: Vec<_> = rings.iter().flat_map(|(_, ring)| ring).chain(&places).copied().collect();
    let map = Projection::around(&points, height);
    let units_per_km = map.scale[0] / distance_km([0.0, 0.0], [1.0, 0.0]);
    let bar_km = round_step(50.0 / units_per_km);
    let bar_label = if bar_km < 1.0 { format!("{:.0} m", 1e3 * bar_km) } else { format!("{bar_km:.0} km") };
    let content = html! {
        rect.ground width=(WIDTH) height=(height) {}
        @for (latitude, label) in map.graticule(0, height - 20.0, 45.0) {
            line.grid x2=(WIDTH) y1=(px(map.y(latitude))) y2=(px(map.y(latitude))) {}
            text.aside x="6" y=(px(map.y(latitude) - 4.0)) { (label) }
        }
        @for (longitude, label) in map.graticule(1, WIDTH - 100.0, 90.0) {
            line.grid y2=(height) x1=(px(map.x(longitude))) x2=(px(map.x(longitude))) {}
            text.aside x=(px(map.x(longitude) + 4.0)) y=(height - 6.0) { (label) }
        }
        @for (class, ring) in &rings {
            @let points: Vec<_> = ring.iter().map(|&[lat, lon]| format!("{},{}", px(map.x(lon)), px(map.y(lat)))).collect();
            polygon class=(class) points=(points.join(" ")) {}
        }
        @for (probe, &[lat, lon]) in probes.iter().zip(&places) {
            @let is_named = probes.len() <= NAMED_PROBES;
            g class={ "probe " (probe.class) } transform=(format!("translate({} {})", px(map.x(lon)), px(map.y(lat)))) {
                title { (probe.name) ": " (probe.meaning) }
                // The shapes differ too, for a print without colour.
                @match probe.class.as_str() {
                    "fail" => rect x="-5" y="-5" width="10" height="10" {},
                    "inconclusive" => path d="M0 -7l6 11h-12z" {},
                    _ => circle r=(if is_named { 5 } else { 3 }) {},
                }
                @if is_named { text x="9" y="4" { (probe.name) } }
            }
        }
        path.scale d=(format!("M{} 20v5h-{}v-5", WIDTH - 16.0, px(bar_km * units_per_km))) {}
        text.tick x=(px(WIDTH - 16.0 - bar_km * units_per_km / 2.0)) y="19" { (bar_label) }
    };
    let keys = [("sent", "on air", on_air), ("planned", "planned", planned)];
    let mut keys: Vec<_> =
        keys.iter().filter(|(.., areas)| !areas.is_empty()).map(|&(class, name, _)| (class, name)).collect();
    let classes: Vec<_> = probes.iter().map(|probe| format!("probe {}", probe.class)).collect();
    for key in classes.iter().zip(probes).rev().map(|(class, probe)| (class.as_str(), probe.meaning)) {
        if !keys.contains(&key) {
            keys.push(key);
        }
    }
    html! {
        figure {
            figcaption { @if !probes.is_empty() { "Probes" } @else { "Area" @if on_air.is_empty() { " (none was received)" } } }
            (frame(height, "The warning area", content))
            (legend(&keys))
        }
    }
}
