// A SoapySDR driver that plays files of ci16 samples as if they were on air, and misbehaves on request.
//
// Its arguments are the device's, and those in the variable PLAYBACK:
//   file, rate, freq  the samples, their rate and their centre frequency; file2, rate2, freq2... add more
//   model             a personality of models.hpp, which is then listed under its real driver's name
//   loop=1            play them for ever; otherwise faint noise follows them
//   rewind=1          play them from their start whenever a stream starts
//   speed             a multiple of real time; 0, the default, is as fast as they are read
//   rates=N           offer the file's rate and N - 1 halvings of it
//   coerce=1          claim to take any rate, and take the file's
//   format, stamps    as in models.hpp
//   key               the driver's key
//   gain_at           the gain at which samples pass unchanged; without it the gain does nothing
//   ppm               how fast its crystal runs
//   retune            the seconds for which a running stream still gives the old frequency
//   holds             the seconds of those that its buffers hold before they overflow
//   link              the rate above which samples are dropped
//   count             the number of radios that are listed
//   short=1           give reads of random length
//   noisy=1           print to standard output and standard error
//   crash             abort in `find` or in `open`
//   log               a file that receives a line for each call
// Each fault takes its period in seconds of signal:
//   timeout           a read times out, and nothing is lost
//   overflow, corrupt `lose` seconds are lost, and the read says so
//   silent            `lose` seconds are lost without a word (LimeSDR)
//   stall             every read times out until the stream is started again
//   freeze            the same, until the radio is opened again
//   remove            reads fail, and the radio is not listed for `away` seconds
//   hang, abort       a read never returns, or ends the process

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <chrono>
#include <cstdio>
#include <cstring>
#include <deque>
#include <fstream>
#include <random>
#include <thread>

#include "air.hpp"
#include "models.hpp"

namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;
using Strings = std::vector<std::string>;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;

const Strings kFaults{"timeout", "overflow", "corrupt", "silent", "stall", "freeze", "remove", "hang", "abort"};
// A link that is too slow carries this much signal between its losses.
constexpr double kBurstSeconds = 0.007;

// What goes on while the radio is closed, and while no process has it.
struct World {
    // By the radio's own clock, in samples of the first file.
    double position;
    int64_t faults_done[9];
    int replugged;
    Clock::time_point back_at;
};

std::string text(const Kwargs &args, const std::string &key, const std::string &otherwise = "") {
    return args.count(key) ? args.at(key) : otherwise;
}

double number(const Kwargs &args, const std::string &key, double otherwise = 0) {
    return args.count(key) ? std::stod(args.at(key)) : otherwise;
}

Kwargs with_environment(Kwargs args) {
    args.merge(SoapySDR::KwargsFromString(std::getenv("PLAYBACK") ? std::getenv("PLAYBACK") : ""));
    return args;
}

