#pragma once

#include <map>
#include <string>

#include "riemopt/data.hpp"

namespace riemopt::detail {

/// How many structs within each other are searched for arrays.
inline constexpr int most_struct_depth = 8;

/// By the name of a variable, or of a field as in Problem.A.
struct MatFindings {
  /// MATLAB and Octave each write these in a way that their tags do not describe.
  std::map<std::string, Data> sparse_logicals;
};

/// Checks what matio does not in a file of level 4 or 5: zlib's checksums, that the file is whole,
/// and that each array has as many numbers as it declares. Throws if the file is damaged.
MatFindings inspect_mat(const std::string& path);

}  // namespace riemopt::detail
