//! Lends a radio to something that consumes its source, and gets it back.

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result};

use super::Radio;
use crate::input::{Chunk, SharedRadioState, Source, StreamInfo};

struct Lent {
    radio: Radio,
    /// Everything that was read, while it fits in `room` bytes.
    copy: Option<Vec<Chunk>>,
    room: usize,
}

struct Loan {
    info: StreamInfo,
    state: SharedRadioState,
    lent: Arc<Mutex<Option<Lent>>>,
}

impl Radio {
    /// Gives `borrower` the radio as a source. If it reads no more than `rewind_bytes`, the radio
    /// will give the same chunks again. Otherwise the radio must be tuned afresh, which `false` tells.
    pub fn lend(
        self,
        rewind_bytes: usize,
        borrower: impl FnOnce(Box<dyn Source>) -> Result<()>,
    ) -> Result<(Self, bool)> {
        let (info, state) = (self.info.clone(), self.radio_state());
        let lent =
            Arc::new(Mutex::new(Some(Lent { radio: self, copy: Some(Vec::new()), room: rewind_bytes })));
        let result = borrower(Box::new(Loan { info, state, lent: Arc::clone(&lent) }));
        let taken = lent.lock().unwrap_or_else(PoisonError::into_inner).take();
        let Lent { mut radio, copy, .. } = taken.context("the radio was not given back")?;
        let rewound = copy.is_some();
        radio.ready = copy.into_iter().flatten().chain(std::mem::take(&mut radio.ready)).collect();
        result.map(|()| (radio, rewound))
    }
}

impl Source for Loan {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn radio_state(&self) -> SharedRadioState {
        self.state.clone()
    }

    fn read(&mut self) -> Result<Option<Chunk>> {
        let mut lent = self.lent.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(Lent { radio, copy, room }) = &mut *lent else { return Ok(None) };
        let chunk = radio.read()?;
        if let Some(Chunk::Samples(block)) = &chunk {
            match room.checked_sub(block.bytes().len()) {
                Some(left) => *room = left,
                None => *copy = None,
            }
        }
        if let Some((copy, chunk)) = copy.as_mut().zip(chunk.as_ref()) {
            copy.extend((!matches!(chunk, Chunk::Idle)).then(|| chunk.clone()));
        }
        Ok(chunk)
    }
}
