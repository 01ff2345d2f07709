#include "correlation/block_problem.hpp"

#include "riemopt/frame_quadratic.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"

namespace riemopt::problems {
namespace {

/// Beyond this size, a local solve of three or more blocks is seldom proven by itself, and Lanczos
/// is slow on its cluster of eigenvalues. The staircase and its factorisations then take over.
constexpr Index many_variables = 2000;
/// A diagonal block up to this size is formed. A product with it would go through the whole matrix.
constexpr Index small_block = 64;

/// Aᵢᵢ.
class DiagonalBlock final : public SymmetricOperator {
 public:
  DiagonalBlock(const BlockQuadratic& form, Index block)
      : matrix_(form.matrix()), first_(form.offset(block)), size_(form.size(block)) {}

  Index size() const override { return size_; }
  double norm() const override { return matrix_.norm(); }
  double product_cost() const override {
    return matrix_.product_cost() * static_cast<double>(size_) /
           static_cast<double>(matrix_.size());
  }

  void apply(ConstView x, View y) const override {
    if (size_ <= small_block && matrix_.size() > many_variables) {
      Eigen::MatrixXd block(size_, size_);
      diagonal_block(0, block);
      return multiply(block, x, y);
    }
    for (Index j = 0; j < x.cols(); ++j) {
      whole_.setZero(matrix_.size());
      matrix_.add_columns(first_, x.col(j), whole_);
      y.col(j) = whole_.segment(first_, size_);
    }
  }

  void diagonal_block(Index first, View block) const override {
    matrix_.diagonal_block(first_ + first, block);
  }

 private:
  const SymmetricOperator& matrix_;
  Index first_;
  Index size_;
  mutable Eigen::VectorXd whole_;
};

}  // namespace

BlockProblem::BlockProblem(const std::shared_ptr<const BlockQuadratic>& form)
    : Problem(spheres(form->sizes()), form->objective()), form_(form) {
  offer<BlockQuadratic>(form);
}

double BlockProblem::scale(ConstView /*x*/) const {
  return 2 * form_->matrix().norm() * std::sqrt(static_cast<double>(form_->blocks()));
}

Array BlockProblem::multipliers(ConstView x) const {
  Eigen::VectorXd product(x.rows());
  form_->matrix().apply(x, product);
  Array result(form_->blocks(), 1);
  form_->multipliers(x, product, result.view());
  return result;
}

std::optional<Bound> BlockProblem::bound(ConstView x) const {
  if (form_->blocks() > 2 && x.rows() > many_variables) return form<FrameQuadratic>()->bound(x);
  Eigen::VectorXd no_direction;
  return form_->dual_bound(BlockProblem::multipliers(x).view(), no_direction);
}

void add_random_starts(const BlockQuadratic& form, Index columns, std::vector<Attempt>& plan) {
  const auto k = static_cast<double>(columns);
  const double product =
      k * (form.matrix().product_cost() + 20 * k * static_cast<double>(form.matrix().size()));
  if (const auto starts = static_cast<Index>(std::min(64.0, 2e7 / product)); starts > 1) {
    plan.push_back({.solver = "trust_region", .count = starts});
  }
}

std::vector<Attempt> BlockProblem::plan() const {
  const Index m = form_->blocks();
  // Signs have no tangent to move along, and the staircase has a local search for them.
  if (m > 2 && m == manifold().rows()) return {{.solver = "staircase"}};
  // A local solve and one Cholesky test settle most problems.
  std::vector<Attempt> plan{{.solver = "trust_region"},
                            {.solver = m == 2 ? "two_sphere" : "staircase", .start = "best"}};
  if (m > 2 && manifold().rows() > many_variables) plan = {{.solver = "staircase"}};
  add_random_starts(*form_, 1, plan);
  return plan;
}

const BlockProblem::Leaders& BlockProblem::leaders() const {
  const std::lock_guard lock(mutex_);
  if (!leaders_) {
    Leaders found{Eigen::VectorXd(form_->blocks()), Eigen::VectorXd(manifold().rows())};
    for (Index i = 0; i < form_->blocks(); ++i) {
      auto vector = found.vectors.segment(form_->offset(i), form_->size(i));
      if (!extreme_eigenpairs(DiagonalBlock(*form_, i), SpectrumEnd::largest,
                              found.values.segment(i, 1), vector, 1e-9)) {
        // A value that no multiplier is below turns the escapes off for this block.
        vector.setConstant(1 / std::sqrt(static_cast<double>(vector.size())));
        found.values(i) = -std::numeric_limits<double>::infinity();
      }
      fix_sign(vector);
    }
    leaders_ = std::move(found);
  }
  return *leaders_;
}

bool BlockProblem::start(std::string_view type, Index index, std::uint64_t /*seed*/, View x) const {
  if (type != "spectral" || index > 0) return false;
  x = leaders().vectors;
  // An eigenvector's sign is free, and the first escape move chooses it.
  improve(x);
  return true;
}

// At a global maximiser λᵢ ≥ σ₁(Aᵢᵢ) (Theorem 3.2). Where that fails, Section 4 has two moves.
// They are derived for a critical point, so each is kept only if it gains.
bool BlockProblem::improve(View x) const {
  const Leaders& leading = leaders();
  const double least_gain = 1e-11 * form_->matrix().norm();
  Eigen::VectorXd product(x.rows());
  form_->matrix().apply(x, product);
  bool improved = false;
  for (Index i = 0; i < form_->blocks(); ++i) {
    auto part = x.col(0).segment(form_->offset(i), form_->size(i));
    const auto image = product.segment(form_->offset(i), form_->size(i));
    const double excess = leading.values(i) - part.dot(image);  // η₁
    if (!(excess > least_gain)) continue;

    const DiagonalBlock block(*form_, i);
    const auto leader = leading.vectors.segment(form_->offset(i), form_->size(i));
    Eigen::VectorXd scratch(part.size());
    const auto gain = [&](const Eigen::VectorXd& change) {
      if (change.size() == 1) return -4 * part(0) * image(0) + 4 * leading.values(i);
      block.apply(change, scratch);
      return change.dot(2 * image + scratch);
    };
    // Reflect in the leading eigenvector.
    const double overlap = leader.dot(part);
    Eigen::VectorXd change = -2 * overlap * leader;
    if (std::abs(overlap) < 0.1) {
      // Nearly orthogonal to it, the reflection hardly moves: rotate towards it.
      block.apply(part, scratch);
      const double own = part.dot(scratch - image);  // tᵢ
      const double cosine = own < excess ? std::clamp(own / (own - excess), -1.0, 1.0) : 0;
      const Eigen::VectorXd rotation =
          (cosine * part + std::sqrt(1 - cosine * cosine) * leader).normalized() - part;
      if (gain(rotation) > gain(change)) change = rotation;
    }
    if (!(gain(change) > least_gain)) continue;
    part += change;
    form_->matrix().add_columns(form_->offset(i), change, product);
    improved = true;
  }
  if (improved) manifold().restore(x);
  return improved;
}

}  // namespace riemopt::problems
