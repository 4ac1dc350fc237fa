// A SoapySDR module with a file for an antenna: driver=gam_virtual,air=FILE.
//
// Transmitting writes the file as cf32. Receiving reads it, and then silence. Like real radios it
// wraps samples past full scale and discards its transmit queue when the stream closes. Further
// device arguments, listed in hw/README.md, make it misbehave at fixed counts, so that a test sees
// the same faults on every run.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <deque>
#include <fstream>
#include <mutex>
#include <random>
#include <stdexcept>
#include <thread>

namespace {

using Sample = std::complex<float>;
using Clock = std::chrono::steady_clock;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using Names = std::vector<std::string>;

constexpr char DRIVER[] = "gam_virtual";

std::string text(const Kwargs &args, const std::string &key) {
    const auto found = args.find(key);
    return found == args.end() ? "" : found->second;
}

size_t number(const Kwargs &args, const std::string &key, size_t otherwise = 0) {
    const std::string digits = text(args, key);
    if (digits.size() > 15 || digits.find_first_not_of("0123456789") != std::string::npos)
        throw std::invalid_argument(key + " must be a whole number of up to 15 digits");
    return digits.empty() ? otherwise : std::stoull(digits);
}

void sleep_s(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

// True on every nth call, and never if n is 0.
struct Every {
    size_t n, calls = 0;
    bool operator()() { return n != 0 && ++calls % n == 0; }
};

// What the gains do with gains=1. At the modem's default gains, a sample passes unchanged.
class Amplifiers {
  public:
    explicit Amplifiers(const Kwargs &args)
        : act(number(args, "gains") != 0), bits(std::min<size_t>(number(args, "bits"), 24)),
          path(amplitude(double(number(args, "boost_db")) - double(number(args, "loss_db")))),
          noise_rms(args.count("noise_db") ? amplitude(-double(number(args, "noise_db"))) : 0),
          saturation(args.count("saturate_db") ? amplitude(number(args, "saturate_db")) : 0) {}

    // A Rapp amplifier of smoothness 2 follows the gain.
    void send(std::vector<Sample> &samples, double gain_db) const {
        if (!act) return;
        const float gain = amplitude(gain_db - DEFAULT_TX_DB);
        for (Sample &x : samples) {
            x *= gain;
            const float drive = saturation > 0 ? std::norm(x) / (saturation * saturation) : 0;
            x /= std::sqrt(std::sqrt(1 + drive * drive));
        }
    }

    // The noise comes before the gain, and the converter after it.
    void receive(Sample *samples, size_t count, double gain_db) {
        if (!act) return;
        const float gain = amplitude(gain_db - DEFAULT_RX_DB);
        for (size_t i = 0; i < count; i++) {
            const Sample noise = noise_rms > 0 ? Sample(normal(rng), normal(rng)) : Sample();
            const Sample x = (samples[i] * path + noise * noise_rms) * gain;
            samples[i] = {convert(x.real()), convert(x.imag())};
        }
    }

  private:
    static constexpr double DEFAULT_TX_DB = 15, DEFAULT_RX_DB = 30;

    static float amplitude(double db) { return float(std::pow(10, db / 20)); }

    float convert(float value) const {
        const float held = std::clamp(value, -1.0f, 1.0f);
        if (bits == 0) return held;
        const float steps = float(1 << (bits - 1));
        return std::round(held * steps) / steps;
    }

    const bool act;
    const size_t bits;
    const float path, noise_rms, saturation;
    std::mt19937 rng{1};
    std::normal_distribution<float> normal{0, std::sqrt(0.5f)};
};

// One direction's stream.
struct Flow {
    std::fstream air;
    bool active = false;
    Clock::time_point start;
    size_t moved = 0;
};

Flow &flow_of(SoapySDR::Stream *stream) { return *reinterpret_cast<Flow *>(stream); }

class Radio : public SoapySDR::Device {
  public:
    explicit Radio(const Kwargs &args)
        : air_path(text(args, "air")), hear_path(text(args, "hear")),
          mtu(std::max<size_t>(1, number(args, "mtu", 4096))),
          most_per_call(std::clamp<size_t>(number(args, "partial", mtu), 1, mtu)),
          queue_samples(number(args, "queue", 16 * mtu)), ring_ms(number(args, "ring_ms", 1000)),
          clock_hz(number(args, "clock")), tune_step_hz(number(args, "tune_step")),
          vanish_after(number(args, "vanish_after", SIZE_MAX)),
          vanishes_loudly(number(args, "vanish_error") != 0), paced(number(args, "pace") != 0),
          honours_bursts(number(args, "bursts", 1) != 0), transmits(number(args, "tx", 1) != 0),
          leaves_gaps(number(args, "gaps") != 0), duplex(number(args, "duplex", 1) != 0),
          times_out{number(args, "timeout_every")}, overflows{number(args, "overflow_every")},
          underflows{number(args, "underflow_every")}, amplifiers(args),
          has_reference(number(args, "reference", 1) != 0) {
        if (args.count("log") != 0) log.open(text(args, "log"), std::ios::app);
        log.precision(15);
    }

    std::string getDriverKey() const override { return DRIVER; }
    std::string getHardwareKey() const override { return "file"; }
    size_t getNumChannels(int direction) const override {
        return direction == SOAPY_SDR_RX || transmits ? 1 : 0;
    }
    bool getFullDuplex(int, size_t) const override { return duplex; }

    Names listAntennas(int, size_t) const override { return {"A", "B"}; }
    void setAntenna(int, size_t, const std::string &name) override { note("antenna", name); }

    bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX; }
    void setGainMode(int, size_t, bool automatic) override { note("agc", automatic); }
    Names listGains(int, size_t) const override { return {"RF", "IF"}; }
    Range getGainRange(int, size_t, const std::string &) const override { return {0, 30}; }
    void setGain(int direction, size_t, const std::string &stage, double db) override {
        gains_db[direction == SOAPY_SDR_RX][stage == "IF"] = db;
        note(stage, db);
    }
    double getGain(int direction, size_t, const std::string &stage) const override {
        return gains_db[direction == SOAPY_SDR_RX][stage == "IF"];
    }

    Names listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string &name) override { note("clock_source", name); }
    std::string readSensor(const std::string &) const override {
        return has_reference ? "true" : "false";
    }

