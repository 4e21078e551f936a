//! Which broker to use, and how to reach it.

use std::ffi::OsStr;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use clap::builder::TypedValueParser;
use rumqttc::{
    Client, ConnectReturnCode, Connection, ConnectionError, Event, LastWill, MqttOptions, Outgoing, Packet,
    QoS, TlsConfiguration, Transport,
};
use sha2::{Digest, Sha256};
use url::{Host, Url};

use super::message::verdict_topic;
use super::{Topic, tls};
use crate::input::user_file::read_text;

const HEADING: &str = "Broker";
const PASSWORD_VARIABLE: &str = "CELLWARN_MQTT_PASSWORD";
/// The longest string or password that a packet can hold (MQTT 3.1.1 1.5.3, 3.1.3.5).
const MAX_FIELD: usize = 65_535;
/// The longest packet (2.2.3). With any lower limit, one oversized retained message would end every
/// connection as soon as it is made.
const MAX_PACKET: usize = 268_435_455;
/// Leaves a whole topic under the 256 bytes that hosted brokers allow.
const MAX_PREFIX: usize = 128;
/// The broker sends the last will after one and a half times this (3.1.2.10).
const KEEP_ALIVE: Duration = Duration::from_secs(20);
/// Enough for DNS, TCP, TLS and CONNECT over a satellite link.
const CONNECT_TIMEOUT_S: u64 = 15;
/// How many requests may wait for the connection.
const REQUEST_QUEUE: usize = 64;

#[derive(clap::Args, Clone, Debug, Default)]
pub struct BrokerArgs {
    /// The MQTT broker: mqtt://HOST[:1883], or mqtts://HOST[:8883] for TLS
    #[arg(long, help_heading = HEADING, value_name = "URL", value_parser = AddressParser)]
    mqtt: Option<Address>,
    /// The user name for the broker
    #[arg(long, help_heading = HEADING, value_name = "NAME", env = "CELLWARN_MQTT_USER", hide_env_values = true)]
    mqtt_user: Option<String>,
    /// A file that holds the password [default: the variable CELLWARN_MQTT_PASSWORD]
    #[arg(long, help_heading = HEADING, value_name = "FILE")]
    mqtt_password_file: Option<PathBuf>,
    /// The authority that signed the broker's certificate, as PEM [default: the system's]
    #[arg(long, help_heading = HEADING, value_name = "FILE")]
    mqtt_ca: Option<PathBuf>,
    /// A client certificate, as PEM
    #[arg(long, help_heading = HEADING, value_name = "FILE", requires = "mqtt_key")]
    mqtt_cert: Option<PathBuf>,
    /// The client certificate's key, as PEM
    #[arg(long, help_heading = HEADING, value_name = "FILE", requires = "mqtt_cert")]
    mqtt_key: Option<PathBuf>,
    /// The start of every topic [default: cellwarn]
    #[arg(long, help_heading = HEADING, value_name = "TOPIC", value_parser = prefix)]
    mqtt_prefix: Option<String>,
}

/// A broker and the credentials for it. Shown, it is its URL without them.
#[derive(Clone)]
pub struct Broker {
    address: Address,
    login: Option<(String, String)>,
    tls: Option<Arc<rustls::ClientConfig>>,
    pub(super) prefix: String,
}

#[derive(Clone, Debug, PartialEq)]
struct Address {
    tls: bool,
    host: Host,
    port: u16,
    user: Option<String>,
}

impl BrokerArgs {
    /// Reads the credentials and certificates. `None` without `--mqtt`.
    pub fn broker(&self) -> Result<Option<Broker>> {
        let Some(address) = self.mqtt.clone() else { return Ok(None) };
        let identity = self.mqtt_cert.as_deref().zip(self.mqtt_key.as_deref());
        ensure!(
            address.tls || (self.mqtt_ca.is_none() && identity.is_none()),
            "certificates are given, but mqtt:// is not encrypted; use mqtts://"
        );
        let user = self.mqtt_user.clone().filter(|user| !user.is_empty()).or_else(|| address.user.clone());
        let login = match (user, self.password()?) {
            // MQTT 3.1.1 3.1.2.9 allows no password without a name.
            (None, Some(_)) => bail!("the broker's password needs a user name; give --mqtt-user"),
            (user, password) => user.map(|user| (user, password.unwrap_or_default())),
        };
        ensure!(
            login.iter().all(|(user, password)| user.len().max(password.len()) <= MAX_FIELD),
            "the broker's user name or password is longer than MQTT allows"
        );
        let tls = address.tls.then(|| tls::config(self.mqtt_ca.as_deref(), identity)).transpose()?;
        let prefix = self.mqtt_prefix.clone().unwrap_or_else(|| "cellwarn".to_owned());
        Ok(Some(Broker { address, login, tls, prefix }))
    }

