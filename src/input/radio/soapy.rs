//! A radio through SoapySDR. Only receive streams are opened.

use anyhow::{Context, Result, anyhow, bail, ensure};
use bytemuck::Pod;
use cellwarn_dsp::SampleFormat;
use num_complex::Complex;
use soapysdr::Direction::Rx;
use soapysdr::{Args, ErrorCode, Format, Range, RxStream, StreamSample};

use super::BLOCK_S;
use super::driver::{Capabilities, Gain, Listed, RadioSettings, Read, Started, Tuning, ValueRange};
use crate::input::IDLE_AFTER;
use crate::units;

const _: () = assert!(cfg!(target_endian = "little"), "a driver's samples go into blocks as they are");

/// Keys that tell radios of one driver apart, and stay the same when one is plugged in again.
const IDENTIFYING_KEYS: [&str; 2] = ["serial", "remote"];
/// Time for a timed command to reach the radio.
const TIMED_START_NS: i64 = 100_000_000;

pub fn require() -> Result<()> {
    Ok(())
}

/// The radios that match `filter`, which may be empty.
pub fn list(filter: &str) -> Result<Vec<Listed>> {
    let filter = parse_args(filter, true)?;
    let value = |args: &Args, key| args.get(key).unwrap_or_default().to_owned();
    let found = soapysdr::enumerate(filter.iter().collect::<Args>()).map_err(message)?;
    // Some drivers list all their radios whatever serial number is asked for.
    let serial = value(&filter, "serial").to_lowercase();
    let matching = found.iter().filter(|args| value(args, "serial").to_lowercase().contains(&serial));
    let listed = matching.map(|args| {
        let driver = value(args, "driver");
        let mut device: Args = filter.iter().collect();
        device.set("driver", driver.as_str());
        for (key, value) in
            args.iter().filter(|(key, value)| IDENTIFYING_KEYS.contains(key) && !value.is_empty())
        {
            device.set(key, value);
        }
        let label = args.get("label").unwrap_or(&driver).to_owned();
        Listed { label, device: device.to_string().replace(", ", ","), driver }
    });
    Ok(listed.collect())
}

pub fn inspect(device: &str) -> Result<Capabilities> {
    Ok(capabilities(&soapysdr::Device::new(parse_args(device, true)?).map_err(message)?, 0))
}

/// Reads `key=value,key=value`. The library would skip anything else in silence, and panic on a NUL.
fn parse_args(text: &str, bare_driver: bool) -> Result<Args> {
    ensure!(!text.contains('\0'), "SoapySDR arguments cannot hold a NUL character");
    let parts = text.split(',').map(str::trim).filter(|part| !part.is_empty()).enumerate();
    let pairs = parts.map(|(index, part)| match part.split_once('=') {
        Some((key, value)) => Ok((key.trim(), value.trim())),
        None if bare_driver && index == 0 => Ok(("driver", part)),
        None => bail!("SoapySDR arguments are key=value pairs with commas between, and `{part}` is not one"),
    });
    pairs.collect()
}

/// The one radio that `device` names. Left to itself the library opens the first that it finds,
/// which can be the sound card.
fn identify(device: &str) -> Result<Listed> {
    let args = parse_args(device, true)?;
    ensure!(
        ["driver", "serial"].iter().any(|key| args.get(key).is_some_and(|value| !value.is_empty())),
        "--device must name a driver or a serial number, such as driver=uhd; `cellwarn devices` lists them"
    );
    match &list(device)?[..] {
        [] => bail!(
            "no radio matches `{device}`. Check its cable and your permission to use it, and that its SoapySDR \
             module is installed; `cellwarn devices` lists those that are found"
        ),
        [only] => Ok(only.clone()),
        several => {
            let choices: Vec<_> =
                several.iter().map(|it| format!("\n    --device {}  ({})", it.device, it.label)).collect();
            bail!("{} radios match `{device}`; name one:{}", several.len(), choices.concat())
        }
    }
}

fn capabilities(device: &soapysdr::Device, channel: usize) -> Capabilities {
    let span = |range: Range| ValueRange { min: range.minimum, max: range.maximum, step: range.step };
    let spans = |ranges: Result<Vec<Range>, _>| ranges.unwrap_or_default().into_iter().map(span).collect();
    Capabilities {
        channels: device.num_channels(Rx).unwrap_or(0),
        frequencies_hz: spans(device.frequency_range(Rx, channel)),
        rates: spans(device.get_sample_rate_range(Rx, channel)),
        gain_db: device.gain_range(Rx, channel).map(span).unwrap_or_default(),
        antennas: device.antennas(Rx, channel).unwrap_or_default(),
        clock_sources: device.list_clock_sources().unwrap_or_default(),
    }
}

