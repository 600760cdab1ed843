// Parses FAKE_RADIO.
#include "options.hpp"

#include <cstdlib>
#include <stdexcept>

namespace fake {
namespace {

std::vector<std::string> split(const std::string &text, char separator) {
    std::vector<std::string> pieces(1);
    for (char c : text) {
        if (c == separator) pieces.emplace_back();
        else if (c != ' ') pieces.back() += c;
    }
    return pieces;
}

double parse_number(const std::string &text, Span allowed = {-1e12, 1e12}) {
    char *end = nullptr;
    const double value = std::strtod(text.c_str(), &end);
    if (text.empty() || *end) throw std::invalid_argument("'" + text + "' is not a number");
    if (!allowed.holds(value)) throw std::invalid_argument(text + " is out of range");
    return value;
}

std::string parse_choice(const std::string &text, const std::string &choices) {
    for (const auto &choice : split(choices, '|')) {
        if (choice == text) return text;
    }
    throw std::invalid_argument("expected " + choices);
}

bool parse_flag(const std::string &text) { return parse_choice(text, "0|1") == "1"; }

Schedule parse_schedule(const std::string &text) {
    Schedule schedule;
    for (const auto &time : split(text, '+')) schedule.add(parse_number(time, {0, 1e6}));
    return schedule;
}

Interferer parse_interferer(const std::string &text) {
    const auto parts = split(text, ':');
    if (parts.size() != 2) throw std::invalid_argument("expected OFFSET_HZ:DBM");
    return {parse_number(parts[0]), parse_number(parts[1], {-200, 50})};
}

bool names_unit(const std::string &name, UnitId id) {
    for (int index = 0; index < UNIT_COUNT; index++) {
        if (UnitId{index}.answers_to(name)) return id.answers_to(name);
    }
    throw std::invalid_argument("there is no board or serial '" + name + "'");
}

bool parse_attached(const std::string &text, UnitId id) {
    if (text == "none") return false;
    bool attached = false;
    for (const auto &name : split(text, '+')) attached |= names_unit(name, id);
    return attached;
}

void set_option(Options &options, UnitId id, const std::string &key, const std::string &value) {
    if (key == "attached") options.attached = parse_attached(value, id);
    else if (key == "clock") options.patient = parse_choice(value, "real|patient") == "patient";
    else if (key == "speed") options.speed = parse_number(value, {1e-3, 1e3});
    else if (key == "seed") options.seed = uint64_t(parse_number(value, {0, 1e18}));
    else if (key == "ppm") options.ppm = parse_number(value, {-1000, 1000});
    else if (key == "pad") options.pad_db = parse_number(value, {0, 300});
    else if (key == "queue") options.queue_samples = parse_number(value, {8192, 4096 * 1020});
    else if (key == "link") options.link_rate_hz = parse_number(value, {1e5, 1e10});
    else if (key == "rj45") options.rj45 = parse_flag(value);
    else if (key == "limesuite") options.limesuite = parse_number(parse_choice(value, "20.10|22.09|23.11"));
    else if (key == "overflow") options.overflow = parse_schedule(value);
    else if (key == "gap") options.gap = parse_schedule(value);
    else if (key == "lose") options.lose = parse_schedule(value);
    else if (key == "underflow") options.underflow = parse_schedule(value);
    else if (key == "late") options.late = parse_schedule(value);
    else if (key == "throw") options.exception = parse_schedule(value);
    else if (key == "unplug") options.unplug = parse_schedule(value);
    else if (key == "stall") options.stall = parse_schedule(value);
    else if (key == "hang") options.hang = parse_schedule(value);
    else if (key == "hang-for") options.hang_for_s = parse_number(value, {0, 1e6});
    else if (key == "short-io") options.short_io = parse_flag(value);
    else if (key == "stale-time") options.stale_time = parse_flag(value);
    else if (key == "no-status") options.no_status = parse_flag(value);
    else if (key == "usb2") options.usb2 = parse_flag(value);
    else if (key == "bad-calibration") options.bad_calibration = parse_flag(value);
    else if (key == "no-reference") options.no_reference = parse_flag(value);
    else if (key == "open") options.open_fault = parse_choice(value, "no-images|old-image|no-permission|busy");
    else if (key == "tune-error") options.tune_error_hz = parse_number(value);
    else if (key == "tx-gain-error") options.tx_gain_error_db = parse_number(value);
    else if (key == "interferer") options.interferer = parse_interferer(value);
    else throw std::invalid_argument("unknown key '" + key + "'");
}

void apply_item(Options &options, UnitId id, const std::string &item) {
    const size_t equals = item.find('=');
    if (equals == std::string::npos) throw std::invalid_argument("expected key=value");
    const std::string key = item.substr(0, equals), value = item.substr(equals + 1);
    const size_t dot = key.find('.');
    if (dot == std::string::npos) return set_option(options, id, key, value);
    Options checked_only;
    set_option(names_unit(key.substr(0, dot), id) ? options : checked_only, id, key.substr(dot + 1), value);
}

}  // namespace

Options options_for(UnitId id) {
    Options options;
    const char *text = std::getenv("FAKE_RADIO");
    for (const auto &item : split(text ? text : "", ',')) {
        try {
            if (!item.empty()) apply_item(options, id, item);
        } catch (const std::invalid_argument &error) {
            throw std::runtime_error("FAKE_RADIO option '" + item + "': " + error.what());
        }
    }
    return options;
}

}  // namespace fake
