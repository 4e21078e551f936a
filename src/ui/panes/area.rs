//! A warning's area, drawn with north up.

use ratatui::prelude::*;
use ratatui::widgets::canvas::{self, Canvas};

use crate::event::Area;
use crate::ui::draw::{pane, put, take_bottom, take_right, theme};
use crate::ui::model::Tone;
use crate::warning::area::RADIUS_STEP_KM;
use crate::warning::geometry::{contains, longitude_near, outline};

/// A degree of latitude on the mean sphere.
const KM_PER_DEGREE: f64 = 111.195;

/// The probe is drawn while the area keeps a third of the map.
const FURTHEST_PROBE: f64 = 3.0;

/// Kilometres east and north of an origin.
type PlanePoint = [f64; 2];

/// Draws a map at the right of `area` if the warning has one, and leaves `area` the rest.
pub fn draw_beside(buf: &mut Buffer, area: &mut Rect, areas: &[Area], position: Option<[f64; 2]>) {
    if !areas.is_empty() {
        // A row is about as high as two columns are wide.
        let columns = (area.width / 5 * 2).min(area.height / 2 * 5).max(24);
        draw(buf, take_right(area, columns), areas, position);
    }
}

pub fn draw(buf: &mut Buffer, frame: Rect, areas: &[Area], position: Option<[f64; 2]>) {
    let mut rings: Vec<Vec<PlanePoint>> = areas.iter().map(outline).collect();
    let origin = rings.iter().flatten().next().copied().unwrap_or_default();
    rings.iter_mut().flatten().for_each(|point| *point = project(origin, *point));
    rings.iter_mut().for_each(|ring| ring.retain(|point| point.iter().all(|km| km.is_finite())));
    let (_, size) = bounds(&rings);
    let probe = position.map(|position| project(origin, position));
    let probe = probe.filter(|[x, y]| x.hypot(*y) <= FURTHEST_PROBE * size[0].max(size[1]));
    let mut inner =
        pane(buf, frame, "Area", &format!("{} × {} km", kilometres(size[0]), kilometres(size[1])));
    if let Some(position) = position {
        let (text, tone) = match areas.iter().any(|shape| contains(shape, position)) {
            true => ("✚ probe is inside", Tone::Bad),
            false if probe.is_some() => ("✚ probe is outside", Tone::Neutral),
            false => ("probe is far outside", Tone::Neutral),
        };
        put(buf, take_bottom(&mut inner, 1), theme::inked(text, tone).bold());
    }
    if inner.is_empty() {
        return;
    }
    rings.extend(probe.map(|probe| vec![probe]));
    let (middle, size) = bounds(&rings);
    let shape = [f64::from(inner.width), 2.0 * f64::from(inner.height)];
    // A little over half, so that no corner falls off the edge by rounding.
    let half = 0.51 * (size[0] / shape[0]).max(size[1] / shape[1]);
    let [x_bounds, y_bounds] =
        [0, 1].map(|axis| [-1.0, 1.0].map(|side| middle[axis] + side * half * shape[axis]));
    let edges = |context: &mut canvas::Context| {
        for ring in &rings {
            for (&[x1, y1], &[x2, y2]) in ring.iter().zip(ring.iter().cycle().skip(1)) {
                context.draw(&canvas::Line { x1, y1, x2, y2, color: Color::Indexed(208) });
            }
        }
    };
    Canvas::default().x_bounds(x_bounds).y_bounds(y_bounds).paint(edges).render(inner, buf);
    if let Some([x, y]) = probe {
        let cell = |share: f64, cells: u16| ((share * f64::from(cells)) as u16).min(cells - 1);
        let column = cell((x - x_bounds[0]) / (x_bounds[1] - x_bounds[0]), inner.width);
        let row = cell((y_bounds[1] - y) / (y_bounds[1] - y_bounds[0]), inner.height);
        buf[(inner.x + column, inner.y + row)].set_char('✚').set_style(theme::ACCENT.bold());
    }
}

/// Equirectangular about `origin`, the short way round the globe.
fn project(origin: [f64; 2], [lat, lon]: [f64; 2]) -> PlanePoint {
    let east = (longitude_near(lon, origin[1]) - origin[1]) * origin[0].to_radians().cos();
    [east, lat - origin[0]].map(|degrees| degrees.clamp(-180.0, 180.0) * KM_PER_DEGREE)
}

/// The middle and the size of the box around `rings`.
fn bounds(rings: &[Vec<PlanePoint>]) -> (PlanePoint, PlanePoint) {
    let ends = [0, 1].map(|axis| {
        let values = rings.iter().flatten().map(|point| point[axis]);
        values
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)))
    });
    (ends.map(|(low, high)| low.midpoint(high)), ends.map(|(low, high)| (high - low).max(RADIUS_STEP_KM)))
}

fn kilometres(km: f64) -> String {
    format!("{km:.*}", usize::from(km < 10.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_area_across_the_date_line_keeps_its_size() {
        let points = [[-17.0, 179.5], [-17.0, -179.5], [-16.0, -179.5]];
        let (_, size) = bounds(&[points.map(|point| project(points[0], point)).to_vec()]);
        assert_eq!(size.map(f64::round), [106.0, 111.0]);
    }
}
