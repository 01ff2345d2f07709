#include "sparse/sparse_problem.hpp"

#include <fmt/format.h>

#include <numeric>

#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"
#include "sparse/cross_gram.hpp"

namespace riemopt::problems {
namespace {

constexpr Index single_variable_starts = 24;

std::shared_ptr<const Manifold> manifold_of(const SparseQuadratic& form) {
  const auto& [first, second] = form.sides;
  return first.ridge == 1 && second.ridge == 1 ? spheres({first.size, second.size})
                                               : form.manifold();
}

/// The indices of the largest scores, largest first.
std::vector<Index> top_indices(const Eigen::VectorXd& scores, Index count) {
  std::vector<Index> order(scores.size());
  std::iota(order.begin(), order.end(), 0);
  count = std::min(count, scores.size());
  std::ranges::partial_sort(order, order.begin() + count, {},
                            [&](Index j) { return std::pair(-scores(j), j); });
  order.resize(count);
  return order;
}

}  // namespace

SparseProblem::SparseProblem(const std::shared_ptr<const SparseQuadratic>& form,
                             std::shared_ptr<const Model> model, Index number)
    : Problem(manifold_of(*form)), form_(form), model_(std::move(model)), number_(number) {
  offer<SparseQuadratic>(form);
  // Without a τ there is no smoothed cost.
  if (form->sides[0].has_fixed_tau()) offer<Objective>(form);
  // The pull that the longest column of a side gets from a unit score of the other's, and the
  // penalties' own.
  std::array<double, 2> lengths{};
  for (int i = 0; i < 2; ++i)
    lengths[i] = std::sqrt(form->sides[i].factor.dense().colwise().squaredNorm().maxCoeff());
  for (int i = 0; i < 2; ++i) {
    const double ridge = form->sides[i].ridge;
    const double score = lengths[i] / std::sqrt(ridge + (1 - ridge) * lengths[i] * lengths[i]);
    scale_ = std::max(scale_, lengths[1 - i] * score);
  }
  for (const auto& side : form->sides) {
    scale_ += side.tau + (side.roughness.cols > 0 ? side.roughness.view().maxCoeff() : 0);
  }
}

Measurement SparseProblem::measure(ConstView x) const {
  return offers(Objective::form_name) ? Problem::measure(x) : measure_exact(x);
}

Measurement SparseProblem::measure_exact(ConstView x) const {
  const SparseQuadratic::Exact exact = form_->exact(x);
  return {exact.cost, exact.error};
}

std::optional<Problem::SmoothPart> SparseProblem::smooth_part(ConstView x) const {
  const SparseQuadratic::Exact exact = form_->exact(x);
  if (!(exact.margin > 10 * exact.error) || !form_->sides[0].has_fixed_tau()) return std::nullopt;
  std::vector<Index> kept;
  const auto small = std::make_shared<SparseQuadratic>(form_->on_support(x, exact.tau, kept));
  return SmoothPart{std::make_shared<Problem>(small->manifold(), small),
                    Array(x(kept, Eigen::indexing::all))};
}

// With no penalty, the least cost is minus the largest singular value of C.
std::optional<Bound> SparseProblem::bound(ConstView x) const {
  for (const auto& side : form_->sides) {
    if (side.tau > 0 || !side.has_fixed_tau() || side.roughness.cols > 0) return std::nullopt;
  }
  CrossGram gram(*form_, model_->whitening, smaller_side(), false);
  gram.shift = std::pow(form_->exact(x).cost, 2);
  Eigen::VectorXd no_direction;
  std::optional<Bound> bound = largest_eigenvalue_bound(gram, no_direction);
  if (bound) bound->value = -std::sqrt(gram.shift + bound->value);
  return bound;
}

std::vector<Attempt> SparseProblem::plan() const {
  const auto& [first, second] = form_->sides;
  const Index starts = std::min(form_->sides[smaller_side()].size, single_variable_starts);
  std::vector<Attempt> plan{{"alternating", "spectral", 1, false},
                            {"alternating", "variable", starts, false}};
  // AMQ's global steps cross barriers that block updates cannot, at a price that suits small data.
  if (first.has_fixed_tau() && (first.size + second.size) * first.factor.rows() <= 20'000) {
    const Value rough = Value::Map{{"type", "amq"}, {"max_iterations", 8}};
    plan.push_back({Value::List{rough, "alternating"}, "random", 4, false});
  }
  return plan;
}

Eigen::VectorXd SparseProblem::pull_on(int side, ConstView x) const {
  Eigen::VectorXd image(x.rows());
  form_->apply(x, image);
  return -2 * form_->part(image, side);
}

// Variables of the smaller side are ranked by all their covariances with the other, which is linear
// in the sizes. The best few hundred are ranked again by their strongest ones.
const std::vector<Index>& SparseProblem::promising_variables() const {
  const std::lock_guard lock(mutex_);
  if (!promising_.empty()) return promising_;
  const auto own = form_->sides[smaller_side()].factor.dense();
  const auto other = form_->sides[1 - smaller_side()].factor.dense();
  Eigen::VectorXd energies = Eigen::VectorXd::Zero(own.cols());
  constexpr Index shortlist = 256;
  if (own.cols() > shortlist) {
    const bool wide = other.rows() <= other.cols();
    const Eigen::MatrixXd left = wide ? sample_gram(other) : Eigen::MatrixXd();
    Eigen::MatrixXd mixed(wide ? other.rows() : other.cols(), own.cols());
    multiply_transposed(wide ? ConstView(left) : ConstView(other), own, mixed);
    for (Index j = 0; j < own.cols(); ++j)
      energies(j) = wide ? dot(own.col(j), mixed.col(j)) : norm(mixed.col(j));
  }
  const std::vector<Index> candidates = top_indices(energies, shortlist);
  Eigen::VectorXd strengths(std::ssize(candidates));
  const Index strongest = std::min<Index>(10, other.cols());
  for (Index first = 0; first < strengths.size(); first += 64) {
    const std::vector<Index> batch(candidates.begin() + first,
                                   candidates.begin() + std::min(first + 64, strengths.size()));
    Eigen::MatrixXd covariances(other.cols(), std::ssize(batch));
    multiply_transposed(other, own(Eigen::indexing::all, batch), covariances);
    for (Index k = 0; k < covariances.cols(); ++k) {
      Eigen::VectorXd sizes = covariances.col(k).cwiseAbs();
      std::partial_sort(sizes.begin(), sizes.begin() + strongest, sizes.end(), std::greater());
      strengths(first + k) = sizes.head(strongest).norm();
    }
  }
  for (const Index k : top_indices(strengths, single_variable_starts))
    promising_.push_back(candidates[k]);
  return promising_;
}

bool SparseProblem::start(std::string_view type, Index index, std::uint64_t /*seed*/,
                          View x) const {
  const int own = smaller_side();
  x.setZero();
  if (type == "variable") {
    if (index >= std::ssize(promising_variables())) return false;
    form_->part(x, own)(promising_variables()[index], 0) = 1;
    Index partner = 0;
    const Eigen::VectorXd pull = pull_on(1 - own, x);
    pull.cwiseAbs().maxCoeff(&partner);
    form_->part(x, 1 - own)(partner, 0) = pull(partner) < 0 ? -1 : 1;
  } else {
    if (index > 0 || (type != "auto" && type != "spectral")) return false;
    // The solution without a penalty.
    const CrossGram gram(*form_, model_->whitening, own, true);
    Eigen::VectorXd value(1);
    Eigen::VectorXd vector(gram.size());
    if (!extreme_eigenpairs(gram, SpectrumEnd::largest, value, vector, 1e-10)) vector.setOnes();
    gram.weights(vector, form_->part(x, own), form_->part(x, 1 - own));
  }
  manifold().restore(x);
  return true;
}

void SparseProblem::canonicalise(View x) const { fix_sign(x); }

// On one smooth piece of the ℓ1 norm, points differ only by the penalty that a solver chose.
bool SparseProblem::same_solution(ConstView x, ConstView y, bool exact) const {
  return exact && (x.array() == 0).any() && (x.array().sign() == y.array().sign()).all();
}

Array SparseProblem::multipliers(ConstView x) const {
  const SparseQuadratic::Exact exact = form_->exact(x);
  Array result(2, 1);
  for (int i = 0; i < 2; ++i) {
    result.values[i] =
        exact.tau[i] * form_->part(x, i).lpNorm<1>() - dot(form_->part(x, i), pull_on(i, x));
  }
  return result;
}

double SparseProblem::cross_term(ConstView x) const {
  Eigen::MatrixXd scores(form_->sides[0].factor.rows(), 2);
  for (int i = 0; i < 2; ++i) form_->sides[i].score(form_->part(x, i), scores.col(i));
  return dot(scores.col(0), scores.col(1));
}

void SparseProblem::explain(ConstView x, const Result& result, Report& report) const {
  const SparseQuadratic::Exact exact = form_->exact(x);
  const std::vector<Eigen::VectorXd> weights{form_->part(x, 0), form_->part(x, 1)};
  const double value = cross_term(x);
  model_->report({number_, exact.cost, result.certificate, weights}, value, report);
  if (number_ > 1 && std::abs(value) <= 1e-9 * scale_) {
    report.warnings.push_back(fmt::format(
        "component {} is arbitrary, since the earlier ones explain everything", number_));
  }
  const std::array counts{(weights[0].array() != 0).count(), (weights[1].array() != 0).count()};
  Value::List components = report.details["components"].items();
  components.back()["tau"] = std::vector{exact.tau[0], exact.tau[1]};
  components.back()["nonzeros"] = Value::List{counts[0], counts[1]};
  report.details["components"] = std::move(components);
  report.summary.push_back(fmt::format("  {} and {} nonzero weights, at tau {:.6g} and {:.6g}",
                                       counts[0], counts[1], exact.tau[0], exact.tau[1]));
  for (int i = 0; i < 2; ++i) {
    const auto& side = form_->sides[i];
    if (side.nonzeros > 0 && counts[i] != side.nonzeros) {
      report.warnings.push_back(
          fmt::format("no tau was found that keeps exactly {} variables of {}; {} are kept",
                      side.nonzeros, model_->names[i], counts[i]));
    }
    if (counts[i] > 1 || side.size == 1 || side.tau == 0) continue;
    // For a count of one, the τ that is fitted is the least that keeps the others out.
    SparseQuadratic counted = *form_;
    counted.sides[i].nonzeros = 1;
    report.warnings.push_back(
        fmt::format("tau {:g} leaves one variable of {}; the useful range is about 0 to {:.3g}",
                    side.tau, model_->names[i], counted.exact(x).tau[i]));
  }
}

// Hotelling's deflation, C − d·(S₁a)(S₂b)' with d = a'Cb, as one more row of each factor.
std::unique_ptr<Problem> SparseProblem::next(ConstView x) const {
  if (number_ == model_->components) return nullptr;
  auto deflated = std::make_shared<SparseQuadratic>(*form_);
  std::array<Eigen::VectorXd, 2> scores;
  for (int i = 0; i < 2; ++i) {
    scores[i].resize(form_->sides[i].factor.rows());
    form_->sides[i].score(form_->part(x, i), scores[i]);
  }
  const double value = scores[0].dot(scores[1]);
  for (int i = 0; i < 2; ++i) {
    const auto& side = form_->sides[i];
    Eigen::VectorXd normal(side.size);
    side.apply_metric(form_->part(x, i), normal);
    // The two rows share d in proportion to their factors, so neither side's scale changes.
    const double share = norm(scores[1]) > 0 && norm(scores[0]) > 0 ? norm(scores[0]) : 1;
    Eigen::MatrixXd taller(side.factor.rows() + 1, side.size);
    taller.topRows(side.factor.rows()) = side.factor.dense();
    taller.bottomRows(1) = (i == 0 ? share : -value / share) * normal.transpose();
    deflated->sides[i].factor = Data(taller);
  }
  return std::make_unique<SparseProblem>(deflated, model_, number_ + 1);
}

}  // namespace riemopt::problems
