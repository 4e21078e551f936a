//! What is known of each radio beyond what its driver says. The user's own arguments win over all of it.

use super::driver::{LossSign, RadioSettings, ValueRange};

pub struct Model {
    pub name: &'static str,
    /// One of these is in its driver's or its hardware's name, once that is in lower case with no punctuation.
    marks: &'static [&'static str],
    /// Device arguments that it needs.
    pub arguments: &'static [(&'static str, &'static str)],
    /// The rates that it takes, if its driver lists others.
    rates: Option<ValueRange>,
    /// The samples a second, of all channels together, that reach the computer without loss.
    link_rate: f64,
    /// The widest analogue filter, if its driver lists only narrower ones.
    pub widest_filter_hz: Option<f64>,
    /// Its antenna ports, each with the lowest frequency that it is chosen for.
    ports: &'static [(f64, &'static str)],
    pub loss: LossSign,
    /// The buffers that can wait in its driver.
    pub buffers: usize,
    /// Whether opening it powers the transmitter up.
    pub wakes_transmitter: bool,
    /// What to try when it loses samples.
    pub remedy: &'static str,
}

pub const UNKNOWN: Model = Model {
    name: "",
    marks: &[],
    arguments: &[],
    rates: None,
    link_rate: f64::INFINITY,
    widest_filter_hz: None,
    ports: &[],
    loss: LossSign::OverflowsAndTimestamps,
    buffers: 16,
    wakes_transmitter: false,
    remedy: "Connect it directly, with no hub, and give its driver a deeper buffer",
};

const USB_3: &str = "Use a USB 3 port and a short cable, with no hub";
const USB_2: &str = "Give it a USB port of its own, with no hub";
const ETHERNET: &str = "Use a gigabit link of its own, and run: sudo sysctl -w net.core.rmem_max=50000000";

const MODELS: [Model; 8] = [
    Model {
        name: "USRP B200 series",
        marks: &["b200"],
        // Frames of 2044 samples: 34 ms at 30.72 MS/s, where the driver's own 16 hold 1 ms.
        arguments: &[("num_recv_frames", "512")],
        // UHD lists fractions of the present master clock, which starts at 16 MHz and follows the rate.
        rates: Some(ValueRange { min: 0.2e6, max: 61.44e6, step: 0.0 }),
        link_rate: 61.44e6,
        remedy: USB_3,
        ..UNKNOWN
    },
    // Gigabit Ethernet carries 25 MS/s in 16 bits. UHD lists what it would carry in 8.
    Model { name: "USRP N200 series", marks: &["usrp2"], link_rate: 25e6, remedy: ETHERNET, ..UNKNOWN },
    Model { name: "USRP X300 series", marks: &["x300"], link_rate: 25e6, remedy: ETHERNET, ..UNKNOWN },
    Model {
        name: "LimeSDR Mini",
        marks: &["limesdrmini"],
        link_rate: 30.72e6,
        // Both lead to its one connector.
        ports: &[(0.0, "LNAW"), (1.7e9, "LNAH")],
        loss: LossSign::Timestamps,
        wakes_transmitter: true,
        remedy: USB_3,
        ..UNKNOWN
    },
    Model {
        name: "LimeSDR",
        marks: &["limesdr"],
        link_rate: 61.44e6,
        // Its driver stays on LNAL at every frequency.
        ports: &[(0.0, "LNAL"), (1.5e9, "LNAH")],
        loss: LossSign::Timestamps,
        wakes_transmitter: true,
        remedy: USB_3,
        ..UNKNOWN
    },
    Model {
        name: "HackRF",
        marks: &["hackrf"],
        link_rate: 20e6,
        loss: LossSign::Overflows,
        buffers: 15,
        remedy: USB_2,
        ..UNKNOWN
    },
    Model {
        name: "PlutoSDR",
        marks: &["plutosdr"],
        // 24 MB/s, of the 30 or so that USB 2 carries. It holds a 5 MHz cell.
        link_rate: 6e6,
        widest_filter_hz: Some(56e6),
        loss: LossSign::Nothing,
        buffers: 4,
        remedy: USB_2,
        ..UNKNOWN
    },
    Model {
        name: "RTL-SDR",
        marks: &["rtlsdr"],
        link_rate: 2.4e6,
        // Its timestamps are counted on the host, and twice too fast in SoapyRTLSDR 0.3.3.
        loss: LossSign::Overflows,
        buffers: 15,
        remedy: USB_2,
        ..UNKNOWN
    },
];

