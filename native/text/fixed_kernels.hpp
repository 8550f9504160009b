// The inner loops of FixedWidth, chosen by the shape of the cells and by the processor.
#pragma once

#include <array>
#include <type_traits>

#include "digits.hpp"
#include "fixed_width.hpp"

#if defined(__x86_64__)
#include <immintrin.h>
#define QCV_VECTORS target("avx2,bmi2")
#endif

namespace qcv {

FixedWidth::Writer fixed_writer(const FixedWidth::Shape& shape);

// Null where the shape does not suit them, or the processor lacks the instructions.
FixedWidth::Reader fixed_reader(const FixedWidth::Shape& shape);
FixedWidth::Writer narrow_writer(const FixedWidth::Shape& shape);

#if defined(QCV_VECTORS)
inline bool has_vectors() { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"); }
#endif

constexpr int kTenRange = 300;

inline const std::array<double, 2 * kTenRange + 1> kTens = [] {
    std::array<double, 2 * kTenRange + 1> tens{};
    for (int k = -kTenRange; k <= kTenRange; ++k) tens[static_cast<std::size_t>(k + kTenRange)] = from_decimal(1, k);
    return tens;
}();

inline double ten_to(int exponent) { return kTens[static_cast<std::size_t>(exponent + kTenRange)]; }

// Calls `choose` with the notation, and the length of the exponent with its letter, as constants.
template <class Choose>
auto by_notation(const FixedWidth::Shape& shape, Choose choose) {
    const auto by_tail = [&](auto notation) {
        return shape.exponent_digits == 2 ? choose(notation, std::integral_constant<int, 4>{})
                                          : choose(notation, std::integral_constant<int, 5>{});
    };
    if (shape.notation == Notation::Fixed)
        return choose(std::integral_constant<Notation, Notation::Fixed>{}, std::integral_constant<int, 0>{});
    if (shape.notation == Notation::Fortran) return by_tail(std::integral_constant<Notation, Notation::Fortran>{});
    return by_tail(std::integral_constant<Notation, Notation::Scientific>{});
}

}  // namespace qcv
