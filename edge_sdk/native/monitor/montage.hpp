// Finds a model's channels among a source's, by name, as edge_sdk/_recordings/montage.py does.
#pragma once

#include "../arena.hpp"
#include "../edge_core.h"

namespace edge {

using Labels = Span<const char *const>;

// If one of `wanted` cannot be derived, the arena fails, and `missing` names it.
Span<edge_term> find_channels(Arena &arena, Labels available, Labels wanted, const char *&missing);

}  // namespace edge
