// What a channel's label says about it. These are the rules of edge_sdk/_recordings, for ASCII.
#pragma once

#include <string_view>

#include "../arena.hpp"

namespace edge {

using Text = std::string_view;

struct Label {
    Text electrode, reference;  // the reference is empty if the label names none

    // With the old names of scalp electrodes changed to today's.
    Label renamed() const;
};

// In upper case, and otherwise as it is written.
Label split_label(Arena &arena, const char *label);

bool is_common_reference(Text reference);
bool is_scalp(Text electrode);
// Whether `electrode` is one of a numbered series among `labels`, such as a depth electrode's.
bool in_bank(Text electrode, Span<Label> labels);

}  // namespace edge
