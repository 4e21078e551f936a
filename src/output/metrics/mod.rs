//! Prometheus metrics and a health check, over HTTP.

mod http;
mod page;
mod verdicts;

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use anyhow::{Context, Result};
use jiff::Timestamp;

use self::http::Response;
use self::page::{Exposition, Totals};
pub use self::verdicts::VerdictTotals;
use super::Sink;
use crate::event::Event;
use crate::output::fleet::{Link, Probe, ProbeState};
use crate::output::history::Writer;

pub struct Metrics {
    totals: Arc<Mutex<Totals>>,
}

/// Reads `PORT`, `:PORT`, `localhost:PORT` or `IP:PORT`. Only the last can be other than loopback.
pub fn parse_address(text: &str) -> Result<SocketAddr> {
    let text = text.trim();
    let port = text.strip_prefix("localhost:").or_else(|| text.strip_prefix(':')).unwrap_or(text);
    let address = port.parse().map(|port| (Ipv4Addr::LOCALHOST, port).into()).or_else(|_| text.parse());
    address.ok().context("give a port, such as 9464, or an IP address and a port, such as 0.0.0.0:9464")
}

impl Metrics {
    /// Serves on `listener`. It also reports on the history and the broker, if they are in use.
    pub fn serve(
        listener: &TcpListener,
        probe: Probe,
        history: Option<Writer>,
        broker: Option<Arc<Link>>,
    ) -> Result<Self> {
        let totals = Arc::new(Mutex::new(Totals::new(probe, Timestamp::now())));
        let shared = Arc::clone(&totals);
        http::serve(listener, move |path| match path {
            "/metrics" => {
                let mut page = lock(&shared).page();
                page.write_outputs(history.as_ref(), broker.as_deref());
                Response { status: "200 OK", body: page.0 }
            }
            "/health" | "/healthz" => health(&lock(&shared).probe),
            _ => Response { status: "404 Not Found", body: "see /metrics and /health\n".to_owned() },
        })?;
        Ok(Self { totals })
    }
}

/// Serves a fleet's metrics, which are its verdicts.
pub fn serve_verdicts(listener: &TcpListener) -> Result<Arc<Mutex<VerdictTotals>>> {
    let totals = Arc::<Mutex<VerdictTotals>>::default();
    let shared = Arc::clone(&totals);
    http::serve(listener, move |path| {
        if path != "/metrics" {
            return Response { status: "404 Not Found", body: "see /metrics\n".to_owned() };
        }
        let mut page = Exposition::default();
        page.write_verdicts(&shared.lock().unwrap_or_else(PoisonError::into_inner));
        Response { status: "200 OK", body: page.0 }
    })?;
    Ok(totals)
}

fn health(probe: &Probe) -> Response {
    let now = probe.status(Instant::now());
    let status = "503 Service Unavailable";
    match (now.state, now.last_block_s) {
        (ProbeState::Receiving, _) => Response { status: "200 OK", body: "receiving\n".to_owned() },
        (_, Some(age)) => Response { status, body: format!("deaf: no block for {age:.0} s\n") },
        (_, None) => Response { status, body: "deaf: no block yet\n".to_owned() },
    }
}

fn lock(totals: &Mutex<Totals>) -> MutexGuard<'_, Totals> {
    totals.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Sink for Metrics {
    fn event(&mut self, event: &Event) -> Result<()> {
        lock(&self.totals).event(event);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_on_loopback_unless_it_says_otherwise() {
        for text in ["9464", ":9464", "localhost:9464", "127.0.0.1:9464"] {
            assert_eq!(parse_address(text).unwrap().to_string(), "127.0.0.1:9464");
        }
        assert_eq!(parse_address("[::]:1").unwrap().to_string(), "[::]:1");
        assert!(["", "65536", "0.0.0.0", "name:1"].iter().all(|text| parse_address(text).is_err()));
    }
}
