#pragma once

#include "common/data_blocks.hpp"

namespace riemopt::problems {

/// The size of the sets of near copies in which the samples come in every table, as replicates of a
/// subject do, or 0 if they do not. It is a rough sign for a warning.
Index replicate_count(const DataBlocks& data);

}  // namespace riemopt::problems
