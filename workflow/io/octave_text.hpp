#pragma once

#include "io/sheet.hpp"
#include "io/text_file.hpp"

namespace riemopt::detail {

/// Reads a variable from what Octave's plain `save` writes. An empty name means the only one.
Sheet read_octave_text(TextFile& file, const std::string& name);

}  // namespace riemopt::detail
