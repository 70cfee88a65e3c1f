// A SoapySDR module, driver=playback: a USRP that only keeps time and plays recorded samples. It converts
// samples in the caller's thread, as UHD does. Its queue and latency are those of the emulated USRP.
// The folder holds `samples`, as pairs of int16, and `origin`: the host's time of frame 0, as a double.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <chrono>
#include <cmath>
#include <thread>

namespace {

using SoapySDR::Kwargs;

constexpr double LATENCY_S = 0.25e-3;
constexpr long long QUEUED_SAMPLES = 16 * 1440;

double now() { return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count(); }

template <class Value> Value *mapped(const std::string &path, long long &count) {
    const int file = open(path.c_str(), O_RDWR);
    count = lseek(file, 0, SEEK_END) / sizeof(Value);
    return static_cast<Value *>(mmap(nullptr, count * sizeof(Value), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, file, 0));
}

class Playback : public SoapySDR::Device {
public:
    explicit Playback(const Kwargs &args) : channels_(std::stoul(args.at("channels"))) {
        long long one;
        origin_ = mapped<double>(args.at("folder") + "/origin", one);
        recording_ = mapped<int16_t>(args.at("folder") + "/samples", recorded_);
    }

    size_t getNumChannels(int) const override { return channels_; }
    void setFrequency(int, size_t, double hz, const Kwargs &) override { carrier_ = hz; }
    double getFrequency(int, size_t) const override { return carrier_; }
    void setSampleRate(int, size_t, double hz) override { rate_ = hz; }
    double getSampleRate(int, size_t) const override { return rate_; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 90}; }
    void setGain(int way, size_t, double db) override { gains_[way] = db; }
    double getGain(int way, size_t) const override { return gains_[way]; }
    bool hasHardwareTime(const std::string &) const override { return true; }
    long long getHardwareTime(const std::string &) const override { return 1e9 * (now() - epoch_); }

    SoapySDR::Stream *setupStream(int way, const std::string &, const std::vector<size_t> &, const Kwargs &) override {
        return reinterpret_cast<SoapySDR::Stream *>(&gains_[way]);
    }
    int activateStream(SoapySDR::Stream *, int flags, long long ns, size_t) override {
        received_ = flags & SOAPY_SDR_HAS_TIME ? countAt(ns / 1e9) : countAt(now() - epoch_);
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *, int, long long) override { return 0; }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t count, int &flags, long long &ns, long) override {
        const long long arrived = countAt(now() - epoch_ - LATENCY_S), wanted = count;
        if (arrived > received_ + QUEUED_SAMPLES) return received_ = arrived, SOAPY_SDR_OVERFLOW;
        std::this_thread::sleep_for(std::chrono::duration<double>((received_ + wanted - arrived) / rate_));
        const long long first = 2 * (received_ - countAt(*origin_ - epoch_));
        const bool is_playing = *origin_ && first >= 0 && first + 2 * wanted <= recorded_;
        for (size_t channel = 0; channel < channels_; channel++)
            for (long long part = 0; part < 2 * wanted; part++)
                static_cast<float *>(buffers[channel])[part] = is_playing ? recording_[first + part] / 32768.f : 0;
        flags = SOAPY_SDR_HAS_TIME;
        ns = std::llround(1e9 * received_ / rate_);
        received_ += wanted;
        return count;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t count, int &, long long ns, long) override {
        if (!*origin_) *origin_ = epoch_ + ns / 1e9;
        late_ += epoch_ + ns / 1e9 < now() + LATENCY_S;
        wire_.resize(2 * count * channels_);
        for (size_t channel = 0; channel < channels_; channel++)
            for (size_t part = 0; part < 2 * count; part++)
                wire_[2 * count * channel + part] = 32767 * static_cast<const float *>(buffers[channel])[part];
        return count;
    }
    int readStreamStatus(SoapySDR::Stream *, size_t &, int &, long long &, long) override {
        return late_ ? (late_--, SOAPY_SDR_TIME_ERROR) : SOAPY_SDR_TIMEOUT;
    }

private:
    long long countAt(double seconds) const { return std::llround(seconds * rate_); }

    const size_t channels_;
    const double epoch_ = now();
    double carrier_ = 0, rate_ = 1, gains_[2] = {0, 0};
    volatile double *origin_;
    const int16_t *recording_;
    long long recorded_, received_ = 0, late_ = 0;
    std::vector<int16_t> wire_;
};

SoapySDR::KwargsList find(const Kwargs &args) { return {args}; }
SoapySDR::Device *make(const Kwargs &args) { return new Playback(args); }
const SoapySDR::Registry registration("playback", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
