//! The primary and secondary synchronisation signals (TS 36.211 6.11).

use std::sync::LazyLock;

use num_complex::Complex32;

/// The subcarriers that each signal takes, around the centre.
pub const LEN: usize = 62;
pub const GROUPS: u16 = 168;

/// The PSS of N_ID^(2), the cell identity modulo 3.
pub fn pss(sector: u16) -> &'static [Complex32; LEN] {
    static ALL: LazyLock<[[Complex32; LEN]; 3]> = LazyLock::new(|| {
        [25, 29, 34].map(|root| {
            std::array::from_fn(|index| {
                let n = index + usize::from(index >= 31);
                Complex32::cis(-std::f32::consts::PI * (root * n * (n + 1) % 126) as f32 / 63.0)
            })
        })
    });
    &ALL[usize::from(sector % 3)]
}

/// The SSS of the first (0) or second (1) half frame.
pub fn sss(pci: u16, half: usize) -> [f32; LEN] {
    static SEQUENCES: LazyLock<[[f32; 31]; 3]> =
        LazyLock::new(|| [0b00101, 0b01001, 0b10111].map(m_sequence));
    let [s, c, z] = &*SEQUENCES;
    let (group, sector) = (usize::from(pci / 3), usize::from(pci % 3));
    let triangle = |q: usize| q * (q + 1) / 2;
    let m = group + triangle((group + triangle(group / 30)) / 30);
    let (m0, m1) = (m % 31, (m % 31 + m / 31 + 1) % 31);
    let (even, odd) = if half == 0 { (m0, m1) } else { (m1, m0) };
    std::array::from_fn(|index| match (index / 2, index % 2) {
        (n, 0) => s[(n + even) % 31] * c[(n + sector) % 31],
        (n, _) => s[(n + odd) % 31] * c[(n + sector + 3) % 31] * z[(n + even % 8) % 31],
    })
}

fn m_sequence(taps: u8) -> [f32; 31] {
    let mut register = 0b10000u8;
    std::array::from_fn(|_| {
        let bit = register & 1;
        register = register >> 1 | ((register & taps).count_ones() as u8 & 1) << 4;
        1.0 - 2.0 * f32::from(bit)
    })
}
