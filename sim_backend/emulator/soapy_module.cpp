// A SoapySDR module, driver=mimoloop, that keeps the rules of a USRP under UHD. Its samples come from and go to
// `mimoloop air`; soapy_link.py describes the protocol. The argument `model` picks one of MODELS.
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
#include <map>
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

struct Model {
    std::string name, type, product;
    double most_tx_gain_db, most_rx_gain_db;
    // The first is the default. A model that has several takes one only as a device argument.
    std::vector<double> master_clocks_hz;
};

// The X310 has UBX boards. "usrp" is no real product: it has any number of channels, and any master clock.
const std::map<std::string, Model> MODELS{
    {"b210", {"B210", "b200", "B210", 89.75, 76, {32e6}}},
    {"x310", {"X310", "x300", "X310", 31.5, 37.5, {200e6, 184.32e6}}},
    {"n310", {"N310", "n3xx", "n310", 65, 75, {125e6, 122.88e6, 153.6e6}}},
    {"bladerf", {"bladeRF", "", "", 66, 60, {38.4e6}}},
    {"usrp", {"USRP", "", "", 89.75, 76, {32e6}}},
};

const Model &modelOf(const Kwargs &args) {
    return MODELS.at(args.count("model") ? args.at("model") : std::stoul(args.at("channels")) > 2 ? "usrp" : "b210");
}

// What one stream command brings: an endless stream, a capture, or without a connection an error packet.
struct Reception {
    std::unique_ptr<Air> air;
    Reply packet{};
    std::vector<Sample> samples;
    size_t handed_out = 0;
    uint32_t wanted = 0;
    bool endless = false;
};

struct Status { int code; size_t channel; };

class Usrp : public SoapySDR::Device {
public:
    explicit Usrp(const Kwargs &args)
        : host_(args.at("host")), port_(std::stoi(args.at("port"))), air_(host_, port_), channels_(std::stoul(args.at("channels"))),
          model_(modelOf(args)), master_(model_.master_clocks_hz[0]), stops_at_overflow_(args.count("uhd") && args.at("uhd") == "4.1") {
        // As in UHD's own message, the cause is not on the first line.
        require(!air_.ask({'B', 0, 0, 0, 0}).fault, "LookupError: KeyError: No devices found for ----->\nDevice Address:\n    serial: emulated\n");
        if (args.count("master_clock_rate") && !model_.type.empty()) {
            const auto &offered = model_.master_clocks_hz;
            master_ = std::stod(args.at("master_clock_rate"));
            require(offered.size() == 1 || std::count(offered.begin(), offered.end(), master_), "ValueError: invalid master clock rate");
        }
        air_.ask({'R', 0, 0, 0, rate_});
        setClockSource("internal");
        setTimeSource("internal");
    }

    std::string getDriverKey() const override { return "mimoloop"; }
    std::string getHardwareKey() const override { return "Emulated " + model_.name; }
    size_t getNumChannels(int) const override { return channels_; }

    // Like UHD, the setters coerce what they cannot do, and say nothing. SoapySDR itself shares a tuning out
    // between the components, and a bladeRF has none that could take an offset back.
    Words listFrequencies(int, size_t) const override { return isBladeRf() ? Words{"RF"} : Words{"RF", "BB"}; }
    RangeList getFrequencyRange(int, size_t) const override { return {Range(70e6, 6e9)}; }
    void setFrequency(int way, size_t channel, double hz, const Kwargs &args) override {
        if (isBladeRf()) Device::setFrequency(way, channel, hz, args);
        else setFrequency(way, channel, "RF", hz, args);
    }
    void setFrequency(int way, size_t channel, const std::string &, double hz, const Kwargs &) override {
        setting('F', way, channel, std::clamp(hz, 70e6, 6e9));
        locked_at_ = now() + LOCK_S;
    }
    double getFrequency(int way, size_t channel) const override { return setting('f', way, channel); }
    double getFrequency(int way, size_t channel, const std::string &name) const override { return name == "RF" ? getFrequency(way, channel) : 0; }

    Range getGainRange(int way, size_t) const override { return Range(0, way == SOAPY_SDR_TX ? model_.most_tx_gain_db : model_.most_rx_gain_db); }
    void setGain(int way, size_t channel, double db) override {
        setting('G', way, channel, std::clamp(db, 0.0, getGainRange(way, channel).maximum()) - fullOutput(way));
    }
    double getGain(int way, size_t channel) const override { return setting('g', way, channel) + fullOutput(way); }

    // SoapyUHD lists no master clock rates, and an X310 only warns that it keeps its own.
    void setMasterClockRate(double hz) override {
        if (model_.master_clocks_hz.size() > 1 || hz == master_) return;
        master_ = hz;
        setting('T', 0, 0, 1234e9);
    }
    double getMasterClockRate() const override { return master_; }
    RangeList getSampleRateRange(int, size_t) const override { return {Range(master_ / 512, master_)}; }
    void setSampleRate(int way, size_t channel, double hz) override {
        rate_ = setting('R', way, channel, isBladeRf() ? hz : master_ / std::clamp(std::round(master_ / hz), 1.0, 512.0));
    }
    double getSampleRate(int, size_t) const override { return rate_; }

