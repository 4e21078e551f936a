// A SoapySDR driver that plays a file of ci16 samples as if it were on air, and misbehaves on request.
//
// Device arguments:
//   file, rate, freq  the samples, their rate and their centre frequency
//   loop=1            play them for ever; otherwise faint noise follows them
//   speed             a multiple of real time; 0, the default, is as fast as they are read
//   rates=N           offer the file's rate and N - 1 halvings of it
//   coerce=1          claim to take any rate, and take the file's
//   format            the native format: CS16, CS8 or CF32
//   stamps            hardware, none (HackRF) or double (RTL-SDR 0.3.3)
//   key               the driver's key
//   gain_at           the gain at which samples pass unchanged; without it the gain does nothing
//   count             the number of radios that are listed
//   short=1           give reads of random length
//   noisy=1           print to standard output and standard error
//   log               a file that receives a line for each call
// Each fault takes its period in seconds of signal:
//   timeout           a read times out, and nothing is lost
//   overflow, corrupt `lose` seconds are lost, and the read says so
//   silent            `lose` seconds are lost without a word (LimeSDR)
//   stall             every read times out until the stream is started again
//   freeze            the same, until the radio is opened again
//   remove            reads fail, and the radio is not listed for `away` seconds
//   hang              a read never returns

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <fstream>
#include <map>
#include <random>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;
using Sample = std::complex<float>;
using Strings = std::vector<std::string>;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;

constexpr int kTaps = 63;
constexpr double kPi = 3.14159265358979323846;

// The air goes on while the radio is closed and opened.
struct Air {
    std::vector<int16_t> values;
    int64_t position = 0;
    std::map<std::string, int64_t> faults_done;
    Clock::time_point back_at;
} air;

std::string text(const Kwargs &args, const std::string &key, const std::string &otherwise = "") {
    return args.count(key) ? args.at(key) : otherwise;
}

double number(const Kwargs &args, const std::string &key, double otherwise = 0) {
    return args.count(key) ? std::stod(args.at(key)) : otherwise;
}

class Playback : public SoapySDR::Device {
public:
    explicit Playback(const Kwargs &args)
        : args_(args), file_rate_(number(args, "rate", 1.92e6)), file_freq_(number(args, "freq", 806e6)),
          speed_(number(args, "speed")), gain_at_(number(args, "gain_at", NAN)), loops_(number(args, "loop") != 0),
          short_reads_(number(args, "short") != 0), stamps_(text(args, "stamps", "hardware")), rate_(file_rate_) {
        if (air.values.empty() && args.count("file")) {
            std::ifstream file(args.at("file"), std::ios::binary | std::ios::ate);
            if (!file) throw std::runtime_error("no such file");
            air.values.resize(size_t(file.tellg()) / 2);
            file.seekg(0).read(reinterpret_cast<char *>(air.values.data()), 2 * air.values.size());
        }
        for (const char *fault : {"timeout", "overflow", "corrupt", "silent", "stall", "freeze", "remove", "hang"})
            if (args.count(fault)) periods_[fault] = std::llround(number(args, fault) * file_rate_);
        log("open " + text(args, "serial"));
    }

    ~Playback() override { log("close"); }

