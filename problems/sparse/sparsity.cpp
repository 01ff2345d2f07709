#include <fmt/format.h>

#include "sparse/sparse_problem.hpp"

namespace riemopt::problems {

std::array<double, 2> pair_of(const Options& options, const char* key) {
  const std::vector<double> values = options.numbers(key);
  if (values.size() > 2) options.fail(key, "takes one number, or one for each of the two sides");
  return {values.front(), values.back()};
}

std::vector<Option> sparsity_options() {
  using enum Option::Type;
  return {
      {"tau", numbers, "the ℓ1 penalty of each side", {}, false, {0}},
      {"nonzeros",
       integers,
       "instead of `tau`: how many variables each side keeps",
       {},
       false,
       {1}},
      {"l1_bounds",
       numbers,
       "instead of `tau`: a bound on each ℓ1 norm, as in PMA; one below 1 is a share of √variables",
       {},
       false,
       {.low = 0, .open = true}},
      {"eta",
       number,
       "η, the smoothing of |t| for every solver but alternating",
       1e-3,
       false,
       {.low = 0, .open = true}}};
}

std::vector<std::string> read_sparsity(const Options& options, SparseQuadratic& form) {
  const char* chosen = nullptr;
  for (const char* key : {"tau", "nonzeros", "l1_bounds"}) {
    if (options.has(key) && chosen != nullptr)
      options.fail(key, fmt::format("cannot be given with `{}`", chosen));
    if (options.has(key)) chosen = key;
  }
  form.eta = options.number("eta");
  for (int i = 0; i < 2; ++i) {
    SparseQuadratic::Side& side = form.sides[i];
    const double root = std::sqrt(static_cast<double>(side.size));
    const double value = chosen != nullptr ? pair_of(options, chosen)[i] : 0;
    if (chosen == nullptr) {
      // Few enough to read, and for the samples to determine.
      const Index most = side.ridge < 1 ? std::max<Index>(2, side.samples / 2) : side.size;
      side.nonzeros = std::min(static_cast<Index>(std::ceil(root)), most);
    } else if (options.has("tau")) {
      side.tau = value;
    } else if (options.has("nonzeros")) {
      side.nonzeros = static_cast<Index>(value);
      if (side.nonzeros > side.size)
        options.fail(
            chosen,
            fmt::format("asks for {} of only {} variables on the {} side; give a list of two",
                        value, side.size, i == 0 ? "first" : "second"));
    } else {
      // No unit vector has an ℓ1 norm below 1.
      side.l1_bound = value < 1 ? std::max(1.0, value * root) : value;
    }
  }
  if (chosen != nullptr) return {};
  return {fmt::format(
      "No sparsity was given, so nonzeros: [{}, {}] was chosen, about the square root of each size",
      form.sides[0].nonzeros, form.sides[1].nonzeros)};
}

}  // namespace riemopt::problems