    Words listAntennas(int way, size_t) const override { return way == SOAPY_SDR_TX ? Words{"TX/RX"} : Words{"TX/RX", "RX2"}; }
    void setAntenna(int way, size_t channel, const std::string &name) override { antenna_ = chosen(name, listAntennas(way, channel)); }
    std::string getAntenna(int, size_t) const override { return antenna_; }

    // No GPS module is fitted, so that source never locks.
    Words listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    void setClockSource(const std::string &name) override { setting('C', 0, 0, (clock_source_ = chosen(name, listClockSources())) == "external"); }
    std::string getClockSource() const override { return clock_source_; }
    Words listTimeSources() const override { return listClockSources(); }
    void setTimeSource(const std::string &name) override { setting('S', 0, 0, (time_source_ = chosen(name, listTimeSources())) == "external"); }
    std::string getTimeSource() const override { return time_source_; }
    Words listSensors() const override { return {"ref_locked"}; }
    std::string readSensor(const std::string &) const override { return setting('c', 0, 0) ? "true" : "false"; }
    Words listSensors(int, size_t) const override { return {"lo_locked"}; }
    std::string readSensor(int, size_t, const std::string &) const override { return now() > locked_at_ ? "true" : "false"; }

    bool hasHardwareTime(const std::string &) const override { return true; }
    long long getHardwareTime(const std::string &what) const override { return std::llround(setting(what == "PPS" ? 'p' : 't', 0, 0)); }
    void setHardwareTime(long long ns, const std::string &what) override {
        require(what != "UNKNOWN_PPS" || setting('s', 0, 0), "RuntimeError: Board 0 may not be getting a PPS signal!\nNo PPS detected within the time interval.");
        setting(what == "PPS" ? 'P' : 'T', 0, 0, ns);
    }

