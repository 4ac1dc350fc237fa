// A SoapySDR module whose radios hear each other live: driver=gam_transceiver,ether=FOLDER,station=N.
//
// Each station writes what it sends into a file in the folder, at the place that the monotonic clock
// gives, and hears the sum of those that share its frequency and rate. There are no threads: a write
// works out when its samples will be on the air, and a stop takes back those that have not been.
// The argument `like` chooses how the radio turns round; hw/README.md lists the rest.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <fstream>
#include <map>
#include <memory>
#include <mutex>
#include <random>
#include <stdexcept>
#include <thread>
#include <utility>

namespace {

using Sample = std::complex<float>;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using Names = std::vector<std::string>;
// Counts samples from the start of the monotonic clock.
using Time = int64_t;

constexpr char DRIVER[] = "gam_transceiver";
constexpr int STATIONS = 4;
constexpr Time CELL = 256, CELLS = 1 << 14;
// The transfers that libhackrf fills with silence when it starts, and keeps in flight afterwards.
constexpr Time HACKRF_IN_FLIGHT = 4;
// A station that hears itself does so this much louder.
constexpr float OWN_GAIN = 4;

// What one station sends during CELL samples.
struct Cell {
    std::atomic<Time> number;
    double frequency_hz, rate_hz;
    Sample samples[CELL];
};

std::string word(const Kwargs &args, const std::string &key, const std::string &otherwise) {
    return args.count(key) != 0 ? args.at(key) : otherwise;
}

// The file of one station, which every station maps.
class Track {
  public:
    explicit Track(const std::string &path) {
        const int file = open(path.c_str(), O_RDWR | O_CREAT, 0600);
        void *memory = file < 0 || ftruncate(file, BYTES) != 0
                           ? MAP_FAILED
                           : mmap(nullptr, BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        close(file);
        if (memory == MAP_FAILED) throw std::runtime_error("cannot map " + path);
        cells = static_cast<Cell *>(memory);
    }
    Track(const Track &) = delete;
    ~Track() { munmap(cells, BYTES); }

    Cell &at(Time time) const { return cells[time / CELL % CELLS]; }
    bool holds(Time time) const { return at(time).number == time / CELL; }

  private:
    static constexpr size_t BYTES = sizeof(Cell) * CELLS;
    Cell *cells;
};

// The settings and the stream of one direction.
struct Side {
    double frequency_hz = 100e6;
    std::map<std::string, double> gains_db;
    bool active = false;
    // The time of the next sample to be moved.
    Time next = 0;
};

class Transceiver : public SoapySDR::Device {
  public:
    explicit Transceiver(const Kwargs &args)
        : like(word(args, "like", "hackrf")), is_hackrf(like == "hackrf"), is_usrp(like == "usrp"),
          station(std::stoi(word(args, "station", "0"))),
          mtu(std::stol(word(args, "mtu", is_hackrf ? "131072" : "2048"))),
          wake_ms(std::stol(word(args, "wake_ms", "0"))), noise(1 << 16) {
        if (!is_hackrf && !is_usrp && like != "other")
            throw std::invalid_argument("like must be hackrf, usrp or other");
        if (station < 0 || station >= STATIONS || mtu < 1 || wake_ms < 0)
            throw std::invalid_argument("station must be 0 to 3, and mtu above 0");
        for (int other = 0; other < STATIONS; other++)
            tracks[other] = std::make_unique<Track>(word(args, "ether", ".") + "/station-" +
                                                    std::to_string(other));
        const float power_db = std::stof(word(args, "noise_dbfs", "-40"));
        std::normal_distribution<float> normal(0, std::sqrt(std::pow(10.0f, power_db / 10) / 2));
        for (Sample &sample : noise) sample = {normal(random), normal(random)};
        if (args.count("log") != 0) log.open(args.at("log"), std::ios::app);
    }

    // The key is how a program knows the kind of a radio.
    std::string getDriverKey() const override { return is_hackrf ? "HackRF" : is_usrp ? "b200" : DRIVER; }
    size_t getNumChannels(int) const override { return 1; }
    bool getFullDuplex(int, size_t) const override { return is_usrp; }

    Names listAntennas(int direction, size_t) const override {
        return is_usrp && direction == SOAPY_SDR_RX ? Names{"RX2", "TX/RX"} : Names{"TX/RX"};
    }
    void setAntenna(int direction, size_t, const std::string &name) override {
        if (direction == SOAPY_SDR_RX) has_antenna = name == "TX/RX";
    }

