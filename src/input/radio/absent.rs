//! Stands in for SoapySDR in a build without it.

use anyhow::{Result, bail};

use super::driver::{Capabilities, Listed, RadioSettings, Read, Started, Tuning};

const HOW_TO_GET_IT: &str =
    "this build of cellwarn cannot use radios, because it was made without the `soapy` \
feature. Install SoapySDR and your radio's module, then build again in cellwarn's source directory:
    sudo apt install libsoapysdr-dev pkg-config soapysdr-module-uhd soapysdr-module-lms7
    cargo install --locked --path . --features soapy";

pub fn list(_filter: &str) -> Result<Vec<Listed>> {
    bail!(HOW_TO_GET_IT)
}

pub fn inspect(_device: &str) -> Result<Capabilities> {
    bail!(HOW_TO_GET_IT)
}

pub fn require() -> Result<()> {
    bail!(HOW_TO_GET_IT)
}

pub enum Device {}

impl Device {
    pub fn open(_settings: &RadioSettings) -> Result<(Self, Listed, Capabilities)> {
        bail!(HOW_TO_GET_IT)
    }

    pub fn start(&mut self, _tuning: Tuning, _gain_db: Option<f64>, _block_s: f64) -> Result<Started> {
        match *self {}
    }

    pub fn hop(
        &mut self,
        _hz: f64,
        _gain_db: Option<f64>,
        _stale: impl FnMut(Read),
    ) -> Result<Option<String>> {
        match *self {}
    }

    pub fn set_gain(&mut self, _db: f64) -> Result<()> {
        match *self {}
    }

    pub fn read(&mut self, _bytes: &mut Vec<u8>) -> Read {
        match *self {}
    }
}
