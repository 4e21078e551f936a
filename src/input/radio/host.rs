//! The driver's own process, which cellwarn outlives when the driver aborts or hangs. Its standard
//! input is a socket to cellwarn.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, Sender, TryRecvError};
use rustix::process::{Resource, Rlimit, Signal, getpid, kill_process, setrlimit};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use super::driver::Read;
use super::protocol::{self, Answer, Order};
use super::soapy::{self, Device};

/// How long a driver may take to close once cellwarn has let go of it.
pub const CLOSE_PATIENCE: Duration = Duration::from_secs(2);
/// Reads that wait for the socket, which itself holds only 2 ms of the widest cell.
const QUEUED_READS: usize = 64;

/// Carries out cellwarn's orders until it closes the socket or ends.
pub fn serve() -> Result<()> {
    let mut socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    socket.local_addr().context("this option is for cellwarn's own use")?;
    rustix::stdio::dup2_stdin(File::open("/dev/null")?)?;
    // A core file would hold samples, and so subscriber identities.
    setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })?;
    // A service manager signals every process, but the radio must be closed in order.
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        signal_hook::flag::register(signal, Default::default())?;
    }

    let (order_sender, orders) = crossbeam_channel::unbounded();
    let mut incoming = socket.try_clone()?;
    thread::Builder::new().name("orders".to_owned()).spawn(move || {
        while protocol::receive(&mut incoming, &mut Vec::new()).is_ok_and(|it| order_sender.send(it).is_ok())
        {
        }
        drop(order_sender);
        thread::sleep(CLOSE_PATIENCE);
        let _ = kill_process(getpid(), Signal::KILL);
    })?;
    let (answers, outgoing) = crossbeam_channel::bounded::<(Answer, Vec<u8>)>(QUEUED_READS);
    thread::Builder::new().name("answers".to_owned()).spawn(move || {
        outgoing.iter().try_for_each(|(answer, samples)| protocol::send(&mut socket, &answer, &samples))
    })?;
    Host { device: None, is_streaming: false, answers }.run(&orders);
    Ok(())
}

struct Host {
    device: Option<Device>,
    /// Whether to read with no order.
    is_streaming: bool,
    answers: Sender<(Answer, Vec<u8>)>,
}

impl Host {
    fn run(mut self, orders: &Receiver<Order>) -> Option<()> {
        loop {
            let order = match orders.try_recv() {
                Err(TryRecvError::Empty) if self.is_streaming => Order::Read,
                Err(_) => orders.recv().ok()?,
                Ok(order) => order,
            };
            let mut samples = Vec::new();
            let answer = self.obey(order, &mut samples);
            if let Some(answer) = answer.unwrap_or_else(|error| Some(Answer::Refused(format!("{error:#}")))) {
                self.is_streaming &= !matches!(answer, Answer::Refused(_) | Answer::Read(Read::Failed(_)));
                self.answers.send((answer, samples)).ok()?;
            }
        }
    }

    fn obey(&mut self, order: Order, samples: &mut Vec<u8>) -> Result<Option<Answer>> {
        let device = self.device.as_mut().context("the radio is not open");
        Ok(Some(match order {
            Order::List(filter) => Answer::Listed(soapy::list(&filter)?),
            Order::Inspect(device) => Answer::Inspected(soapy::inspect(&device)?),
            Order::Open(settings) => {
                let (device, listed, capabilities) = Device::open(&settings)?;
                self.device = Some(device);
                Answer::Opened(listed, capabilities)
            }
            Order::Close => {
                (self.device, self.is_streaming) = (None, false);
                Answer::Closed
            }
            Order::Start { tuning, gain_db, cadence } => {
                self.is_streaming = !cadence.lockstep;
                Answer::Started(device?.start(tuning, gain_db, cadence.block_s)?)
            }
            Order::Hop { center_hz, gain_db } => {
                let stale = |read| drop(self.answers.send((Answer::Read(read), Vec::new())));
                Answer::Read(Read::Hopped { antenna: device?.hop(center_hz, gain_db, stale)? })
            }
            Order::SetGain(db) => {
                // A radio that fails here fails its next read too, and is opened with this gain.
                let _ = device.and_then(|device| device.set_gain(db));
                return Ok(None);
            }
            Order::Read => Answer::Read(device?.read(samples)),
        }))
    }
}
