//! A radio through SoapySDR. Only receive streams are opened.

use anyhow::{Context, Result, anyhow, bail, ensure};
use bytemuck::Pod;
use num_complex::Complex;
use soapysdr::Direction::{Rx, Tx};
use soapysdr::{Args, ErrorCode, Format, Range, RxStream, StreamSample};

use super::driver::{
    Capabilities, ClockReference, Gain, Listed, RadioSettings, Read, Started, StreamFormat, Tuning,
    ValueRange,
};
use super::models::{self, Model};
use super::{HOPPING_BLOCK_S, SAME_TUNING_HZ};
use crate::input::IDLE_AFTER;
use crate::units;

const _: () = assert!(cfg!(target_endian = "little"), "a driver's samples go into blocks as they are");

/// Keys that tell radios of one driver apart. A PlutoSDR has only its `uri`.
const IDENTIFYING_KEYS: [&str; 3] = ["serial", "remote", "uri"];
/// Keys whose values name a model. A label does too, but a serial number in it could pass for one.
const NAMING_KEYS: [&str; 5] = ["driver", "remote:driver", "type", "name", "product"];
/// A synthesiser locks within a millisecond, and the radio's DC correction needs as long again.
const SETTLE_S: f64 = 0.002;
/// No driver's buffers hold more, so a radio whose clock is further ahead of its samples has two clocks.
const LONGEST_BACKLOG_S: f64 = 2.0;
const READ_TIMEOUT_US: i64 = IDLE_AFTER.as_micros() as i64;
/// Time for a timed command to reach the radio.
const TIMED_START_NS: i64 = 100_000_000;

pub fn require() -> Result<()> {
    Ok(())
}

/// The radios that match `filter`, which may be empty.
pub fn list(filter: &str) -> Result<Vec<Listed>> {
    Ok(find(filter)?.into_iter().map(|(listed, _)| listed).collect())
}

/// The same, each with all that its driver says of it.
fn find(filter: &str) -> Result<Vec<(Listed, Args)>> {
    let filter = parse_args(filter, true)?;
    let value = |args: &Args, key| args.get(key).unwrap_or_default().to_owned();
    let found = soapysdr::enumerate(filter.iter().collect::<Args>()).map_err(message)?;
    // Some drivers list all their radios whatever serial number is asked for.
    let serial = value(&filter, "serial").to_lowercase();
    let matching = found.into_iter().filter(|args| {
        value(args, "serial").to_lowercase().contains(&serial)
            && filter.get("uri").zip(args.get("uri")).is_none_or(|(wanted, uri)| wanted == uri)
    });
    let listed = matching.map(|args| {
        let driver = value(&args, "driver");
        let mut device: Args = filter.iter().collect();
        device.set("driver", driver.as_str());
        for (key, value) in
            args.iter().filter(|(key, value)| IDENTIFYING_KEYS.contains(key) && !value.is_empty())
        {
            device.set(key, value);
        }
        let label = args.get("label").unwrap_or(&driver).to_owned();
        (Listed { label, device: device.to_string().replace(", ", ","), driver }, args)
    });
    Ok(listed.collect())
}

pub fn inspect(device: &str) -> Result<Capabilities> {
    let (device_handle, _, model) = connect(device)?;
    Ok(capabilities(&device_handle, model, &RadioSettings::of(device)))
}

/// Opens the one radio that `device` names, with the arguments that its model needs.
fn connect(device: &str) -> Result<(soapysdr::Device, Listed, &'static Model)> {
    let (listed, said) = identify(device)?;
    let model = Model::of(NAMING_KEYS.iter().filter_map(|key| said.get(key)));
    let mut args = parse_args(&listed.device, true)?;
    for &(key, value) in model.map_or(&[][..], |model| model.arguments) {
        if args.get(key).is_none() {
            args.set(key, value);
        }
    }
    let device = soapysdr::Device::new(args)
        .map_err(message)
        .with_context(|| format!("cannot open {}", listed.label))?;
    let keys = [device.driver_key(), device.hardware_key()].map(Result::unwrap_or_default);
    let model = model.or(Model::of(keys.iter().map(String::as_str))).unwrap_or(&models::UNKNOWN);
    if model.wakes_transmitter {
        silence_transmitter(&device);
    }
    Ok((device, listed, model))
}

