//! What no standard owns: samples, the front end, transforms, channel estimation and tracking.

pub mod estimation;
pub mod fading;
pub mod fft;
pub mod front;
pub mod numerology;
pub mod ofdm;
pub mod samples;
pub mod tracking;
pub mod vector;
