//! What a run reads.

use super::logged::Decoded;
use super::patrol::Patrol;
use crate::input::{Source, StreamInfo};

pub enum Input {
    Samples(Box<dyn Source>),
    /// A radio that watches several carriers.
    Patrol(Box<Patrol>),
    /// Blocks that something else has decoded: a packet capture, or hex.
    Decoded(Decoded),
}

impl Input {
    pub fn is_live(&self) -> bool {
        self.stream().is_some_and(|stream| stream.live)
    }

    /// What is known of its samples, if it has any.
    pub fn stream(&self) -> Option<&StreamInfo> {
        match self {
            Self::Samples(source) => Some(source.info()),
            Self::Patrol(patrol) => Some(patrol.info()),
            Self::Decoded(_) => None,
        }
    }
}