    Names listGains(int direction, size_t) const override {
        if (!is_hackrf) return {"PGA"};
        return direction == SOAPY_SDR_RX ? Names{"LNA", "AMP", "VGA"} : Names{"VGA", "AMP"};
    }
    Range getGainRange(int, size_t, const std::string &stage) const override {
        return {0, stage == "AMP" ? 14.0 : 47.0};
    }
    // As in SoapyHackRF 0.3.3, only an overall gain switches the amplifier.
    void setGain(int, size_t, double db) override {
        const Lock lock(mutex);
        amplifier = is_hackrf && db >= 52;
    }
    void setGain(int direction, size_t, const std::string &stage, double db) override {
        const Lock lock(mutex);
        sides[direction].gains_db[stage] = db;
    }
    double getGain(int direction, size_t, const std::string &stage) const override {
        const auto &gains_db = sides[direction].gains_db;
        return gains_db.count(stage) != 0 ? gains_db.at(stage) : 0;
    }
    void writeSetting(const std::string &key, const std::string &value) override {
        const Lock lock(mutex);
        if (key == "bias_tx") bias = value == "true";
    }

    RangeList getFrequencyRange(int, size_t) const override { return {{1e6, 6e9}}; }
    void setFrequency(int direction, size_t, double hz, const Kwargs &) override {
        sides[direction].frequency_hz = hz;
    }
    double getFrequency(int direction, size_t) const override { return sides[direction].frequency_hz; }
    RangeList getSampleRateRange(int, size_t) const override { return {{100e3, 20e6}}; }
    void setSampleRate(int, size_t, double hz) override { rate_hz = hz; }
    double getSampleRate(int, size_t) const override { return rate_hz; }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return mtu; }

    SoapySDR::Stream *setupStream(int direction, const std::string &, const std::vector<size_t> &,
                                  const Kwargs &args) override {
        if (direction == SOAPY_SDR_TX)
            queue = mtu * std::stol(word(args, "buffers", is_hackrf ? "15" : "128"));
        return reinterpret_cast<SoapySDR::Stream *>(&sides[direction]);
    }
    void closeStream(SoapySDR::Stream *stream) override { deactivateStream(stream, 0, 0); }

    int activateStream(SoapySDR::Stream *stream, int, long long, size_t) override {
        const Lock lock(mutex);
        return start(side_of(stream)) ? 0 : SOAPY_SDR_STREAM_ERROR;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        const Lock lock(mutex);
        stop(side_of(stream));
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t wanted, int &flags, long long &,
                   long timeout_us) override {
        flags = 0;
        Lock lock(mutex);
        // A read turns a HackRF round by itself, as soon as its driver has nothing left to send.
        if (is_hackrf && !rx.active && wait(lock, tx.active ? taken_at() : 0, timeout_us)) start(rx);
        const Time count = std::min<Time>(wanted, mtu);
        const Time first = rx.next;
        if (!wait(lock, rx.active ? first + count : INT64_MAX / 2, timeout_us) || !rx.active || rx.next != first)
            return SOAPY_SDR_TIMEOUT;
        if (now() - first > CELL * CELLS / 4) {
            rx.next = now();
            return SOAPY_SDR_OVERFLOW;
        }
        if (!std::exchange(has_noted_receiving, true)) note("receive");
        rx.next += count;
        lock.unlock();
        hear(static_cast<Sample *>(buffers[0]), first, count);
        return int(count);
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t offered, int &flags,
                    long long, long timeout_us) override {
        Lock lock(mutex);
        if (is_hackrf) start(tx);
        if (!tx.active) return SOAPY_SDR_STREAM_ERROR;
        if (!wait(lock, taken_at() - queue + mtu, timeout_us)) return SOAPY_SDR_TIMEOUT;
        const auto *samples = static_cast<const Sample *>(buffers[0]);
        const size_t count = std::min<size_t>(offered, mtu - pending.size());
        pending.insert(pending.end(), samples, samples + count);
        // A HackRF ignores the end of a burst, and never sends a part-filled transfer.
        if (!is_hackrf || Time(pending.size()) == mtu) radiate();
        if (is_usrp && (flags & SOAPY_SDR_END_BURST) != 0 && count == offered) confirm_at = tx.next;
        return int(count);
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &, int &flags, long long &, long) override {
        const Lock lock(mutex);
        flags = 0;
        if (!is_hackrf && !is_usrp) return SOAPY_SDR_NOT_SUPPORTED;
        if (std::exchange(has_run_dry, false)) return SOAPY_SDR_UNDERFLOW;
        if (confirm_at == 0 || now() < confirm_at) return SOAPY_SDR_TIMEOUT;
        confirm_at = 0;
        flags = SOAPY_SDR_END_BURST;
        return 0;
    }

  private:
    using Lock = std::unique_lock<std::mutex>;

    static Side &side_of(SoapySDR::Stream *stream) { return *reinterpret_cast<Side *>(stream); }

    Time now() const {
        const auto since_start = std::chrono::steady_clock::now().time_since_epoch();
        return Time(std::chrono::duration<double>(since_start).count() * rate_hz);
    }