    std::string getDriverKey() const override { return text(args_, "key", "playback"); }
    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX ? 2 : 0; }
    Strings listAntennas(int, size_t) const override { return {"RX2", "LNAW"}; }
    void setAntenna(int, size_t channel, const std::string &name) override {
        log("antenna " + std::to_string(channel) + " " + name);
    }
    Strings listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string &name) override { log("clock " + name); }
    std::string readSensor(const std::string &) const override { return "false"; }

    Range getGainRange(int, size_t) const override { return {0, 60}; }
    void setGain(int, size_t, double db) override {
        gain_ = db;
        log("gain " + std::to_string(std::lround(db)));
    }

    RangeList getFrequencyRange(int, size_t) const override { return {Range(70e6, 3e9)}; }
    Strings listFrequencies(int, size_t) const override {
        return getDriverKey() == "RTLSDR" ? Strings{"RF", "CORR"} : Strings{"RF"};
    }
    double getFrequency(int, size_t) const override { return freq_; }
    void setFrequency(int, size_t, double hz, const Kwargs &args) override {
        freq_ = hz;
        log("tune " + std::to_string(std::llround(hz)) + (args.count("CORR") ? " CORR=" + args.at("CORR") : ""));
    }

    RangeList getSampleRateRange(int, size_t) const override {
        if (number(args_, "coerce")) return {Range(1e6, 56e6)};
        RangeList rates;
        for (int n = 0; n < number(args_, "rates", 1); n++)
            rates.emplace_back(file_rate_ / (1 << n), file_rate_ / (1 << n));
        return rates;
    }
    double getSampleRate(int, size_t) const override { return rate_; }
    void setSampleRate(int direction, size_t channel, double rate) override {
        log("rate " + std::to_string(std::llround(rate)));
        if (number(args_, "coerce")) return;
        const RangeList rates = getSampleRateRange(direction, channel);
        if (std::none_of(rates.begin(), rates.end(), [&](const Range &range) { return range.minimum() == rate; }))
            throw std::runtime_error("rate not offered");
        rate_ = rate;
    }

    std::string getNativeStreamFormat(int, size_t, double &full_scale) const override {
        const std::string format = text(args_, "format", SOAPY_SDR_CS16);
        full_scale = format == SOAPY_SDR_CS16 ? 32768 : format == SOAPY_SDR_CS8 ? 128 : 1;
        return format;
    }

    SoapySDR::Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &channels,
                                  const Kwargs &args) override {
        if (direction != SOAPY_SDR_RX) std::abort();
        format_ = format;
        channels_ = channels;
        log("stream " + format + " " + SoapySDR::KwargsToString(args));
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }

    void closeStream(SoapySDR::Stream *) override {}
    int deactivateStream(SoapySDR::Stream *, int, long long) override { return 0; }

    long long getHardwareTime(const std::string &) const override {
        return std::llround(air.position * 1e9L / file_rate_);
    }

    int activateStream(SoapySDR::Stream *, int flags, long long time_ns, size_t) override {
        // As with UHD, several channels start only at a time to come.
        if (channels_.size() > 1 && (!(flags & SOAPY_SDR_HAS_TIME) || time_ns <= getHardwareTime("")))
            throw std::runtime_error("channels that start at once would not be aligned");
        stalled_ = false;
        design_filter();
        started_ = Clock::now();
        started_at_ = air.position;
        log("start " + std::to_string(Seconds(std::chrono::system_clock::now().time_since_epoch()).count()));
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t count, int &flags, long long &time_ns,
                   long timeout_us) override {
        if (const int error = fault(); error != 0) {
            if (stalled_ || frozen_) std::this_thread::sleep_for(std::chrono::microseconds(timeout_us));
            return error;
        }
        const int64_t step = std::llround(file_rate_ / rate_);
        if (short_reads_) count = 1 + random_() % count;
        // Faults fall on the same sample however the reads are cut.
        for (const auto &[name, period] : periods_)
            count = std::min<size_t>(count, (period - air.position % period + step - 1) / step);
        if (stamps_ != "none") {
            constexpr int64_t kRtlBuffer = 131072;
            const int64_t ticks = air.position + (stamps_ == "double" ? air.position / kRtlBuffer * kRtlBuffer : 0);
            time_ns = std::llround(static_cast<long double>(ticks) * 1e9L / file_rate_);
            flags |= SOAPY_SDR_HAS_TIME;
        }
        fill(buffers, count, step);
        air.position += int64_t(count) * step;
        if (speed_ > 0)
            std::this_thread::sleep_until(started_ + Seconds((air.position - started_at_) / file_rate_ / speed_));
        return int(count);
    }

