#pragma once

#include <memory>
#include <optional>

#include "riemopt/options.hpp"
#include "riemopt/symmetric_operator.hpp"

namespace riemopt::problems {

/// The matrices of a trace problem. Complex ones have interleaved parts.
struct TraceData {
  Data matrix;  ///< Less `shift`·I.
  std::shared_ptr<const SymmetricOperator> product;
  double shift = 0;
  std::optional<Data> mass{};
  bool complex = false;

  bool is_plain() const { return !mass && !complex; }
};

/// Reads `matrix`, which must have room for the `columns` that `key` asks for. With `general` it
/// may be complex, and there may be a `mass`.
TraceData read_trace_data(const Options& options, const char* key, Index columns, bool general);

}  // namespace riemopt::problems
