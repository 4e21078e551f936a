//! `cellwarn decode`: RRC messages given as hex.

use std::io::{self, BufReader, IsTerminal};
use std::process::ExitCode;
use std::sync::{Arc, Mutex};

use anyhow::{Result, bail};

use super::output::LineArgs;
use crate::event::Finding;
use crate::input::packets::{Channel, hex};
use crate::pipeline::{Decoded, DecodedItem, Input, Options};

#[derive(clap::Args)]
pub struct Args {
    /// The messages, in the order in which one cell sent them [default: one a line on standard input]
    #[arg(value_name = "HEX")]
    messages: Vec<String>,
    /// The logical channel of the messages
    #[arg(long, value_enum, default_value_t = ChannelName::BcchDlSch, ignore_case = true)]
    channel: ChannelName,
    #[command(flatten)]
    output: LineArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum ChannelName {
    /// System information
    BcchDlSch,
    /// Paging
    Pcch,
}

/// The input that could not be decoded. The rest is, and the run then ends as bad input.
#[derive(Default)]
struct Refused {
    first: Option<String>,
    count: u64,
}

type HexLines = Box<dyn Iterator<Item = Result<String>> + Send>;

pub fn run(mut args: Args) -> Result<ExitCode> {
    let channel = match args.channel {
        ChannelName::BcchDlSch => Channel::Si,
        ChannelName::Pcch => Channel::Paging,
    };
    let (unit, lines): (_, HexLines) = if args.messages.is_empty() || args.messages == ["-"] {
        if io::stdin().is_terminal() {
            super::complain("paste one message a line, and end with Ctrl-D");
        }
        ("line", Box::new(hex::lines(BufReader::new(io::stdin()))))
    } else {
        ("message", Box::new(messages_of(&args.messages, channel).into_iter().map(Ok)))
    };
    let refused = Arc::new(Mutex::new(Refused::default()));
    let tally = Arc::clone(&refused);
    let items = lines.zip(1u64..).filter_map(move |(line, number)| {
        let item = line.and_then(|line| item_of(&line, channel)).unwrap_or_else(|error| {
            let cause = format!("{unit} {number}: {error:#}");
            let notice = Finding::notice("input-skipped", format!("Skipped {cause}."));
            if let Ok(mut refused) = tally.lock() {
                refused.first.get_or_insert(cause);
                refused.count += 1;
            }
            Some(DecodedItem::Notice(notice))
        });
        item.map(Ok)
    });
    let input = Decoded { name: "hex".to_owned(), start: None, center_hz: None, items: Box::new(items) };
    args.output.pdus = true;
    let summary = args.output.run(Input::Decoded(input), Options::default(), &[], Vec::new())?;
    match refused.lock().as_deref() {
        Ok(Refused { first: Some(cause), count: 1 }) => bail!("{cause}"),
        Ok(Refused { first: Some(cause), count }) => {
            bail!("{cause}; {} more could not be decoded", count - 1)
        }
        _ if summary.blocks == 0 => bail!("no message was given; pass hex as arguments or on standard input"),
        _ => Ok(ExitCode::SUCCESS),
    }
}

fn item_of(line: &str, channel: Channel) -> Result<Option<DecodedItem>> {
    let bytes = hex::parse(line)?;
    if bytes.is_empty() { Ok(None) } else { crate::pipeline::logged::hex_report(channel, &bytes) }
}

/// One message an argument, or a line of an argument. The shell splits a message that was pasted with
/// spaces and no quotes into single octets, which are joined again.
fn messages_of(arguments: &[String], channel: Channel) -> Vec<String> {
    let is_octet = |argument: &String| hex::parse(argument).is_ok_and(|bytes| bytes.len() == 1);
    if arguments.iter().all(is_octet) && arguments.iter().any(|octet| item_of(octet, channel).is_err()) {
        return vec![arguments.join(" ")];
    }
    arguments.iter().flat_map(|argument| argument.lines()).map(str::to_owned).collect()
}
