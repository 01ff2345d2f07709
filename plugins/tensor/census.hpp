#pragma once

#include <deque>
#include <functional>
#include <map>

#include "tensor/homotopy.hpp"

namespace riemopt::solvers {

/// Follows paths until it has as many distinct nonsingular eigenvectors as there can be, or more
/// paths are of no use.
class Census {
 public:
  /// Receives one unit vector of each real class, singular ones too, as it is found.
  using Listener = std::function<void(const Eigen::VectorXd&)>;

  /// The tensors and `random` outlive it.
  Census(const SymmetricTensor& a, const SymmetricTensor& b, Random& random);

  /// Follows at most `count` more paths.
  void advance(Index count, const Listener& listener);

  bool finished() const { return queue_.empty(); }
  /// Distinct nonsingular classes, complex ones included.
  Index found() const { return std::ssize(regular_); }
  Index classes() const { return classes_; }
  bool complete() const { return found() == classes_; }
  Index followed() const { return followed_; }
  Index planned() const { return followed_ + std::ssize(queue_); }

 private:
  struct Root {
    Eigen::VectorXcd x;
    int round;  ///< With `path`, which path last ended there.
    Index path;
  };
  using Roots = std::multimap<double, Root>;

  void begin_round();
  void plan_more();
  void take_regular(const Eigen::VectorXcd& x, Index path, const Listener& listener);
  void take_singular(const Eigen::VectorXcd& x, const Listener& listener);
  void list(const Eigen::VectorXd& x, const Listener& listener);
  /// A number that is the same for all multiples of x, and close for close lines.
  double key(const Eigen::VectorXcd& x) const { return std::abs(probe_.dot(x)); }
  Root* find(Roots& roots, const Eigen::VectorXcd& x, double radius) const;

  const SymmetricTensor& a_;
  const SymmetricTensor& b_;
  Random& random_;
  Index classes_;
  Eigen::VectorXcd probe_;
  Roots regular_;
  Roots real_;
  Index followed_ = 0;

  // A round follows every path of one homotopy, and then again those that went astray.
  int round_ = 0;
  int retries_ = 0;
  double care_ = 0;
  Index found_before_ = 0;
  std::unique_ptr<Paths> paths_;
  std::deque<Index> queue_;
  std::vector<Index> suspects_;
};

}  // namespace riemopt::solvers
