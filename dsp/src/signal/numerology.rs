//! The basic OFDM numerology, which LTE uses and NR scales by powers of two.

pub const SUBCARRIER_HZ: f64 = 15e3;
pub const SUBFRAME_S: f64 = 1e-3;
/// The normal cyclic prefix of all but the first symbol of a slot.
pub const NORMAL_PREFIX_S: f64 = 144.0 * (1.0 / 30.72e6);

/// The signed distance from the centre, in subcarriers, of subcarrier `k` out of `count`, where the
/// centre itself is unused.
pub fn subcarrier_offset(k: usize, count: usize) -> i32 {
    k as i32 - (count / 2) as i32 + i32::from(k >= count / 2)
}