/// The driver that, unlike `lime`, does not calibrate a LimeSDR when a stream starts.
pub const UNCALIBRATED_DRIVER: &str = "limesuiteng";

impl Model {
    /// The model that these names of a driver and its hardware point to.
    pub fn of<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<&'static Self> {
        let bare = |name: &str| name.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "");
        let names: Vec<_> = names.into_iter().map(bare).collect();
        MODELS
            .iter()
            .find(|model| model.marks.iter().any(|mark| names.iter().any(|name| name.contains(mark))))
    }

    pub fn named(name: Option<&str>) -> &'static Self {
        MODELS.iter().find(|model| Some(model.name) == name).unwrap_or(&UNKNOWN)
    }

    pub fn port_for(&self, hz: f64) -> Option<&'static str> {
        self.ports.iter().rfind(|(from_hz, _)| hz >= *from_hz).map(|&(_, port)| port)
    }

    /// The rates that it sustains with these settings, given those that its driver lists.
    pub fn sustained_rates(&self, listed: Vec<ValueRange>, settings: &RadioSettings) -> Vec<ValueRange> {
        let has_fixed_clock = settings.device.contains("master_clock_rate");
        let taken = self.rates.filter(|_| !has_fixed_clock).map_or(listed, |rates| vec![rates]);
        let packing = if settings.stream_args.contains("sc8") { 2.0 } else { 1.0 };
        // The converters that bound a radio with rates of its own are no faster in 8 bits.
        let link_rate = if self.rates.is_some() { self.link_rate } else { packing * self.link_rate };
        let most = link_rate / settings.channels.len() as f64;
        let within = taken.iter().filter(|span| span.min <= most);
        let sustained: Vec<_> = within.map(|&span| ValueRange { max: span.max.min(most), ..span }).collect();
        if sustained.is_empty() { taken } else { sustained }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn highest(names: &[&str], listed_msps: &[f64], settings: RadioSettings) -> f64 {
        let listed =
            listed_msps.iter().map(|rate| ValueRange { min: rate * 1e6, max: rate * 1e6, step: 0.0 });
        let model = Model::of(names.iter().copied()).unwrap();
        model.sustained_rates(listed.collect(), &settings).iter().map(|it| it.max / 1e6).fold(0.0, f64::max)
    }

    #[test]
    fn a_b210_goes_beyond_its_list_unless_the_user_has_fixed_its_clock() {
        let b210 = |settings| highest(&["uhd", "b200"], &[8.0, 16.0], settings);
        let plain = || RadioSettings::of("driver=uhd");
        assert_eq!(b210(plain()), 61.44);
        assert_eq!(b210(RadioSettings { channels: vec![0, 1], ..plain() }), 30.72);
        assert_eq!(b210(RadioSettings::of("driver=uhd,master_clock_rate=16e6")), 16.0);
    }

    #[test]
    fn an_n210_keeps_to_what_its_link_carries_in_the_chosen_format() {
        let n210 = |settings| highest(&["usrp2"], &[20.0, 25.0, 50.0], settings);
        assert_eq!(n210(RadioSettings::of("")), 25.0);
        assert_eq!(n210(RadioSettings { stream_args: "WIRE=sc8".to_owned(), ..RadioSettings::of("") }), 50.0);
    }

    #[test]
    fn models_are_known_however_their_drivers_spell_them() {
        let names = ["LimeSDR-Mini_v2", "LimeSDR Mini", "LimeSDR-USB", "RTLSDR", "bladeRF"];
        assert_eq!(
            names.map(|name| Model::of([name]).map(|model| model.name)),
            [Some("LimeSDR Mini"), Some("LimeSDR Mini"), Some("LimeSDR"), Some("RTL-SDR"), None]
        );
    }
}