    /// The files that `broker` reads.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        [&self.mqtt_password_file, &self.mqtt_ca, &self.mqtt_cert, &self.mqtt_key]
            .into_iter()
            .flatten()
            .cloned()
    }

    fn password(&self) -> Result<Option<String>> {
        let Some(path) = &self.mqtt_password_file else {
            let value = std::env::var_os(PASSWORD_VARIABLE).filter(|value| !value.is_empty());
            let text = |value: std::ffi::OsString| value.into_string().ok();
            return value
                .map(|v| text(v).with_context(|| format!("{PASSWORD_VARIABLE} is not UTF-8")))
                .transpose();
        };
        let text = read_text(path, MAX_FIELD as u64 + 1)?;
        match text.lines().filter(|line| !line.is_empty()).collect::<Vec<_>>()[..] {
            [password] => Ok(Some(password.to_owned())),
            _ => bail!("{} must hold the password alone, on one line", path.display()),
        }
    }
}

impl Broker {
    pub fn topic(&self, topic: Topic, probe: &str) -> String {
        topic.path(&self.prefix, probe)
    }

    /// Prepares a clean session, which begins when the connection is first polled. A later session with the
    /// same `identity` ends this one (MQTT 3.1.1 3.1.4).
    pub(super) fn session(&self, identity: &str, will: Option<LastWill>) -> (Client, Connection) {
        connect(self.options(identity, will))
    }

    /// A session whose messages the broker keeps until each is acknowledged by hand (3.1.2.4).
    pub(super) fn lasting_session(&self, identity: &str) -> (Client, Connection) {
        let mut options = self.options(identity, None);
        options.set_clean_session(false).set_manual_acks(true);
        connect(options)
    }

    /// Publishes a fleet's verdict, retained, and waits until the broker has it.
    pub fn publish_verdict(&self, json: &str) -> Result<()> {
        let (client, mut connection) = self.session(&format!("verdict {}", rand::random::<u64>()), None);
        client.try_publish(verdict_topic(&self.prefix), QoS::AtLeastOnce, true, json)?;
        let began = Instant::now();
        for event in connection.iter() {
            match event.map_err(|error| anyhow::anyhow!("cannot reach {self}: {}", explain(&error)))? {
                Event::Incoming(Packet::PubAck(_)) => client.try_disconnect()?,
                Event::Outgoing(Outgoing::Disconnect) => break,
                _ => ensure!(began.elapsed() < 2 * KEEP_ALIVE, "{self} does not acknowledge the verdict"),
            }
        }
        Ok(())
    }

    fn options(&self, identity: &str, will: Option<LastWill>) -> MqttOptions {
        // Brokers need accept no more than 23 letters and digits (3.1.3.1).
        let id = format!("cellwarn{}", &hex::encode(Sha256::digest(identity))[..15]);
        // rumqttc wants an IPv6 address bare, for TLS, and the resolver takes it so.
        let host = self.address.host.to_string().replace(['[', ']'], "");
        let mut options = MqttOptions::new(id, host, self.address.port);
        options.set_keep_alive(KEEP_ALIVE).set_max_packet_size(MAX_PACKET, MAX_PACKET);
        if let Some((user, password)) = &self.login {
            options.set_credentials(user, password);
        }
        if let Some(config) = &self.tls {
            options.set_transport(Transport::Tls(TlsConfiguration::Rustls(Arc::clone(config))));
        }
        if let Some(will) = will {
            options.set_last_will(will);
        }
        options
    }
}

fn connect(options: MqttOptions) -> (Client, Connection) {
    let (client, mut connection) = Client::new(options, REQUEST_QUEUE);
    connection.eventloop.network_options.set_connection_timeout(CONNECT_TIMEOUT_S).set_tcp_nodelay(true);
    (client, connection)
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Address { tls, host, port, .. } = &self.address;
        write!(f, "{}://{host}:{port}", if *tls { "mqtts" } else { "mqtt" })
    }
}