// It lies beside the log, and is shared by the processes that one cellwarn starts.
World &world(const Kwargs &args) {
    static World own, *shared = nullptr;
    if (!shared && args.count("log")) {
        const int file = open((args.at("log") + "." + std::to_string(getppid())).c_str(), O_RDWR | O_CREAT, 0600);
        if (file < 0 || ftruncate(file, sizeof(World)) != 0) throw std::runtime_error("cannot write beside the log");
        shared = static_cast<World *>(mmap(nullptr, sizeof(World), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
        close(file);
    }
    return shared ? *shared : own;
}

class Playback : public SoapySDR::Device {
public:
    explicit Playback(const Kwargs &args)
        : args_(args), name_(text(args, "model")), model_(models().at(name_)), world_(world(args)),
          file_rate_(number(args, "rate", 1.92e6)), speed_(number(args, "speed")),
          gain_at_(number(args, "gain_at", NAN)), crystal_(1 + 1e-6 * number(args, "ppm")),
          loops_(number(args, "loop") != 0), short_reads_(number(args, "short") != 0), rate_(file_rate_),
          master_clock_(number(args, "master_clock_rate", 16e6)), antenna_(model_.antennas[0]) {
        if (text(args, "crash") == "open") std::abort();
        for (std::string n : {"", "2", "3", "4", "5", "6", "7", "8"})
            if (args.count("file" + n))
                stations_.emplace_back(args.at("file" + n), number(args, "rate" + n, 1.92e6),
                                       number(args, "freq" + n, 806e6), loops_);
        model_.key = text(args, "key", model_.key);
        model_.stamps = text(args, "stamps", model_.stamps);
        model_.link_rate = number(args, "link", model_.link_rate);
        if (args.count("format")) {
            model_.format = args.at("format");
            model_.full_scale = model_.format == SOAPY_SDR_CS16 ? 32768 : model_.format == SOAPY_SDR_CS8 ? 128 : 1;
        }
        for (size_t n = 0; n < kFaults.size(); n++)
            if (args.count(kFaults[n])) periods_[n] = std::round(number(args, kFaults[n]) * file_rate_);
        for (float &value : noise_) value = float(random_() % 5) + float(random_() % 5) - 4;
        log("open " + text(args, "serial", text(args, "uri")));
        if (args.count("num_recv_frames")) log("frames " + args.at("num_recv_frames"));
    }

    ~Playback() override {
        // UHD throws in the destructor of a B200 that was unplugged.
        if (removed_ && name_ == "b210") std::abort();
        log("close");
    }

    std::string getDriverKey() const override { return model_.key; }
    std::string getHardwareKey() const override { return model_.hardware; }
    size_t getNumChannels(int) const override { return model_.channels; }
    Strings listAntennas(int, size_t) const override { return model_.antennas; }
    std::string getAntenna(int, size_t channel) const override { return channel == 0 ? antenna_ : ""; }
    void setAntenna(int direction, size_t channel, const std::string &name) override {
        if (direction == SOAPY_SDR_RX) antenna_ = name;
        log((direction == SOAPY_SDR_RX ? "antenna " : "tx antenna ") + std::to_string(channel) + " " + name);
    }
    Strings listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string &name) override { log("clock " + name); }
    std::string readSensor(const std::string &) const override {
        if (!model_.has_lock_sensor) throw std::runtime_error("unknown sensor name");
        return "false";
    }
    void writeSetting(const std::string &key, const std::string &value) override { log("set " + key + " " + value); }

    Range getGainRange(int, size_t) const override { return model_.gains; }
    void setGain(int direction, size_t, double db) override {
        if (direction == SOAPY_SDR_RX) gain_ = db;
        log((direction == SOAPY_SDR_RX ? "gain " : "tx gain ") + std::to_string(std::lround(db)));
    }

    RangeList getFrequencyRange(int, size_t) const override { return {model_.frequencies}; }
    Strings listFrequencies(int, size_t) const override {
        return getDriverKey() == "RTLSDR" ? Strings{"RF", "CORR"} : Strings{"RF"};
    }
    double getFrequency(int, size_t) const override { return freq_; }
    void setFrequency(int, size_t, double hz, const Kwargs &args) override {
        log("tune " + std::to_string(std::llround(hz)) + (args.count("CORR") ? " CORR=" + args.at("CORR") : ""));
        if (streaming_ && hz != freq_) {
            // What arrives meanwhile waits in the driver, and the buffer that is being filled is stale too.
            backlog_to_ = world_.position + std::round(number(args_, "retune") * file_rate_);
            stale_to_ = backlog_to_ + std::floor(0.9 * model_.buffer) * file_rate_ / rate_;
            stale_freq_ = freq_;
            full_at_ = world_.position + number(args_, "holds", 1e9) * file_rate_;
            log("hop " + std::to_string(world_.position / file_rate_) + " " + std::to_string(std::llround(hz)));
            if (speed_ > 0) std::this_thread::sleep_for(Seconds(number(args_, "retune") / speed_));
        }
        freq_ = hz;
    }

    RangeList getBandwidthRange(int, size_t) const override { return model_.filters; }
    void setBandwidth(int, size_t, double hz) override {
        filter_ = hz;
        log("filter " + std::to_string(std::llround(hz)));
    }

    RangeList getSampleRateRange(int, size_t) const override {
        if (number(args_, "coerce")) return {Range(1e6, 56e6)};
        RangeList rates = model_.rates;
        for (int n = 1; name_ == "b210" && n <= 128; n++) rates.emplace_back(master_clock_ / n, master_clock_ / n);
        for (int n = 0; name_.empty() && n < number(args_, "rates", 1); n++)
            rates.emplace_back(file_rate_ / (1 << n), file_rate_ / (1 << n));
        return rates;
    }
    double getSampleRate(int, size_t) const override { return rate_; }
    void setSampleRate(int direction, size_t channel, double rate) override {
        log("rate " + std::to_string(std::llround(rate)));
        if (number(args_, "coerce")) return;
        if (name_ == "b210" && !args_.count("master_clock_rate"))
            master_clock_ = rate > 61.44e6 ? 61.44e6 : rate * std::exp2(std::floor(std::log2(61.44e6 / rate)));
        double nearest = 0;
        for (const Range &range : getSampleRateRange(direction, channel)) {
            const double offered = std::clamp(rate, range.minimum(), range.maximum());
            if (std::abs(offered - rate) < std::abs(nearest - rate)) nearest = offered;
        }
        // Only UHD takes another rate in place of the one asked for.
        if (nearest != rate && text(model_.listed, "driver") != "uhd") throw std::runtime_error("rate not offered");
        rate_ = nearest;
    }

    std::string getNativeStreamFormat(int, size_t, double &full_scale) const override {
        full_scale = model_.full_scale;
        return model_.format;
    }

    SoapySDR::Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &channels,
                                  const Kwargs &args) override {
        if (direction != SOAPY_SDR_RX) std::abort();
        format_ = format;
        channels_ = channels;
        log("stream " + format + " " + SoapySDR::KwargsToString(args));
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }

    size_t getStreamMTU(SoapySDR::Stream *) const override { return model_.buffer; }
    void closeStream(SoapySDR::Stream *) override {}
    int deactivateStream(SoapySDR::Stream *, int, long long) override { return streaming_ = false; }

    long long getHardwareTime(const std::string &) const override {
        return model_.stamps == "none" ? 0 : nanoseconds(std::max(world_.position, backlog_to_));
    }

    int activateStream(SoapySDR::Stream *, int flags, long long time_ns, size_t) override {
        // As with UHD, several channels start only at a time to come.
        if (channels_.size() > 1 && (!(flags & SOAPY_SDR_HAS_TIME) || time_ns <= getHardwareTime("")))
            throw std::runtime_error("channels that start at once would not be aligned");
        stalled_ = false;
        streaming_ = true;
        started_ = Clock::now();
        started_at_ = lost_at_ = world_.position = args_.count("rewind") ? 0 : std::ceil(world_.position);
        backlog_to_ = stale_to_ = 0;
        log("start " + std::to_string(Seconds(std::chrono::system_clock::now().time_since_epoch()).count()));
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t count, int &flags, long long &time_ns,
                   long timeout_us) override {
        if (const int error = fault(); error != 0) {
            if (stalled_ || frozen_) std::this_thread::sleep_for(std::chrono::microseconds(timeout_us));
            return error;
        }
        double &position = world_.position;
        if (position >= full_at_ && position < backlog_to_) {
            position = backlog_to_;
            if (model_.tells_overflow) return SOAPY_SDR_OVERFLOW;
        }
        if (timeout_us == 0 && !model_.blocks && position >= backlog_to_) return SOAPY_SDR_TIMEOUT;
        const double step = file_rate_ / rate_;
        if (short_reads_) count = 1 + random_() % count;
        // Faults and retunings fall on the same sample however the reads are cut.
        for (const auto &[fault, period] : periods_)
            count = std::min<size_t>(count, std::ceil((period - std::fmod(position, period)) / step));
        for (const double end : {backlog_to_, stale_to_})
            if (position < end) count = std::min<size_t>(count, std::ceil((end - position) / step));
        if (model_.stamps != "none") {
            constexpr double kRtlBuffer = 131072;
            const double extra = model_.stamps == "double" ? std::floor(position / kRtlBuffer) * kRtlBuffer : 0;
            time_ns = nanoseconds(position + extra);
            flags |= SOAPY_SDR_HAS_TIME;
        }
        fill(buffers, count, step);
        position += count * step;
        if (speed_ > 0) std::this_thread::sleep_until(started_ + Seconds((position - started_at_) / file_rate_ / speed_));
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

    long long nanoseconds(double position) const {
        return std::llround((position - (model_.stamps == "restarting" ? started_at_ : 0)) * 1e9L / file_rate_);
    }

    // The share of the samples that do not reach the computer.
    double dropped_share() const {
        // A B200's frames must outlast the few milliseconds for which a computer is busy elsewhere.
        if (name_ == "b210" && number(args_, "num_recv_frames", 16) * model_.buffer < 0.005 * rate_) return 0.1;
        return std::max(0.0, 1 - model_.link_rate / rate_);
    }

    // The error of this read, if there is one.
    int fault() {
        double &position = world_.position;
        for (const auto &[fault, period] : periods_) {
            if (int64_t(position / period) <= world_.faults_done[fault]) continue;
            world_.faults_done[fault] = int64_t(position / period);
            const std::string &name = kFaults[fault];
            log("fault " + name);
            if (name == "timeout") return SOAPY_SDR_TIMEOUT;
            position += std::round(number(args_, "lose", 0.0137) * file_rate_);
            if (name == "overflow") return SOAPY_SDR_OVERFLOW;
            if (name == "corrupt") return SOAPY_SDR_CORRUPTION;
            stalled_ |= name == "stall";
            frozen_ |= name == "freeze";
            removed_ |= name == "remove";
            world_.replugged += name == "remove";
            if (removed_) world_.back_at = Clock::now() + std::chrono::milliseconds(int(1e3 * number(args_, "away")));
            if (name == "abort") std::abort();
            while (name == "hang") std::this_thread::sleep_for(Seconds(1));
        }
        if (const double share = dropped_share(); share > 0 && position - lost_at_ > kBurstSeconds * file_rate_) {
            lost_at_ = position += std::round(kBurstSeconds * file_rate_ * share / (1 - share));
            if (model_.tells_overflow) return SOAPY_SDR_OVERFLOW;
        }
        return removed_ ? SOAPY_SDR_STREAM_ERROR : stalled_ || frozen_ ? SOAPY_SDR_TIMEOUT : 0;
    }

    // A LimeSDR's narrow ports hear next to nothing outside their bands.
    bool is_deaf_at(double hz) const {
        return !name_.empty() && (antenna_ == "NONE" || (antenna_ == "LNAL" && hz > 1.5e9) || (antenna_ == "LNAH" && hz < 1.5e9));
    }

    VECTORISED void fill(void *const *buffers, size_t count, double step) {
        const double position = world_.position, center = (position < stale_to_ ? stale_freq_ : freq_) * crystal_;
        if (stations_.size() == 1 && step == 1 && center == stations_[0].freq && std::isnan(gain_at_) &&
            format_ == SOAPY_SDR_CS16 && channels_ == std::vector<size_t>{0} && !is_deaf_at(center)) {
            const int64_t length = stations_[0].length, first = loops_ ? int64_t(position) % length : int64_t(position);
            if (first + int64_t(count) <= length) {
                std::memcpy(buffers[0], &stations_[0].values[2 * first], 4 * count);
                return;
            }
        }
        heard_.zero(count);
        for (Station &station : stations_) {
            const double pace = station.rate / file_rate_ / crystal_;
            if (!is_deaf_at(center)) station.add_to(heard_, position * pace, step * pace, center, std::min(rate_, filter_));
        }
        const float scale = std::isnan(gain_at_) ? 1 : float(std::pow(10, (gain_ - gain_at_) / 20));
        // The converter's own noise is a step or so of its format.
        const float floor = format_ == SOAPY_SDR_CS8 && !name_.empty() ? 64 : 1;
        for (std::vector<float> *part : {&heard_.re, &heard_.im}) {
            for (size_t start = 0; start < count; start += kNoiseRun) {
                const float *noise = &noise_[random_() % (noise_.size() - kNoiseRun)], dc = model_.dc;
                float *values = &(*part)[start];
                for (size_t n = 0, end = std::min(kNoiseRun, count - start); n < end; n++)
                    values[n] = std::min(std::max(values[n] * scale + noise[n] * floor + dc, -32767.0f), 32767.0f);
            }
        }
        for (size_t index = 0; index < channels_.size(); index++) {
            if (format_ == SOAPY_SDR_CS8) store(static_cast<int8_t *>(buffers[index]), channels_[index], 127.0f / 32767);
            else if (format_ == SOAPY_SDR_CS16) store(static_cast<int16_t *>(buffers[index]), channels_[index], 1);
            else store(static_cast<float *>(buffers[index]), channels_[index], 1.0f / 32768);
        }
    }

    // The second antenna hears the same with another phase.
    template <typename T> void store(T *__restrict buffer, size_t channel, float scale) const {
        const float *re = (channel == 0 ? heard_.re : heard_.im).data(), *im = (channel == 0 ? heard_.im : heard_.re).data();
        const float sign = channel == 0 ? 1 : -1, half = std::is_integral_v<T> ? 0.5f : 0;
        for (size_t n = 0, count = heard_.re.size(); n < count; n++) {
            buffer[2 * n] = T(sign * (re[n] * scale + std::copysign(half, re[n])));
            buffer[2 * n + 1] = T(im[n] * scale + std::copysign(half, im[n]));
        }
    }

    static constexpr size_t kNoiseRun = 512;

    const Kwargs args_;
    const std::string name_;
    Model model_;
    World &world_;
    const double file_rate_, speed_, gain_at_, crystal_;
    const bool loops_, short_reads_;
    std::deque<Station> stations_;
    std::map<size_t, double> periods_;
    double rate_, master_clock_, freq_ = 0, gain_ = 0, filter_ = INFINITY;
    std::string antenna_, format_;
    std::vector<size_t> channels_;
    bool streaming_ = false, stalled_ = false, frozen_ = false, removed_ = false;
    Clock::time_point started_;
    // Positions, as the world's.
    double started_at_ = 0, lost_at_ = 0, backlog_to_ = 0, full_at_ = 0, stale_to_ = 0;
    double stale_freq_ = 0;
    std::vector<float> noise_ = std::vector<float>(1 << 18);
    Samples heard_;
    std::minstd_rand random_;
};

SoapySDR::KwargsList find(const std::string &driver, const Kwargs &given) {
    const Kwargs args = with_environment(given);
    Kwargs listed = models().at(text(args, "model")).listed;
    if (text(listed, "driver", "playback") != driver || Clock::now() < world(args).back_at) return {};
    if (text(args, "crash") == "find") std::abort();
    SoapySDR::KwargsList found;
    for (int n = 1; n <= number(args, "count", 1); n++) {
        const std::string serial = "P" + std::to_string(n);
        // A USB address is new each time that the radio is plugged in.
        if (listed.count("uri")) listed["uri"] = "usb:1." + std::to_string(4 + n + world(args).replugged) + ".5";
        if (driver != "playback") found.push_back(listed);
        else if (text(args, "serial", serial) == serial) found.push_back({{"serial", serial}, {"label", "Playback " + serial}});
    }
    return found;
}

SoapySDR::Device *make(const Kwargs &args) { return new Playback(with_environment(args)); }

#define REGISTER(driver) \
    const SoapySDR::Registry driver(#driver, [](const Kwargs &args) { return find(#driver, args); }, &make, SOAPY_SDR_ABI_VERSION)

REGISTER(playback);
REGISTER(uhd);
REGISTER(lime);
REGISTER(limesuiteng);
REGISTER(hackrf);
REGISTER(plutosdr);
REGISTER(rtlsdr);

}  // namespace
