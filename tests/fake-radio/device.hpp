// The SoapySDR device. One class plays every driver, with one channel at a time in each direction.
#pragma once

#include <SoapySDR/Device.hpp>

#include "rx_stream.hpp"
#include "tx_stream.hpp"

namespace fake {

using SoapySDR::Kwargs;
using Names = std::vector<std::string>;

class Device : public SoapySDR::Device {
public:
    // device.cpp
    Device(UnitId id, Driver driver, const Options &options, const Kwargs &args);
    ~Device() override;
    static bool is_open_here(UnitId id);

    std::string getDriverKey() const override;
    std::string getHardwareKey() const override;
    Kwargs getHardwareInfo() const override;
    size_t getNumChannels(int dir) const override;
    bool getFullDuplex(int, size_t) const override;
    Names listSensors() const override;
    Names listSensors(int dir, size_t channel) const override;
    std::string readSensor(const std::string &key) const override;
    std::string readSensor(int dir, size_t channel, const std::string &key) const override;
    void writeSetting(const std::string &key, const std::string &value) override;
    void writeSetting(int dir, size_t channel, const std::string &key, const std::string &value) override;

    // device_clocks.cpp
    Names listClockSources() const override;
    void setClockSource(const std::string &source) override;
    void setReferenceClockRate(double rate_hz) override;
    std::string getClockSource() const override;
    Names listTimeSources() const override;
    void setTimeSource(const std::string &source) override;
    std::string getTimeSource() const override;
    void setMasterClockRate(double rate_hz) override;
    double getMasterClockRate() const override;
    void setSampleRate(int dir, size_t channel, double rate_hz) override;
    double getSampleRate(int dir, size_t channel) const override;
    std::vector<double> listSampleRates(int dir, size_t channel) const override;
    SoapySDR::RangeList getSampleRateRange(int dir, size_t channel) const override;
    bool hasHardwareTime(const std::string &what) const override;
    long long getHardwareTime(const std::string &what) const override;
    void setHardwareTime(long long time_ns, const std::string &what) override;

    // device_front_end.cpp
    Names listAntennas(int dir, size_t channel) const override;
    void setAntenna(int dir, size_t channel, const std::string &name) override;
    std::string getAntenna(int dir, size_t channel) const override;
    Names listGains(int dir, size_t channel) const override;
    void setGain(int dir, size_t channel, double gain_db) override;
    void setGain(int dir, size_t channel, const std::string &name, double gain_db) override;
    double getGain(int dir, size_t channel) const override;
    double getGain(int dir, size_t channel, const std::string &name) const override;
    SoapySDR::Range getGainRange(int dir, size_t channel) const override;
    SoapySDR::Range getGainRange(int dir, size_t channel, const std::string &name) const override;
    bool hasGainMode(int dir, size_t channel) const override;
    void setGainMode(int dir, size_t channel, bool automatic) override;
    void setBandwidth(int dir, size_t channel, double bandwidth_hz) override;
    double getBandwidth(int dir, size_t channel) const override;
    SoapySDR::RangeList getBandwidthRange(int dir, size_t channel) const override;
    bool hasDCOffsetMode(int dir, size_t channel) const override;
    void setDCOffsetMode(int dir, size_t channel, bool automatic) override;
    bool getDCOffsetMode(int dir, size_t channel) const override;

    // device_tuning.cpp
    Names listFrequencies(int dir, size_t channel) const override;
    void setFrequency(int dir, size_t channel, double frequency_hz, const Kwargs &args) override;
    void setFrequency(int dir, size_t channel, const std::string &name, double frequency_hz,
                      const Kwargs &args) override;
    double getFrequency(int dir, size_t channel) const override;
    double getFrequency(int dir, size_t channel, const std::string &name) const override;
    SoapySDR::RangeList getFrequencyRange(int dir, size_t channel) const override;
    SoapySDR::RangeList getFrequencyRange(int dir, size_t channel, const std::string &name) const override;

    // device_streams.cpp
    Names getStreamFormats(int dir, size_t channel) const override;
    std::string getNativeStreamFormat(int dir, size_t channel, double &full_scale) const override;
    SoapySDR::Stream *setupStream(int dir, const std::string &format, const std::vector<size_t> &channels,
                                  const Kwargs &args) override;
    void closeStream(SoapySDR::Stream *handle) override;
    size_t getStreamMTU(SoapySDR::Stream *handle) const override;
    int activateStream(SoapySDR::Stream *handle, int flags, long long time_ns, size_t count) override;
    int deactivateStream(SoapySDR::Stream *handle, int flags, long long time_ns) override;
    int readStream(SoapySDR::Stream *handle, void *const *buffers, size_t count, int &flags, long long &time_ns,
                   long timeout_us) override;
    int writeStream(SoapySDR::Stream *handle, const void *const *buffers, size_t count, int &flags, long long time_ns,
                    long timeout_us) override;
    int readStreamStatus(SoapySDR::Stream *handle, size_t &channel_mask, int &flags, long long &time_ns,
                         long timeout_us) override;

private:
    // Each control call starts with one of these. They take the lock, and throw once unplugged.
    [[nodiscard]] std::unique_lock<Air> control(size_t channel = 0) const;
    [[nodiscard]] std::unique_lock<Air> setter(const char *call, int dir, size_t channel,
                                               std::initializer_list<Field> fields);

    bool calibrate(int dir);
    void apply_setting(int dir, const std::string &key, const std::string &value);
    void choose_clock(double clock_hz);
    void set_uhd_rate(int dir, double rate_hz);
    void set_lime_rate(int dir, double rate_hz);
    void retime();
    Span gain_range_db(int dir) const;
    void apply_gain(int dir, double gain_db);
    void spread_hackrf_gain(int dir, int gain_db);
    void apply_hackrf_stages(int dir);
    void share_lo(bool shared);
    double widest_shift_hz() const;
    void tune_lo(int dir, double frequency_hz);
    bool is_streaming() const;
    void stop_stream(Stream &stream);

    mutable Unit unit;
    std::array<std::unique_ptr<Stream>, 2> streams;
    std::string time_source = "internal";
    bool clock_is_automatic = true;
    long long lime_time_offset_ns = 0;
    // SoapyBladeRF turns its counter into time by the last receive rate that it was given.
    double bladerf_time_rate_hz = 4e6;
    // A direction's settings are those of the channel that was last given a rate. Each keeps its port.
    std::map<std::pair<int, size_t>, Port> channel_ports;
    std::array<double, 2> lime_low_band_shift_hz{};
};

}  // namespace fake