/// Says why a connection failed.
pub(super) fn explain(error: &ConnectionError) -> String {
    use ConnectReturnCode::{BadUserNamePassword, NotAuthorized};
    match error {
        ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => {
            "it refused the user name, password or certificate".to_owned()
        }
        ConnectionError::Io(error) => error.to_string(),
        ConnectionError::Tls(rumqttc::TlsError::Io(error)) => format!("TLS failed: {error}"),
        ConnectionError::MqttState(rumqttc::StateError::ConnectionAborted) => {
            "it closed the connection".to_owned()
        }
        other => other.to_string(),
    }
}

impl Address {
    fn parse(text: &str) -> Result<Self> {
        // Looked for in the text, as a password with `/` or `#` in it would be parsed as something else.
        let rest = text.split_once("://").map_or(text, |(_, rest)| rest);
        ensure!(
            !rest.rsplit_once('@').is_some_and(|(login, _)| login.contains(':')),
            "a password in the URL shows in the list of processes; \
             use --mqtt-password-file or {PASSWORD_VARIABLE}"
        );
        let form = "the form is mqtt://HOST[:PORT] or mqtts://HOST[:PORT]";
        let url = Url::parse(text).context(form)?;
        let (tls, default_port) = match url.scheme() {
            "mqtt" | "tcp" => (false, 1883),
            "mqtts" | "ssl" => (true, 8883),
            _ => bail!(form),
        };
        ensure!(
            matches!(url.path(), "" | "/") && url.query().is_none() && url.fragment().is_none(),
            "{form}, with nothing after it; topics are set with --mqtt-prefix"
        );
        ensure!(!url.username().contains('%'), "give a user name like this one with --mqtt-user");
        Ok(Self {
            tls,
            host: Host::parse(url.host_str().context(form)?).context(form)?,
            port: url.port().unwrap_or(default_port),
            user: Some(url.username().to_owned()).filter(|user| !user.is_empty()),
        })
    }
}

/// Unlike clap's own parsers it does not quote a bad value, which may hold a password.
#[derive(Clone)]
struct AddressParser;

impl TypedValueParser for AddressParser {
    type Value = Address;

    fn parse_ref(
        &self,
        _: &clap::Command,
        _: Option<&clap::Arg>,
        value: &OsStr,
    ) -> clap::error::Result<Address> {
        Address::parse(&value.to_string_lossy()).map_err(|error| {
            let message = format!("invalid value for '--mqtt <URL>': {error:#}\n");
            clap::Error::raw(clap::error::ErrorKind::ValueValidation, message)
        })
    }
}

/// Accepts what may start a topic name (MQTT 3.1.1 4.7).
fn prefix(text: &str) -> Result<String> {
    let text = text.trim_end_matches('/');
    ensure!((1..=MAX_PREFIX).contains(&text.len()), "it must be 1 to {MAX_PREFIX} bytes long");
    ensure!(
        !text.starts_with('$') && !text.contains(|c: char| matches!(c, '+' | '#') || c.is_control()),
        "a topic cannot start with $, or hold +, # or a control character"
    );
    Ok(text.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scheme_chooses_tls_and_the_port() {
        let read = |text| Address::parse(text).map(|a| (a.tls, a.host.to_string(), a.port, a.user)).unwrap();
        assert_eq!(read("mqtt://localhost"), (false, "localhost".into(), 1883, None));
        assert_eq!(read("MQTTS://me@[::1]/"), (true, "[::1]".into(), 8883, Some("me".into())));
        assert_eq!(read("ssl://127.0.0.1:9"), (true, "127.0.0.1".into(), 9, None));
    }

    #[test]
    fn no_refusal_repeats_a_secret() {
        for url in [
            "mqtt://me:hunter2@localhost",
            "mqtt://me:12/hunter2@localhost",
            "me:hunter2@localhost",
            "mqtt://localhost?password=hunter2",
            "mqtt://me:hunter2",
            "hunter2://localhost",
        ] {
            let error = format!("{:#}", Address::parse(url).unwrap_err());
            assert!(!error.contains("hunter2"), "{error}");
        }
    }

    #[test]
    fn a_prefix_is_no_filter() {
        assert_eq!(prefix("a/b/").unwrap(), "a/b");
        assert!(["", "/", "a/+", "#", "$SYS", "a\0"].iter().all(|text| prefix(text).is_err()));
    }
}
