#include "label.hpp"

#include <algorithm>
#include <initializer_list>

namespace edge {
namespace {

constexpr Text kSpace = " \t\n\r\f\v", kDigits = "0123456789";

// `substr` could throw.
Text head(Text text, size_t count) { return {text.data(), std::min(count, text.size())}; }
Text tail(Text text, size_t from) { return text.remove_prefix(std::min(from, text.size())), text; }
Text without_last(Text text, Text these) { return head(text, text.find_last_not_of(these) + 1); }
Text stripped(Text text, Text these) { return without_last(tail(text, text.find_first_not_of(these)), these); }
bool is_number(Text text) { return !text.empty() && without_last(text, kDigits).empty(); }
bool among(Text text, std::initializer_list<Text> list) { return std::count(list.begin(), list.end(), text); }

Text renamed(Text name) {
    static constexpr const char *kNames[][2] = {{"T3", "T7"}, {"T4", "T8"}, {"T5", "P7"},
                                                {"T6", "P8"}, {"01", "O1"}, {"02", "O2"}};
    for (const auto &pair : kNames) {
        if (name == pair[0]) return pair[1];
    }
    return name;
}

Text without_prefix(Text text) {
    const size_t start = std::min(text.find_first_not_of(" \t\n\r\f\v_:-", 3), text.size());
    if (!among(head(text, 3), {"EEG", "POL"}) || start == 3 || start == text.size()) return text;
    const char next = text[start];
    return (next >= 'A' && next <= 'Z') || (next >= '0' && next <= '9') || next == '$' ? tail(text, start) : text;
}

bool is_scalp_stem(Text stem) {
    return among(stem, {"FP", "AF", "F", "FC", "FT", "C", "T", "CP", "TP", "P", "PO", "O", "I"});
}

// The electrode's number, or -1; and its stem.
int numbered(Text electrode, Text &stem) {
    stem = without_last(electrode, kDigits);
    const Text digits = tail(electrode, stem.size());
    if (digits.empty() || digits.size() > 5) return -1;
    stem = stem.empty() && digits[0] != '0' ? "#" : stripped(stem, kSpace);
    int number = 0;
    for (char digit : digits) number = 10 * number + (digit - '0');
    return number;
}

// The numbers that the labels give one stem.
struct Series {
    Series(Text name, Span<Label> labels) : stem(name) {
        for (const Label &label : labels) {
            Text own;
            const int number = numbered(label.electrode, own);
            midline |= is_scalp(label.electrode) && label.electrode.back() == 'Z';
            if (number < 0 || own != stem) continue;
            highest = std::max(highest, number);
            if (number < 8) low |= 1u << number;
            if (distinct < 4 && !std::count(first, first + distinct, number)) first[distinct++] = number;
        }
    }

    bool counts_to(int last) const { return !(~low & ((2u << last) - 2)); }

    bool is_bank() const {
        if (stem.empty()) return highest > 2;
        if (!is_scalp_stem(stem)) {
            return distinct == 4 || (highest > 2 && !among(stem, {"LOC", "ROC", "ACC", "TEMP", "HR", "LUE"}));
        }
        if (stem == "T") return highest > 10 || counts_to(7);
        if (midline) return highest > 10;
        const int most = among(stem, {"FP", "O", "I"}) ? 2 : among(stem, {"C", "FC", "CP"}) ? 6 : 10;
        return highest > most || counts_to(4);
    }

    Text stem;
    int highest = -1, distinct = 0, first[4] = {};
    unsigned low = 0;
    bool midline = false;
};

}  // namespace

Label Label::renamed() const { return {edge::renamed(electrode), edge::renamed(reference)}; }

Label split_label(Arena &arena, const char *label) {
    const Text written = stripped(label, kSpace);
    const Span<char> letters = arena.take<char>(written.size());
    size_t size = 0;
    for (size_t i = 0; i < letters.size(); ++i) {
        const bool dash = head(tail(written, i), 3) == "\xe2\x80\x93";  // an en dash
        const char letter = dash ? i += 2, '-' : written[i];
        letters[size++] = letter >= 'a' && letter <= 'z' ? static_cast<char>(letter - 'a' + 'A') : letter;
    }
    const Text text = without_prefix({letters.data(), size});
    Text parts[4];
    size_t count = 0;
    for (size_t start = 0; start <= text.size() && count < 4;) {
        const size_t stop = std::min(text.find_first_of("-:", start), text.size());
        parts[count++] = stripped(tail(head(text, stop), start), " .");
        start = stop + 1;
    }
    if (count == 3 && is_number(parts[2])) count = 2;  // MNE numbers duplicates: T8-P8-0
    if (count > 2 || parts[0].empty() || parts[count - 1].empty()) return {text, {}};
    return {parts[0], parts[1]};
}

bool is_common_reference(Text reference) {
    return among(reference, {"", "REF", "LE", "AR", "AV", "AVG", "CAR", "ORG"});
}

bool is_scalp(Text electrode) {
    const Text name = renamed(electrode);
    const size_t last = name.size() - 1;
    if (name.size() < 2) return false;
    if (tail(name, last - 1) == "10") return is_scalp_stem(head(name, last - 1));
    return (name[last] == 'Z' || (name[last] >= '1' && name[last] <= '9')) && is_scalp_stem(head(name, last));
}

bool in_bank(Text electrode, Span<Label> labels) {
    Text stem;
    if (numbered(electrode, stem) < 0) return false;
    const Series series(stem, labels);
    if (series.is_bank() || !among(stem, {"", "T"})) return series.is_bank();
    // 01 and 02 are O1 and O2, and T1 to T3 on the scalp, only among other scalp electrodes.
    for (const Label &label : labels) {
        const Text other = without_last(label.electrode, kDigits);
        if (is_scalp(label.electrode) && other != stem && !Series(other, labels).is_bank()) return false;
    }
    return stem.empty() || series.counts_to(3);
}

}  // namespace edge
