#include "arguments.hpp"

namespace qcv {

void check_buffer(const void* buffer, std::int64_t capacity, std::int64_t needed) {
    if (capacity < 0) fail(QCV_ERROR_ARGUMENT, {"the capacity is negative"});
    if (needed > 0 && !buffer) fail(QCV_ERROR_ARGUMENT, {"the buffer is null"});
    if (capacity < needed)
        fail(QCV_ERROR_BUFFER, {"the buffer holds ", capacity, " elements, but needs ", needed});
}

void check_conversion(int stored_type, int wanted_type, const std::string& path) {
    constexpr const char* kNames[] = {"", "bytes", "integers", "reals", "complex numbers"};
    if (wanted_type < QCV_BYTE || wanted_type > QCV_COMPLEX)
        fail(QCV_ERROR_ARGUMENT, {"the type ", wanted_type, " is unknown"});
    if (wanted_type < stored_type)
        fail(QCV_ERROR_TYPE,
             {"/", path, " holds ", kNames[stored_type], ", which cannot be read as ", kNames[wanted_type]});
}

std::int64_t position(std::int64_t number, std::int64_t count, const char* noun) {
    if (number < 1 || number > count) fail(QCV_ERROR_RANGE, {noun, " ", number, " is outside 1 to ", count});
    return number - 1;
}

void give_text(const std::string& text, char* buffer, std::int64_t capacity, std::int64_t* length) {
    if (length) *length = text.size();
    if (!buffer) return;
    check_buffer(buffer, capacity, text.size() + 1);
    std::memcpy(buffer, text.c_str(), text.size() + 1);
}

}  // namespace qcv
