//! The way from the reading thread to the decoder, which drops samples when the decoder falls behind.

use std::time::{Duration, Instant};

use cellwarn_dsp::Block;
use crossbeam_channel::{Receiver, SendTimeoutError, Sender};

use super::driver::Cadence;
use crate::event::Finding;
use crate::input::RadioState;

/// The queue holds this much memory or this much signal, whichever is less.
const QUEUE_BYTES: f64 = 64e6;
const QUEUE_S: f64 = 4.0;
/// In lockstep the radio runs only this many blocks ahead of the decoder.
const LOCKSTEP_BLOCKS: usize = 1;
/// Notices that wait for room. A radio gives two for each outage.
const MAX_NOTICES: usize = 64;
/// No crystal is 1% fast, so a stream that is further ahead of the clock comes from a file.
const REAL_TIME_SHARE: f64 = 0.99;

#[derive(Clone, Copy, Debug)]
pub struct Loss {
    pub cause: &'static str,
    pub lost: Option<u64>,
}

/// What the reading thread hands over, in this order.
#[derive(Default)]
pub struct Delivery {
    pub notices: Vec<Finding>,
    pub gap: Option<Loss>,
    pub block: Option<Block>,
    /// What the block was received with.
    pub state: RadioState,
}

/// The receiving end is gone.
pub struct Closed;

pub struct ChunkQueue {
    sender: Sender<Delivery>,
    backpressure: bool,
    rate: f64,
    /// When a real radio would have given the samples so far.
    due: Instant,
    notices: Vec<Finding>,
    /// Gaps with no sample between them are one, which waits for the samples that end it.
    gap: Option<Loss>,
    dropping: bool,
}

impl ChunkQueue {
    pub fn new(
        rate: f64,
        sample_bytes: usize,
        backpressure: bool,
        Cadence { block_s, lockstep }: Cadence,
    ) -> (Self, Receiver<Delivery>) {
        let seconds = QUEUE_S.min(QUEUE_BYTES / (rate * sample_bytes as f64));
        let (sender, receiver) =
            crossbeam_channel::bounded(if lockstep { LOCKSTEP_BLOCKS } else { (seconds / block_s) as usize });
        (
            Self {
                sender,
                backpressure,
                rate,
                due: Instant::now(),
                notices: Vec::new(),
                gap: None,
                dropping: false,
            },
            receiver,
        )
    }

    pub fn gap(&mut self, cause: &'static str, lost: Option<u64>) {
        self.gap = Some(match self.gap {
            // A part of unknown length is an overflow, and short beside the rest.
            Some(gap) => Loss { lost: gap.lost.into_iter().chain(lost).reduce(u64::saturating_add), ..gap },
            None => Loss { cause, lost },
        });
    }

    pub fn notice(&mut self, code: &str, message: String) {
        if self.notices.len() < MAX_NOTICES {
            self.notices.push(Finding::notice(code, message));
        }
        self.flush_notices();
    }

    pub fn flush_notices(&mut self) {
        if !self.notices.is_empty() {
            let delivery = Delivery { notices: std::mem::take(&mut self.notices), ..Delivery::default() };
            self.notices =
                self.sender.try_send(delivery).err().map_or_else(Vec::new, |it| it.into_inner().notices);
        }
    }

    pub fn samples(&mut self, block: Block, state: RadioState) -> Result<(), Closed> {
        let count = block.len() as u64;
        self.due += Duration::from_secs_f64(REAL_TIME_SHARE * count as f64 / self.rate);
        // One long gap costs one resynchronisation, where many short ones would leave nothing to decode.
        self.dropping &= self.sender.len() > self.sender.capacity().unwrap_or(0) / 2;
        if !self.dropping {
            let notices = std::mem::take(&mut self.notices);
            let delivery = Delivery { notices, gap: self.gap.take(), block: Some(block), state };
            let refused = match self.backpressure {
                true => return self.sender.send(delivery).map_err(|_| Closed),
                false => match self.sender.send_deadline(delivery, self.due) {
                    Ok(()) => return Ok(()),
                    Err(SendTimeoutError::Disconnected(_)) => return Err(Closed),
                    Err(SendTimeoutError::Timeout(refused)) => refused,
                },
            };
            (self.notices, self.gap, self.dropping) = (refused.notices, refused.gap, true);
        }
        self.gap("queue-full", Some(count));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use cellwarn_dsp::SampleFormat;

    use super::*;

    #[test]
    fn a_full_queue_gives_one_gap_of_exactly_the_samples_dropped() {
        let (mut outbox, receiver) =
            ChunkQueue::new(1e6, 2, false, Cadence { block_s: 0.001, lockstep: false });
        let capacity = receiver.capacity().unwrap();
        let mut send = |blocks| {
            for _ in 0..blocks {
                assert!(
                    outbox
                        .samples(Block::new(SampleFormat::Cs8, 1, vec![0; 6]), RadioState::default())
                        .is_ok()
                );
            }
        };
        send(capacity + 5);
        receiver.recv().unwrap();
        send(2);
        assert!(receiver.try_iter().all(|delivery| delivery.gap.is_none()));
        send(2);
        let gaps: Vec<_> = receiver.try_iter().map(|it| it.gap.map(|gap| (gap.cause, gap.lost))).collect();
        assert_eq!(gaps, [Some(("queue-full", Some(7 * 3))), None]);
    }
}