/// Takes the transmitter off its connectors and turns it down, so that not even its oscillator leaks.
fn silence_transmitter(device: &soapysdr::Device) {
    for channel in 0..device.num_channels(Tx).unwrap_or(0) {
        let _ = device.set_antenna(Tx, channel, "NONE");
        let _ = device.gain_range(Tx, channel).and_then(|range| device.set_gain(Tx, channel, range.minimum));
    }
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
fn identify(device: &str) -> Result<(Listed, Args)> {
    let args = parse_args(device, true)?;
    ensure!(
        ["driver", "serial", "uri"].iter().any(|key| args.get(key).is_some_and(|value| !value.is_empty())),
        "--device must name a driver or a serial number, such as driver=uhd; `cellwarn devices` lists them"
    );
    let mut found = find(device)?;
    match &found[..] {
        [] => bail!(
            "no radio matches `{device}`. Check its cable and your permission to use it, and that its SoapySDR \
             module is installed; `cellwarn devices` lists those that are found"
        ),
        [_] => Ok(found.remove(0)),
        several => {
            let choices: Vec<_> = several
                .iter()
                .map(|(it, _)| format!("\n    --device {}  ({})", it.device, it.label))
                .collect();
            bail!("{} radios match `{device}`; name one:{}", several.len(), choices.concat())
        }
    }
}

fn capabilities(device: &soapysdr::Device, model: &Model, settings: &RadioSettings) -> Capabilities {
    let channel = settings.channels[0];
    // JSON has no infinity.
    let finite = |value: f64| if value.is_nan() { 0.0 } else { value.clamp(f64::MIN, f64::MAX) };
    let span = |range: Range| ValueRange {
        min: finite(range.minimum),
        max: finite(range.maximum),
        step: finite(range.step),
    };
    let spans = |ranges: Result<Vec<Range>, _>| ranges.unwrap_or_default().into_iter().map(span).collect();
    Capabilities {
        model: (!model.name.is_empty()).then(|| model.name.to_owned()),
        loss_shown_by: model.loss,
        channels: device.num_channels(Rx).unwrap_or(0),
        frequencies_hz: spans(device.frequency_range(Rx, channel)),
        rates: model.sustained_rates(spans(device.get_sample_rate_range(Rx, channel)), settings),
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
    model: &'static Model,
    needs_calibration: bool,
    rate: f64,
    gain_db: Option<f64>,
    /// The time of the next sample, if the driver gives times.
    next_ns: Option<i64>,
}

impl Device {
    pub fn open(settings: &RadioSettings) -> Result<(Self, Listed, Capabilities)> {
        parse_args(&settings.stream_args, false)?;
        let (device, listed, model) = connect(&settings.device)?;
        let channels = device.num_channels(Rx).map_err(message)?;
        if let Some(channel) = settings.channels.iter().find(|&&channel| channel >= channels) {
            bail!("the radio has no receive channel {channel}: it has {channels}, counted from 0");
        }
        let capabilities = capabilities(&device, model, settings);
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
        let opened = Self {
            stream: None,
            device,
            settings: settings.clone(),
            model,
            needs_calibration: listed.driver == models::UNCALIBRATED_DRIVER,
            rate: 0.0,
            gain_db: None,
            next_ns: None,
        };
        Ok((opened, listed, capabilities))
    }

    /// Starts the stream afresh. It is stopped while the radio is tuned: a LimeSDR calibrates when
    /// a stream starts, and no sample of the old tuning is left in a buffer.
    pub fn start(&mut self, tuning: Tuning, gain_db: Option<f64>, block_s: f64) -> Result<Started> {
        (self.stream, self.next_ns) = (None, None);
        let mut got = tuning;
        for &channel in self.settings.channels.iter().rev() {
            got.rate = self.set_rate(channel, tuning.rate)?;
            got.center_hz = self.tune(channel, tuning.center_hz)?;
        }
        gain_db.map_or(Ok(()), |db| self.set_gain(db))?;
        self.rate = got.rate;
        if self.needs_calibration {
            // It calibrates over 2.5 MHz or more. A failure leaves a DC offset, which the receiver copes with.
            let _ = self.device.write_setting("CALIBRATE_RX", &got.rate.max(2.5e6).to_string());
        }
        let samples = (got.rate * block_s) as usize;
        // The native format halves or quarters the memory traffic, if it uses the integers' whole range.
        let (format, stream) = match self.device.native_stream_format(Rx, self.settings.channels[0]) {
            Ok((Format::CS16, 32767.0..)) => (StreamFormat::Cs16, self.stream::<Complex<i16>>(samples)),
            Ok((Format::CS8, 127.0..)) => (StreamFormat::Cs8, self.stream::<Complex<i8>>(samples)),
            _ => (StreamFormat::Cf32, self.stream::<Complex<f32>>(samples)),
        };
        self.stream = Some(stream.context("cannot start the radio's stream")?);
        let (antenna, loss) = (self.antenna(), self.model.loss);
        Ok(Started { tuning: got, antenna, format, loss, reference: self.reference() })
    }

    /// Retunes while the stream runs, which takes no calibration and keeps the count of samples. Gives
    /// `stale` every read that may hold the old frequency, and then tells the antenna.
    pub fn hop(
        &mut self,
        center_hz: f64,
        gain_db: Option<f64>,
        mut stale: impl FnMut(Read),
    ) -> Result<Option<String>> {
        for &channel in &self.settings.channels {
            let got = self.tune(channel, center_hz)?;
            ensure!(
                (got - center_hz).abs() < SAME_TUNING_HZ,
                "it was asked for {} but tuned to {}",
                units::hertz(center_hz),
                units::hertz(got)
            );
        }
        gain_db.filter(|&db| Some(db) != self.gain_db).map_or(Ok(()), |db| self.set_gain(db))?;
        let buffer = self.stream.as_ref().map_or(0, |stream| stream.buffer_samples()) as f64;
        let tuned_ns = self.next_ns.filter(|_| self.model.loss.has_timestamps()).and_then(|next_ns| {
            let now_ns = self.device.get_hardware_time(None).ok()?;
            (0.0..LONGEST_BACKLOG_S)
                .contains(&(now_ns.saturating_sub(next_ns) as f64 * 1e-9))
                .then_some(now_ns)
        });
        // First what is waiting in the driver, then the buffer that was being filled.
        match tuned_ns {
            Some(_) => self.discard(LONGEST_BACKLOG_S * self.rate, tuned_ns, READ_TIMEOUT_US, &mut stale)?,
            None => self.discard(self.model.buffers as f64 * buffer, None, 0, &mut stale)?,
        }
        self.discard(buffer + SETTLE_S * self.rate, None, READ_TIMEOUT_US, &mut stale)?;
        Ok(self.antenna())
    }

    /// Reads `samples`, or until the time `until_ns`, or until a read times out.
    fn discard(
        &mut self,
        mut samples: f64,
        until_ns: Option<i64>,
        timeout_us: i64,
        stale: &mut impl FnMut(Read),
    ) -> Result<()> {
        while samples > 0.0 && until_ns.is_none_or(|until_ns| self.next_ns < Some(until_ns)) {
            let read = self.read_within(timeout_us, &mut Vec::new());
            samples -= match read {
                Read::Samples { count, .. } => count as f64,
                Read::Timeout => break,
                Read::Failed(reason) => bail!(reason),
                // So that a driver that only overflows is not read for ever.
                _ => HOPPING_BLOCK_S * self.rate,
            };
            stale(read);
        }
        Ok(())
    }

    fn antenna(&self) -> Option<String> {
        self.device.antenna(Rx, self.settings.channels[0]).ok().filter(|name| !name.is_empty())
    }

    fn reference(&self) -> ClockReference {
        if self.settings.clock_source.as_deref().is_none_or(|it| it.eq_ignore_ascii_case("internal")) {
            return ClockReference::Locked;
        }
        match self.device.read_sensor("ref_locked").as_deref() {
            Ok("true") => ClockReference::Locked,
            Ok("false") => ClockReference::Unlocked,
            _ => ClockReference::NoSensor,
        }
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
        let unlisted = self.model.widest_filter_hz.map(|widest| got.min(widest));
        let widths = widths.iter().map(|range| got.max(range.minimum).min(range.maximum)).chain(unlisted);
        if let Some(width) = widths
            .min_by(|a, b| (*a < got).cmp(&(*b < got)).then((a - got).abs().total_cmp(&(b - got).abs())))
        {
            let _ = self.device.set_bandwidth(Rx, channel, width);
        }
        Ok(got)
    }

    fn tune(&self, channel: usize, center_hz: f64) -> Result<f64> {
        if let Some(port) = self.model.port_for(center_hz).filter(|_| self.settings.antenna.is_none())
            && self.device.antenna(Rx, channel).is_ok_and(|present| present != port)
        {
            self.device.set_antenna(Rx, channel, port).map_err(message).context("cannot set the antenna")?;
        }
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

    fn stream<T: StreamSample + Pod + Send>(&self, samples: usize) -> Result<Box<dyn Stream>> {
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
        let buffers = vec![vec![T::zeroed(); samples]; self.settings.channels.len()];
        Ok(Box::new(Typed { stream, buffers }))
    }

    pub fn set_gain(&mut self, db: f64) -> Result<()> {
        self.gain_db = Some(db);
        let set = |&channel| self.device.set_gain(Rx, channel, db).map_err(message);
        self.settings.channels.iter().try_for_each(set).context("cannot set the radio's gain")
    }

    /// Appends up to a block of samples, the channels interleaved.
    pub fn read(&mut self, bytes: &mut Vec<u8>) -> Read {
        self.read_within(READ_TIMEOUT_US, bytes)
    }

    fn read_within(&mut self, timeout_us: i64, bytes: &mut Vec<u8>) -> Read {
        let Some(stream) = &mut self.stream else { return Read::Failed("the stream is stopped".to_owned()) };
        let read = stream.read(timeout_us, self.gain_db, bytes);
        if let Read::Samples { count, time_ns: time_ns @ 1.., .. } = read {
            self.next_ns = Some(time_ns.saturating_add((1e9 * count as f64 / self.rate) as i64));
        }
        read
    }
}

trait Stream: Send {
    fn read(&mut self, timeout_us: i64, gain_db: Option<f64>, bytes: &mut Vec<u8>) -> Read;

    /// The samples in one of the driver's buffers.
    fn buffer_samples(&self) -> usize;
}

struct Typed<T: StreamSample> {
    stream: RxStream<T>,
    buffers: Vec<Vec<T>>,
}

impl<T: StreamSample + Pod + Send> Stream for Typed<T> {
    fn buffer_samples(&self) -> usize {
        self.stream.mtu().unwrap_or(0)
    }

    fn read(&mut self, timeout_us: i64, gain_db: Option<f64>, bytes: &mut Vec<u8>) -> Read {
        let mut buffers: Vec<&mut [T]> = self.buffers.iter_mut().map(Vec::as_mut_slice).collect();
        let count = match self.stream.read(&mut buffers, timeout_us) {
            Ok(0) => return Read::Timeout,
            Ok(count) => count.min(self.buffers[0].len()),
            Err(error) => {
                return match error.code {
                    ErrorCode::Timeout => Read::Timeout,
                    ErrorCode::Overflow => Read::Overflow,
                    ErrorCode::Corruption => Read::Corruption,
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
        Read::Samples { count, time_ns: self.stream.time_ns(), gain_db }
    }
}
