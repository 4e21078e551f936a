// The personalities of real radios, from the sources of their drivers.

#pragma once

#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Types.hpp>

#include <map>
#include <string>
#include <vector>

struct Model {
    // What SoapySDR lists it with, and the keys of the opened radio.
    SoapySDR::Kwargs listed;
    std::string key = "playback", hardware;
    size_t channels = 2;
    SoapySDR::Range frequencies{70e6, 3e9}, gains{0, 60};
    // With no rates, the file's are offered.
    SoapySDR::RangeList rates, filters;
    // It starts on the first.
    std::vector<std::string> antennas{"RX2", "LNAW"};
    std::string format = SOAPY_SDR_CS16;
    double full_scale = 32768;
    // hardware, restarting (at 0 with each stream), none, or double (RTL-SDR 0.3.3).
    std::string stamps = "hardware";
    // Above this rate the link drops samples, and the driver may say so.
    double link_rate = 1e9;
    bool tells_overflow = true;
    // The samples in one buffer. Its reads ignore their timeout if it blocks.
    size_t buffer = 1024;
    bool blocks = false;
    bool has_lock_sensor = true;
    float dc = 0;
};

inline SoapySDR::RangeList each(int first, int last, double (*value)(int)) {
    SoapySDR::RangeList values;
    for (int n = first; n <= last; n++) values.emplace_back(value(n), value(n));
    return values;
}

inline std::map<std::string, Model> models() {
    std::map<std::string, Model> all{{"", {}}};

    Model &b210 = all["b210"];
    b210.listed = {{"driver", "uhd"}, {"type", "b200"}, {"product", "B210"}, {"serial", "31C92E7"}, {"label", "B210 31C92E7"}};
    b210.key = "b200", b210.hardware = "B210";
    b210.frequencies = {42e6, 6008e6}, b210.gains = {0, 76}, b210.filters = {{0.2e6, 56e6}};
    b210.antennas = {"RX2", "TX/RX"}, b210.buffer = 2040;

    Model &n210 = all["n210"] = b210;
    n210.listed = {{"driver", "uhd"}, {"type", "usrp2"}, {"addr", "127.0.0.1"}, {"serial", "F4B200"}, {"label", "usrp2 F4B200"}};
    n210.key = "usrp2", n210.hardware = "N210r4", n210.channels = 1, n210.gains = {0, 38};
    n210.rates = each(3, 128, [](int n) { return 100e6 / n; }), n210.filters = {{40e6, 40e6}};
    n210.link_rate = 25e6, n210.buffer = 363;

    Model &lime = all["limesdr"];
    lime.listed = {{"driver", "lime"}, {"name", "LimeSDR-USB"}, {"serial", "0009072C"}, {"label", "LimeSDR-USB [USB 3.0] 9072C"}};
    lime.key = "FX3", lime.hardware = "LimeSDR-USB";
    lime.frequencies = {0.1e6, 3.8e9}, lime.gains = {-12, 61};
    lime.rates = {{0.1e6, 61.44e6}}, lime.filters = {{1.4e6, 130e6}};
    lime.antennas = {"LNAL", "NONE", "LNAH", "LNAW", "LB1", "LB2"}, lime.full_scale = 32767;
    lime.stamps = "restarting", lime.tells_overflow = false, lime.has_lock_sensor = false, lime.buffer = 1020;

    Model &ng = all["limesuiteng"] = lime;
    ng.listed["driver"] = "limesuiteng";

    Model &mini = all["limesdr-mini"] = lime;
    mini.listed = {{"driver", "lime"}, {"name", "LimeSDR Mini"}, {"serial", "1D3AC7FE"}, {"label", "LimeSDR Mini [USB 3.0] 1D3AC7FE"}};
    mini.key = "FT601", mini.hardware = "LimeSDR-Mini", mini.channels = 1;
    mini.rates = {{0.1e6, 30.72e6}}, mini.antennas = {"Auto", "NONE", "LNAH", "LNAL_NC", "LNAW"};

    Model &hackrf = all["hackrf"];
    hackrf.listed = {{"driver", "hackrf"}, {"serial", "457863c8"}, {"label", "HackRF One #0 457863c8"}};
    hackrf.key = "HackRF", hackrf.hardware = "HackRF One", hackrf.channels = 1;
    hackrf.frequencies = {0, 7.25e9}, hackrf.gains = {0, 116};
    hackrf.rates = each(1, 20, [](int n) { return 1e6 * n; });
    for (double mhz : {1.75, 2.5, 3.5, 5., 5.5, 6., 7., 8., 9., 10., 12., 14., 15., 20., 24., 28.})
        hackrf.filters.emplace_back(1e6 * mhz, 1e6 * mhz);
    hackrf.antennas = {"TX/RX"}, hackrf.format = SOAPY_SDR_CS8, hackrf.full_scale = 128;
    hackrf.stamps = "none", hackrf.buffer = 131072, hackrf.has_lock_sensor = false, hackrf.dc = 900;

    Model &pluto = all["pluto"];
    pluto.listed = {{"driver", "plutosdr"}, {"uri", "usb:1.5.5"}, {"label", "PlutoSDR #0 usb:1.5.5"}};
    pluto.key = "PlutoSDR", pluto.hardware = "ADALM-PLUTO", pluto.channels = 1;
    pluto.frequencies = {70e6, 6e9}, pluto.gains = {0, 73};
    pluto.rates = {{65105, 61.44e6}}, pluto.filters = each(1, 10, [](int n) { return 1e6 * n; });
    pluto.antennas = {"A_BALANCED"}, pluto.full_scale = 2048;
    pluto.stamps = "none", pluto.link_rate = 7e6, pluto.tells_overflow = false;
    pluto.buffer = 131072, pluto.blocks = true, pluto.has_lock_sensor = false;

    Model &rtl = all["rtlsdr"];
    rtl.listed = {{"driver", "rtlsdr"}, {"serial", "00000001"}, {"label", "Generic RTL2832U OEM :: 00000001"}};
    rtl.key = "RTLSDR", rtl.hardware = "R820T", rtl.channels = 1;
    rtl.frequencies = {24e6, 1764e6}, rtl.gains = {0, 49.6}, rtl.rates = {{225001, 300e3}, {900001, 3.2e6}};
    rtl.antennas = {"RX"}, rtl.format = SOAPY_SDR_CS8, rtl.full_scale = 128;
    rtl.stamps = "double", rtl.link_rate = 2.56e6, rtl.tells_overflow = false;
    rtl.buffer = 131072, rtl.has_lock_sensor = false;
    return all;
}
