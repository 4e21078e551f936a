//! The parts of a channel estimator: the delay profile and Doppler spread that pilots show, and the
//! Wiener filters that are designed from them.

pub mod delay;
pub mod doppler;
pub mod frequency;
pub mod response;
pub mod smoother;
pub mod solve;
