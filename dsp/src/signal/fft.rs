//! Fourier transforms. Each size is planned once a thread, since the search asks for the same few
//! again and again.

use std::cell::RefCell;
use std::sync::Arc;

use rustfft::FftPlanner;

pub type Fft = Arc<dyn rustfft::Fft<f32>>;

thread_local! {
    static PLANNER: RefCell<FftPlanner<f32>> = RefCell::new(FftPlanner::new());
}

pub fn forward(len: usize) -> Fft {
    PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(len))
}

pub fn inverse(len: usize) -> Fft {
    PLANNER.with_borrow_mut(|planner| planner.plan_fft_inverse(len))
}

/// Working memory that is enough for each of `ffts` to run in place.
pub fn scratch<const N: usize>(ffts: [&Fft; N]) -> Vec<num_complex::Complex32> {
    vec![Default::default(); ffts.iter().map(|fft| fft.get_inplace_scratch_len()).max().unwrap_or(0)]
}

/// A transform is fast if this is small for its size.
pub fn largest_prime_factor(mut n: usize) -> usize {
    let mut factor = 2;
    while factor * factor <= n {
        if n.is_multiple_of(factor) { n /= factor } else { factor += 1 }
    }
    n
}
