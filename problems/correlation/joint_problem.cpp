#include "correlation/joint_problem.hpp"

#include <cmath>

#include "correlation/block_problem.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"

namespace riemopt::problems {
namespace {

Eigen::MatrixXd image_of(const BlockQuadratic& form, ConstView x) {
  Eigen::MatrixXd image(x.rows(), x.cols());
  form.matrix().apply(x, image);
  return image;
}

}  // namespace

JointProblem::JointProblem(const std::shared_ptr<const BlockQuadratic>& blocks, Index components)
    : Problem(stacked_frames(blocks->sizes(), components), blocks->objective()),
      form_(std::make_shared<FrameQuadratic>(blocks, components)) {
  offer<FrameQuadratic>(form_);
}

double JointProblem::scale(ConstView x) const {
  return 2 * quadratic().matrix().norm() *
         std::sqrt(static_cast<double>(quadratic().blocks() * x.cols()));
}

std::vector<Attempt> JointProblem::plan() const {
  std::vector<Attempt> plan{{.solver = "staircase", .start = "spectral"}};
  add_random_starts(quadratic(), form_->columns(), plan);
  return plan;
}

// The leading eigenvectors of A are the answer if the blocks are not constrained one by one.
bool JointProblem::start(std::string_view type, Index index, std::uint64_t /*seed*/, View x) const {
  if (type != "spectral" || index > 0) return false;
  Eigen::VectorXd values(x.cols());
  if (!extreme_eigenpairs(quadratic().matrix(), SpectrumEnd::largest, values, x, 1e-4))
    Random(0).fill_normal(x);
  manifold().restore(x);
  return true;
}

void JointProblem::canonicalise(View x) const {
  const Index k = x.cols();
  Eigen::MatrixXd inner(k, k);
  multiply_transposed(x, image_of(quadratic(), x), inner);
  Eigen::VectorXd values(k);
  Eigen::MatrixXd turn(k, k);
  symmetric_eigen(-inner, values, turn);
  multiply(Eigen::MatrixXd(x), turn, x);
  const Array shown = present(x).real;
  for (Index j = 0; j < k; ++j) {
    Eigen::VectorXd fixed = shown.view().col(j);
    fix_sign(fixed);
    if (dot(fixed, shown.view().col(j)) < 0) x.col(j) *= -1;
  }
}

Array JointProblem::multipliers(ConstView x) const {
  const BlockQuadratic& form = quadratic();
  const Index k = x.cols();
  const Eigen::MatrixXd image = image_of(form, x);
  Array result(form.blocks() * k, k);
  Eigen::MatrixXd inner(k, k);
  for (Index i = 0; i < form.blocks(); ++i) {
    multiply_transposed(x.middleRows(form.offset(i), form.size(i)),
                        image.middleRows(form.offset(i), form.size(i)), inner);
    result.view().middleRows(i * k, k) = (inner + inner.transpose()) / 2;
  }
  return result;
}

Eigen::VectorXd JointProblem::shares(ConstView x) const {
  return x.cwiseProduct(image_of(quadratic(), x)).colwise().sum();
}

}  // namespace riemopt::problems
