//! Ctrl-C and its kin.

use std::ffi::c_int;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::input::Control;
use crate::ui::screen;

/// `timeout` signals its child and then its whole group; nobody presses Ctrl-C twice this fast.
const SIGNAL_ECHO: Duration = Duration::from_millis(100);

/// Makes Ctrl-C and SIGTERM stop `control`, and a second signal end the process at once.
pub fn stop_on_signals(control: &Control) -> Result<()> {
    handle(&[SIGINT, SIGTERM], vec![control.clone()])
}

/// The same for all of `controls`, and also when the terminal closes.
pub fn stop_on_signals_or_hangup(controls: Vec<Control>) -> Result<()> {
    handle(&[SIGINT, SIGTERM, SIGHUP], controls)
}

fn handle(signals: &[c_int], controls: Vec<Control>) -> Result<()> {
    let mut signals = Signals::new(signals).context("cannot handle signals")?;
    thread::Builder::new().name("signals".to_owned()).spawn(move || {
        let mut first = None;
        for signal in signals.forever() {
            controls.iter().for_each(Control::stop);
            // A closing terminal hangs up twice: once itself, and once through the shell.
            if signal != SIGHUP && first.get_or_insert_with(Instant::now).elapsed() > SIGNAL_ECHO {
                screen::restore_in_haste();
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        }
    })?;
    Ok(())
}
