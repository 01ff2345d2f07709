#pragma once

#include "io/text_file.hpp"
#include "riemopt/data.hpp"

namespace riemopt::detail {

/// Reads any Matrix Market matrix: array or coordinate, of any field and symmetry.
Data read_matrix_market(TextFile& file);

}  // namespace riemopt::detail
