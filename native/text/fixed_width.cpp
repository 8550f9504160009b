#include "fixed_width.hpp"

#include "fixed_kernels.hpp"
#include "tokens.hpp"

namespace qcv {

FixedWidth::FixedWidth(const Layout& layout) {
    const bool is_fixed = layout.notation == Notation::Fixed;
    const int tail = is_fixed ? 0 : 2 + layout.exponent_digits, point_place = tail + layout.decimals + 1;
    const bool has_sign_for_zero = layout.has_sign_for_zero();
    const int sign_place = point_place + (has_sign_for_zero ? 1 : 2);
    const bool fits = layout.is_usual(8) && sign_place <= layout.width && layout.width <= 32 &&
                      (is_fixed || layout.exponent_digits == 2 || layout.exponent_digits == 3);
    if (!fits) return;
    shape_ = {layout.notation,
              layout.decimals,
              layout.width,
              layout.exponent_digits,
              sign_place,
              layout.letter,
              has_sign_for_zero,
              {},
              {},
              {},
              {},
              {},
              {}};
    // The reader relies on each cell, with its gap, to end the number before it.
    const auto ends_number = [&](const std::string& gap) {
        return gap.empty() ? (!is_fixed && !has_sign_for_zero) || sign_place < layout.width
                           : is_space(gap[0]);
    };
    if (ends_number(layout.gap) && ends_number(layout.line_gap) && ends_number(layout.row_gap))
        reader_ = fixed_reader(shape_);
    writer_ = fixed_writer(shape_);
    const auto allow = [this](int place, int lowest, int highest) {
        shape_.lowest[32 - place] = static_cast<unsigned char>(lowest);
        shape_.minus[32 - place] = static_cast<unsigned char>(lowest);
        shape_.span[32 - place] = static_cast<unsigned char>(highest - lowest);
    };
    for (int place = 1; place <= 32; ++place) {
        if (place > layout.width)
            allow(place, 0, 255);
        else if (place > sign_place)
            allow(place, ' ', ' ');
        else
            allow(place, '0', '9');
    }
    allow(sign_place, ' ', ' ');
    allow(point_place + 1, '0', layout.notation == Notation::Fortran ? '0' : '9');
    allow(point_place, '.', '.');
    shape_.minus[32 - sign_place] = '-';
    if (!is_fixed)
        allow(tail, layout.letter, layout.letter), allow(tail - 1, '+', '+'), shape_.minus[33 - tail] = '-';
    for (int place = 1; place <= std::min(layout.decimals, 16); ++place) shape_.digit_mask[16 - place] = 15;

    const auto route = [](unsigned char* order, int place, int target) {
        order[(place > 16 ? 0 : 16) + target] = static_cast<unsigned char>((32 - place) % 16);
    };
    std::fill_n(shape_.digit_order, 32, 0x80),
        std::fill_n(shape_.mark_order, 32, 0x80);  // which gives a zero
    const int digits = layout.decimals + (layout.notation != Notation::Fortran);
    for (int digit = 0; digit < std::min(digits, 16); ++digit)
        route(shape_.digit_order, digit < layout.decimals ? tail + 1 + digit : point_place + 1, 15 - digit);
    for (int place = 1; place <= tail - 2; ++place) route(shape_.mark_order, place, 3 - place);
    if (!is_fixed) route(shape_.mark_order, tail - 1, 4);
    route(shape_.mark_order, sign_place, 7);
}

std::int64_t FixedWidth::read(const char*& at, const char* stop, GapSequence& gaps, double* values,
                              std::int64_t most) const {
    return reader_ ? reader_(shape_, at, stop, gaps, values, most) : 0;
}

std::int64_t FixedWidth::write(char*& out, const char* stop, GapSequence& gaps, const double* values,
                               std::int64_t most) const {
    return writer_ ? writer_(shape_, out, stop, gaps, values, most) : 0;
}

}  // namespace qcv
