#pragma once

#include <mutex>
#include <optional>

#include "riemopt/tensor.hpp"

namespace riemopt::problems {

/// The largest λ in sign·A·xᵐ⁻¹ = λ·b∘xᵐ⁻¹, for positive b, where sign·A has no negative entry off
/// its diagonal.
///
/// For any positive y, no real eigenvalue exceeds the greatest of the ratios
/// sign·(A·yᵐ⁻¹)ᵢ / bᵢyᵢᵐ⁻¹ (Collatz and Wielandt). Each connected component of A has a positive
/// eigenvector, at which its ratios agree, so the bound is attained by the leading component.
class Perron {
 public:
  /// Null unless A has those signs, and lists its entries. A outlives the result.
  static std::unique_ptr<Perron> of(const SymmetricTensor& a, double sign, Eigen::VectorXd b);

  /// Writes the unit eigenvector. If poll() cuts this short, x holds the latest estimate.
  void eigenvector(View x);
  /// No eigenvalue is above this, rounding included.
  double upper_bound();

 private:
  struct Component {
    double quotient = 0;      ///< The mean of its ratios, by the weights: a lower bound.
    double mass = 0;          ///< The sum of its weights.
    double noise = 0;         ///< What rounding can do to the quotient.
    double shift = 0;         ///< It makes a power step converge.
    double upper = HUGE_VAL;  ///< The least upper bound that any y has given.
  };

  Perron(const SymmetricTensor& a, double sign, Eigen::VectorXd b);

  bool read_entries();
  void solve(View x);
  void write_vector(View x) const;
  /// Scales each component of y to a greatest entry of 1, and finds the ratios there.
  void evaluate();
  double slack(Index i) const { return 2 * (noise_(i) + component_of(i).noise); }
  /// How far the ratios exceed the leading quotient, beyond what rounding explains.
  double excess() const;
  bool is_level() const;
  void power_step();
  Eigen::VectorXd newton_direction();
  void newton_step();
  void remove_means(Eigen::VectorXd& weighted) const;
  const Component& component_of(Index i) const { return components_[labels_[i]]; }

  const SymmetricTensor& a_;
  double sign_;
  Eigen::VectorXd b_;
  double least_entry_;  // Of y, so that no product underflows.
  Eigen::VectorXd diagonal_;
  Eigen::VectorXd terms_;  // In each entry of A·yᵐ⁻¹.
  std::vector<Index> labels_;
  std::vector<Component> components_;

  std::mutex mutex_;
  bool solved_ = false;
  double products_left_ = 0;
  Index leader_ = 0;
  Eigen::VectorXd y_;
  Eigen::VectorXd ratios_;
  Eigen::VectorXd weights_;  // bᵢyᵢᵐ.
  Eigen::VectorXd noise_;    // What rounding can do to each ratio.
};

}  // namespace riemopt::problems
