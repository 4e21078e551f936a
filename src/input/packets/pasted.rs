//! Finds the messages in pasted text: one a line, or dumps, with or without a log around them.

use std::collections::VecDeque;

use anyhow::{Result, ensure};

use super::caption::{Caption, DumpSubject};
use super::dump::{Dump, DumpRow};
use super::{Channel, Message, hex, link};
use crate::event::Rat;

/// `xxd -p` breaks its lines after so many octets.
const WRAPPED_BYTES: usize = 30;
/// More than the longest message, so that lines which never make one are given up.
const MAX_WRAPPED_BYTES: usize = 4096;
/// The shortest message that holds a warning, a SIB10. Among a log's lines anything shorter is a number.
const SHORTEST_BYTES: usize = 8;

/// A message, or why there is none, and the number of its line.
pub struct Pasted {
    pub line: u64,
    pub message: Result<Message>,
}

pub struct Messages<Lines> {
    lines: Option<Lines>,
    rat: Rat,
    channel: Channel,
    /// Tells whether a message is complete, which nothing else shows of wrapped lines.
    is_whole: fn(&Message) -> bool,
    line: u64,
    /// Whether a log's line has come, after which other prose is no error.
    is_log: bool,
    caption: Caption,
    dump: Option<OpenDump>,
    wrapped: Option<(u64, Vec<u8>)>,
    ready: VecDeque<Pasted>,
}

struct OpenDump {
    dump: Dump,
    caption: Caption,
    /// Its first line, or that of its first fault.
    line: u64,
    fault: Option<anyhow::Error>,
}

impl<Lines: Iterator<Item = Result<String>>> Messages<Lines> {
    /// `channel` is that of the messages whose own is not named.
    pub fn new(lines: Lines, channel: Channel, is_whole: fn(&Message) -> bool) -> Self {
        Self {
            lines: Some(lines),
            rat: Rat::Lte,
            channel,
            is_whole,
            line: 0,
            is_log: false,
            caption: Caption::default(),
            dump: None,
            wrapped: None,
            ready: VecDeque::new(),
        }
    }

    /// Reads the messages that have no packet's headers as this technology's.
    pub fn of(self, rat: Rat) -> Self {
        Self { rat, ..self }
    }

    fn take(&mut self, line: &str) {
        if let Some(row) = DumpRow::of(line, self.dump.as_ref().map(|open| &open.dump)) {
            return self.take_row(&row);
        }
        if let (Some(open), "*") = (&mut self.dump, line.trim()) {
            return open.dump.repeat();
        }
        let logged = Caption::of_log_line(line).filter(|_| !line.trim_start().starts_with('#'));
        if let Some(caption) = logged.or_else(|| Caption::of_title(line)) {
            self.close();
            self.is_log |= logged.is_some();
            self.caption = caption;
            return;
        }
        let is_bare = line.trim().chars().all(|c| c.is_ascii_hexdigit());
        match hex::parse(line) {
            Ok(bytes) if bytes.is_empty() => {}
            Ok(bytes) if self.is_log && (bytes.len() < SHORTEST_BYTES || line.contains('"')) => {}
            Ok(bytes) if is_bare => self.take_bare(bytes),
            Err(_) if self.is_log => {}
            Err(error) => self.refuse(error),
            Ok(bytes) => {
                self.close();
                let caption = std::mem::take(&mut self.caption);
                self.give(self.line, caption, Ok(bytes));
            }
        }
    }

    /// A dump stays open, as its offsets will show whether the line was one of its rows.
    fn refuse(&mut self, error: anyhow::Error) {
        if self.dump.is_none() {
            self.close();
        }
        self.ready.push_back(Pasted { line: self.line, message: Err(error) });
    }

    fn take_row(&mut self, row: &DumpRow) {
        if row.is_first() || self.dump.is_none() {
            self.close();
        }
        let open = self.dump.get_or_insert_with(|| OpenDump {
            dump: Dump::new(row),
            caption: std::mem::take(&mut self.caption),
            line: self.line,
            fault: None,
        });
        if open.fault.is_none()
            && let Err(fault) = open.dump.add(row)
        {
            (open.line, open.fault) = (self.line, Some(fault));
        }
    }

    fn take_bare(&mut self, bytes: Vec<u8>) {
        let is_whole = |bytes: &[u8]| (self.is_whole)(&Message::new(self.channel, bytes).of(self.rat));
        let stands_alone =
            || bytes.len() > WRAPPED_BYTES || bytes.len() >= SHORTEST_BYTES && is_whole(&bytes);
        if self.wrapped.is_none() || stands_alone() {
            self.close();
        }
        let (line, mut joined) = self.wrapped.take().unwrap_or((self.line, Vec::new()));
        joined.extend(&bytes);
        let may_go_on = bytes.len() == WRAPPED_BYTES && joined.len() < MAX_WRAPPED_BYTES;
        if may_go_on && !(self.is_whole)(&Message::new(self.channel, &joined).of(self.rat)) {
            self.wrapped = Some((line, joined));
        } else {
            let caption = std::mem::take(&mut self.caption);
            self.give(line, caption, Ok(joined));
        }
    }

    fn close(&mut self) {
        if let Some(OpenDump { dump, caption, line, fault }) = self.dump.take() {
            self.give(line, caption, fault.map_or_else(|| dump.finish(), Err));
        }
        if let Some((line, bytes)) = self.wrapped.take() {
            self.give(line, Caption::default(), Ok(bytes));
        }
    }

    fn give(&mut self, line: u64, caption: Caption, bytes: Result<Vec<u8>>) {
        let channel = match caption.subject {
            DumpSubject::Unnamed => self.channel,
            DumpSubject::Broadcast(channel) => channel,
            DumpSubject::Other => return,
        };
        let message = bytes.and_then(|bytes| {
            let (dumped, whole) = (bytes.len(), caption.length.unwrap_or(0));
            ensure!(
                dumped >= whole,
                "only {dumped} of its {whole} octets were dumped (in srsRAN, raise the log's hex limit)"
            );
            ensure!(dumped > 0, "the dump has no octets");
            Ok(link::dumped(self.rat, channel, &bytes))
        });
        self.ready.extend(message.transpose().map(|message| Pasted { line, message }));
    }
}

impl<Lines: Iterator<Item = Result<String>>> Iterator for Messages<Lines> {
    type Item = Pasted;

    fn next(&mut self) -> Option<Pasted> {
        while let (true, Some(lines)) = (self.ready.is_empty(), &mut self.lines) {
            self.line += 1;
            match lines.next() {
                Some(Ok(line)) => self.take(&hex::without_colours(&line)),
                Some(Err(error)) => self.refuse(error),
                None => {
                    self.lines = None;
                    self.close();
                }
            }
        }
        self.ready.pop_front()
    }
}
