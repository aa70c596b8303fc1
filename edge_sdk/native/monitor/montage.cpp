#include "montage.hpp"

#include "label.hpp"

namespace edge {
namespace {

struct Entry {
    Label label;
    int source;
};

// An input off the scalp, such as Micromed's G2, that nearly every pair is measured against.
Text shared_reference(Span<Label> labels) {
    Text best, first;
    int most = 0, pairs = 0;
    for (const Label &label : labels) {
        const Label pair = label.renamed();
        if (is_common_reference(pair.reference)) continue;
        if (!pairs++) first = pair.electrode;
        int count = 0;
        for (const Label &other : labels) count += other.renamed().reference == pair.reference;
        if (count > most) most = count, best = pair.reference;
    }
    return (most > 1 || is_scalp(first)) && 5 * most >= 4 * pairs && !is_scalp(best) ? best : Text();
}

class Montage {
public:
    Montage(Arena &arena, Labels available) {
        const Span<Label> labels = arena.take<Label>(available.size());
        const Span<Entry> entries = arena.take<Entry>(2 * available.size());
        for (size_t i = 0; i < labels.size(); ++i) labels[i] = split_label(arena, available[i]);
        if (arena.fault()) return;
        // A label as it is written comes first, then by its present name unless it is in a bank.
        size_t count = 0;
        for (const bool renaming : {false, true}) {
            for (int i = 0; i < static_cast<int>(labels.size()); ++i) {
                if (renaming && in_bank(labels[i].electrode, labels)) continue;
                const Label label = renaming ? labels[i].renamed() : labels[i];
                entries[count++] = {{label.electrode, label.reference.empty() ? "REF" : label.reference}, i};
            }
        }
        entries_ = {entries.data(), count};
        shared_ = shared_reference(labels);
    }

    // Writes up to two terms, and returns how many.
    int derive(Label label, int channel, edge_term *terms) const {
        const auto term = [&](int source, float weight) { return *terms++ = {channel, source, weight}, 1; };
        if (is_common_reference(label.reference)) {
            for (const Entry &entry : entries_) {
                const Text own = entry.label.reference;
                const bool plain = is_common_reference(own) || own == shared_;
                if (plain && entry.label.electrode == label.electrode) return term(entry.source, 1);
            }
            return 0;
        }
        if (const Entry *entry = find(label.electrode, label.reference)) return term(entry->source, 1);
        if (const Entry *entry = find(label.reference, label.electrode)) return term(entry->source, -1);
        for (const Entry &plus : entries_) {
            if (plus.label.electrode != label.electrode) continue;
            if (const Entry *minus = find(label.reference, plus.label.reference)) {
                return term(plus.source, 1), term(minus->source, -1), 2;
            }
        }
        return 0;
    }

private:
    const Entry *find(Text electrode, Text reference) const {
        for (const Entry &entry : entries_) {
            if (entry.label.electrode == electrode && entry.label.reference == reference) return &entry;
        }
        return nullptr;
    }

    Span<Entry> entries_;
    Text shared_;
};

}  // namespace

Span<edge_term> find_channels(Arena &arena, Labels available, Labels wanted, const char *&missing) {
    const Montage montage(arena, available);
    const Span<edge_term> terms = arena.take<edge_term>(2 * wanted.size());
    size_t count = 0;
    for (int c = 0; c < static_cast<int>(wanted.size()); ++c) {
        const Label label = split_label(arena, wanted[c]);
        if (arena.fault()) return {};
        int found = montage.derive(label, c, &terms[count]);
        if (!found) found = montage.derive(label.renamed(), c, &terms[count]);
        if (!found) missing = wanted[c], arena.admit("the source has no electrodes that give ");
        count += found;
    }
    return {terms.data(), count};
}

}  // namespace edge
