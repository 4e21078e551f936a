//! Watches the level of the samples: for clipping, and to set the gain.
//!
//! Every change of gain spoils a subframe, so the gain is found quickly and then left alone. A radio's
//! own control loop would follow each burst of traffic.

use cellwarn_dsp::{Block, SampleFormat};

use super::driver::ValueRange;

/// One measurement: five frames, so that an idle or TDD cell's loudest subframes are in it.
pub const WINDOW_MS: u32 = 50;
/// Values of a millisecond that are looked at, which gives its power to within 1 dB.
const PROBES: usize = 64;
/// OFDM is Gaussian: a share of 1% at full scale is distortion near -27 dB, and it grows fast.
pub const CLIPPING_SHARE: f32 = 0.01;
const FULL_SCALE: f32 = 0.98;
/// The level of the loudest millisecond, against a full-scale sine. At the lower end an 8-bit
/// converter's noise is 18 dB down, and at the upper end clipping sets in.
const GOOD_DBFS: std::ops::RangeInclusive<f32> = -30.0..=-6.0;
const TARGET_DBFS: f32 = -16.0;
/// Clipped or silent samples understate how far off the gain is.
const LARGEST_STEP_DB: f32 = 15.0;
/// A fade is over in less than these 5 s.
const WINDOWS_BEFORE_RAISING: u32 = 100;
/// Clipping is told again only after a minute without it.
const WINDOWS_BEFORE_REPEATING: u32 = 1200;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Advice {
    SetGain(f64),
    /// This share of the samples is at full scale, and no lower gain will be set.
    Clipping(f32),
}

#[derive(Default)]
pub struct LevelWatch {
    /// The gains to choose from, if the choice is made here.
    range: Option<ValueRange>,
    window: LevelWindow,
    /// Windows to wait before the gain is raised.
    patience: u32,
    /// Windows to wait before clipping is told.
    hush: u32,
}

#[derive(Default)]
struct LevelWindow {
    length_ms: u32,
    values: usize,
    clipped: usize,
    loudest_power: f32,
}

impl LevelWatch {
    pub fn new(range: Option<ValueRange>) -> Self {
        Self { range, ..Self::default() }
    }

    /// Takes a block that was received with this gain.
    pub fn block(&mut self, block: &Block, length_ms: u32, gain_db: Option<f64>) -> Option<Advice> {
        let bytes = block.bytes().len().div_ceil(length_ms as usize).next_multiple_of(block.format().size());
        block
            .bytes()
            .chunks(bytes.max(1))
            .for_each(|millisecond| self.window.add(block.format(), millisecond));
        if self.window.length_ms < WINDOW_MS {
            return None;
        }
        let window = std::mem::take(&mut self.window);
        let clipped = window.clipped as f32 / window.values.max(1) as f32;
        let dbfs = 10.0 * (2.0 * window.loudest_power).log10();
        let wanted_db = if clipped > CLIPPING_SHARE || dbfs > *GOOD_DBFS.end() {
            (TARGET_DBFS - dbfs).clamp(-LARGEST_STEP_DB, -3.0)
        } else if dbfs >= *GOOD_DBFS.start() {
            self.patience = WINDOWS_BEFORE_RAISING;
            0.0
        } else if self.patience > 0 {
            self.patience -= 1;
            0.0
        } else {
            (TARGET_DBFS - dbfs).min(LARGEST_STEP_DB)
        };
        if let Some((range, now_db)) = self.range.zip(gain_db) {
            let next_db = range.limit(now_db + f64::from(wanted_db.round()));
            if next_db < now_db {
                self.patience = WINDOWS_BEFORE_RAISING;
            }
            if next_db != now_db {
                return Some(Advice::SetGain(next_db));
            }
        }
        if clipped <= CLIPPING_SHARE {
            self.hush = self.hush.saturating_sub(1);
            return None;
        }
        (std::mem::replace(&mut self.hush, WINDOWS_BEFORE_REPEATING) == 0)
            .then_some(Advice::Clipping(clipped))
    }
}

impl LevelWindow {
    fn add(&mut self, format: SampleFormat, millisecond: &[u8]) {
        let size = format.size() / 2;
        // An odd stride takes I and Q, and each antenna, in turn.
        let stride = (millisecond.len() / size / PROBES) | 1;
        let (mut power, mut count) = (0.0, 0);
        for bytes in millisecond.chunks_exact(size).step_by(stride) {
            let value = match (format, bytes) {
                (SampleFormat::Cs8, &[byte]) => f32::from(byte as i8) / 128.0,
                (SampleFormat::Cs16, &[low, high]) => f32::from(i16::from_le_bytes([low, high])) / 32768.0,
                (_, &[a, b, c, d]) => f32::from_le_bytes([a, b, c, d]),
                _ => 0.0,
            };
            power += value * value;
            count += 1;
            self.clipped += usize::from(value.abs() >= FULL_SCALE);
        }
        self.length_ms += 1;
        self.values += count;
        self.loudest_power = self.loudest_power.max(power / count.max(1) as f32);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RANGE: ValueRange = ValueRange { min: 0.0, max: 70.0, step: 0.0 };

    /// Plays a tone of this level at 0 dB of gain for some windows, and gives the advice that follows.
    fn play(watch: &mut LevelWatch, gain_db: &mut f64, dbfs: f64, windows: u32) -> Vec<Advice> {
        let mut all = Vec::new();
        for _ in 0..windows * WINDOW_MS {
            let amplitude = 32767.0 * 10f64.powf((dbfs + *gain_db) / 20.0);
            let bytes =
                (0..32).flat_map(|n| ((amplitude * f64::from(n).sin()) as i16).to_le_bytes()).collect();
            let advice = watch.block(&Block::new(SampleFormat::Cs16, 1, bytes), 1, Some(*gain_db));
            if let Some(Advice::SetGain(db)) = advice {
                *gain_db = db;
            }
            all.extend(advice);
        }
        all
    }

    #[test]
    fn the_gain_settles_within_a_few_windows_from_either_side() {
        for dbfs in [-85.0, -60.0, -20.0] {
            let (mut watch, mut gain_db) = (LevelWatch::new(Some(RANGE)), 35.0);
            play(&mut watch, &mut gain_db, dbfs, 4);
            assert!(GOOD_DBFS.contains(&((dbfs + gain_db) as f32)), "{dbfs} dBFS with {gain_db} dB");
            assert_eq!(play(&mut watch, &mut gain_db, dbfs, 20), []);
        }
    }

    #[test]
    fn a_fade_changes_nothing_but_a_lasting_drop_does() {
        let (mut watch, mut gain_db) = (LevelWatch::new(Some(RANGE)), 35.0);
        play(&mut watch, &mut gain_db, -50.0, 1);
        assert_eq!(play(&mut watch, &mut gain_db, -75.0, WINDOWS_BEFORE_RAISING), []);
        assert_eq!(play(&mut watch, &mut gain_db, -75.0, 3), [Advice::SetGain(50.0)]);
    }

    #[test]
    fn clipping_is_told_once_when_no_gain_cures_it() {
        let advice = play(&mut LevelWatch::new(Some(RANGE)), &mut 10.0, 6.0, 10);
        assert!(matches!(advice[..], [Advice::SetGain(0.0), Advice::Clipping(_)]), "{advice:?}");
        assert!(matches!(play(&mut LevelWatch::new(None), &mut 10.0, 6.0, 10)[..], [Advice::Clipping(_)]));
    }
}
