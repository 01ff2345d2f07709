#include "sparse/sparse_problem.hpp"

#include <fmt/format.h>

#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"
#include "sparse/cross_gram.hpp"

namespace riemopt::problems {
namespace {

constexpr Index single_variable_starts = 24;
/// In wide data the spectral start follows noise, so even a short search tries a few variables.
constexpr Index resampled_variable_starts = 2;

std::shared_ptr<const Manifold> manifold_of(const SparseBlocks& form) {
  std::vector<Index> sizes;
  for (const auto& side : form.sides) {
    if (side.ridge < 1) return form.manifold();
    sizes.push_back(side.size);
  }
  return spheres(sizes);
}

/// "a, b and c".
std::string in_words(const std::vector<std::string>& items) {
  std::string text;
  for (std::size_t i = 0; i < items.size(); ++i)
    text += (i == 0 ? "" : i + 1 == items.size() ? " and " : ", ") + items[i];
  return text;
}

}  // namespace

SparseProblem::SparseProblem(const std::shared_ptr<const SparseBlocks>& form,
                             std::shared_ptr<const Model> model, Index number)
    : Problem(manifold_of(*form)), form_(form), model_(std::move(model)), number_(number) {
  if (std::optional<SparseQuadratic> pair = form->two_sided())
    offer<SparseQuadratic>(std::make_shared<SparseQuadratic>(std::move(*pair)));
  offer<SparseBlocks>(form);
  // Without a τ there is no smoothed cost, and a smooth solver cannot keep signs.
  if (form->sides[0].has_fixed_tau() && free_sign()) offer<Objective>(form);
  // The pull that the longest column of a block gets from unit scores of the others', and the
  // penalties' own.
  Eigen::VectorXd lengths(form->blocks());
  Eigen::VectorXd scores(form->blocks());
  for (Index i = 0; i < form->blocks(); ++i) {
    const double ridge = form->sides[i].ridge;
    lengths(i) = std::sqrt(form->sides[i].factor.dense().colwise().squaredNorm().maxCoeff());
    scores(i) = lengths(i) / std::sqrt(ridge + (1 - ridge) * lengths(i) * lengths(i));
  }
  for (Index i = 0; i < form->blocks(); ++i)
    scale_ = std::max(scale_, lengths(i) * dot(form->design.col(i), scores));
  for (const auto& side : form->sides) {
    scale_ += side.tau + (side.roughness.cols > 0 ? side.roughness.view().maxCoeff() : 0);
  }
}

Measurement SparseProblem::measure(ConstView x) const {
  return offers(Objective::form_name) ? Problem::measure(x) : measure_exact(x);
}

Measurement SparseProblem::measure_exact(ConstView x) const {
  const SparseBlocks::Exact exact = form_->exact(x);
  return {exact.cost, exact.error};
}

std::optional<Problem::SmoothPart> SparseProblem::smooth_part(ConstView x) const {
  const SparseBlocks::Exact exact = form_->exact(x);
  if (!(exact.margin > 10 * exact.error) || !form_->sides[0].has_fixed_tau()) return std::nullopt;
  std::vector<Index> kept;
  const auto small = std::make_shared<SparseBlocks>(form_->on_support(x, exact.tau, kept));
  return SmoothPart{std::make_shared<Problem>(small->manifold(), small),
                    Array(x(kept, Eigen::indexing::all))};
}

// With two blocks and no penalty, the least cost is minus the largest singular value of C.
std::optional<Bound> SparseProblem::bound(ConstView x) const {
  if (!offers(SparseQuadratic::form_name)) return std::nullopt;
  for (const auto& side : form_->sides) {
    if (side.tau > 0 || !side.has_fixed_tau() || side.roughness.cols > 0) return std::nullopt;
  }
  CrossGram gram(*form_, smallest_block(*form_), false);
  gram.shift = std::pow(form_->exact(x).cost, 2);
  Eigen::VectorXd no_direction;
  std::optional<Bound> bound = largest_eigenvalue_bound(gram, no_direction);
  if (bound) bound->value = -std::sqrt(gram.shift + bound->value);
  return bound;
}

std::vector<Attempt> SparseProblem::plan() const {
  const Index size = manifold().rows();
  const Index variables = form_->blocks() == 2 ? form_->sides[smallest_block(*form_)].size : size;
  if (model_->resampled) {
    return {{"alternating", "short",
             spectral_starts() + std::min(variables, resampled_variable_starts), false}};
  }
  std::vector<Attempt> plan{
      {"alternating", "spectral", spectral_starts(), false},
      {"alternating", "variable", std::min(variables, single_variable_starts), false}};
  // AMQ's global steps cross barriers that block updates cannot, at a price that suits small data.
  const auto& first = form_->sides[0];
  if (offers(SparseQuadratic::form_name) && first.has_fixed_tau() &&
      size * first.factor.rows() <= 20'000) {
    const Value rough = Value::Map{{"type", "amq"}, {"max_iterations", 8}};
    plan.push_back({Value::List{rough, "alternating"}, "random", 4, false});
  }
  return plan;
}

const std::vector<SeedVariable>& SparseProblem::seeds() const {
  const std::lock_guard lock(mutex_);
  if (seeds_.empty()) seeds_ = promising_variables(*form_, single_variable_starts);
  return seeds_;
}

bool SparseProblem::start(std::string_view type, Index index, std::uint64_t /*seed*/,
                          View x) const {
  const bool shortened = type == "short" && model_->resampled;
  if (type == "variable" || (shortened && index >= spectral_starts())) {
    if (shortened) index -= spectral_starts();
    if (index >= std::ssize(seeds())) return false;
    variable_start(*form_, seeds()[index], x);
  } else {
    if (index >= spectral_starts() || (type != "auto" && type != "spectral" && !shortened))
      return false;
    spectral_start(*form_, model_->resampled, x);
    if (!free_sign()) clip_signs(*form_, index > 0, x);
  }
  manifold().restore(x);
  return true;
}

void SparseProblem::canonicalise(View x) const {
  if (free_sign()) fix_sign(x);
}

// On one smooth piece of the ℓ1 norm, points differ only by the penalty that a solver chose.
bool SparseProblem::same_solution(ConstView x, ConstView y, bool exact) const {
  return exact && (x.array() == 0).any() && (x.array().sign() == y.array().sign()).all();
}

Array SparseProblem::multipliers(ConstView x) const {
  const std::vector<double> tau = form_->exact(x).tau;
  Eigen::VectorXd image(x.rows());
  form_->apply(x, image);
  Array result(form_->blocks(), 1);
  for (Index i = 0; i < form_->blocks(); ++i) {
    result.values[i] =
        tau[i] * form_->part(x, i).lpNorm<1>() + 2 * dot(form_->part(x, i), form_->part(image, i));
  }
  return result;
}

void SparseProblem::explain(ConstView x, const Result& result, Report& report) const {
  Component component{.number = number_,
                      .certificate = result.certificate,
                      .weights = {},
                      .deflation = model_->deflation,
                      .free_sign = free_sign()};
  const Eigen::MatrixXd scores = form_->scores(x);
  double value = 0;
  for (Index i = 0; i < form_->blocks(); ++i) {
    component.weights.emplace_back(form_->part(x, i));
    for (Index j = 0; j < i; ++j) value += form_->design(i, j) * dot(scores.col(i), scores.col(j));
  }
  if (model_->resampled) return model_->report(component, value, report);
  const SparseBlocks::Exact exact = form_->exact(x);
  component.objective = exact.cost;
  model_->report(component, value, report);
  if (number_ > 1 && std::abs(value) <= 1e-9 * scale_) {
    report.warnings.push_back(fmt::format(
        "component {} is arbitrary, since the earlier ones explain everything", number_));
  }
  describe_sparsity(x, exact, report);
}

void SparseProblem::describe_sparsity(ConstView x, const SparseBlocks::Exact& exact,
                                      Report& report) const {
  const std::string place = model_->components > 1 ? fmt::format("component {}: ", number_) : "";
  Value nonzeros;
  std::vector<std::string> counts;
  std::vector<std::string> penalties;
  for (Index i = 0; i < form_->blocks(); ++i) {
    const Index count = (form_->part(x, i).array() != 0).count();
    nonzeros.push_back(count);
    if (i >= std::ssize(model_->names)) continue;
    counts.push_back(std::to_string(count));
    penalties.push_back(fmt::format("{:.6g}", exact.tau[i]));
    const auto& side = form_->sides[i];
    if (side.nonzeros > 0 && side.nonzeros < side.size && count != side.nonzeros) {
      report.warnings.push_back(
          fmt::format("{}no tau was found that keeps exactly {} variables of {}; {} are kept",
                      place, side.nonzeros, model_->names[i], count));
    }
    if (count > 1 || side.size == 1 || side.tau == 0) continue;
    // For a count of one, the τ that is fitted is the least that keeps the others out.
    SparseBlocks counted = *form_;
    counted.sides[i].nonzeros = 1;
    report.warnings.push_back(
        fmt::format("{}tau {:g} leaves one variable of {}; the useful range is about 0 to {:.3g}",
                    place, side.tau, model_->names[i], counted.exact(x).tau[i]));
  }
  Value::List components = report.details["components"].items();
  components.back()["tau"] = exact.tau;
  components.back()["nonzeros"] = std::move(nonzeros);
  report.details["components"] = std::move(components);
  report.summary.push_back(
      fmt::format("  {} nonzero weights, at tau {}", in_words(counts), in_words(penalties)));
}

std::unique_ptr<Problem> SparseProblem::next(ConstView x) const {
  if (number_ == model_->components) return nullptr;
  const auto deflated = std::make_shared<SparseBlocks>(*form_);
  model_->deflate(x, *deflated);
  return std::make_unique<SparseProblem>(deflated, model_, number_ + 1);
}

}  // namespace riemopt::problems
