#include "block/dual_proof.hpp"

#include <algorithm>
#include <cmath>

#include "block/lowest_directions.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// A closed gap, beside the size of the data and beside the cost itself. The driver asks for ten
/// times as much.
constexpr double gap_beside_data = 1e-10;
constexpr double gap_beside_cost = 1e-7;
/// With nothing known above it, a shift that failed is raised by this factor.
constexpr double shift_growth = 32;
/// That crosses the range of a double's digits, and leaves enough attempts to close in.
constexpr int most_shifts = 24;
/// Iterations of LOBPCG: before any factor is known, with one, and when there will be none.
constexpr int first_iterations = 20;
constexpr int inverse_iterations = 15;
constexpr int unaided_iterations = 300;

/// −S = A + M, for a matrix that is not sparse.
class NegatedSlack final : public SymmetricOperator {
 public:
  explicit NegatedSlack(const Slack& slack)
      : matrix_(slack.cost().blocks().matrix()),
        multipliers_(size(), size(), slack.multipliers()) {}

  Index size() const override { return matrix_.size(); }
  double product_cost() const override { return matrix_.product_cost(); }
  double norm() const override {
    const std::vector<double>& values = multipliers_.sparse().values;
    return matrix_.norm() + std::max(std::ranges::max(values), -std::ranges::min(values));
  }

  void apply(ConstView x, View y) const override {
    Eigen::MatrixXd product(x.rows(), x.cols());
    multiply(multipliers_, x, product);
    matrix_.apply(x, y);
    add_scaled(1, product, y);
  }

  void diagonal_block(Index first, View block) const override {
    matrix_.diagonal_block(first, block);
    const SparseColumns& m = multipliers_.sparse();
    for (Index j = 0; j < block.cols(); ++j) {
      for (int e = m.starts[first + j]; e < m.starts[first + j + 1]; ++e) {
        const Index i = m.rows[e] - first;
        if (i >= 0 && i < block.rows()) block(i, j) += m.values[e];
      }
    }
  }

 private:
  const SymmetricOperator& matrix_;
  Data multipliers_;
};

Examination examine_operator(const Slack& slack, double gap) {
  const FrameCost& cost = slack.cost();
  const BlockQuadratic& blocks = cost.blocks();
  Eigen::VectorXd direction = Eigen::VectorXd::Zero(cost.size());
  Examination found;
  if (cost.columns() == 1) {
    // This one also knows a sparse matrix with a term of low rank.
    Eigen::VectorXd lambda(blocks.blocks());
    for (Index i = 0; i < lambda.size(); ++i)
      lambda(i) = -slack.multipliers().values[blocks.offset(i)];
    found.bound = blocks.dual_bound(lambda, direction);
  } else {
    found.bound = largest_eigenvalue_bound(NegatedSlack(slack), direction);
    if (found.bound) found.bound->value = slack.value() - cost.trace() * found.bound->value;
  }
  if (!found.bound) return found;
  found.least = (found.bound->value - slack.value()) / cost.trace();
  found.met = slack.value() - found.bound->value <= gap || direction.isZero(0);
  if (!found.met) found.directions = direction;
  return found;
}

LowestDirections::Preconditioner rough_inverse(const Slack& slack) {
  const FrameCost& cost = slack.cost();
  if (const SparseCholesky* factor =
          cost.is_sum_of_squares() ? cost.sparse()->inverse() : nullptr) {
    return [factor, scratch = std::vector<double>()](View v) mutable { factor->solve(v, scratch); };
  }
  return [weights = slack.diagonal().cwiseInverse().eval()](View v) { v *= weights.asDiagonal(); };
}

/// The least shift that is proven, to within `excess`, or infinity. `failed` is known not to be.
double search_shift(Slack& slack, LowestDirections& lowest, double failed, double excess) {
  double proven = HUGE_VAL;
  for (int attempt = 0; attempt < most_shifts; ++attempt) {
    const double needed = -lowest.values()(0);
    if (proven <= excess * std::max(failed, needed)) break;
    // The estimate is rough until a factor has sharpened it.
    const double guess = needed * (proven < HUGE_VAL ? (1 + excess) / 2 : std::max(excess, 1.5));
    const double shift = guess > 1.001 * failed ? guess
                         : proven < HUGE_VAL    ? std::sqrt(failed) * std::sqrt(proven)
                                                : failed * (needed > 0 ? 4 : shift_growth);
    if (slack.prove(shift)) {
      proven = shift;
      lowest.improve([&](View v) { slack.solve(v); }, inverse_iterations);
    } else {
      failed = shift;
    }
  }
  return proven;
}

}  // namespace

double closed_gap(Slack& slack, ConstView y) {
  const FrameCost& cost = slack.cost();
  const double data = cost.blocks().matrix().norm() * cost.trace();
  return std::max(std::min(gap_beside_data * data, gap_beside_cost * std::abs(slack.value())),
                  slack.rounding(y));
}

bool can_factorise(const FrameCost& cost) {
  return cost.sparse() != nullptr && cost.sparse()->pattern().obstacle().empty();
}

std::optional<Bound> prove_gap(Slack& slack, double gap) {
  if (!slack.prove(gap / slack.cost().trace())) return std::nullopt;
  return Bound{slack.value() - gap, "cholesky"};
}

Examination examine(Slack& slack, double gap, double excess, Index count) {
  const FrameCost& cost = slack.cost();
  if (cost.blocks().matrix().norm() == 0) return {.bound = Bound{0, "exact"}, .met = true};
  if (cost.sparse() == nullptr) return examine_operator(slack, gap);
  const bool factors = can_factorise(cost);
  if (auto bound = factors ? prove_gap(slack, gap) : std::nullopt) return {bound, true};

  LowestDirections lowest(slack, count);
  lowest.improve(rough_inverse(slack), factors ? first_iterations : unaided_iterations);
  const double wanted = gap / cost.trace();
  Examination found;
  if (factors) {
    const double shift = search_shift(slack, lowest, wanted, excess);
    found.bound = {slack.value() - shift * cost.trace(), "cholesky",
                   shift < HUGE_VAL ? "" : "rounding kept every factorisation from a proof"};
  } else {
    const double shift = std::max(wanted, lowest.residual() - lowest.values()(0));
    found.bound = {slack.value() - shift * cost.trace(), "lanczos",
                   "the bound is an estimate: " + cost.sparse()->pattern().obstacle()};
    found.met = lowest.values()(0) >= -wanted;
  }
  found.least = lowest.values()(0);
  found.directions = lowest.vectors().leftCols((lowest.values().array() < -wanted / 2).count());
  return found;
}

}  // namespace riemopt::detail
