#include "linalg/ordering.hpp"

#include <amd.h>

#include <array>

namespace riemopt::detail {

std::vector<int> Ordering::places(int first) const {
  std::vector<int> result(variables.size());
  for (int step = 0; step < std::ssize(variables); ++step) result[variables[step]] = first + step;
  return result;
}

Ordering minimum_degree(const SparseColumns& pattern) {
  Ordering ordering{std::vector<int>(pattern.starts.size() - 1)};
  std::array<double, AMD_INFO> figures{};
  const int none = 0;
  const int status = amd_order(static_cast<int>(ordering.variables.size()), pattern.starts.data(),
                               pattern.rows.empty() ? &none : pattern.rows.data(),
                               ordering.variables.data(), nullptr, figures.data());
  if (status == AMD_OUT_OF_MEMORY) throw std::bad_alloc();
  if (status < 0) throw std::runtime_error("the indices of a sparse matrix are not valid");
  ordering.entries = figures[AMD_LNZ];
  ordering.multiplications = figures[AMD_NMULTSUBS_LDL];
  return ordering;
}

}  // namespace riemopt::detail
