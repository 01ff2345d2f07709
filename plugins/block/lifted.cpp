#include "block/lifted.hpp"

#include <cmath>

#include "riemopt/linalg.hpp"

namespace riemopt::solvers {
namespace {

/// The projection for frames of `width` columns, each `rank` long. A Width of 0 is not known.
template <int Width>
void project_frames(Index count, Index width, Index rank, const double* y, double* z) {
  if (Width > 0) width = Width;
  std::vector<double> inner(static_cast<std::size_t>(width * width));
  for (Index i = 0; i < count; ++i, y += width * rank, z += width * rank) {
    for (Index j = 0; j < width; ++j) {
      for (Index k = 0; k <= j; ++k) {
        double total = 0;
        for (Index t = 0; t < rank; ++t)
          total += y[j * rank + t] * z[k * rank + t] + y[k * rank + t] * z[j * rank + t];
        inner[j * width + k] = inner[k * width + j] = total / 2;
      }
    }
    for (Index j = 0; j < width; ++j) {
      for (Index t = 0; t < rank; ++t) {
        double total = 0;
        for (Index k = 0; k < width; ++k) total += y[k * rank + t] * inner[j * width + k];
        z[j * rank + t] -= total;
      }
    }
  }
}

class LiftedLocal final : public Objective::Local {
 public:
  LiftedLocal(const detail::FrameCost& cost, const LiftedCost::Preconditioner& preconditioner)
      : cost_(cost), preconditioner_(preconditioner), slack_(cost) {}

  double move_to(ConstView y) override {
    image_.resize(y.rows(), y.cols());
    cost_.apply(y, 1, image_, scratch_);
    fitted_ = false;
    return dot(y, image_);
  }
  void gradient(ConstView /*y*/, View gradient) override { add_scaled(2, image_, gradient, 0); }
  bool hessian(ConstView y, ConstView direction, View product) override {
    if (!fitted_) slack_.fit(y, image_);
    fitted_ = true;
    slack_.apply(direction, 2, product);
    return true;
  }
  bool precondition(ConstView /*y*/, ConstView tangent, View result) override {
    return preconditioner_(tangent, result);
  }

 private:
  const detail::FrameCost& cost_;
  const LiftedCost::Preconditioner& preconditioner_;
  detail::Slack slack_;
  detail::CostScratch scratch_;
  Eigen::MatrixXd image_;
  bool fitted_ = false;
};

}  // namespace

LiftedFrames::LiftedFrames(const detail::FrameCost& cost, Index rank)
    : Manifold(
          "lifted_frames", rank, cost.size(),
          rank * cost.size() - cost.blocks().blocks() * cost.columns() * (cost.columns() + 1) / 2),
      columns_(cost.columns()) {
  for (Index i = 0; i < cost.blocks().blocks(); ++i) offsets_.push_back(cost.blocks().offset(i));
  offsets_.push_back(cost.size());
}

void LiftedFrames::project(ConstView y, View z) const {
  const Index count = std::ssize(offsets_) - 1;
  if (columns_ == 1)
    return kernels::remove_components(count, offsets_.data(), rows(), y.data(), z.data());
  const auto frames = columns_ == 2   ? project_frames<2>
                      : columns_ == 3 ? project_frames<3>
                                      : project_frames<0>;
  frames(count, columns_, rows(), y.data(), z.data());
}

void LiftedFrames::restore(View y) const {
  for (std::size_t i = 0; i + 1 < offsets_.size(); ++i) {
    // A sphere is a frame of one long column.
    Eigen::Map<Eigen::MatrixXd> frame(
        &y(0, offsets_[i]), rows() * (offsets_[i + 1] - offsets_[i]) / columns_, columns_);
    for (Index j = 0; j < columns_; ++j) {
      // The second pass removes what cancellation left in the first.
      for (Index k = 0; k < 2 * j; ++k)
        frame.col(j) -= frame.col(k % j).dot(frame.col(j)) * frame.col(k % j);
      frame.col(j) *= 1 / frame.col(j).norm();
    }
  }
}

double LiftedFrames::infeasibility(ConstView y) const {
  Eigen::MatrixXd restored = y;
  restore(restored);
  return norm(restored - y);
}

std::unique_ptr<Objective::Local> LiftedCost::local() const {
  return std::make_unique<LiftedLocal>(cost_, preconditioner_);
}

}  // namespace riemopt::solvers
