//! `cellwarn decode`: RRC messages given as hex.

use std::io::{self, BufReader, IsTerminal};
use std::process::ExitCode;
use std::sync::{Arc, Mutex};

use anyhow::{Result, bail};
use rustix::fs::{FileType, fstat};

use super::output::LineArgs;
use crate::event::{Finding, Rat};
use crate::input::packets::pasted::Messages;
use crate::input::packets::{Channel, Message, hex};
use crate::pipeline::logged::{self, Supply};
use crate::pipeline::{Input, Opened, Options};

#[derive(clap::Args)]
pub struct Args {
    /// The messages, in the order in which one cell sent them [default: lines or hex dumps on standard input]
    #[arg(value_name = "HEX")]
    messages: Vec<String>,
    /// The logical channel of the messages
    #[arg(long, value_enum, default_value_t = ChannelName::BcchDlSch, ignore_case = true)]
    channel: ChannelName,
    /// The radio technology of the messages
    #[arg(long, value_name = "lte|nr", value_parser = Rat::parse, default_value = "lte")]
    rat: Rat,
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
    let (unit, supply, lines): (_, _, HexLines) = if args.messages.is_empty() || args.messages == ["-"] {
        if io::stdin().is_terminal() {
            super::complain("paste one message a line, or dumps, and end with Ctrl-D");
        }
        let is_file = fstat(io::stdin()).is_ok_and(|stat| FileType::from_raw_mode(stat.st_mode).is_file());
        let supply = if is_file { Supply::Stored } else { Supply::Live };
        ("line", supply, Box::new(hex::lines(BufReader::new(io::stdin()))))
    } else {
        ("message", Supply::Stored, Box::new(lines_of(&args.messages, args.rat, channel).into_iter().map(Ok)))
    };
    let refused = Arc::new(Mutex::new(Refused::default()));
    let tally = Arc::clone(&refused);
    let messages = Messages::new(lines, channel, logged::is_whole).of(args.rat);
    let input = logged::read_pasted(messages, supply, move |number, error| {
        let cause = format!("{unit} {number}: {error:#}");
        let notice = Finding::notice("input-skipped", format!("Skipped {cause}."));
        if let Ok(mut refused) = tally.lock() {
            refused.first.get_or_insert(cause);
            refused.count += 1;
        }
        notice
    });
    args.output.pdus = true;
    let summary = args.output.run(Opened::new(Input::Decoded(input), Options::default()), Vec::new())?;
    match refused.lock().as_deref() {
        Ok(Refused { first: Some(cause), count: 1 }) => bail!("{cause}"),
        Ok(Refused { first: Some(cause), count }) => {
            bail!("{cause}; {} more could not be decoded", count - 1)
        }
        _ if summary.blocks + summary.failed_blocks == 0 => bail!(
            "no message was given; pass hex as arguments or on standard input (of a log, only the dumps under \
             lines that name BCCH-DL-SCH or PCCH are read)"
        ),
        _ => Ok(ExitCode::SUCCESS),
    }
}

/// The arguments' lines. The shell splits a message or a dump that was pasted without quotes into single
/// octets and offsets, which are joined again.
fn lines_of(arguments: &[String], rat: Rat, channel: Channel) -> Vec<String> {
    let octet = |argument: &String| hex::parse(argument).ok().filter(|bytes| bytes.len() == 1);
    let octets: Option<Vec<_>> = arguments.iter().map(octet).collect();
    if octets
        .is_some_and(|all| !all.iter().all(|octet| logged::is_whole(&Message::new(channel, octet).of(rat))))
    {
        return vec![arguments.join(" ")];
    }
    if let [offset, next, ..] = arguments
        && offset.len() >= 4
        && offset.trim_end_matches(':').bytes().all(|digit| digit == b'0')
        && octet(next).is_some()
    {
        return arguments.chunk_by(|_, next| octet(next).is_some()).map(|row| row.join(" ")).collect();
    }
    arguments.iter().flat_map(|argument| argument.lines()).map(str::to_owned).collect()
}
