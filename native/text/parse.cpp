#include "digits.hpp"
#include "fixed_width.hpp"
#include "tokens.hpp"
#include "transcode.hpp"

namespace qcv {
namespace {

constexpr u64 kEachByte = 0x0101010101010101ull;
constexpr std::ptrdiff_t kLookAhead = 128;
constexpr std::int64_t kFewCells = 8, kLongestPause = 127;

// The value of `count` digits, 1 to 8. Sets bits in `faults` if any is no digit.
inline u64 short_digits(const char* at, int count, u64& faults) {
    u64 word = (load_word(at) ^ '0' * kEachByte) << 8 * (8 - count);
    faults |= (word | (word + 0x76 * kEachByte)) & 0x80 * kEachByte;
    word = word * 10 + (word >> 8);
    const u64 pairs = 0x000000ff000000ffull;
    return ((word & pairs) * (100 + (1000000ull << 32)) + (word >> 16 & pairs) * (1 + (10000ull << 32))) >>
           32;
}

template <int Words>
inline u64 long_digits(const char* at, int count, u64& faults) {
    const int head = count - 8 * (Words - 1);
    u64 value = short_digits(at, head, faults);
    for (int i = 1; i < Words; ++i)
        value = value * kPow10[8] + short_digits(at + head + 8 * (i - 1), 8, faults);
    return value;
}

// Reads one cell if it is exactly what the layout prints for its value; else returns nullptr.
// Up to kLookAhead bytes are read, whatever they hold.
template <Notation notation, int Words>
struct UsualCell {
    const int decimals, width, exponent_digits;
    const char letter;

    explicit UsualCell(const Layout& layout)
        : decimals(layout.decimals),
          width(layout.width),
          exponent_digits(layout.exponent_digits),
          letter(layout.letter) {}

    const char* operator()(const char* at, const Gap& gap, double& value) const {
        u64 faults = faults_of(gap, at);
        if (gap.size > 8) faults |= std::memcmp(at, gap.text, gap.size) != 0;
        const char* field = at += gap.size;
        u64 blanks = load_word(at) ^ ' ' * kEachByte;
        for (int words = 0; !blanks; blanks = load_word(at += 8) ^ ' ' * kEachByte)
            if (++words == 5) return nullptr;
        at += __builtin_ctzll(blanks) / 8;
        const bool padded = at != field, negative = *at == '-';
        at += negative;

        u64 whole = static_cast<unsigned char>(*at++ - '0');
        faults |= whole > (notation == Notation::Fortran ? 0 : 9);
        if constexpr (notation == Notation::Fixed)
            for (int room = kMaxDigits - 1 - decimals; is_digit(*at) && whole && room; --room)
                whole = whole * 10 + static_cast<u64>(*at++ - '0');
        faults |= *at++ != '.';
        const u64 digits = whole * kPow10[decimals] + long_digits<Words>(at, decimals, faults);
        at += decimals;

        int exponent = 0;
        if constexpr (notation != Notation::Fixed) {
            const bool below_one = at[1] == '-';
            const int magnitude = static_cast<int>(short_digits(at + 2, exponent_digits, faults));
            faults |= (at[0] != letter) | (below_one ? magnitude == 0 : at[1] != '+') | (magnitude > 290);
            exponent = below_one ? -magnitude : magnitude;
            at += 2 + exponent_digits;
            faults |= digits < kPow10[precision() - 1] && (digits || exponent);
        }
        faults |= !(is_space(*at) | (notation != Notation::Fixed && *at == '-'));
        faults |= padded ? at - field != width : at - field < width;
        if (faults) return nullptr;

        const double magnitude = from_decimal(digits, exponent - decimals);
        if (digits >= kPow10[kExactDigits] && !prints_as<notation>(magnitude, digits, exponent, decimals))
            return nullptr;
        value = double_of(bits_of(magnitude) | u64{negative} << 63);
        return at;
    }

    int precision() const { return decimals + (notation == Notation::Scientific); }
};

struct NoUsualCell {
    const char* operator()(const char*, const Gap&, double&) const { return nullptr; }
};

void append_varint(std::string& out, u64 value) {
    for (; value >= 0x80; value >>= 7) out.push_back(static_cast<char>(value | 0x80));
    out.push_back(static_cast<char>(value));
}

class TextParser {
public:
    TextParser(std::string_view text, std::size_t start, std::size_t end, Span span, const Layout& layout,
               int field_width, double* values, std::string& patches)
        : text_(text),
          start_(text.data() + start),
          end_(text.data() + end),
          span_(span),
          layout_(layout),
          field_width_(field_width),
          values_(values),
          patches_(patches) {}

