//! `cellwarn fleet`.

use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use crossbeam_channel::RecvTimeoutError;
use jiff::Timestamp;

use super::input::parse_seconds;
use super::output::{DashboardArgs, FormatArgs, open_dashboard};
use super::signals::stop_on_signals;
use super::verify::expect_dir::{ExpectDir, ExpectDirArgs};
use crate::input::Control;
use crate::input::user_file::refuse_overwrite;
use crate::output::fleet::{BrokerArgs, Collector, Incoming, Subscriber};
use crate::output::history::HistoryFile;
use crate::output::keeper::CutRequest;
use crate::output::lines::Stdout;
use crate::output::metrics::{self, VerdictTotals};
use crate::output::progress::ProgressMeter;
use crate::ui::fleet_lines::FleetLines;
use crate::ui::model::fleet::{BrokerLink, Fleet};

/// How soon a stop, or a probe's silence, is noticed.
const TICK: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Args {
    /// Stop after this long, such as 5s or 1h
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    /// Keep every probe's records in this SQLite file
    #[arg(long, value_name = "FILE")]
    store: Option<PathBuf>,
    /// Delete records this long after they were stored; the history remembers it [default: 400]
    #[arg(long, value_name = "DAYS", requires = "store", value_parser = clap::value_parser!(u16).range(3..=36_500))]
    retain_days: Option<u16>,
    /// Serve the verdicts' /metrics on PORT of loopback, or on IP:PORT; port 0 takes a free one
    #[arg(long, value_name = "ADDR", value_parser = metrics::parse_address)]
    metrics: Option<SocketAddr>,
    #[command(flatten)]
    broker: BrokerArgs,
    #[command(flatten)]
    format: FormatArgs,
    #[command(flatten)]
    dashboard: DashboardArgs,
    #[command(flatten)]
    expected: Box<ExpectDirArgs>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let broker = args.broker.broker()?.context("name the broker with --mqtt URL")?;
    let fleet = Fleet::new(broker.to_string(), args.format.lines(false), Timestamp::now());
    let collector = args.open_store()?;
    let watch = FleetWatcher {
        verdicts: args.metrics.map(serve_metrics).transpose()?.unwrap_or_default(),
        expected: args.expected.start(args.store.clone(), Some(broker.clone()), CutRequest::default())?,
        subscriber: Subscriber::start(broker, collector.as_ref().map(|collector| collector.inbox.clone()))?,
        collector,
        control: Control::default(),
        end: args.duration.map(|seconds| Instant::now() + Duration::from_secs_f64(seconds)),
    };
    if args.format.shows_dashboard() {
        on_dashboard(fleet, &watch, &args.dashboard)?;
    } else {
        in_lines(fleet, &watch, args.format.json)?;
    }
    Ok(ExitCode::SUCCESS)
}

impl Args {
    fn open_store(&self) -> Result<Option<Collector>> {
        let Some(path) = &self.store else { return Ok(None) };
        refuse_overwrite(path, &self.broker.files().collect::<Vec<_>>())?;
        Collector::start(HistoryFile::new(path, self.retain_days)?).map(Some)
    }
}

fn serve_metrics(address: SocketAddr) -> Result<Arc<Mutex<VerdictTotals>>> {
    let listener =
        TcpListener::bind(address).with_context(|| format!("cannot serve metrics on {address}"))?;
    if address.port() == 0 {
        super::complain(&format!("metrics are at http://{}/metrics", listener.local_addr()?));
    }
    metrics::serve_verdicts(&listener)
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

fn on_dashboard(fleet: Fleet, watch: &FleetWatcher, args: &DashboardArgs) -> Result<()> {
    let dashboard = open_dashboard(fleet, args.settings(), &watch.control, &watch.control)?;
    let watched = watch.run(|incoming| {
        dashboard.model.lock().fold(incoming, Instant::now(), Timestamp::now());
        Ok(())
    });
    watch.control.stop();
    dashboard.wait().and(watched)
}

fn in_lines(mut fleet: Fleet, watch: &FleetWatcher, json: bool) -> Result<()> {
    stop_on_signals(&watch.control)?;
    let mut lines = FleetLines::new(Stdout::open(watch.control.clone(), ProgressMeter::default())?, json);
    watch.run(|incoming| {
        let (is_tick, now, time) = (incoming.is_none(), Instant::now(), Timestamp::now());
        fleet.fold(incoming, now, time).iter().try_for_each(|news| lines.news(news, time))?;
        if is_tick { lines.tick(&fleet, now, time) } else { Ok(()) }
    })?;
    lines.finish(&fleet, Timestamp::now())?;
    // A script that takes a snapshot must not read an empty one as "no warnings".
    match fleet.link {
        BrokerLink::Down(why) if !watch.control.is_stopped() => bail!("cannot reach {}: {why}", fleet.broker),
        BrokerLink::Connecting if !watch.control.is_stopped() => {
            bail!("{} did not answer in time", fleet.broker)
        }
        _ => Ok(()),
    }
}

struct FleetWatcher {
    expected: Option<ExpectDir>,
    verdicts: Arc<Mutex<VerdictTotals>>,
    subscriber: Subscriber,
    collector: Option<Collector>,
    control: Control,
    end: Option<Instant>,
}

impl FleetWatcher {
    /// Gives `take` what comes from the broker, and `None` at every tick, until the end or a stop.
    fn run(&self, mut take: impl FnMut(Option<Incoming>) -> Result<()>) -> Result<()> {
        while !self.control.is_stopped() && self.end.is_none_or(|end| Instant::now() < end) {
            let tick = Instant::now() + TICK;
            while Instant::now() < tick {
                match self.subscriber.incoming.recv_deadline(tick) {
                    Ok(incoming) => take(Some(incoming))?,
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => bail!("the subscription failed"),
                }
            }
            let of_the_store = self.collector.iter().flat_map(|collector| collector.notices.try_iter());
            for finding in of_the_store.chain(self.expected.iter().flat_map(ExpectDir::findings)) {
                lock(&self.verdicts).count(&finding);
                take(Some(Incoming::Own(finding)))?;
            }
            take(None)?;
        }
        Ok(())
    }
}
