#pragma once

#include "driver/remainder.hpp"

namespace riemopt::detail {

/// The tests of a Problem::SmoothPart that has the problem's own points.
class FaceTest {
 public:
  FaceTest(Problem::SmoothPart part, double start_cost, Index products, Work& work);
  FaceTest(const FaceTest&) = delete;
  FaceTest& operator=(const FaceTest&) = delete;

  PointTest& point() { return point_; }

  /// Looks towards `better`, and away from it, for a feasible point that `whole` finds lower than
  /// `cost`. It is empty if there is none: the face knows nothing of the other constraints.
  Eigen::MatrixXd lower_point(const Problem& whole, ConstView better, double cost);

 private:
  Problem::SmoothPart part_;
  std::unique_ptr<Retraction> retraction_;
  PointTest point_;
};

}  // namespace riemopt::detail
