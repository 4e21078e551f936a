//! cellwarn's end of the driver's process: starts it, gives it orders, and ends it if it hangs.

use std::io::{self, ErrorKind, PipeReader, Read as _, Write};
use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use crossbeam_channel::Receiver;

use super::driver::{Cadence, Capabilities, Listed, RadioSettings, Read, Started, Tuning};
use super::host::CLOSE_PATIENCE;
use super::protocol::{self, Answer, HOST_ARGUMENT, Order};
use crate::text;

/// Loading a USRP's FPGA and calibrating a LimeSDR take seconds, never this long.
pub const START_PATIENCE: Duration = Duration::from_secs(60);
/// A read returns in 0.1 s with samples or without, and a retuning within a second.
const READ_PATIENCE: Duration = Duration::from_secs(5);
/// Time for a process that has ended to be reaped, and its last words shown.
const END_PATIENCE: Duration = Duration::from_millis(500);
const NAP: Duration = Duration::from_millis(2);

/// The radios that match `filter`, which may be empty.
pub fn list(filter: &str) -> Result<Vec<Listed>> {
    match DriverProcess::spawn()?.ask(&Order::List(filter.to_owned()), START_PATIENCE)? {
        Answer::Listed(listed) => Ok(listed),
        _ => bail!(OUT_OF_TURN),
    }
}

pub fn inspect(device: &str) -> Result<Capabilities> {
    match DriverProcess::spawn()?.ask(&Order::Inspect(device.to_owned()), START_PATIENCE)? {
        Answer::Inspected(capabilities) => Ok(capabilities),
        _ => bail!(OUT_OF_TURN),
    }
}

const OUT_OF_TURN: &str = "the driver answers out of turn";

pub struct DriverProcess {
    child: Child,
    socket: UnixStream,
    /// Disconnects when all that the driver printed has been passed on.
    relayed: Receiver<()>,
    is_lockstep: bool,
    is_hopping: bool,
    is_alive: bool,
}

impl DriverProcess {
    pub fn spawn() -> Result<Self> {
        super::soapy::require()?;
        let spawn = || -> io::Result<Self> {
            let ((socket, theirs), (printed, pipe)) = (UnixStream::pair()?, io::pipe()?);
            // In a group of its own it gets no Ctrl-C, and cannot read the terminal.
            let child = Command::new(own_program()?)
                .arg0("cellwarn")
                .arg(HOST_ARGUMENT)
                .stdin(OwnedFd::from(theirs))
                .stdout(pipe.try_clone()?)
                .stderr(pipe)
                .process_group(0)
                .spawn()?;
            let (relaying, relayed) = crossbeam_channel::bounded::<()>(0);
            thread::Builder::new().name("driver output".to_owned()).spawn(move || {
                relay(printed);
                drop(relaying);
            })?;
            Ok(Self { child, socket, relayed, is_lockstep: false, is_hopping: false, is_alive: true })
        };
        spawn().context("cannot start a process for the radio's driver")
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn is_alive(&self) -> bool {
        self.is_alive
    }

    pub fn open(&mut self, settings: &RadioSettings) -> Result<(Listed, Capabilities)> {
        match self.ask(&Order::Open(settings.clone()), START_PATIENCE)? {
            Answer::Opened(listed, capabilities) => Ok((listed, capabilities)),
            _ => bail!(OUT_OF_TURN),
        }
    }

    /// UHD aborts here if the radio was unplugged.
    pub fn close(&mut self) {
        // A refusal may be that of an earlier order, and then no later answer can be trusted.
        self.is_alive &= matches!(self.ask(&Order::Close, READ_PATIENCE), Ok(Answer::Closed));
    }

    pub fn start(&mut self, tuning: Tuning, gain_db: Option<f64>, cadence: Cadence) -> Result<Started> {
        (self.is_lockstep, self.is_hopping) = (cadence.lockstep, false);
        let Answer::Started(started) =
            self.ask(&Order::Start { tuning, gain_db, cadence }, START_PATIENCE)?
        else {
            bail!(OUT_OF_TURN)
        };
        self.socket.set_read_timeout(Some(READ_PATIENCE))?;
        Ok(started)
    }

    /// The reads up to [`Read::Hopped`] are not of the new frequency.
    pub fn hop(&mut self, center_hz: f64, gain_db: Option<f64>) {
        self.is_hopping = true;
        self.tell(&Order::Hop { center_hz, gain_db });
    }

    pub fn set_gain(&mut self, db: f64) {
        self.tell(&Order::SetGain(db));
    }

    /// Appends up to a block of samples, the channels interleaved.
    pub fn read(&mut self, bytes: &mut Vec<u8>) -> Read {
        if self.is_lockstep && !self.is_hopping {
            self.tell(&Order::Read);
        }
        let read = match self.receive(bytes) {
            Ok(Answer::Read(read)) => read,
            Ok(_) => Read::Failed(OUT_OF_TURN.to_owned()),
            Err(error) => Read::Failed(format!("{error:#}")),
        };
        self.is_hopping &= !matches!(read, Read::Hopped { .. });
        read
    }

    /// A failure shows when the answer is awaited.
    fn tell(&mut self, order: &Order) {
        let _ = protocol::send(&mut self.socket, order, &[]);
    }

    /// Passes over the reads of an earlier stream.
    fn ask(&mut self, order: &Order, patience: Duration) -> Result<Answer> {
        self.socket.set_read_timeout(Some(patience))?;
        self.tell(order);
        loop {
            match self.receive(&mut Vec::new())? {
                Answer::Read(_) => {}
                answer => return Ok(answer),
            }
        }
    }

    fn receive(&mut self, samples: &mut Vec<u8>) -> Result<Answer> {
        let error = match protocol::receive(&mut self.socket, samples) {
            Ok(Answer::Refused(reason)) => bail!(reason),
            Ok(answer) => return Ok(answer),
            Err(error) => error,
        };
        self.is_alive = false;
        let has_hung = matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut);
        Err(match self.end(if has_hung { Duration::ZERO } else { END_PATIENCE }) {
            _ if has_hung => anyhow!("the driver did not return from a call, and was ended"),
            Some(status) => anyhow!("the driver crashed ({status})"),
            None => anyhow!("the driver cannot be understood ({error}), and was ended"),
        })
    }

