// Errors are exceptions inside the library, and become codes at its surface.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <stdexcept>
#include <string>
#include <string_view>

#include "qcvault.h"

namespace qcv {

struct Error : std::runtime_error {
    Error(int code, const std::string& message) : std::runtime_error(message), code(code) {}
    int code;
};

// A piece of a message.
struct MessagePart {
    MessagePart(const char* words) : text(words) {}
    MessagePart(const std::string& words) : text(words) {}
    MessagePart(std::int64_t value) : number(value), is_number(true) {}
    std::string_view text;
    std::int64_t number = 0;
    bool is_number = false;
};

[[noreturn]] void fail(int code, std::initializer_list<MessagePart> message);
[[noreturn]] void damaged(const std::string& path, const std::string& cause);

// Call it in a catch block. Keeps the message for this thread, and returns the code.
int report_exception(const char* file) noexcept;

}  // namespace qcv