fn message(error: soapysdr::Error) -> anyhow::Error {
    if error.message.is_empty() {
        anyhow!("the driver reports {:?}", error.code)
    } else {
        anyhow!(error.message)
    }
}

/// The radio's own spelling of `wanted`.
fn offered<'a>(what: &str, wanted: &str, offers: &'a [String]) -> Result<&'a str> {
    let found = offers.iter().find(|offer| offer.eq_ignore_ascii_case(wanted.trim()));
    let offers = if offers.is_empty() { "no choice".to_owned() } else { offers.join(", ") };
    Ok(found.with_context(|| format!("the radio has no {what} `{wanted}`; it offers {offers}"))?)
}

pub struct Device {
    stream: Option<Box<dyn Stream>>,
    device: soapysdr::Device,
    settings: RadioSettings,
    is_rtl: bool,
}

impl Device {
    pub fn open(settings: &RadioSettings) -> Result<(Self, Listed, Capabilities)> {
        parse_args(&settings.stream_args, false)?;
        let listed = identify(&settings.device)?;
        let device = soapysdr::Device::new(parse_args(&listed.device, true)?)
            .map_err(message)
            .with_context(|| format!("cannot open {}", listed.label))?;
        let channels = device.num_channels(Rx).map_err(message)?;
        if let Some(channel) = settings.channels.iter().find(|&&channel| channel >= channels) {
            bail!("the radio has no receive channel {channel}: it has {channels}, counted from 0");
        }
        let capabilities = capabilities(&device, settings.channels[0]);
        if let Some(source) = &settings.clock_source {
            let source = offered("clock source", source, &capabilities.clock_sources)?;
            device.set_clock_source(source).map_err(message).context("cannot set the clock source")?;
        }
        for &channel in &settings.channels {
            if let Some(antenna) = &settings.antenna {
                let antenna = offered("antenna", antenna, &capabilities.antennas)?;
                device
                    .set_antenna(Rx, channel, antenna)
                    .map_err(message)
                    .context("cannot set the antenna")?;
            }
            if device.has_gain_mode(Rx, channel).unwrap_or(false) {
                device.set_gain_mode(Rx, channel, settings.gain == Gain::Agc).map_err(message)?;
            } else {
                ensure!(
                    settings.gain != Gain::Agc,
                    "the radio has no gain control of its own; use --gain auto"
                );
            }
            // The receiver copes with DC, so a driver that refuses is no trouble.
            if device.has_dc_offset_mode(Rx, channel).unwrap_or(false) {
                let _ = device.set_dc_offset_mode(Rx, channel, true);
            }
        }
        let is_rtl = device.driver_key().is_ok_and(|key| key.to_lowercase().starts_with("rtl"));
        Ok((Self { stream: None, device, settings: settings.clone(), is_rtl }, listed, capabilities))
    }

    /// Starts the stream afresh. It is stopped while the radio is tuned: a LimeSDR calibrates when
    /// a stream starts, and no sample of the old tuning is left in a buffer.
    pub fn start(&mut self, tuning: Tuning, gain_db: Option<f64>) -> Result<Started> {
        self.stream = None;
        let mut got = tuning;
        for &channel in self.settings.channels.iter().rev() {
            got.rate = self.set_rate(channel, tuning.rate)?;
            got.center_hz = self.tune(channel, tuning.center_hz)?;
        }
        gain_db.map_or(Ok(()), |db| self.set_gain(db))?;
        // The native format halves or quarters the memory traffic, if it uses the integers' whole range.
        let (format, stream) = match self.device.native_stream_format(Rx, self.settings.channels[0]) {
            Ok((Format::CS16, 32767.0..)) => (SampleFormat::Cs16, self.stream::<Complex<i16>>(got.rate)),
            Ok((Format::CS8, 127.0..)) => (SampleFormat::Cs8, self.stream::<Complex<i8>>(got.rate)),
            _ => (SampleFormat::Cf32, self.stream::<Complex<f32>>(got.rate)),
        };
        self.stream = Some(stream.context("cannot start the radio's stream")?);
        let unlocked =
            self.settings.clock_source.as_deref().is_some_and(|it| !it.eq_ignore_ascii_case("internal"))
                && self.device.read_sensor("ref_locked").is_ok_and(|value| value == "false");
        // An RTL-SDR's timestamps are counted on the host, and twice too fast in SoapyRTLSDR 0.3.3.
        Ok(Started { tuning: got, format, timestamps_usable: !self.is_rtl, locked: !unlocked })
    }

