#include "riemopt/linalg.hpp"
#include "sparse/sparse_blocks.hpp"

namespace riemopt {
namespace {

template <class Form>
class SmoothedAt final : public Objective::Local {
 public:
  explicit SmoothedAt(const Form& form)
      : form_(form), sides_(static_cast<int>(form.sides.size())), terms_(sides_), roots_(sides_) {}

  double move_to(ConstView x) override {
    image_.resize(x.rows());
    form_.apply(x, image_);
    double cost = dot(x, image_);
    for (int side = 0; side < sides_; ++side) {
      penalised(side, x, terms_[side]);
      roots_[side] = (terms_[side].array().square() + form_.eta * form_.eta).sqrt();
      cost += form_.sides[side].tau * roots_[side].sum();
    }
    return cost;
  }

  void gradient(ConstView /*x*/, View gradient) override {
    add_scaled(2, image_, gradient, 0);
    for (int side = 0; side < sides_; ++side)
      add_back(side, scratch_ = terms_[side].cwiseQuotient(roots_[side]), gradient);
  }

  bool hessian(ConstView /*x*/, ConstView direction, View product) override {
    form_.apply(direction, product);
    product *= 2;
    for (int side = 0; side < sides_; ++side) {
      penalised(side, direction, scratch_);
      scratch_.array() *= (form_.eta / roots_[side].array()).square() / roots_[side].array();
      add_back(side, scratch_, product);
    }
    return true;
  }

 private:
  /// H times one side of x.
  void penalised(int side, ConstView x, Eigen::VectorXd& result) const {
    const Data& h = form_.sides[side].penalty;
    if (h.rows() == 0) {
      result = form_.part(x, side);
      return;
    }
    result.resize(h.rows());
    multiply(h.dense(), form_.part(x, side), result);
  }

  /// Adds τH'·v to one side of x.
  void add_back(int side, const Eigen::VectorXd& v, View x) {
    const Data& h = form_.sides[side].penalty;
    if (h.rows() > 0) {
      back_.resize(h.cols());
      multiply_transposed(h.dense(), v, back_);
    }
    add_scaled(form_.sides[side].tau, h.rows() > 0 ? back_ : v, form_.part(x, side));
  }

  const Form& form_;
  int sides_;
  Eigen::VectorXd image_;
  std::vector<Eigen::VectorXd> terms_;
  std::vector<Eigen::VectorXd> roots_;
  Eigen::VectorXd scratch_;
  Eigen::VectorXd back_;
};

}  // namespace

void SparseQuadratic::Side::score(ConstView v, View result) const {
  const auto f = factor.dense();
  if (2 * (v.array() != 0).count() > size) return multiply(f, v, result);
  result.setZero();
  for (Index j = 0; j < size; ++j) {
    if (v(j, 0) != 0) add_scaled(v(j, 0), f.col(j), result);
  }
}

void SparseQuadratic::Side::apply_metric(ConstView v, View result) const {
  if (ridge == 1) {
    result = v;
    return;
  }
  Eigen::VectorXd scores(factor.rows());
  score(v, scores);
  multiply_transposed(factor.dense().topRows(samples), scores.head(samples), result);
  add_scaled(ridge, v, result, 1 - ridge);
}

void SparseQuadratic::Side::add_roughness(double weight, ConstView v, View result) const {
  for (Index band = 0; band < std::min(roughness.cols, size); ++band) {
    const Index length = size - band;
    const auto entries = roughness.view().col(band).head(length);
    result.col(0).tail(length) += weight * entries.cwiseProduct(v.col(0).head(length));
    if (band > 0)
      result.col(0).head(length) += weight * entries.cwiseProduct(v.col(0).tail(length));
  }
}

void SparseQuadratic::apply(ConstView x, View result) const {
  if (matrix) return matrix->apply(x, result);
  Eigen::VectorXd scores(sides[0].factor.rows());
  for (int side = 0; side < 2; ++side) {
    sides[1 - side].score(part(x, 1 - side), scores);
    scores *= -0.5;
    multiply_transposed(sides[side].factor.dense(), scores, part(result, side));
    sides[side].add_roughness(1, part(x, side), part(result, side));
  }
}

std::unique_ptr<Objective::Local> SparseQuadratic::local() const {
  return std::make_unique<SmoothedAt<SparseQuadratic>>(*this);
}

std::unique_ptr<Objective::Local> SparseBlocks::local() const {
  return std::make_unique<SmoothedAt<SparseBlocks>>(*this);
}

}  // namespace riemopt