    /// Kills the process unless it ends within `patience`, and then tells how it did.
    fn end(&mut self, patience: Duration) -> Option<ExitStatus> {
        let _ = self.socket.shutdown(Shutdown::Both);
        let status = self.wait(patience);
        if status.is_none() {
            let _ = self.child.kill();
            // One that is stuck in the kernel cannot be waited for.
            self.wait(END_PATIENCE);
        }
        let _ = self.relayed.recv_timeout(END_PATIENCE);
        status
    }

    fn wait(&mut self, patience: Duration) -> Option<ExitStatus> {
        let deadline = Instant::now() + patience;
        loop {
            match self.child.try_wait() {
                Ok(None) if Instant::now() < deadline => thread::sleep(NAP),
                status => return status.ok().flatten(),
            }
        }
    }
}

impl Drop for DriverProcess {
    /// A radio that is not closed can need unplugging before it opens again.
    fn drop(&mut self) {
        self.end(CLOSE_PATIENCE);
    }
}

/// Linux's link leads to this very version even after an upgrade has replaced the file.
fn own_program() -> io::Result<PathBuf> {
    let link = Path::new("/proc/self/exe");
    if link.exists() { Ok(link.to_owned()) } else { std::env::current_exe() }
}

/// Copies what the driver prints to standard error, as harmless text. It does not wait for whole
/// lines: UHD marks an overflow with a bare `O`.
fn relay(mut printed: PipeReader) {
    let mut bytes = [0; 4096];
    loop {
        match printed.read(&mut bytes) {
            Ok(length @ 1..) => {
                let _ =
                    io::stderr().write_all(harmless(&String::from_utf8_lossy(&bytes[..length])).as_bytes());
            }
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            _ => return,
        }
    }
}

/// Drops the colours that SoapySDR and UHD always write, and escapes every other control.
fn harmless(printed: &str) -> String {
    let mut parts = printed.split("\x1b[");
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        match part.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';').strip_prefix('m') {
            Some(rest) => plain.push_str(rest),
            None => plain.extend(["\x1b[", part]),
        }
    }
    text::join(text::escaped_lines(&plain), "\n")
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_drivers_colours_are_dropped_and_its_other_controls_shown() {
        assert_eq!(super::harmless("\x1b[1;33m[WARNING]\x1b[0m x\r\n\x1b[2JO"), "[WARNING] x\n\\u{1b}[2JO");
    }
}
