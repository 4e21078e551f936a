// What is on air, and what a tuner makes of it. Samples are in the units of ci16.

#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <vector>

constexpr double kPi = 3.14159265358979323846;

#ifdef __x86_64__
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif

struct Samples {
    std::vector<float> re, im;

    void zero(size_t count) {
        re.assign(count, 0);
        im.assign(count, 0);
    }

    // Moves the spectrum by `step` turns a sample.
    VECTORISED void turn(double first_turns, double step) {
        constexpr size_t kRun = 128;
        float cosine[kRun], sine[kRun];
        for (size_t n = 0; n < kRun; n++) {
            cosine[n] = float(std::cos(2 * kPi * step * n));
            sine[n] = float(std::sin(2 * kPi * step * n));
        }
        for (size_t start = 0; start < re.size(); start += kRun) {
            const std::complex<float> base(std::polar(1.0, 2 * kPi * (first_turns + step * start)));
            float *x = &re[start], *y = &im[start];
            for (size_t n = 0, end = std::min(kRun, re.size() - start); n < end; n++) {
                const float c = base.real() * cosine[n] - base.imag() * sine[n];
                const float s = base.real() * sine[n] + base.imag() * cosine[n];
                const float turned = x[n] * c - y[n] * s;
                y[n] = x[n] * s + y[n] * c;
                x[n] = turned;
            }
        }
    }
};

// A file of ci16 samples, on air at its own frequency.
class Station {
public:
    Station(const std::string &path, double rate, double freq, bool loops) : rate(rate), freq(freq), loops_(loops) {
        const int file = open(path.c_str(), O_RDONLY);
        if (file < 0) throw std::runtime_error("no such file");
        length = lseek(file, 0, SEEK_END) / 4;
        values = static_cast<const int16_t *>(mmap(nullptr, 4 * length, PROT_READ, MAP_PRIVATE, file, 0));
        close(file);
    }

    Station(const Station &) = delete;
    ~Station() { munmap(const_cast<int16_t *>(values), 4 * length); }

    // Adds what a radio tuned to `center` hears of it through a filter `width` wide. The radio's
    // samples begin at the file's sample `first`, and lie `step` of the file's apart.
    void add_to(Samples &out, double first, double step, double center, double width) {
        const double offset = (center - freq) / rate;
        const double low = std::max(-0.5, offset - width / rate / 2), high = std::min(0.5, offset + width / rate / 2);
        if (high - low < 0.02) return;
        const size_t count = out.re.size();
        const bool on_grid = step == std::floor(step) && first == std::floor(first);
        // The part of the file's spectrum that passes is moved to zero, filtered, and moved to its place.
        const double middle = (low + high) / 2;
        if (on_grid && high - low > 0.99) {
            fetch(heard_, int64_t(first), count, int64_t(step));
            if (offset != 0) heard_.turn(std::fmod(-offset * first, 1.0), -offset * step);
        } else {
            design(high - low);
            const int64_t from = int64_t(first) - taps_ / 2 + 1;
            fetch(input_, from, size_t(count * step) + taps_ + 2, 1);
            if (middle != 0) input_.turn(std::fmod(-middle * from, 1.0), -middle);
            filter(count, first - std::floor(first), step);
            if (middle != offset) heard_.turn(std::fmod((middle - offset) * first, 1.0), (middle - offset) * step);
        }
        for (size_t n = 0; n < count; n++) {
            out.re[n] += heard_.re[n];
            out.im[n] += heard_.im[n];
        }
    }

    const double rate, freq;
    const int16_t *values;
    int64_t length;

private:
    static constexpr int kPhases = 256;

    void fetch(Samples &to, int64_t from, size_t count, int64_t step) const {
        to.zero(count);
        int64_t at = loops_ ? (from + length) % length : from;
        for (size_t n = 0; n < count; n++, at += step) {
            if (loops_ && at >= length) at -= length;
            if (at < 0 || at >= length) continue;
            to.re[n] = values[2 * at];
            to.im[n] = values[2 * at + 1];
        }
    }

    // A low-pass filter that is flat over four fifths of `width`, for each fraction of a sample.
    void design(double width) {
        if (width == width_) return;
        width_ = width;
        taps_ = 8 * int(std::ceil(2 / width));
        bank_.clear();
        for (int phase = 0; phase <= kPhases; phase++) {
            for (int tap = 0; tap < taps_; tap++) {
                const double t = tap - taps_ / 2 + 1 - double(phase) / kPhases;
                const double sinc = t == 0 ? width : std::sin(kPi * width * t) / (kPi * t);
                bank_.push_back(float(sinc * (0.5 + 0.5 * std::cos(2 * kPi * t / taps_))));
            }
        }
    }

    VECTORISED void filter(size_t count, double fraction, double step) {
        heard_.zero(count);
        for (size_t n = 0; n < count; n++) {
            const double at = fraction + n * step;
            const int whole = int(at);
            const float *taps = &bank_[int((at - whole) * kPhases + 0.5) * taps_];
            const float *x = &input_.re[whole], *y = &input_.im[whole];
            float re = 0, im = 0;
            for (int tap = 0; tap < taps_; tap++) {
                re += taps[tap] * x[tap];
                im += taps[tap] * y[tap];
            }
            heard_.re[n] = re;
            heard_.im[n] = im;
        }
    }

    const bool loops_;
    double width_ = 0;
    int taps_ = 0;
    std::vector<float> bank_;
    Samples input_, heard_;
};
