#pragma once

#include "riemopt/options.hpp"
#include "riemopt/tensor.hpp"
#include "values/inputs.hpp"

// A tensor in a config: nested lists, a path, or a map with `values`, `file` or `generator`.

namespace riemopt::detail {

/// The keys that a tensor's map has beside those of a file.
const std::vector<Option>& tensor_options();

/// Checks the keys of a tensor, fills in their defaults and makes its path absolute.
Value resolve_tensor(const Value& tensor);

/// Loads a tensor, and adds a line to `inputs` if it came from a file.
std::shared_ptr<const SymmetricTensor> load_tensor(const Value& tensor, bool symmetrize,
                                                   Inputs& inputs);

}  // namespace riemopt::detail
