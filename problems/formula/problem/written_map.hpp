#pragma once

#include "formula/problem/vector_function.hpp"
#include "riemopt/vector_map.hpp"

namespace riemopt::formula {

/// The arrays of a packing, as a function of the variables.
std::shared_ptr<const VectorMap> written_map(const std::shared_ptr<Model>& model,
                                             const Packing& packing);

}  // namespace riemopt::formula
