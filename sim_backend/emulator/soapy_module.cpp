// A SoapySDR module, driver=mimoloop, that keeps the rules of a USRP under UHD. Its samples come from and go to
// `mimoloop air`; soapy_link.py describes the protocol. With two channels it is a B210, and with four an N310.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstring>
#include <deque>
#include <mutex>
#include <stdexcept>
#include <thread>

namespace {

using Sample = std::complex<float>;
using Words = std::vector<std::string>;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;

constexpr size_t MTU = 2040;
constexpr double FIFO_S = 0.25, LOCK_S = 0.02;

double now() { return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count(); }
void sleepFor(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

void require(bool condition, const char *complaint) {
    if (!condition) throw std::runtime_error(complaint);
}

std::string chosen(const std::string &word, const Words &offered) {
    require(std::find(offered.begin(), offered.end(), word) != offered.end(), "no such choice");
    return word;
}

struct Request { char operation; uint8_t direction; uint16_t channel; uint32_t count; double value; };
struct Reply { char fault; double value; };

class Air {
public:
    Air(const std::string &host, int port) : socket_(socket(AF_INET, SOCK_STREAM, 0)) {
        sockaddr_in address{};
        address.sin_family = AF_INET;
        address.sin_port = htons(port);
        const int on = 1;
        const timeval patience{2, 0};
        setsockopt(socket_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        setsockopt(socket_, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
        setsockopt(socket_, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
        if (inet_pton(AF_INET, host.c_str(), &address.sin_addr) != 1 ||
            connect(socket_, reinterpret_cast<sockaddr *>(&address), sizeof address) != 0) {
            close(socket_);
            throw std::runtime_error("no connection");
        }
    }
    ~Air() { close(socket_); }

    Reply ask(Request request, const std::vector<Sample> &sent = {}, std::vector<Sample> *received = nullptr) {
        std::lock_guard<std::mutex> lock(mutex_);
        Reply reply{};
        alive_ = alive_ && put(&request, sizeof request) && put(sent.data(), sent.size() * sizeof(Sample)) &&
                 get(&reply, sizeof reply) && (!received || get(received->data(), received->size() * sizeof(Sample)));
        require(alive_, "the device is gone");
        return reply;
    }

private:
    bool put(const void *data, size_t size) { return !size || send(socket_, data, size, MSG_NOSIGNAL) == ssize_t(size); }
    bool get(void *data, size_t size) {
        for (ssize_t got; size; size -= got, data = static_cast<char *>(data) + got)
            if ((got = recv(socket_, data, size, 0)) <= 0 && (got == 0 || (got = 0, errno != EINTR))) return false;
        return true;
    }

    int socket_;
    bool alive_ = true;
    std::mutex mutex_;
};

class Usrp : public SoapySDR::Device {
public:
    explicit Usrp(const Kwargs &args)
        : air_(args.at("host"), std::stoi(args.at("port"))), channels_(std::stoul(args.at("channels"))) {
        air_.ask({'R', 0, 0, 0, rate_});
    }

    std::string getDriverKey() const override { return "mimoloop"; }
    std::string getHardwareKey() const override { return channels_ > 2 ? "Emulated N310" : "Emulated B210"; }
    size_t getNumChannels(int) const override { return channels_; }

    // Like UHD, the setters coerce what they cannot do, and say nothing.
    RangeList getFrequencyRange(int, size_t) const override { return {Range(70e6, 6e9)}; }
    void setFrequency(int way, size_t channel, double hz, const Kwargs &) override {
        setting('F', way, channel, std::clamp(hz, 70e6, 6e9));
        locked_at_ = now() + LOCK_S;
    }
    double getFrequency(int way, size_t channel) const override { return setting('f', way, channel); }

    Range getGainRange(int way, size_t) const override { return Range(0, way == SOAPY_SDR_TX ? 89.75 : 76); }
    void setGain(int way, size_t channel, double db) override {
        setting('G', way, channel, std::clamp(db, 0.0, getGainRange(way, channel).maximum()));
    }
    double getGain(int way, size_t channel) const override { return setting('g', way, channel); }

    RangeList getMasterClockRates() const override { return {Range(5e6, channels_ > 2 ? 153.6e6 : 30.72e6)}; }
    void setMasterClockRate(double hz) override {
        require(hz >= 5e6 && hz <= getMasterClockRates()[0].maximum(), "master clock rate out of range");
        master_ = hz;
        epoch_ = now() - 1234;
    }
    double getMasterClockRate() const override { return master_; }
    RangeList getSampleRateRange(int, size_t) const override { return {Range(master_ / 512, master_)}; }
    void setSampleRate(int way, size_t channel, double hz) override {
        rate_ = setting('R', way, channel, master_ / std::clamp(std::round(master_ / hz), 1.0, 512.0));
    }
    double getSampleRate(int, size_t) const override { return rate_; }

    Words listAntennas(int way, size_t) const override { return way == SOAPY_SDR_TX ? Words{"TX/RX"} : Words{"TX/RX", "RX2"}; }
    void setAntenna(int way, size_t channel, const std::string &name) override { antenna_ = chosen(name, listAntennas(way, channel)); }
    std::string getAntenna(int, size_t) const override { return antenna_; }

    // No GPS module is fitted, so that source never locks.
    Words listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    void setClockSource(const std::string &name) override { clock_source_ = chosen(name, listClockSources()); }
    std::string getClockSource() const override { return clock_source_; }
    Words listTimeSources() const override { return listClockSources(); }
    void setTimeSource(const std::string &name) override { time_source_ = chosen(name, listTimeSources()); }
    std::string getTimeSource() const override { return time_source_; }
    Words listSensors() const override { return {"ref_locked"}; }
    std::string readSensor(const std::string &) const override { return clock_source_ == "gpsdo" ? "false" : "true"; }
    Words listSensors(int, size_t) const override { return {"lo_locked"}; }
    std::string readSensor(int, size_t, const std::string &) const override { return now() > locked_at_ ? "true" : "false"; }

    bool hasHardwareTime(const std::string &) const override { return true; }
    long long getHardwareTime(const std::string &) const override { return std::llround((now() - epoch_) * 1e9); }
    void setHardwareTime(long long ns, const std::string &what) override {
        require(what != "UNKNOWN_PPS" || time_source_ == "external", "no PPS was detected");
        epoch_ = now() - ns / 1e9;
    }

    SoapySDR::Stream *setupStream(int way, const std::string &format, const std::vector<size_t> &channels, const Kwargs &) override {
        require(format == SOAPY_SDR_CF32, "only CF32 is emulated");
        require(!channels.empty() && channels.back() + 1 == channels.size() && channels.size() <= channels_, "no such channels");
        require(channels_ > 2 || !widths_[!way] || widths_[!way] == channels.size(), "2 TX with 1 RX, or the reverse, is not possible");
        widths_[way] = channels.size();
        return reinterpret_cast<SoapySDR::Stream *>(&widths_[way]);
    }
    void closeStream(SoapySDR::Stream *stream) override {
        *reinterpret_cast<size_t *>(stream) = 0;
        if (!isReceive(stream)) writer_ = {}, in_burst_ = false;
    }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return MTU; }

    int activateStream(SoapySDR::Stream *stream, int flags, long long ns, size_t count) override {
        if (!isReceive(stream)) return 0;
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        require(timed || widths_[SOAPY_SDR_RX] == 1, "several channels cannot start without a time");
        require(now() > locked_at_, "the local oscillator has not locked");
        if (!count) return SOAPY_SDR_NOT_SUPPORTED;
        capture_start_ = timed ? epoch_ + ns / 1e9 : now();
        capture_fault_ = timed && capture_start_ < now() ? 'l' : 0;
        capture_count_ = count;
        capture_done_ = 0;
        capture_.clear();
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        if (isReceive(stream)) capture_count_ = 0;
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t most, int &flags, long long &ns, long wait_us) override {
        const double ready = capture_start_ + capture_count_ / rate_;
        if (capture_fault_ != 'l' && capture_.empty() && capture_count_ && ready <= now() + wait_us / 1e6) {
            sleepFor(ready - now());
            capture_.resize(channels_ * capture_count_);
            capture_fault_ = air_.ask({'C', 1, 0, uint32_t(capture_count_), capture_start_ - now()}, {}, &capture_).fault;
        }
        if (capture_fault_ == 'l') return capture_count_ = capture_fault_ = 0, SOAPY_SDR_STREAM_ERROR;
        // After an overflow a finite capture stops for good.
        if (capture_fault_ == 'o' && capture_done_) return capture_count_ = capture_fault_ = 0, SOAPY_SDR_OVERFLOW;
        if (capture_fault_ == 't' || capture_.empty() || capture_done_ >= capture_count_)
            return sleepFor(wait_us / 1e6), SOAPY_SDR_TIMEOUT;
        const size_t count = std::min({most, capture_fault_ == 's' ? 7 : MTU, capture_count_ - capture_done_});
        for (size_t channel = 0; channel < widths_[SOAPY_SDR_RX]; channel++)
            std::memcpy(buffers[channel], &capture_[channel * capture_count_ + capture_done_], count * sizeof(Sample));
        ns = std::llround((capture_start_ - epoch_ + capture_done_ / rate_) * 1e9);
        capture_done_ += count;
        flags = SOAPY_SDR_HAS_TIME | (capture_done_ == capture_count_ ? SOAPY_SDR_END_BURST : 0);
        return count;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t offered, int &flags, long long ns, long wait_us) override {
        if (writer_ == std::thread::id()) writer_ = std::this_thread::get_id();
        require(writer_ == std::this_thread::get_id(), "only one thread may send on a stream");
        const bool timed = flags & SOAPY_SDR_HAS_TIME, ends = flags & SOAPY_SDR_END_BURST && offered <= MTU;
        require(!(timed && in_burst_), "a time in the middle of a burst");
        const size_t count = std::min(offered, MTU);
        bool begins = !in_burst_;
        if (begins) {
            const double start = timed ? epoch_ + ns / 1e9 : now();
            // An untimed burst would leave the channels unaligned, so it goes nowhere.
            discarding_ = timed ? start < std::max(now(), cursor_) : widths_[SOAPY_SDR_TX] > 1;
            if (discarding_ && timed) statuses_.push_back(SOAPY_SDR_TIME_ERROR);
            if (!discarding_) cursor_ = start;
        } else if (!discarding_ && cursor_ < now()) {
            statuses_.push_back(SOAPY_SDR_UNDERFLOW);
            cursor_ = now();
            begins = true;
        }
        if (!discarding_) {
            const double wait = cursor_ - FIFO_S - now();
            sleepFor(std::min(wait, wait_us / 1e6));
            if (wait > wait_us / 1e6) return SOAPY_SDR_TIMEOUT;
            std::vector<Sample> samples(channels_ * count);
            for (size_t channel = 0; channel < widths_[SOAPY_SDR_TX]; channel++)
                std::memcpy(&samples[channel * count], buffers[channel], count * sizeof(Sample));
            const char fault = air_.ask({begins ? 'B' : 'W', 0, 0, uint32_t(count), cursor_ - now()}, samples).fault;
            if (fault == 't') return SOAPY_SDR_TIMEOUT;
            if (fault) statuses_.push_back(fault == 'l' ? SOAPY_SDR_TIME_ERROR : SOAPY_SDR_UNDERFLOW);
            discarding_ = fault == 'l';
            cursor_ += count / rate_;
        }
        in_burst_ = !ends;
        if (ends && !discarding_) statuses_.push_back(0);
        return count;
    }

    int readStreamStatus(SoapySDR::Stream *stream, size_t &, int &flags, long long &, long wait_us) override {
        if (isReceive(stream)) return SOAPY_SDR_NOT_SUPPORTED;
        if (statuses_.empty()) return sleepFor(wait_us / 1e6), SOAPY_SDR_TIMEOUT;
        const int status = statuses_.front();
        statuses_.pop_front();
        flags = status ? 0 : SOAPY_SDR_END_BURST;
        return status;
    }

private:
    bool isReceive(SoapySDR::Stream *stream) { return reinterpret_cast<size_t *>(stream) == &widths_[SOAPY_SDR_RX]; }
    double setting(char operation, int way, size_t channel, double value = 0) const {
        require(channel < channels_, "no such channel");
        return air_.ask({operation, uint8_t(way), uint16_t(channel), 0, value}).value;
    }

    mutable Air air_;
    const size_t channels_;
    size_t widths_[2] = {0, 0};
    double master_ = 32e6, rate_ = 1e6, epoch_ = now(), locked_at_ = 0;
    std::string antenna_ = "RX2", clock_source_ = "internal", time_source_ = "internal";

    std::vector<Sample> capture_;
    double capture_start_ = 0;
    size_t capture_count_ = 0, capture_done_ = 0;
    char capture_fault_ = 0;

    std::thread::id writer_;
    std::deque<int> statuses_;
    double cursor_ = 0;
    bool in_burst_ = false, discarding_ = false;
};

// SoapySDR caches devices by what is found, so each radio needs a serial of its own.
SoapySDR::KwargsList find(const Kwargs &args) {
    if (!args.count("host") || !args.count("port") || !args.count("channels")) return {};
    Kwargs found = args;
    found["serial"] = args.at("port");
    return {found};
}

SoapySDR::Device *make(const Kwargs &args) { return new Usrp(args); }

const SoapySDR::Registry registration("mimoloop", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