    fn set_rate(&self, channel: usize, rate: f64) -> Result<f64> {
        // A LimeSDR's clock generator sometimes fails to lock at the first attempt.
        let set = || self.device.set_sample_rate(Rx, channel, rate).map_err(message);
        set().or_else(|_| set()).with_context(|| format!("cannot set the radio to {}", units::rate(rate)))?;
        let got = self.device.sample_rate(Rx, channel).map_err(message)?;
        // A synthesiser misses by far less than its crystal does, and a round rate decodes fastest.
        let got = if (got / rate - 1.0).abs() < 1e-6 { rate } else { got };
        units::check_rate(got).with_context(|| format!("the radio did not take {}", units::rate(rate)))?;
        // The analogue filter does not follow the rate in every driver. Not all can set it.
        let widths = self.device.bandwidth_range(Rx, channel).unwrap_or_default();
        let widths = widths.iter().map(|range| got.max(range.minimum).min(range.maximum));
        if let Some(width) = widths
            .min_by(|a, b| (*a < got).cmp(&(*b < got)).then((a - got).abs().total_cmp(&(b - got).abs())))
        {
            let _ = self.device.set_bandwidth(Rx, channel, width);
        }
        Ok(got)
    }

    fn tune(&self, channel: usize, center_hz: f64) -> Result<f64> {
        let crystal = 1.0 + self.settings.ppm * 1e-6;
        // The library would write what is left of the frequency into an RTL-SDR's ppm correction.
        let has_correction =
            self.device.list_frequencies(Rx, channel).is_ok_and(|it| it.iter().any(|it| it == "CORR"));
        self.device
            .set_frequency(Rx, channel, center_hz / crystal, if has_correction { "CORR=IGNORE" } else { "" })
            .map_err(message)
            .with_context(|| format!("cannot tune the radio to {}", units::hertz(center_hz)))?;
        let got = self.device.frequency(Rx, channel).map_err(message)? * crystal;
        // A tuner's step of up to 1 kHz is about 1 ppm, which the receiver measures with the rest.
        Ok(if (got - center_hz).abs() < 1e3 { center_hz } else { got })
    }

    fn stream<T: StreamSample + Pod + Send>(&self, rate: f64) -> Result<Box<dyn Stream>> {
        let args = parse_args(&self.settings.stream_args, false)?;
        let mut stream =
            self.device.rx_stream_args::<T, _>(&self.settings.channels, args).map_err(message)?;
        match stream.activate(None) {
            // UHD starts two channels together only at a stated time, which not all drivers can take.
            Err(_) if self.settings.channels.len() > 1 => {
                let now_ns = self.device.get_hardware_time(None).map_err(message)?;
                stream.activate(Some(now_ns + TIMED_START_NS))
            }
            result => result,
        }
        .map_err(message)?;
        let buffers = vec![vec![T::zeroed(); (rate * BLOCK_S) as usize]; self.settings.channels.len()];
        Ok(Box::new(Typed { stream, buffers }))
    }

    pub fn set_gain(&self, db: f64) -> Result<()> {
        let set = |&channel| self.device.set_gain(Rx, channel, db).map_err(message);
        self.settings.channels.iter().try_for_each(set).context("cannot set the radio's gain")
    }

    /// Appends up to a block of samples, the channels interleaved.
    pub fn read(&mut self, bytes: &mut Vec<u8>) -> Read {
        self.stream
            .as_mut()
            .map_or_else(|| Read::Failed("the stream is stopped".to_owned()), |it| it.read(bytes))
    }
}

trait Stream: Send {
    fn read(&mut self, bytes: &mut Vec<u8>) -> Read;
}

struct Typed<T: StreamSample> {
    stream: RxStream<T>,
    buffers: Vec<Vec<T>>,
}

impl<T: StreamSample + Pod + Send> Stream for Typed<T> {
    fn read(&mut self, bytes: &mut Vec<u8>) -> Read {
        let mut buffers: Vec<&mut [T]> = self.buffers.iter_mut().map(Vec::as_mut_slice).collect();
        let count = match self.stream.read(&mut buffers, IDLE_AFTER.as_micros() as i64) {
            Ok(0) => return Read::Timeout,
            Ok(count) => count.min(self.buffers[0].len()),
            Err(error) => {
                return match error.code {
                    ErrorCode::Timeout => Read::Timeout,
                    ErrorCode::Overflow => Read::Dropped("overflow"),
                    ErrorCode::Corruption => Read::Dropped("corruption"),
                    _ => Read::Failed(message(error).to_string()),
                };
            }
        };
        if let [first, second] = &self.buffers[..] {
            let pairs: Vec<[T; 2]> = first[..count].iter().zip(second).map(|(&a, &b)| [a, b]).collect();
            bytes.extend_from_slice(bytemuck::cast_slice(&pairs));
        } else {
            bytes.extend_from_slice(bytemuck::cast_slice(&self.buffers[0][..count]));
        }
        Read::Samples { count, time_ns: self.stream.time_ns() }
    }
}
