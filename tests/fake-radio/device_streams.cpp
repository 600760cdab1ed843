// The life of streams: what setting up, activating and closing do under each driver.
#include <SoapySDR/Formats.h>

#include "device.hpp"

namespace fake {
namespace {

Stream &stream_of(SoapySDR::Stream *handle) { return *reinterpret_cast<Stream *>(handle); }

}  // namespace

Names Device::getStreamFormats(int, size_t) const { return {SOAPY_SDR_CF32, SOAPY_SDR_CS16}; }

std::string Device::getNativeStreamFormat(int dir, size_t, double &full_scale) const {
    const bool bytes = unit.board.sides[dir].converter_bits == 8;
    full_scale = bytes ? 128 : unit.is_lime() ? 32767 : unit.full_scale(dir);
    return bytes ? SOAPY_SDR_CS8 : SOAPY_SDR_CS16;
}

size_t Device::getStreamMTU(SoapySDR::Stream *handle) const { return unit.packet_samples(stream_of(handle).dir); }

bool Device::is_streaming() const {
    return std::any_of(streams.begin(), streams.end(), [](const auto &stream) { return stream && stream->running; });
}

SoapySDR::Stream *Device::setupStream(int dir, const std::string &format, const std::vector<size_t> &channels,
                                      const Kwargs &args) {
    const size_t highest_channel = channels.empty() ? 0 : *std::max_element(channels.begin(), channels.end());
    const auto lock =
        setter("setupStream", dir, highest_channel, {{"value", format}, {"args", SoapySDR::KwargsToString(args)}});
    if (format != SOAPY_SDR_CF32 && format != SOAPY_SDR_CS16)
        throw std::runtime_error("setupStream(" + format + ") unsupported stream format");
    if (streams[dir]) throw std::runtime_error("setupStream() failed: the channel is already in use");
    if (unit.driver == Driver::LimeNg && is_streaming())
        throw std::runtime_error("setupStream() failed: the stream is running");
    const auto number = [&](const char *key) { return args.count(key) ? std::atol(args.at(key).c_str()) : 0; };
    if (unit.driver == Driver::RtlSdr) unit.settings[dir].buffer_samples = number("bufflen") / 2;
    unit.settings[dir].buffers = number("buffers");
    unit.settings[dir].channel = highest_channel;
    if (!streams[1 - dir]) unit.settings[1 - dir].channel = highest_channel;
    const bool floats = format == SOAPY_SDR_CF32;
    if (dir == TX) streams[dir] = std::make_unique<TxStream>(unit, floats);
    else streams[dir] = std::make_unique<RxStream>(unit, floats);
    streams[dir]->skips_calibration = args.count("skipCal") && args.at("skipCal") == "true";
    unit.settings[dir].wants_calibration = true;
    return reinterpret_cast<SoapySDR::Stream *>(streams[dir].get());
}

void Device::stop_stream(Stream &stream) {
    for (auto &each : streams) {
        if (each && each->running && (each.get() == &stream || unit.driver == Driver::LimeNg)) each->stop();
    }
}

void Device::closeStream(SoapySDR::Stream *handle) {
    Air::Guard guard(unit.air);
    Stream &stream = stream_of(handle);
    stop_stream(stream);
    if (stream.dir == TX) static_cast<TxStream &>(stream).log_close();
    else unit.log.add("closeStream", RX);
    streams[stream.dir].reset();
}

int Device::activateStream(SoapySDR::Stream *handle, int flags, long long time_ns, size_t count) {
    Stream &stream = stream_of(handle);
    const auto lock = setter("activateStream", stream.dir, 0, {});
    const bool timed = flags & SOAPY_SDR_HAS_TIME;
    if (count != 0 || (timed && !unit.has_time())) return SOAPY_SDR_NOT_SUPPORTED;
    if (unit.is_lime() && !unit.settings[TX].rate_chosen && !unit.settings[RX].rate_chosen) {
        throw std::runtime_error("activateStream() - the sample rate has not been configured!");
    }
    for (int dir : {TX, RX}) {
        if (unit.driver == Driver::Lime && !stream.skips_calibration && unit.settings[dir].wants_calibration)
            calibrate(dir);
    }
    if (unit.is_lime() && !is_streaming()) {
        unit.settings[RX].rate_chosen = true;
        unit.epoch_s = unit.air.now_s();
    }
    // A half-duplex radio turns round.
    if (!getFullDuplex(stream.dir, 0) && streams[1 - stream.dir]) stop_stream(*streams[1 - stream.dir]);
    for (auto &each : streams) {
        if (each && !each->running && (each.get() == &stream || unit.driver == Driver::LimeNg)) each->start();
    }
    stream.hold_clock(true);
    if (timed && stream.dir == RX) static_cast<RxStream &>(stream).start_at(time_ns);
    return 0;
}

int Device::deactivateStream(SoapySDR::Stream *handle, int, long long) {
    Air::Guard guard(unit.air);
    Stream &stream = stream_of(handle);
    unit.log.add("deactivateStream", stream.dir);
    // A USRP goes on sending what it has been given.
    if (unit.driver == Driver::Uhd && stream.dir == TX) stream.hold_clock(false);
    else stop_stream(stream);
    return unit.unplugged ? SOAPY_SDR_STREAM_ERROR : 0;
}

int Device::readStream(SoapySDR::Stream *handle, void *const *buffers, size_t count, int &flags, long long &time_ns,
                       long timeout_us) {
    if (stream_of(handle).dir != RX) return SOAPY_SDR_NOT_SUPPORTED;
    return static_cast<RxStream &>(stream_of(handle)).read(buffers[0], count, flags, time_ns, timeout_us);
}

int Device::writeStream(SoapySDR::Stream *handle, const void *const *buffers, size_t count, int &flags,
                        long long time_ns, long timeout_us) {
    if (stream_of(handle).dir != TX) return SOAPY_SDR_NOT_SUPPORTED;
    return static_cast<TxStream &>(stream_of(handle)).write(buffers[0], count, flags, time_ns, timeout_us);
}

int Device::readStreamStatus(SoapySDR::Stream *handle, size_t &channel_mask, int &flags, long long &time_ns,
                             long timeout_us) {
    const Status status = stream_of(handle).read_status(timeout_us);
    if (status.code == SOAPY_SDR_TIMEOUT || status.flags == 0) return status.code;
    channel_mask = 1;
    flags = status.flags;
    time_ns = status.time_ns;
    return status.code;
}

}  // namespace fake
