// A SoapySDR module, driver=mimoloop, that keeps the rules of a USRP under UHD. Its samples come from and go to
// `mimoloop air`; soapy_link.py describes the protocol. With two channels it is a B210, and with four an N310.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstring>
#include <deque>
#include <memory>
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
constexpr double LOCK_S = 0.02, RETRY_S = 1e-3;

double now() { return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count(); }
void sleepFor(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

void require(bool condition, const char *complaint) {
    if (!condition) throw std::runtime_error(complaint);
}

std::string chosen(const std::string &word, const Words &offered) {
    require(std::find(offered.begin(), offered.end(), word) != offered.end(), "no such choice");
    return word;
}

struct Request { char operation; uint8_t flag; uint16_t channel; uint32_t count; double value; };
struct Reply { char fault; uint32_t count; double value; };

class Air {
public:
    Air(const std::string &host, int port) : socket_(socket(AF_INET, SOCK_STREAM, 0)) {
        sockaddr_in address{};
        address.sin_family = AF_INET;
        address.sin_port = htons(port);
        const int on = 1;
        const timeval patience{60, 0};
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

    Reply ask(Request request, const void *const *buffers = nullptr) {
        std::lock_guard<std::mutex> lock(mutex_);
        // One send for all, so that the air wakes once.
        const size_t row = buffers ? request.count * sizeof(Sample) : 0;
        message_.resize(sizeof request + row * request.channel);
        std::memcpy(message_.data(), &request, sizeof request);
        for (size_t channel = 0; row && channel < request.channel; channel++)
            std::memcpy(&message_[sizeof request + channel * row], buffers[channel], row);
        Reply reply{};
        check(put(message_.data(), message_.size()) && get(&reply, sizeof reply));
        return reply;
    }

    // Asks for a packet unless that was done before, and gives up if none is ready in time.
    bool receive(Request request, long wait_us, Reply &reply, std::vector<Sample> &samples) {
        if (!awaited_) check(put(&request, sizeof request));
        pollfd readable{socket_, POLLIN, 0};
        if ((awaited_ = poll(&readable, 1, (wait_us + 999) / 1000) <= 0)) return false;
        samples.resize(request.channel * request.count);
        check(get(&reply, sizeof reply) && get(samples.data(), samples.size() * sizeof(Sample)));
        return true;
    }

private:
    void check(bool has_worked) { require(alive_ = alive_ && has_worked, "the device is gone"); }
    bool put(const void *data, size_t size) {
        for (ssize_t sent; size; size -= sent, data = static_cast<const char *>(data) + sent)
            if ((sent = send(socket_, data, size, MSG_NOSIGNAL)) < 0 && (sent = 0, errno != EINTR)) return false;
        return true;
    }
    bool get(void *data, size_t size) {
        for (ssize_t got; size; size -= got, data = static_cast<char *>(data) + got)
            if ((got = recv(socket_, data, size, 0)) <= 0 && (got == 0 || (got = 0, errno != EINTR))) return false;
        return true;
    }

    int socket_;
    bool alive_ = true, awaited_ = false;
    std::vector<char> message_;
    std::mutex mutex_;
};

class Usrp : public SoapySDR::Device {
public:
    explicit Usrp(const Kwargs &args)
        : host_(args.at("host")), port_(std::stoi(args.at("port"))), air_(host_, port_), channels_(std::stoul(args.at("channels"))) {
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
        setting('T', 0, 0, 1234e9);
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
    long long getHardwareTime(const std::string &) const override { return std::llround(setting('t', 0, 0)); }
    void setHardwareTime(long long ns, const std::string &what) override {
        require(what != "UNKNOWN_PPS" || time_source_ == "external", "no PPS was detected");
        setting('T', 0, 0, ns);
    }

    SoapySDR::Stream *setupStream(int way, const std::string &format, const std::vector<size_t> &channels, const Kwargs &args) override {
        require(format == SOAPY_SDR_CF32, "only CF32 is emulated");
        require(!channels.empty() && channels.back() + 1 == channels.size() && channels.size() <= channels_, "no such channels");
        require(channels_ > 2 || !widths_[!way] || widths_[!way] == channels.size(), "2 TX with 1 RX, or the reverse, is not possible");
        widths_[way] = channels.size();
        if (way == SOAPY_SDR_RX) packet_ = args.count("spp") ? std::clamp<size_t>(std::stoul(args.at("spp")), 1, MTU) : MTU;
        return reinterpret_cast<SoapySDR::Stream *>(&widths_[way]);
    }
    void closeStream(SoapySDR::Stream *stream) override {
        *reinterpret_cast<size_t *>(stream) = 0;
        if (isReceive(stream)) received_.reset();
        else writer_ = {}, statuses_.clear();
    }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return MTU; }

    // A count of zero starts an endless stream.
    int activateStream(SoapySDR::Stream *stream, int flags, long long ns, size_t count) override {
        if (!isReceive(stream)) return setting('O', 0, 0), 0;
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        require(timed || widths_[SOAPY_SDR_RX] == 1, "several channels cannot start without a time");
        require(now() > locked_at_, "the local oscillator has not locked");
        endless_ = !count;
        wanted_ = endless_ ? packet_ : count;
        received_ = std::make_unique<Air>(host_, port_);
        packet_reply_ = received_->ask({'A', endless_, 0, wanted_, timed ? double(ns) : NAN});
        handed_out_ = 0;
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        if (isReceive(stream)) received_.reset();
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t most, int &flags, long long &ns, long wait_us) override {
        char &fault = packet_reply_.fault;
        const uint16_t width = widths_[SOAPY_SDR_RX];
        if (received_ && fault != 'l' && handed_out_ == packet_reply_.count && (endless_ || !handed_out_)) {
            if (!received_->receive({'N', 0, width, wanted_, 0}, wait_us, packet_reply_, samples_)) return SOAPY_SDR_TIMEOUT;
            handed_out_ = 0;
        }
        if (received_ && fault == 'l') return received_.reset(), SOAPY_SDR_STREAM_ERROR;
        // After an overflow an endless stream goes on, but a finite capture stops for good.
        if (received_ && fault == 'o' && (endless_ || handed_out_)) {
            if (!endless_) received_.reset();
            return fault = 0, SOAPY_SDR_OVERFLOW;
        }
        if (!received_ || fault == 't' || handed_out_ == packet_reply_.count) return sleepFor(wait_us / 1e6), SOAPY_SDR_TIMEOUT;
        const size_t count = std::min({most, fault == 's' ? 7 : MTU, size_t(wanted_) - handed_out_});
        for (size_t channel = 0; channel < width; channel++)
            std::memcpy(buffers[channel], &samples_[channel * wanted_ + handed_out_], count * sizeof(Sample));
        ns = std::llround(packet_reply_.value + 1e9 * handed_out_ / rate_);
        handed_out_ += count;
        flags = SOAPY_SDR_HAS_TIME | (!endless_ && handed_out_ == wanted_ ? SOAPY_SDR_END_BURST : 0);
        return count;
    }

    // A late or starved packet is taken like any other. Only the status tells.
    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t offered, int &flags, long long ns, long wait_us) override {
        if (writer_ == std::thread::id()) writer_ = std::this_thread::get_id();
        require(writer_ == std::this_thread::get_id(), "only one thread may send on a stream");
        const bool timed = flags & SOAPY_SDR_HAS_TIME, ends = flags & SOAPY_SDR_END_BURST && offered <= MTU;
        const Request request{'W', ends, uint16_t(widths_[SOAPY_SDR_TX]), uint32_t(std::min(offered, MTU)), timed ? double(ns) : NAN};
        const double deadline = now() + wait_us / 1e6;
        char fate;
        while ((fate = air_.ask(request, buffers).fault) == 'f' && now() < deadline) sleepFor(RETRY_S);
        if (fate == 'f' || fate == 't') return SOAPY_SDR_TIMEOUT;
        if (fate == 'l' || fate == 'u') statuses_.push_back(fate == 'l' ? SOAPY_SDR_TIME_ERROR : SOAPY_SDR_UNDERFLOW);
        if (ends && !fate) statuses_.push_back(0);
        return request.count;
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

    const std::string host_;
    const int port_;
    mutable Air air_;
    const size_t channels_;
    size_t widths_[2] = {0, 0};
    double master_ = 32e6, rate_ = 1e6, locked_at_ = 0;
    std::string antenna_ = "RX2", clock_source_ = "internal", time_source_ = "internal";

    std::unique_ptr<Air> received_;
    std::vector<Sample> samples_;
    Reply packet_reply_{};
    size_t packet_ = MTU, handed_out_ = 0;
    uint32_t wanted_ = 0;
    bool endless_ = false;

    std::thread::id writer_;
    std::deque<int> statuses_;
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
