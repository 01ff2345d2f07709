#include <fmt/format.h>

#include "common/component_report.hpp"
#include "common/resamplers.hpp"
#include "common/whitening.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"
#include "sparse/sparse_problem.hpp"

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

Index component_count(const Options& options, const SparseQuadratic& form, Index samples) {
  const Index most = std::min({form.sides[0].size, form.sides[1].size, samples});
  if (options.integer("components") > most)
    options.fail("components", fmt::format("can be at most {}", most));
  return options.integer("components");
}

/// The cost depends on the factors through F'F alone, so many samples can give way to the R of
/// [F₁ F₂] = QR, which has a row for each variable.
void compress_samples(SparseQuadratic& form) {
  auto& [first, second] = form.sides;
  const Index size = first.size + second.size;
  if (first.samples < 2 * size) return;
  Eigen::MatrixXd q(first.samples, size);
  q << first.factor.dense(), second.factor.dense();
  orthonormalise(q);
  for (auto& side : form.sides) {
    Eigen::MatrixXd rows(size, side.size);
    multiply_transposed(q, side.factor.dense(), rows);
    side.factor = Data(rows);
    side.samples = size;
  }
}

std::unique_ptr<Problem> make_sparse_cca(const Options& options, const Registry& /*registry*/) {
  const bool bounded = options.has("l1_bounds");
  const auto data = std::make_shared<DataBlocks>(
      load_blocks(options, {{"x", options["x"]}, {"y", options["y"]}}, bounded));
  auto form = std::make_shared<SparseQuadratic>();
  const auto samples = std::ssize(data->samples);
  for (int i = 0; i < 2; ++i) {
    const DataBlock& block = data->blocks[i];
    if (bounded && block.ridge != 1)
      options.fail("ridge", "must be 1 with `l1_bounds`, as in PMA's model");
    form->sides[i] = {.size = block.values.cols(),
                      .factor = Data(block.values / std::sqrt(static_cast<double>(samples - 1))),
                      .ridge = block.ridge,
                      .samples = samples};
  }
  std::ranges::move(read_sparsity(options, *form), std::back_inserter(data->notes));
  compress_samples(*form);
  const auto model = std::make_shared<SparseProblem::Model>(SparseProblem::Model{
      component_count(options, *form, samples - 1),
      [data](int side) {
        return data->blocks[side].ridge < 1 ? whiten(data->blocks[side]).weights
                                            : Eigen::MatrixXd();
      },
      [data](const Component& component, double, Report& report) {
        report_component(*data, component, report);
      },
      {"x", "y"}});
  return std::make_unique<SparseProblem>(form, model);
}

/// λΩ, where v'Ωv = v₁² + Σ(vⱼ₊₁ − 2vⱼ + vⱼ₋₁)² + vₙ².
Array roughness_bands(Index n, double weight) {
  if (weight == 0) return {};
  Array bands(n, 3);
  auto entries = bands.view();
  entries(0, 0) += weight;
  entries(n - 1, 0) += weight;
  constexpr std::array stencil{1.0, -2.0, 1.0};
  for (Index j = 0; j + 2 < n; ++j) {
    for (Index i = 0; i < 3; ++i) {
      for (Index k = i; k < 3; ++k) entries(j + i, k - i) += weight * stencil[i] * stencil[k];
    }
  }
  return bands;
}

std::unique_ptr<Problem> make_sparse_svd(const Options& options, const Registry& /*registry*/) {
  SampleTable table = options.tables({{"the matrix", options["matrix"]}})[0];
  table.data = table.data.to_dense();
  const Data& x = table.data;
  // X = F₁'F₂, where the factor of the shorter side is the identity.
  const bool wide = x.rows() <= x.cols();
  const Data identity(
      Eigen::MatrixXd::Identity(std::min(x.rows(), x.cols()), std::min(x.rows(), x.cols())));
  auto form = std::make_shared<SparseQuadratic>();
  form->sides[0] = {.size = x.rows(), .factor = wide ? identity : Data(x.dense().transpose())};
  form->sides[1] = {.size = x.cols(), .factor = wide ? x : identity};
  for (int i = 0; i < 2; ++i) {
    form->sides[i].roughness =
        roughness_bands(form->sides[i].size, pair_of(options, "smoothness")[i]);
    if (form->sides[i].roughness.cols > 0 && options.has("l1_bounds"))
      options.fail("smoothness", "cannot be given with `l1_bounds`");
  }
  const std::vector<std::string> notes = read_sparsity(options, *form);
  const auto model = std::make_shared<SparseProblem::Model>(
      SparseProblem::Model{component_count(options, *form, identity.rows()),
                           [](int) { return Eigen::MatrixXd(); },
                           [table, notes, keys = file_keys(options["matrix"], table.id)](
                               const Component& component, double value, Report& report) {
                             if (component.number == 1) report.summary = notes;
                             report_singular_pair(table, keys, component, value, report);
                           },
                           {"the rows", "the columns"}});
  return std::make_unique<SparseProblem>(form, model);
}

std::vector<Option> joined(std::vector<Option> first, const std::vector<Option>& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

}  // namespace
}  // namespace riemopt::problems

RIEMOPT_PLUGIN(registry) {
  using namespace riemopt;
  using namespace riemopt::problems;
  using enum Option::Type;
  const std::vector<std::string> forms{Objective::form_name, SparseQuadratic::form_name};
  registry.add_problem(
      {"sparse_cca", "canonical correlation with few variables: minimise −a'Cb + τ₁‖a‖₁ + τ₂‖b‖₁",
       forms,
       joined(joined({{"x", array, "a table of samples × variables", {}, true},
                      {"y", array, "another, on the same samples", {}, true}},
                     sparsity_options()),
              block_options()),
       "x: {generator: gaussian, rows: 30, columns: 5}\ny: {generator: gaussian, rows: 30, "
       "columns: 4, seed: 2}\ntau: 0.05",
       make_sparse_cca, [](const Options& options) {
         return table_resampler(options, {{"x", options["x"]}, {"y", options["y"]}}, true);
       }});
  registry.add_problem(
      {"sparse_svd", "singular vectors with few nonzeros: minimise −u'Xv + τ₁‖u‖₁ + τ₂‖v‖₁", forms,
       joined({{"matrix", array, "X, which is used as it is, without centring", {}, true},
               {"smoothness",
                numbers,
                "λ of each side, on its squared second differences",
                0,
                false,
                {0}},
               {"components", integer, "how many pairs of vectors to find", 1, false, {1}}},
              sparsity_options()),
       "matrix: {generator: gaussian, rows: 8, columns: 20}\nnonzeros: [3, 5]", make_sparse_svd,
       entry_resampler});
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