    std::int64_t run() {
        const bool usual =
            layout_.is_usual(32) && !layout_.has_sign_for_zero() && layout_.exponent_digits <= 4;
        if (usual && layout_.notation == Notation::Scientific) return by_length<Notation::Scientific>();
        if (usual && layout_.notation == Notation::Fortran) return by_length<Notation::Fortran>();
        if (usual && layout_.notation == Notation::Fixed) return by_length<Notation::Fixed>();
        return each_cell(NoUsualCell{});
    }

private:
    template <Notation notation>
    std::int64_t by_length() {
        if (layout_.decimals <= 8) return each_cell(UsualCell<notation, 1>(layout_));
        if (layout_.decimals <= 16) return each_cell(UsualCell<notation, 2>(layout_));
        return each_cell(UsualCell<notation, 3>(layout_));
    }

    template <class Cell>
    [[gnu::noinline]] std::int64_t each_cell(const Cell usual_cell) {
        GapSequence gaps(layout_, span_.first);
        const char *at = start_, *const end = end_, *const text_end = text_.data() + text_.size();
        double* const values = values_;
        const std::int64_t count = span_.count, last = count - 1, bare = span_.first == 0 ? 0 : -1;
        const FixedWidth fixed_width(layout_);
        const std::size_t slack = std::min<std::size_t>(text_.size(), FixedWidth::kSlack);
        const char *const fixed_start = text_.data() + slack, *const fixed_stop =
                                                                  std::min(end, text_end - slack);
        std::int64_t next_try = 0, pause = 0;  // a try that takes next to nothing costs more than a cell
        for (std::int64_t i = 0; i < count; ++i) {
            if (i >= next_try && i != bare && at >= fixed_start) {
                const std::int64_t taken = fixed_width.read(at, fixed_stop, gaps, values + i, last - i);
                i += taken;
                pause = taken < kFewCells ? std::min(2 * pause + 1, kLongestPause) : 0, next_try = i + pause;
            }
            const Gap& gap = gaps.next();
            const char* after = i != bare && i != last && text_end - at >= kLookAhead
                                    ? usual_cell(at, gap, values[i])
                                    : nullptr;
            at = after && after <= end ? after : any_cell(at, i, gap);
        }
        if (at != end) throw BadNumber(static_cast<std::size_t>(at - text_.data()));
        return patch_count_;
    }

    [[gnu::noinline]] const char* any_cell(const char* cell, std::int64_t index, const Gap& gap) {
        const char* start = cell;
        while (start < end_ && is_space(*start)) ++start;
        const char* after = token_end(start, end_, field_width_);
        if (!after || (*start == '*' && field_width_ < 0))
            throw BadNumber(static_cast<std::size_t>(start - text_.data()));
        const double value = values_[index] = token_value(start, after);

        char spelled[kCellRoom];
        const char* spelled_end = span_.first + index == 0 ? write_number(spelled, value, layout_)
                                                           : write_cell(spelled, value, layout_, gap);
        // Blanks that close a number belong to its cell. So do any after the last one, whatever the layout.
        for (const char* blank = spelled_end - 1; *blank == ' ' && after < end_ && *after == ' '; --blank)
            ++after;
        if (index + 1 == span_.count) after = std::find_if(after, end_, [](char c) { return c != ' '; });
        if (!std::equal(cell, after, static_cast<const char*>(spelled), spelled_end)) {
            append_varint(patches_, static_cast<u64>(index - unpatched_from_));
            append_varint(patches_, static_cast<u64>(after - cell));
            patches_.append(cell, after);
            unpatched_from_ = index + 1;
            ++patch_count_;
        }
        return after;
    }

    std::string_view text_;
    const char *start_, *end_;
    Span span_;
    const Layout& layout_;
    int field_width_;
    double* values_;
    std::string& patches_;
    std::int64_t patch_count_ = 0, unpatched_from_ = 0;
};

}  // namespace

std::int64_t parse_span(std::string_view text, std::size_t start, std::size_t end, Span span,
                        const Layout& layout, int field_width, double* values, std::string& patches) {
    if (!layout.is_binary())
        return TextParser(text, start, end, span, layout, field_width, values, patches).run();
    const std::size_t count = static_cast<std::size_t>(span.count);
    if (end - start != count * (layout.notation == Notation::Int32 ? 4 : 8)) throw BadNumber(start);
    if (layout.notation == Notation::Int32) {
        for (std::size_t i = 0; i < count; ++i) {
            std::int32_t value;
            std::memcpy(&value, text.data() + start + 4 * i, sizeof value);
            values[i] = value;
        }
    } else if (count) {
        std::memcpy(values, text.data() + start, end - start);
    }
    return 0;
}

}  // namespace qcv
