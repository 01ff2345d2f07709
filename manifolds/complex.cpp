// Written as real blocks, complex matrices are the fixed points of an isometry of the doubled real
// manifold. So its projections, curvature and retractions are theirs too.
#include <numbers>

#include "riemopt/linalg.hpp"
#include "wrappers.hpp"

namespace riemopt::detail {
namespace {

/// The nearest complex matrix to `blocks`.
void from_real_blocks(const Eigen::MatrixXd& blocks, Index rows, View result) {
  const double* in = blocks.data();
  double* out = result.data();
  for (Index j = 0; j < result.size() / rows; ++j, in += 2 * rows, out += rows) {
    for (Index i = 0; i < rows; i += 2) {
      out[i] = (in[i] + in[rows + i + 1]) / 2;
      out[i + 1] = (in[i + 1] - in[rows + i]) / 2;
    }
  }
}

class Complexified final : public Wrapper {
 public:
  Complexified(const std::string& name, std::shared_ptr<const Manifold> real, Index dimension)
      : Wrapper("complex " + name, real->rows(), real->cols() / 2, dimension,
                {.matrix = true, .complex = true}, real->embedded() ? 0 : real->tangent_rows() / 2),
        real_(std::move(real)) {}

  const Manifold& wrapped() const override { return *real_; }

  void retract(Retraction& retraction, ConstView x, ConstView tangent, View result) const override {
    write(result, point(x), [&](View y) { retraction.retract(point(x), step(tangent), y); });
  }

  void project(ConstView x, View z) const override {
    write(z, step(z), [&](View wide) { real_->project(point(x), wide); });
  }

  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override {
    write(product, step(product), [&](View wide) {
      real_->convert_hessian(point(x), point(euclidean_gradient), step(direction), wide);
    });
  }

  void transport(ConstView from, ConstView to, View tangent) const override {
    write(tangent, step(tangent),
          [&](View wide) { real_->transport(point(from), point(to), wide); });
  }

  void velocity(ConstView x, ConstView tangent, View result) const override {
    write(result, point(x), [&](View wide) { real_->velocity(point(x), step(tangent), wide); });
  }

  void coordinates(ConstView x, ConstView velocity, View tangent) const override {
    write(tangent, step(x),
          [&](View wide) { real_->coordinates(point(x), point(velocity), wide); });
  }

  void convert_gradient(ConstView x, ConstView euclidean_gradient, View gradient) const override {
    write(gradient, step(x),
          [&](View wide) { real_->convert_gradient(point(x), point(euclidean_gradient), wide); });
  }

  void magnitudes(ConstView x, View result) const override {
    Manifold::magnitudes(x, result);
    if (!embedded()) result *= real_->reach(point(x)) / std::numbers::sqrt2;
  }

  void restore(View x) const override {
    // A matrix of low rank has many nearest points, and not all are complex. A nudge picks one.
    constexpr double nudge = 1e-3;
    constexpr double feasible = 1e-12;
    Random random(0);
    for (int attempt = 0;; ++attempt) {
      write(x, point(x), [&](View wide) { real_->restore(wide); });
      if (attempt == 3 || !(infeasibility(x) > feasible * norm(x))) return;
      if (!embedded()) return;
      for (double& entry : flat(x)) entry += nudge * random.normal();
    }
  }

  void random_point(Random& random, View x) const override {
    write(x, Eigen::MatrixXd(rows(), 2 * cols()),
          [&](View wide) { real_->random_point(random, wide); });
    restore(x);
  }

  void check_start(ConstView x) const override { real_->check_start(point(x)); }

  double infeasibility(ConstView x) const override {
    return real_->infeasibility(point(x)) / std::numbers::sqrt2;
  }

  double distance(ConstView x, ConstView y) const override {
    return real_->distance(point(x), point(y)) / std::numbers::sqrt2;
  }

 private:
  Eigen::MatrixXd point(const ConstView& x) const {
    return as_real_blocks(Eigen::Map<const Eigen::MatrixXd>(x.data(), rows(), cols()));
  }

  /// Coordinates are a matrix like the point, held as a vector.
  Eigen::MatrixXd step(const ConstView& tangent) const {
    Eigen::MatrixXd wide = point(tangent);
    wide.resize(real_->tangent_rows(), real_->tangent_cols());
    return wide;
  }

  /// Lets `action` work on `wide`, which then goes to `result`.
  template <class Action>
  void write(View result, Eigen::MatrixXd wide, const Action& action) const {
    action(wide);
    from_real_blocks(wide, rows(), result);
  }

  std::shared_ptr<const Manifold> real_;
};

}  // namespace

Eigen::MatrixXd as_real_blocks(ConstView interleaved) {
  Eigen::MatrixXd blocks(interleaved.rows(), 2 * interleaved.cols());
  for (Index j = 0; j < interleaved.cols(); ++j) {
    for (Index i = 0; i < interleaved.rows(); i += 2) {
      blocks(i, 2 * j) = blocks(i + 1, 2 * j + 1) = interleaved(i, j);
      blocks(i + 1, 2 * j) = interleaved(i + 1, j);
      blocks(i, 2 * j + 1) = -interleaved(i + 1, j);
    }
  }
  return blocks;
}

Eigen::MatrixXd interleaved(const Data& matrix) {
  const Data full = matrix.to_dense();
  Eigen::MatrixXd result = Eigen::MatrixXd::Zero(2 * full.rows(), full.cols());
  for (Index k = 0; k < result.size() / 2; ++k) {
    result(2 * k) = full.dense()(k);
    if (full.imaginary() != nullptr) result(2 * k + 1) = full.imaginary()->dense()(k);
  }
  return result;
}

std::shared_ptr<const Manifold> complexified(const std::string& name,
                                             std::shared_ptr<const Manifold> doubled,
                                             Index dimension) {
  return std::make_shared<Complexified>(name, std::move(doubled), dimension);
}

}  // namespace riemopt::detail
