//! A warning's values as people write them in plans, scenarios and CAP messages.

use anyhow::{Result, bail, ensure};
use serde::Deserialize;

use super::geometry::corners;
use super::message::WARNING_TYPES;
use crate::event::Area;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ShapeTable {
    polygon: Option<Vec<LatLon>>,
    center: Option<LatLon>,
    radius_km: Option<f64>,
}

/// An array type would let a third number through unread.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Vec<f64>")]
struct LatLon([f64; 2]);

impl TryFrom<Vec<f64>> for LatLon {
    type Error = &'static str;

    fn try_from(numbers: Vec<f64>) -> Result<Self, Self::Error> {
        numbers.try_into().map(Self).map_err(|_| "a point is [latitude, longitude], with decimal points")
    }
}

pub fn shape(table: &ShapeTable) -> Result<Area> {
    match (&table.polygon, table.center, table.radius_km) {
        (Some(points), None, None) => polygon(points.iter().map(|point| point.0).collect()),
        (None, Some(center), Some(radius_km)) => circle(center.0, radius_km),
        _ => bail!("a shape has either `polygon`, or `center` and `radius_km`"),
    }
}

pub fn warning_type(name: &str) -> Result<String> {
    let known = name.trim().to_ascii_lowercase().replace([' ', '-'], "_");
    ensure!(WARNING_TYPES.contains(&known.as_str()), "`{name}` is none of {}", WARNING_TYPES.join(", "));
    Ok(known)
}

/// The language of a tag such as `en-GB`.
pub fn language(tag: &str) -> Result<String> {
    let code = tag.trim().split(['-', '_']).next().unwrap_or_default();
    let valid = matches!(code.len(), 2 | 3) && code.bytes().all(|byte| byte.is_ascii_alphabetic());
    ensure!(valid, "`{tag}` is no language code; write it as en or de");
    Ok(code.to_ascii_lowercase())
}

pub fn polygon(points: Vec<[f64; 2]>) -> Result<Area> {
    points.iter().try_for_each(check_point)?;
    ensure!(corners(&points).len() >= 3, "a polygon needs at least three corners");
    Ok(Area::Polygon { points })
}

pub fn circle(center: [f64; 2], radius_km: f64) -> Result<Area> {
    check_point(&center)?;
    // 20 bits of 1/64 km.
    ensure!((0.0..16384.0).contains(&radius_km), "a radius of {radius_km} km cannot be sent");
    Ok(Area::Circle { center, radius_km })
}

fn check_point(&[lat, lon]: &[f64; 2]) -> Result<()> {
    ensure!(lat.abs() <= 90.0 && lon.abs() <= 180.0, "{lat}, {lon} is not on Earth; latitude comes first");
    Ok(())
}
