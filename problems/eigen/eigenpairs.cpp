#include "eigen/eigenpairs.hpp"

#include <algorithm>

namespace riemopt::problems {

void keep_best(std::vector<Eigenpair>& pairs, const Goal& goal) {
  // Merits that agree to this share differ by rounding alone.
  constexpr double equal_merit = 1e-12;
  const auto merit = [&](const Eigenpair& pair) { return goal.merit(pair.value); };
  std::ranges::stable_sort(pairs, {}, merit);
  for (auto first = pairs.begin(); first != pairs.end();) {
    const double edge = merit(*first) + equal_merit * std::abs(merit(*first));
    const auto last =
        std::find_if(first + 1, pairs.end(), [&](const Eigenpair& p) { return merit(p) > edge; });
    std::ranges::stable_sort(first, last, {}, [](const Eigenpair& p) { return -p.value.imag(); });
    first = last;
  }
  if (std::ssize(pairs) > goal.count) pairs.erase(pairs.begin() + goal.count, pairs.end());
}

}  // namespace riemopt::problems