private:
    void log(const std::string &line) const {
        if (args_.count("log")) std::ofstream(args_.at("log"), std::ios::app) << line << "\n";
        if (args_.count("noisy")) {
            std::printf("driver says %s\n", line.c_str());
            if (line.rfind("close", 0) != 0) std::fflush(stdout);
            std::fprintf(stderr, "\x1b[2JO driver shouts %s\n", line.c_str());
        }
    }

    // The error of this read, if there is one.
    int fault() {
        for (const auto &[name, period] : periods_) {
            if (air.position / period <= air.faults_done[name]) continue;
            air.faults_done[name] = air.position / period;
            log("fault " + name);
            if (name == "timeout") return SOAPY_SDR_TIMEOUT;
            air.position += std::llround(number(args_, "lose", 0.0137) * file_rate_);
            if (name == "overflow") return SOAPY_SDR_OVERFLOW;
            if (name == "corrupt") return SOAPY_SDR_CORRUPTION;
            stalled_ |= name == "stall";
            frozen_ |= name == "freeze";
            removed_ |= name == "remove";
            if (removed_) air.back_at = Clock::now() + std::chrono::milliseconds(int(1e3 * number(args_, "away")));
            while (name == "hang") std::this_thread::sleep_for(Seconds(1));
        }
        return removed_ ? SOAPY_SDR_STREAM_ERROR : stalled_ || frozen_ ? SOAPY_SDR_TIMEOUT : 0;
    }

    // Passes the part of the file's spectrum that lies inside the tuned one.
    void design_filter() {
        offset_ = (freq_ - file_freq_) / file_rate_;
        const double half = rate_ / file_rate_ / 2;
        const double low = std::max(-0.5, offset_ - half), high = std::min(0.5, offset_ + half);
        taps_.clear();
        if (half == 0.5 && std::abs(offset_) < 0.01) taps_ = {1};
        for (int n = -kTaps / 2; n <= kTaps / 2 && low < high && taps_ != std::vector<Sample>{1}; n++) {
            const double sinc = n == 0 ? high - low : std::sin(kPi * (high - low) * n) / (kPi * n);
            const double window = 0.42 + 0.5 * std::cos(2 * kPi * n / kTaps) + 0.08 * std::cos(4 * kPi * n / kTaps);
            taps_.push_back(Sample(sinc * window * std::exp(std::complex<double>(0, -kPi * (low + high) * n))));
        }
    }

    void fill(void *const *buffers, size_t count, int64_t step) {
        const int64_t length = air.values.size() / 2;
        const int64_t first = loops_ ? air.position % length : air.position;
        const bool unchanged = taps_.size() == 1 && offset_ == 0 && std::isnan(gain_at_) && format_ == SOAPY_SDR_CS16;
        if (unchanged && channels_ == std::vector<size_t>{0} && first + int64_t(count) <= length) {
            std::memcpy(buffers[0], &air.values[2 * first], 4 * count);
            return;
        }
        std::vector<Sample> input(count * step + taps_.size());
        for (size_t n = 0; n < input.size(); n++) {
            const int64_t at = loops_ ? (first + n) % length : first + n;
            if (at < length) input[n] = Sample(air.values[2 * at], air.values[2 * at + 1]);
        }
        const float scale = std::isnan(gain_at_) ? 1 : float(std::pow(10, (gain_ - gain_at_) / 20));
        const std::complex<double> turn = std::polar(1.0, -2 * kPi * offset_ * step);
        std::complex<double> phase = std::polar(1.0, -2 * kPi * std::fmod(offset_ * air.position, 1.0));
        for (size_t n = 0; n < count; n++, phase *= turn) {
            Sample sum = 0;
            for (size_t tap = 0; tap < taps_.size(); tap++) sum += taps_[tap] * input[n * step + tap];
            sum *= Sample(phase) * scale;
            if (!unchanged || (!loops_ && first + int64_t(n) >= length)) sum += Sample(noise(), noise());
            // The second antenna hears the same with another phase.
            for (size_t index = 0; index < channels_.size(); index++)
                store(buffers[index], n, channels_[index] == 0 ? sum : sum * Sample(0, 1));
        }
    }

    float noise() { return float(random_() % 5) + float(random_() % 5) - 4; }

    void store(void *buffer, size_t n, Sample sample) const {
        const float parts[] = {sample.real(), sample.imag()};
        for (size_t part = 0; part < 2; part++) {
            const float value = std::clamp(parts[part], -32768.0f, 32767.0f);
            const size_t at = 2 * n + part;
            if (format_ == SOAPY_SDR_CS8)
                static_cast<int8_t *>(buffer)[at] = int8_t(std::min(127L, std::lrint(value / 256)));
            else if (format_ == SOAPY_SDR_CS16)
                static_cast<int16_t *>(buffer)[at] = int16_t(std::lrint(value));
            else
                static_cast<float *>(buffer)[at] = value / 32768;
        }
    }

    const Kwargs args_;
    const double file_rate_, file_freq_, speed_, gain_at_;
    const bool loops_, short_reads_;
    const std::string stamps_;
    std::map<std::string, int64_t> periods_;
    double rate_, freq_ = 0, gain_ = 0, offset_ = 0;
    std::string format_;
    std::vector<size_t> channels_;
    std::vector<Sample> taps_;
    bool stalled_ = false, frozen_ = false, removed_ = false;
    Clock::time_point started_;
    int64_t started_at_ = 0;
    std::minstd_rand random_;
};

SoapySDR::KwargsList find(const Kwargs &args) {
    SoapySDR::KwargsList found;
    for (int n = 1; n <= number(args, "count", 1) && Clock::now() >= air.back_at; n++) {
        const std::string serial = "P" + std::to_string(n);
        if (text(args, "serial", serial) == serial)
            found.push_back({{"serial", serial}, {"label", "Playback " + serial}});
    }
    return found;
}

SoapySDR::Device *make(const Kwargs &args) { return new Playback(args); }

const SoapySDR::Registry registered("playback", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
