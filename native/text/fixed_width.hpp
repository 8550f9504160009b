// The fastest paths, for right-aligned numbers of the usual shape: every character has a known place.
#pragma once

#include "layout.hpp"

namespace qcv {

class FixedWidth {
public:
    explicit FixedWidth(const Layout& layout);

    // Both take up to `most` cells, stop before the first that is unusual, and return how many they took.
    // The reader looks at up to kSlack bytes on either side of the cells; the writer may spoil that many
    // after.
    std::int64_t read(const char*& at, const char* stop, GapSequence& gaps, double* values,
                      std::int64_t most) const;
    std::int64_t write(char*& out, const char* stop, GapSequence& gaps, const double* values,
                       std::int64_t most) const;

    static constexpr int kSlack = 64;

    // Places count back from the end of the cell.
    struct Shape {
        Notation notation;
        int decimals, width, exponent_digits, sign_place;
        char letter;
        bool has_sign_for_zero;  // then the sign's place is that of the digit before the point
        alignas(32) unsigned char lowest[32], span[32];  // each byte must lie in [lowest, lowest + span]
        alignas(32) unsigned char minus[32];             // or equal this
        alignas(16) unsigned char digit_mask[16];
        // Shuffles of either half: one gives 16 digits, the other the exponent's three, its sign at 4 and the
        // sign at 7.
        alignas(32) unsigned char digit_order[32], mark_order[32];
    };
    using Reader = std::int64_t (*)(const Shape&, const char*&, const char*, GapSequence&, double*,
                                    std::int64_t);
    using Writer = std::int64_t (*)(const Shape&, char*&, const char*, GapSequence&, const double*,
                                    std::int64_t);

private:
    Shape shape_{};
    Reader reader_ = nullptr;
    Writer writer_ = nullptr;
};

}  // namespace qcv
