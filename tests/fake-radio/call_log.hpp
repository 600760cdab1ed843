// The JSON lines appended to FAKE_RADIO_LOG, from which tests learn what the host asked for.
#pragma once

#include <initializer_list>
#include <string>

namespace fake {

constexpr int NO_DIRECTION = -1;

struct Field {
    Field(const char *key, const std::string &text);
    Field(const char *key, const char *text) : Field(key, std::string(text)) {}
    Field(const char *key, double number);
    Field(const char *key, long long count) : Field(key, double(count)) {}
    Field(const char *key, bool flag);

    std::string json;
};

class CallLog {
public:
    explicit CallLog(std::string serial);
    CallLog(const CallLog &) = delete;
    ~CallLog();

    void add(const char *call, int dir, std::initializer_list<Field> fields = {}, size_t channel = 0) const;

private:
    std::string serial;
    int fd = -1;
};

}  // namespace fake
