#pragma once

#include <mutex>

#include "riemopt/block_quadratic.hpp"
#include "riemopt/problem.hpp"

namespace riemopt::problems {

/// Where the relaxation has a gap, a plan goes on with some seconds' worth of random starts.
void add_random_starts(const BlockQuadratic& form, Index columns, std::vector<Attempt>& plan);

/// Maximise x'Ax over a product of spheres, after Zhang and Chu, "Computing absolute maximum
/// correlation". Subclasses say where A comes from, and what its answer means.
class BlockProblem : public Problem {
 public:
  explicit BlockProblem(const std::shared_ptr<const BlockQuadratic>& form);

  bool maximises() const final { return true; }
  double scale(ConstView x) const final;
  std::optional<Bound> bound(ConstView x) const final;
  std::vector<Attempt> plan() const final;
  bool start(std::string_view type, Index index, std::uint64_t /*seed*/, View x) const final;
  bool improve(View x) const final;
  Array multipliers(ConstView x) const override;

 protected:
  const BlockQuadratic& quadratic() const { return *form_; }

 private:
  /// The leading eigenpair of each diagonal block.
  struct Leaders {
    Eigen::VectorXd values;
    Eigen::VectorXd vectors;  // One after the other, as in a point.
  };
  const Leaders& leaders() const;

  std::shared_ptr<const BlockQuadratic> form_;
  mutable std::mutex mutex_;
  mutable std::optional<Leaders> leaders_;  // Computed on first use: most solves never need it.
};

}  // namespace riemopt::problems
