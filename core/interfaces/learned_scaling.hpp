#pragma once

#include <vector>

#include "riemopt/manifold.hpp"

namespace riemopt::detail {

/// A positive definite guess at the inverse Hessian, up to a factor, from secant pairs alone.
///
/// A tangent is split into parts: the rows and the columns of each array in a point, the copies of
/// a power, and for orthonormal columns X the turns, which are the entries of X'V. A part's weight
/// is √(Σ‖s‖² / Σ‖y‖²) over the recent pairs, which is the inverse of its curvature if the parts
/// are not coupled. The whole tangent has the weight 1.
class RIEMOPT_API LearnedScaling {
 public:
  /// Rows have few numbers each, so they need many pairs.
  LearnedScaling(const Manifold& manifold, ConstView x, bool by_rows = true);

  /// Takes in a step and the change of gradient along it. The pair counts in inverse proportion to
  /// `size`, such as their product.
  void observe(ConstView x, ConstView step, ConstView change, double size);
  /// Renews the weights from the pairs so far.
  void update();
  /// Whether any weight differs from 1.
  bool is_uneven() const { return uneven_; }
  /// The least and greatest weight of a column or turn. They enclose 1.
  std::pair<double, double> extremes() const;
  /// Scales a tangent in place. The result may need to be projected.
  void apply(ConstView x, View tangent);

 private:
  /// Parts of one kind.
  struct Parts {
    Eigen::ArrayXd steps;
    Eigen::ArrayXd changes;
    Eigen::ArrayXd weights;
    bool uneven = false;

    void resize(Index count);
    /// Each part has `samples` numbers behind it.
    void update(double typical, double samples);
  };
  struct Block {
    Index offset = 0;
    Index rows = 0;
    Index cols = 0;
    bool frame = false;
    Parts by_row{};
    Parts by_column{};
    Parts turns{};

    bool only_turns() const { return frame && rows == cols; }
    Eigen::Map<const Eigen::MatrixXd> of(const ConstView& whole) const {
      return {whole.data() + offset, rows, cols};
    }
  };

  static std::vector<Block> blocks_of(const Manifold& manifold, ConstView x);
  void add_squares(Block& block, ConstView x, ConstView tangent, double weight, bool is_step);

  std::vector<Block> blocks_;
  double steps_ = 0;
  double changes_ = 0;
  double pairs_ = 0;
  bool uneven_ = false;
  Eigen::MatrixXd along_;
  Eigen::MatrixXd skew_;
  Eigen::MatrixXd normal_;
};

}  // namespace riemopt::detail