    SoapySDR::Stream *setupStream(int way, const std::string &format, const std::vector<size_t> &channels, const Kwargs &args) override {
        require(format == SOAPY_SDR_CF32, "only CF32 is emulated");
        require(!channels.empty() && channels.back() + 1 == channels.size() && channels.size() <= channels_, "no such channels");
        if (model_.type == "b200") {
            require(!widths_[!way] || widths_[!way] == channels.size(), "2 TX with 1 RX, or the reverse, is not possible");
            // A master clock that nobody has chosen is UHD's to lower.
            require(master_ == model_.master_clocks_hz[0] || master_ * channels.size() <= 61.44e6,
                    "ValueError: the master clock rate is too high for so many channels");
        }
        widths_[way] = channels.size();
        if (way == SOAPY_SDR_RX) packet_ = args.count("spp") ? std::clamp<size_t>(std::stoul(args.at("spp")), 1, MTU) : MTU;
        return reinterpret_cast<SoapySDR::Stream *>(&widths_[way]);
    }
    void closeStream(SoapySDR::Stream *stream) override {
        *reinterpret_cast<size_t *>(stream) = 0;
        if (isReceive(stream)) receptions_.clear();
        else writer_ = {}, statuses_.clear();
    }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return MTU; }

    // A count of zero starts an endless stream.
    int activateStream(SoapySDR::Stream *stream, int flags, long long ns, size_t count) override {
        if (!isReceive(stream)) return setting('O', 0, 0), 0;
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        require(timed || widths_[SOAPY_SDR_RX] == 1, "several channels cannot start without a time");
        require(now() > locked_at_, "the local oscillator has not locked");
        Reception reception{std::make_unique<Air>(host_, port_)};
        reception.endless = !count;
        reception.wanted = count ? count : packet_;
        reception.packet = reception.air->ask({'A', reception.endless, 0, reception.wanted, timed ? double(ns) : NAN});
        receptions_.push_back(std::move(reception));
        return 0;
    }
    // Stopping flushes nothing: error packets and captures wait to be read.
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        if (!isReceive(stream)) return writer_ = {}, 0;
        const auto ends = [](const Reception &one) { return one.air && (one.endless || one.packet.fault == 't'); };
        receptions_.erase(std::remove_if(receptions_.begin(), receptions_.end(), ends), receptions_.end());
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t most, int &flags, long long &ns, long wait_us) override {
        if (receptions_.empty()) return sleepFor(wait_us / 1e6), SOAPY_SDR_TIMEOUT;
        Reception &first = receptions_.front();
        if (!first.air) return receptions_.pop_front(), SOAPY_SDR_STREAM_ERROR;
        char &fault = first.packet.fault;
        const uint16_t width = widths_[SOAPY_SDR_RX];
        if (fault != 'l' && first.handed_out == first.packet.count) {
            if (!first.air->receive({'N', 0, width, first.wanted, 0}, wait_us, first.packet, first.samples)) return SOAPY_SDR_TIMEOUT;
            first.handed_out = 0;
        }
        // A late command gives an error packet on each channel, and a read takes only the first.
        if (fault == 'l') {
            receptions_.pop_front();
            for (size_t channel = 1; channel < width; channel++) receptions_.emplace_front();
            return SOAPY_SDR_STREAM_ERROR;
        }
        // After an overflow a capture stops for good. So does a B210's endless stream under UHD 4.0 and 4.1.
        if (fault == 'o' && (first.endless || first.handed_out)) {
            fault = 0;
            if (!first.endless || stops_at_overflow_) receptions_.pop_front();
            return SOAPY_SDR_OVERFLOW;
        }
        if (fault == 't') return sleepFor(wait_us / 1e6), SOAPY_SDR_TIMEOUT;
        const size_t count = std::min({most, fault == 's' ? 7 : MTU, size_t(first.wanted) - first.handed_out});
        for (size_t channel = 0; channel < width; channel++)
            std::memcpy(buffers[channel], &first.samples[channel * first.wanted + first.handed_out], count * sizeof(Sample));
        ns = std::llround(first.packet.value + 1e9 * first.handed_out / rate_);
        const bool ends = (first.handed_out += count) == first.wanted && !first.endless;
        flags = SOAPY_SDR_HAS_TIME | (ends ? SOAPY_SDR_END_BURST : 0);
        if (ends) receptions_.pop_front();
        return count;
    }

    // A late, starved or dropped packet is taken like any other. Only the status tells, once for each channel.
    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t offered, int &flags, long long ns, long wait_us) override {
        if (writer_ == std::thread::id()) writer_ = std::this_thread::get_id();
        require(writer_ == std::this_thread::get_id(), "only one thread may send on a stream");
        const bool timed = flags & SOAPY_SDR_HAS_TIME, ends = flags & SOAPY_SDR_END_BURST && offered <= MTU;
        const Request request{'W', ends, uint16_t(widths_[SOAPY_SDR_TX]), uint32_t(std::min(offered, MTU)), timed ? double(ns) : NAN};
        const double deadline = now() + wait_us / 1e6;
        char fate;
        while ((fate = air_.ask(request, buffers).fault) == 'f' && now() < deadline) sleepFor(RETRY_S);
        if (fate == 'f' || fate == 't') return SOAPY_SDR_TIMEOUT;
        const int code = fate == 'l' ? SOAPY_SDR_TIME_ERROR : fate == 'u' ? SOAPY_SDR_UNDERFLOW : fate == 'x' ? SOAPY_SDR_CORRUPTION : 0;
        for (size_t channel = 0; (code || (ends && !fate)) && channel < request.channel; channel++) statuses_.push_back({code, channel});
        return request.count;
    }

    int readStreamStatus(SoapySDR::Stream *stream, size_t &channels, int &flags, long long &, long wait_us) override {
        if (isReceive(stream)) return SOAPY_SDR_NOT_SUPPORTED;
        if (statuses_.empty()) return sleepFor(wait_us / 1e6), SOAPY_SDR_TIMEOUT;
        const Status status = statuses_.front();
        statuses_.pop_front();
        channels = size_t(1) << status.channel;
        flags = status.code ? 0 : SOAPY_SDR_END_BURST;
        return status.code;
    }

private:
    bool isBladeRf() const { return model_.name == "bladeRF"; }
    bool isReceive(SoapySDR::Stream *stream) { return reinterpret_cast<size_t *>(stream) == &widths_[SOAPY_SDR_RX]; }
    // The air counts a transmit gain from full output.
    double fullOutput(int way) const { return way == SOAPY_SDR_TX ? model_.most_tx_gain_db : 0; }
    double setting(char operation, int way, size_t channel, double value = 0) const {
        require(channel < channels_, "no such channel");
        return air_.ask({operation, uint8_t(way), uint16_t(channel), 0, value}).value;
    }

    const std::string host_;
    const int port_;
    mutable Air air_;
    const size_t channels_;
    const Model &model_;
    size_t widths_[2] = {0, 0}, packet_ = MTU;
    double master_, rate_ = 1e6, locked_at_ = 0;
    const bool stops_at_overflow_;
    std::string antenna_ = "RX2", clock_source_, time_source_;

    std::deque<Reception> receptions_;
    std::thread::id writer_;
    std::deque<Status> statuses_;
};

// SoapySDR caches devices by what is found, so each radio needs a serial of its own.
SoapySDR::KwargsList find(const Kwargs &args) {
    if (!args.count("host") || !args.count("port") || !args.count("channels")) return {};
    Kwargs found = args;
    found["serial"] = args.at("port");
    if (const Model &model = modelOf(args); !model.type.empty()) found["type"] = model.type, found["product"] = model.product;
    return {found};
}

SoapySDR::Device *make(const Kwargs &args) { return new Usrp(args); }

const SoapySDR::Registry registration("mimoloop", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
