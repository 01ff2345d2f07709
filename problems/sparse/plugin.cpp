#include <fmt/format.h>

#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"
#include "sparse/data_problems.hpp"
#include "sparse/sparsity.hpp"

namespace riemopt::problems {
namespace {

/// Model (2.1) of Beck and Sharon, for any matrix.
class GeneralSparse final : public Problem {
 public:
  explicit GeneralSparse(const std::shared_ptr<const SparseQuadratic>& form)
      : Problem(spheres({form->sides[0].size, form->sides[1].size}), form),
        scale_(2 * form->matrix->norm()) {
    offer<SparseQuadratic>(form);
    for (const auto& side : form->sides) {
      scale_ +=
          side.tau * (side.penalty.rows() > 0 ? norm(side.penalty.dense()) : std::sqrt(side.size));
    }
  }

  double scale(ConstView /*x*/) const override { return scale_; }

  // AMQ chooses the basin, and trust regions spare its slow end.
  std::vector<Attempt> plan() const override {
    const Value chain =
        Value::List{Value::Map{{"type", "amq"}, {"max_iterations", 12}}, "trust_region"};
    if (manifold().rows() > 2000) return {{"trust_region", "ones"}, {"trust_region", "random", 3}};
    return {{chain, "ones"}, {chain, "random", 7}};
  }

  void canonicalise(View x) const override { fix_sign(x); }

 private:
  double scale_;
};

std::unique_ptr<Problem> make_sparse_quadratic(const Options& options,
                                               const Registry& /*registry*/) {
  auto form = std::make_shared<SparseQuadratic>();
  form->matrix = symmetric_operator(options.data("matrix"));
  form->eta = options.number("eta");
  const std::vector<Index> sizes = options.integers("blocks");
  if (sizes.size() != 2 || sizes[0] + sizes[1] != form->matrix->size()) {
    options.fail("blocks",
                 fmt::format("must be two sizes that add up to {}", form->matrix->size()));
  }
  if (options.has("penalties") && options["penalties"].items().size() != 2)
    options.fail("penalties", "must be two matrices");
  for (int i = 0; i < 2; ++i) {
    form->sides[i] = {.size = sizes[i], .tau = pair_of(options, "tau")[i]};
    if (!options.has("penalties")) continue;
    form->sides[i].penalty = options.load(options["penalties"].items()[i]).to_dense();
    if (form->sides[i].penalty.cols() != sizes[i]) {
      options.fail("penalties", fmt::format("needs {} columns in matrix {}, to match its block",
                                            sizes[i], i + 1));
    }
  }
  return std::make_unique<GeneralSparse>(form);
}

}  // namespace
}  // namespace riemopt::problems

RIEMOPT_PLUGIN(registry) {
  using namespace riemopt;
  using namespace riemopt::problems;
  using enum Option::Type;
  const std::vector<std::string> forms{Objective::form_name, SparseQuadratic::form_name};
  add_data_problems(registry);
  registry.add_problem({"sparse_quadratic",
                        "minimise x'Sx + τ₁‖H₁a‖₁ + τ₂‖H₂b‖₁, smoothed, over unit blocks a and b",
                        forms,
                        {{"matrix", array, "a symmetric S", {}, true},
                         {"blocks", integers, "the two block sizes", {}, true, {1}},
                         {"penalties", arrays, "H₁ and H₂; identities by default"},
                         {"tau", numbers, "the ℓ1 penalty of each block", {}, true, {0}},
                         sparsity_options().back()},
                        "matrix: {generator: symmetric, rows: 10}\nblocks: [4, 6]\ntau: [0.5, 0.5]",
                        make_sparse_quadratic});
  registry.add_retraction({"polar", "ellipsoids", "scale each side of x + v back to unit length",
                           [](const Manifold& manifold, const Registry&) {
                             return restoring_retraction(manifold, 1);
                           }});
}