    // Waits for a time, and says whether the timeout was long enough.
    bool wait(Lock &lock, Time time, long timeout_us) const {
        const double needed_s = (time - now()) / rate_hz;
        lock.unlock();
        std::this_thread::sleep_for(std::chrono::duration<double>(std::min(needed_s, timeout_us * 1e-6)));
        lock.lock();
        return needed_s <= timeout_us * 1e-6;
    }

    // When the driver hands on the last transfer that it was given.
    Time taken_at() const { return tx.next - (is_hackrf ? HACKRF_IN_FLIGHT * mtu + mtu / 8 : 0); }

    // Fails on a radio that must be told to stop the other direction first.
    bool start(Side &side) {
        Side &other = &side == &tx ? rx : tx;
        if (side.active) return true;
        if (other.active && !is_usrp && !is_hackrf) return false;
        if (is_hackrf) stop(other);
        side.active = true;
        if (&side == &tx) {
            tx.next = signal_end = now() + (is_hackrf ? HACKRF_IN_FLIGHT * mtu + mtu / 8 : 0);
            has_noted_sending = false;
            log << "start_tx" << std::endl;
        } else {
            rx.next = now() + Time(1e-3 * wake_ms * rate_hz);
            has_noted_receiving = false;
        }
        return true;
    }

    // Like a HackRF's firmware, this switches the amplifier and the bias off.
    void stop(Side &side) {
        if (!std::exchange(side.active, false)) return;
        amplifier = bias = false;
        if (&side == &rx) return;
        const Time stopped = now();
        for (Time time = stopped; time < tx.next; time++)
            if (tracks[station]->holds(time)) tracks[station]->at(time).samples[time % CELL] = 0;
        log << "stop_tx cut=" << std::max<Time>(0, signal_end - stopped) << std::endl;
    }

    // Puts the pending samples on the air, after silence if they are late.
    void radiate() {
        if (!std::exchange(has_noted_sending, true)) note("send");
        const Time late = now() - (is_hackrf ? taken_at() + mtu : tx.next - mtu / 8);
        if (late > 0) tx.next += is_hackrf ? (late / mtu + 1) * mtu : late + mtu;
        has_run_dry |= late > 0 && is_hackrf;
        for (const Sample sample : pending) {
            Cell &cell = tracks[station]->at(tx.next);
            if (!tracks[station]->holds(tx.next)) {
                std::fill_n(cell.samples, CELL, Sample());
                cell.frequency_hz = tx.frequency_hz;
                cell.rate_hz = rate_hz;
                cell.number = tx.next / CELL;
            }
            cell.samples[tx.next++ % CELL] = sample;
            if (sample != Sample()) signal_end = tx.next;
        }
        pending.clear();
    }

    void hear(Sample *samples, Time first, Time count) {
        for (Time done = 0; done < count;) {
            const Time time = first + done;
            const Time piece = std::min(count - done, CELL - time % CELL);
            std::copy_n(&noise[random() % (noise.size() - CELL)], piece, samples + done);
            for (int sender = 0; sender < STATIONS; sender++) {
                const Cell &cell = tracks[sender]->at(time);
                const float gain = sender == station ? (is_usrp ? OWN_GAIN : 0) : has_antenna;
                if (!tracks[sender]->holds(time) || cell.frequency_hz != rx.frequency_hz ||
                    cell.rate_hz != rate_hz)
                    continue;
                for (Time i = 0; i < piece; i++) samples[done + i] += gain * cell.samples[time % CELL + i];
            }
            done += piece;
        }
    }

    void note(const char *moment) { log << moment << " amp=" << amplifier << " bias=" << bias << std::endl; }

    const std::string like;
    const bool is_hackrf, is_usrp;
    const int station;
    const Time mtu, wake_ms;

    std::mutex mutex;
    std::array<Side, 2> sides;
    Side &tx = sides[SOAPY_SDR_TX], &rx = sides[SOAPY_SDR_RX];
    std::array<std::unique_ptr<Track>, STATIONS> tracks;
    std::vector<Sample> noise, pending;
    std::mt19937 random{unsigned(station)};
    std::ofstream log;
    double rate_hz = 8e6;
    Time queue = 0, signal_end = 0, confirm_at = 0;
    bool amplifier = false, bias = false, has_run_dry = false;
    bool has_noted_sending = false, has_noted_receiving = false;
    // A USRP starts out receiving on RX2, and the one antenna is on TX/RX.
    bool has_antenna = !is_usrp;
};

SoapySDR::KwargsList find(const Kwargs &args) {
    Kwargs found = args;
    found["label"] = "Virtual transceiver";
    return {found};
}

SoapySDR::Device *make(const Kwargs &args) { return new Transceiver(args); }

const SoapySDR::Registry registration(DRIVER, find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