    RangeList getFrequencyRange(int, size_t) const override { return {{50e6, 6e9}}; }
    void setFrequency(int, size_t, double hz, const Kwargs &) override {
        frequency_hz = tune_step_hz == 0 ? hz : std::round(hz / tune_step_hz) * tune_step_hz;
        note("frequency", frequency_hz);
    }
    double getFrequency(int, size_t) const override { return frequency_hz; }

    RangeList getSampleRateRange(int, size_t) const override { return {{100e3, 20e6}}; }
    void setSampleRate(int, size_t, double hz) override {
        rate_hz = clock_hz == 0 ? hz : clock_hz / std::max(1.0, std::round(clock_hz / hz));
        bandwidth_hz = rate_hz;
        note("rate", rate_hz);
    }
    double getSampleRate(int, size_t) const override { return rate_hz; }

    RangeList getBandwidthRange(int, size_t) const override { return {{100e3, 20e6}}; }
    void setBandwidth(int, size_t, double hz) override { note("bandwidth", bandwidth_hz = hz); }
    double getBandwidth(int, size_t) const override { return bandwidth_hz; }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return mtu; }

    SoapySDR::Stream *setupStream(int direction, const std::string &format,
                                  const std::vector<size_t> &, const Kwargs &) override {
        if (format != SOAPY_SDR_CF32) throw std::invalid_argument("the only format is CF32");
        const bool sends = direction == SOAPY_SDR_TX;
        Flow &flow = sends ? tx : rx;
        const std::string &path = sends || hear_path.empty() ? air_path : hear_path;
        if (flow.air.is_open()) throw std::runtime_error("a stream is already open");
        flow.air.open(path, std::ios::binary | (sends ? std::ios::out : std::ios::in));
        if (!flow.air.is_open()) throw std::runtime_error("cannot open air='" + path + "'");
        return reinterpret_cast<SoapySDR::Stream *>(&flow);
    }

    void closeStream(SoapySDR::Stream *stream) override {
        const bool sends = &flow_of(stream) == &tx;
        note("close", sends ? queue.size() : 0);
        if (sends) queue.clear();
        flow_of(stream).air.close();
    }

    int activateStream(SoapySDR::Stream *stream, int, long long, size_t) override {
        Flow &flow = flow_of(stream);
        flow.active = true;
        flow.start = Clock::now();
        flow.moved = 0;
        note("active", 1);
        return 0;
    }

    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        flow_of(stream).active = false;
        note("active", 0);
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t wanted, int &flags, long long &,
                   long timeout_us) override {
        flags = 0;
        if (const int fault = obstacle(rx, timeout_us)) return fault;
        const size_t count = std::min(wanted, most_per_call);
        auto *samples = static_cast<Sample *>(buffers[0]);
        if (!hear_path.empty()) {
            const int heard = hear(samples, count);
            amplifiers.receive(samples, heard, total_gain_db(SOAPY_SDR_RX));
            return heard;
        }
        const double behind_s = -ahead_s(rx, 0);
        if (paced && behind_s > ring_ms * 1e-3) return lose(size_t(behind_s * rate_hz / 2));
        if (!wait(ahead_s(rx, count), timeout_us)) return SOAPY_SDR_TIMEOUT;
        if (overflows()) return lose(mtu);
        rx.air.read(reinterpret_cast<char *>(samples), count * sizeof(Sample));
        std::fill(samples + rx.air.gcount() / sizeof(Sample), samples + count, Sample());
        amplifiers.receive(samples, count, total_gain_db(SOAPY_SDR_RX));
        rx.moved += count;
        return int(count);
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t offered, int &flags,
                    long long, long timeout_us) override {
        if (const int fault = obstacle(tx, timeout_us)) return fault;
        const double dry_s = paced ? -ahead_s(tx, 0) : 0;
        const bool ran_dry = dry_s > 0 && !queue.empty();
        if (dry_s > 0) tx.start = Clock::now() - to_duration(tx.moved / rate_hz);
        if (dry_s > 0 && leaves_gaps) leave_gap(size_t(dry_s * rate_hz));
        if (!wait(ahead_s(tx, 0) - queue_samples / rate_hz, timeout_us)) return SOAPY_SDR_TIMEOUT;
        if (underflows() || ran_dry) events.push_back(SOAPY_SDR_UNDERFLOW);
        const size_t count = std::min(offered, most_per_call);
        const auto *samples = static_cast<const Sample *>(buffers[0]);
        for (size_t i = 0; i < count; i++)
            queue.emplace_back(wrap(samples[i].real()), wrap(samples[i].imag()));
        tx.moved += count;
        const bool ends = honours_bursts && (flags & SOAPY_SDR_END_BURST) != 0 && count == offered;
        radiate(ends ? 0 : queue_samples);
        if (ends) events.push_back(0);
        return tx.air ? int(count) : SOAPY_SDR_STREAM_ERROR;
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &, int &flags, long long &,
                         long timeout_us) override {
        if (!honours_bursts) return SOAPY_SDR_NOT_SUPPORTED;
        if (events.empty()) {
            sleep_s(timeout_us * 1e-6);
            return SOAPY_SDR_TIMEOUT;
        }
        const int event = events.front();
        events.pop_front();
        flags = event == 0 ? SOAPY_SDR_END_BURST : 0;
        return event;
    }

  private:
    template <typename Value> void note(const std::string &name, const Value &value) {
        const std::lock_guard<std::mutex> lock(logging);
        log << name << ' ' << value << std::endl;
    }

    double total_gain_db(int direction) const {
        return getGain(direction, 0, "RF") + getGain(direction, 0, "IF");
    }

    static float wrap(float value) { return std::abs(value) <= 1 ? value : std::remainder(value, 2.0f); }

    static Clock::duration to_duration(double seconds) {
        return std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
    }

    // The error code that stops this read or write, or 0.
    int obstacle(const Flow &flow, long timeout_us) {
        const bool vanished = flow.moved >= vanish_after;
        if (vanished && vanishes_loudly) throw std::runtime_error("the virtual cable was pulled");
        if (vanished || !flow.active) {
            sleep_s(timeout_us * 1e-6);
            return SOAPY_SDR_TIMEOUT;
        }
        return times_out() ? SOAPY_SDR_TIMEOUT : 0;
    }

    // How far the stream would be ahead of real time after `more` samples.
    double ahead_s(const Flow &flow, size_t more) const {
        const std::chrono::duration<double> elapsed = Clock::now() - flow.start;
        return (flow.moved + more) / rate_hz - elapsed.count();
    }

    // Waits when paced, and says whether the timeout was long enough.
    bool wait(double seconds, long timeout_us) const {
        if (paced) sleep_s(std::min(seconds, timeout_us * 1e-6));
        return !paced || seconds <= timeout_us * 1e-6;
    }

    int lose(size_t count) {
        rx.air.ignore(count * sizeof(Sample));
        rx.moved += count;
        return SOAPY_SDR_OVERFLOW;
    }

    // Reads what another radio has written by now, or silence if it writes nothing for 0.1 s.
    int hear(Sample *samples, size_t count) {
        for (int attempt = 0; attempt < 100; attempt++) {
            rx.air.clear();
            rx.air.seekg(rx.moved * sizeof(Sample));
            rx.air.read(reinterpret_cast<char *>(samples), count * sizeof(Sample));
            if (const size_t heard = rx.air.gcount() / sizeof(Sample)) {
                rx.moved += heard;
                return int(heard);
            }
            sleep_s(1e-3);
        }
        std::fill(samples, samples + count, Sample());
        return int(count);
    }

    // The whole transfers have gone out, and then silence. A part-filled one is still held back.
    void leave_gap(size_t count) {
        radiate(std::min(queue.size(), tx.moved % mtu));
        const std::vector<Sample> silence(count);
        tx.air.write(reinterpret_cast<const char *>(silence.data()), count * sizeof(Sample));
    }

    // Sends the queue to the air, but for its newest `keep` samples.
    void radiate(size_t keep) {
        if (queue.size() <= keep) return;
        std::vector<Sample> oldest(queue.begin(), queue.end() - keep);
        amplifiers.send(oldest, total_gain_db(SOAPY_SDR_TX));
        queue.erase(queue.begin(), queue.end() - keep);
        tx.air.write(reinterpret_cast<const char *>(oldest.data()), oldest.size() * sizeof(Sample));
        tx.air.flush();
    }

    const std::string air_path, hear_path;
    const size_t mtu, most_per_call, queue_samples, ring_ms, clock_hz, tune_step_hz, vanish_after;
    const bool vanishes_loudly, paced, honours_bursts, transmits, leaves_gaps, duplex;
    Every times_out, overflows, underflows;
    Amplifiers amplifiers;
    const bool has_reference;

    double frequency_hz = 100e6, rate_hz = 1e6, bandwidth_hz = 1e6;
    // To transmit and to receive; RF and IF.
    std::atomic<double> gains_db[2][2]{};
    Flow rx, tx;
    std::mutex logging;
    std::ofstream log;
    std::deque<Sample> queue;
    // Status codes still to be read; 0 confirms the end of a burst.
    std::deque<int> events;
};

// SoapySDR shares one device among equal results, so each result keeps its arguments.
SoapySDR::KwargsList find(const Kwargs &args) {
    if (text(args, "absent") == "1") return {};
    Kwargs found = args;
    found["label"] = "Virtual radio";
    return {found};
}

SoapySDR::Device *make(const Kwargs &args) { return new Radio(args); }

const SoapySDR::Registry registration(DRIVER, find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
