// Makes double arithmetic follow the format's definition, whatever the compiler flags or the host program.
#pragma once

#include <cfloat>
#include <cstdint>
#include <cstring>

#if defined(__FAST_MATH__) || FLT_EVAL_METHOD != 0 && FLT_EVAL_METHOD != 16
#error "the dense codec needs strict IEEE 754 arithmetic"
#endif

namespace qcv::dense {

// A rounded product that the compiler cannot fuse into a following addition.
template <class Real>
inline Real times(Real a, Real b) {
    Real product = a * b;
#if defined(__x86_64__)
    asm("" : "+x"(product));
#elif defined(__aarch64__)
    asm("" : "+w"(product));
#else
    asm("" : "+m"(product));
#endif
    return product;
}

// Two doubles, operated on element by element.
using Pair = double __attribute__((vector_size(16)));

inline Pair load(const double* from) {
    Pair pair;
    std::memcpy(&pair, from, sizeof pair);
    return pair;
}

inline void store(double* to, Pair pair) { std::memcpy(to, &pair, sizeof pair); }

inline double absolute(double value) { return __builtin_fabs(value); }
inline Pair absolute(Pair pair) { return Pair{absolute(pair[0]), absolute(pair[1])}; }

// NaN becomes `low`.
inline double limit(double value, double low, double high) {
    value = value > low ? value : low;
    return value < high ? value : high;
}

// Libraries built with -ffast-math switch a whole process to flushing subnormals.
class DefaultFloatMode {
public:
#if defined(__x86_64__)
    DefaultFloatMode() : saved_(__builtin_ia32_stmxcsr()) { __builtin_ia32_ldmxcsr(0x1f80); }
    ~DefaultFloatMode() { __builtin_ia32_ldmxcsr(saved_); }

private:
    unsigned saved_;
#elif defined(__aarch64__)
    DefaultFloatMode() { asm volatile("mrs %0, fpcr\n\tmsr fpcr, xzr" : "=r"(saved_) : : "memory"); }
    ~DefaultFloatMode() { asm volatile("msr fpcr, %0" : : "r"(saved_) : "memory"); }

private:
    std::uint64_t saved_;
#endif
};

}  // namespace qcv::dense
