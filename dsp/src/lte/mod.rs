//! The LTE downlink: `search` finds cells, `follow` decodes their broadcasts, and `transmit` simulates
//! them. All three take the layout of the resource grid from `channels`.

mod away;
mod carrier;
pub mod cell;
pub mod channels;
mod equalizer;
pub mod estimator;
mod follow;
mod frame;
mod link;
pub mod receiver;
pub mod report;
pub mod schedule;
pub mod search;
mod survey;
mod tones;
pub mod transmit;
