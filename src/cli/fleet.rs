//! `cellwarn fleet`.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use crossbeam_channel::RecvTimeoutError;
use jiff::Timestamp;

use super::input::parse_seconds;
use super::output::{DashboardArgs, FormatArgs, open_dashboard};
use super::signals::stop_on_signals;
use crate::input::Control;
use crate::output::fleet::{BrokerArgs, Incoming, Subscriber};
use crate::output::lines::Stdout;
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
    #[command(flatten)]
    broker: BrokerArgs,
    #[command(flatten)]
    format: FormatArgs,
    #[command(flatten)]
    dashboard: DashboardArgs,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let broker = args.broker.broker()?.context("name the broker with --mqtt URL")?;
    let fleet = Fleet::new(broker.to_string(), args.format.lines(false), Timestamp::now());
    let watch = FleetWatcher {
        subscriber: Subscriber::start(broker)?,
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
    subscriber: Subscriber,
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
            take(None)?;
        }
        Ok(())
    }
}
