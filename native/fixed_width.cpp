#include "fixed_width.hpp"

#include "fixed_kernels.hpp"

namespace qcv {

FixedWidth::FixedWidth(const Layout& layout) {
    const bool is_fixed = layout.notation == Notation::Fixed;
    const int tail = is_fixed ? 0 : 2 + layout.exponent_digits, sign_place = tail + layout.decimals + 3;
    const bool fits = layout.is_usual(8) && sign_place <= layout.width && layout.width <= 32 &&
                      (is_fixed || layout.exponent_digits == 2 || layout.exponent_digits == 3);
    if (!fits) return;
    shape_ = {layout.notation, layout.decimals, layout.width, layout.exponent_digits, sign_place, layout.letter, {}, {}, {}, {}};
    reader_ = fixed_reader(shape_), writer_ = fixed_writer(shape_);
    const auto allow = [this](int place, int lowest, int highest) {
        shape_.lowest[32 - place] = static_cast<unsigned char>(lowest);
        shape_.minus[32 - place] = static_cast<unsigned char>(lowest);
        shape_.span[32 - place] = static_cast<unsigned char>(highest - lowest);
    };
    for (int place = 1; place <= 32; ++place) {
        if (place > layout.width) allow(place, 0, 255);
        else if (place > sign_place) allow(place, ' ', ' ');
        else allow(place, '0', '9');
    }
    allow(sign_place, ' ', ' '), shape_.minus[32 - sign_place] = '-';
    allow(sign_place - 1, '0', layout.notation == Notation::Fortran ? '0' : '9');
    allow(sign_place - 2, '.', '.');
    if (!is_fixed) allow(tail, layout.letter, layout.letter), allow(tail - 1, '+', '+'), shape_.minus[33 - tail] = '-';
    for (int place = 1; place <= std::min(layout.decimals, 16); ++place) shape_.digit_mask[16 - place] = 15;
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
