#include "error.hpp"

#include <cstdio>
#include <new>

namespace qcv {
namespace {

thread_local char latest_message[4096];  // fixed, so that running out of memory can be reported too

int report(int code, const char* file, const char* message) {
    std::snprintf(latest_message, sizeof latest_message, "%.2048s%s%s", file, *file ? ": " : "", message);
    return code;
}

}  // namespace

void fail(int code, std::initializer_list<MessagePart> message) {
    std::string text;
    for (const MessagePart& part : message) text += part.is_number ? std::to_string(part.number) : part.text;
    throw Error(code, text);
}

void damaged(const std::string& path, const std::string& cause) {
    fail(QCV_ERROR_DAMAGED, {"/", path, " is damaged: ", cause});
}

int report_exception(const char* file) noexcept {
    try {
        throw;
    } catch (const Error& error) {
        return report(error.code, file, error.what());
    } catch (const std::bad_alloc&) {
        return report(QCV_ERROR_MEMORY, file, "there is not enough memory");
    } catch (const std::exception& error) {
        return report(QCV_ERROR_DAMAGED, file, error.what());
    }
}

}  // namespace qcv

const char* qcv_error_message() { return qcv::latest_message; }

// Lets the Fortran module report the errors that only it can see. Not for other callers.
extern "C" QCV_API int qcv_fortran_report(int code, const char* message) {
    return qcv::report(code, "", message);
}
