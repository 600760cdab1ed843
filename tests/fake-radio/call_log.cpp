// Writes the call log.
#include "call_log.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <system_error>

#include "boards.hpp"

namespace fake {
namespace {

std::string json_string(const std::string &text) {
    std::string json = "\"";
    for (unsigned char c : text) {
        if (c == '"' || c == '\\') json += '\\';
        json += c < ' ' ? ' ' : char(c);
    }
    return json + '"';
}

std::string json_number(double number) {
    if (!std::isfinite(number)) return "null";
    char text[32];
    std::snprintf(text, sizeof text, "%.15g", number);
    return text;
}

}  // namespace

Field::Field(const char *key, const std::string &text) : json(json_string(key) + ":" + json_string(text)) {}
Field::Field(const char *key, double number) : json(json_string(key) + ":" + json_number(number)) {}
Field::Field(const char *key, bool flag) : json(json_string(key) + (flag ? ":true" : ":false")) {}

CallLog::CallLog(std::string serial) : serial(std::move(serial)) {
    const char *path = std::getenv("FAKE_RADIO_LOG");
    if (!path || !*path) return;
    fd = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644);
    if (fd < 0) throw std::system_error(errno, std::generic_category(), std::string("FAKE_RADIO_LOG ") + path);
}

CallLog::~CallLog() {
    if (fd >= 0) close(fd);
}

void CallLog::add(const char *call, int dir, std::initializer_list<Field> fields, size_t channel) const {
    if (fd < 0) return;
    std::string line = "{" + Field("serial", serial).json + "," + Field("call", call).json;
    if (dir != NO_DIRECTION) line += "," + Field("dir", dir == TX ? "tx" : "rx").json;
    if (channel != 0) line += "," + Field("channel", double(channel)).json;
    for (const Field &field : fields) line += "," + field.json;
    line += "}\n";
    // One write per line keeps the lines of several processes whole.
    if (write(fd, line.data(), line.size()) < 0) std::perror("FAKE_RADIO_LOG");
}

}  // namespace fake
