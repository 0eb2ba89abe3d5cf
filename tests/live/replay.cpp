// A SoapySDR driver that plays a file. Its arguments:
//   file, format, scale   the samples, and their full scale
//   paced=1               deliver them at the sample rate
//   overflow=N, lose=M    at sample N, report an overflow and drop M samples
//   stamps=1              give each read's time
//   end=                  loop, error or silence
//   log=FILE              write the calls that came
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <cstring>
#include <fstream>
#include <iterator>
#include <stdexcept>
#include <thread>

using SoapySDR::Kwargs;
using SoapySDR::Stream;
using Time = std::chrono::steady_clock;

class Replay : public SoapySDR::Device {
    mutable Kwargs args;
    std::string bytes;
    std::ofstream log;
    double rate = 1e6, frequency = 100e6;
    size_t position = 0;
    Time::time_point began;

    double number(const char *key, double otherwise) const {
        return args[key].empty() ? otherwise : std::stod(args[key]);
    }

  public:
    explicit Replay(const Kwargs &given) : args(given), log(args["log"]) {
        std::ifstream file(args["file"], std::ios::binary);
        if (!file)
            throw std::runtime_error("no such radio");
        bytes.assign(std::istreambuf_iterator<char>(file), {});
    }
    ~Replay() override { log << "released\n"; }

    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX; }
    void setSampleRate(int, size_t, double value) override {
        if (value > 20e6)
            throw std::runtime_error("too fast");
        rate = value;
    }
    double getSampleRate(int, size_t) const override { return rate; }
    void setFrequency(int, size_t, double value, const Kwargs &) override {
        frequency = std::min(value, 2e9);
    }
    double getFrequency(int, size_t) const override { return frequency; }
    bool hasGainMode(int, size_t) const override { return true; }
    void setGainMode(int, size_t, bool automatic) override { log << "agc " << automatic << "\n"; }
    void setGain(int, size_t, double value) override { log << "gain " << value << "\n"; }
    std::string getNativeStreamFormat(int, size_t, double &scale) const override {
        scale = number("scale", 1);
        return args["format"];
    }
    Stream *setupStream(int, const std::string &format, const std::vector<size_t> &,
                        const Kwargs &) override {
        log << "stream " << format << "\n";
        return reinterpret_cast<Stream *>(this);
    }
    void closeStream(Stream *) override { log << "closed\n"; }
    int activateStream(Stream *, int, long long, size_t) override {
        began = Time::now();
        return 0;
    }
    int deactivateStream(Stream *, int, long long) override {
        log << "stopped\n";
        return 0;
    }

    int readStream(Stream *, void *const *buffers, size_t count, int &flags, long long &time,
                   long timeout) override {
        size_t size = SoapySDR::formatToSize(args["format"]), length = bytes.size() / size;
        size_t overflow = size_t(number("overflow", 1e18));
        if (position == overflow) {
            position += size_t(number("lose", 1));
            return SOAPY_SDR_OVERFLOW;
        }
        if (position >= length && args["end"] == "error")
            return SOAPY_SDR_STREAM_ERROR;
        if (position >= length && args["end"] != "loop") {
            std::this_thread::sleep_for(std::chrono::microseconds(timeout));
            return SOAPY_SDR_TIMEOUT;
        }
        count = std::min({count, size_t(15000), length - position % length, overflow - position});
        if (number("paced", 0))
            std::this_thread::sleep_until(began +
                                          std::chrono::duration<double>((position + count) / rate));
        std::memcpy(buffers[0], &bytes[position % length * size], count * size);
        flags = number("stamps", 0) ? SOAPY_SDR_HAS_TIME : 0;
        time = 5'000'000'000 + static_cast<long long>(position / rate * 1e9 + 0.5);
        position += count;
        return int(count);
    }
};

static SoapySDR::KwargsList find(const Kwargs &args) { return {args}; }
static SoapySDR::Device *make(const Kwargs &args) { return new Replay(args); }
static SoapySDR::Registry registry("replay", find, make, SOAPY_SDR_ABI_VERSION);
