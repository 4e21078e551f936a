//! Small Hermitian positive definite systems, by Cholesky's method.

use num_complex::Complex32;

#[derive(Default)]
pub struct Cholesky {
    size: usize,
    /// The lower triangle by rows, with the diagonal inverted.
    lower: Vec<Complex32>,
}

impl Cholesky {
    /// Factors the matrix whose entry in row i and column j <= i is `entry(i, j)`.
    pub fn factor(&mut self, size: usize, entry: impl Fn(usize, usize) -> Complex32) {
        self.size = size;
        self.lower.resize(size * size, Complex32::ZERO);
        for i in 0..size {
            for j in 0..=i {
                let known: Complex32 =
                    self.row(i)[..j].iter().zip(self.row(j)).map(|(a, b)| a * b.conj()).sum();
                let rest = entry(i, j) - known;
                self.lower[i * size + j] =
                    if i == j { rest.re.max(1e-6).sqrt().recip().into() } else { rest * self.row(j)[j].re };
            }
        }
    }

    fn row(&self, i: usize) -> &[Complex32] {
        &self.lower[i * self.size..][..self.size]
    }

    /// Replaces the right-hand side with the solution.
    pub fn solve(&self, x: &mut [Complex32]) {
        for i in 0..self.size {
            let known: Complex32 = self.row(i).iter().zip(&x[..i]).map(|(l, x)| l * x).sum();
            x[i] = (x[i] - known) * self.row(i)[i].re;
        }
        for i in (0..self.size).rev() {
            let solved = x[i] * self.row(i)[i].re;
            x[i] = solved;
            x[..i].iter_mut().zip(self.row(i)).for_each(|(x, l)| *x -= l.conj() * solved);
        }
    }
}
