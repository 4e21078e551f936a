//! What standard output can show, and keeping it for results.

use std::io::{self, IsTerminal};
use std::os::fd::{AsFd, OwnedFd};

use anyhow::{Context, Result};

/// Whether standard output is a terminal that takes escape sequences.
pub fn can_draw() -> bool {
    io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// By the convention of no-color.org.
pub fn wants_colour() -> bool {
    std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Points standard output at standard error while it lives. Drivers print to it, and it is for results.
pub struct DivertedStdout(OwnedFd);

impl DivertedStdout {
    pub fn new() -> Result<Self> {
        let original = io::stdout().as_fd().try_clone_to_owned()?;
        rustix::stdio::dup2_stdout(io::stderr()).context("cannot redirect the driver's output")?;
        Ok(Self(original))
    }

    /// Leaves it so for good: what a driver has buffered is written only when the process ends.
    pub fn keep(self) {
        std::mem::forget(self);
    }
}

impl Drop for DivertedStdout {
    fn drop(&mut self) {
        let _ = rustix::stdio::dup2_stdout(&self.0);
    }
}
