#pragma once

#include "riemopt/options.hpp"
#include "riemopt/tensor.hpp"
#include "values/array_source.hpp"

// A tensor in a config: nested lists, a path, or a map with `values`, `file` or `generator`.

namespace riemopt::detail {

/// The keys that a tensor's map has beside those of a file.
const std::vector<Option>& tensor_options();

}  // namespace riemopt::detail
