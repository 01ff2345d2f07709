#pragma once

#include <functional>
#include <mutex>

#include "common/component_report.hpp"
#include "riemopt/registry.hpp"
#include "sparse/cross_gram.hpp"

namespace riemopt::problems {

/// One component of sparse CCA or sparse SVD.
class SparseProblem final : public Problem {
 public:
  /// What the components of one fit share.
  struct Model {
    Index components = 1;
    Whitening whitening;
    /// Reports a component. `value` is a'Cb, with what the earlier ones left of C.
    std::function<void(const Component& component, double value, Report& report)> report;
    std::array<std::string, 2> names;
  };

  SparseProblem(const std::shared_ptr<const SparseQuadratic>& form,
                std::shared_ptr<const Model> model, Index number = 1);

  double scale(ConstView /*x*/) const override { return scale_; }
  Measurement measure(ConstView x) const override;
  Measurement measure_exact(ConstView x) const override;
  std::optional<Problem::SmoothPart> smooth_part(ConstView x) const override;
  std::optional<Bound> bound(ConstView x) const override;
  std::vector<Attempt> plan() const override;
  bool start(std::string_view type, Index index, std::uint64_t /*seed*/, View x) const override;
  void canonicalise(View x) const override;
  bool same_solution(ConstView x, ConstView y, bool exact) const override;
  Array multipliers(ConstView x) const override;
  void explain(ConstView x, const Result& result, Report& report) const override;
  std::unique_ptr<Problem> next(ConstView x) const override;

 private:
  const std::vector<Index>& promising_variables() const;
  Eigen::VectorXd pull_on(int side, ConstView x) const;
  double cross_term(ConstView x) const;
  int smaller_side() const { return form_->sides[0].size < form_->sides[1].size ? 0 : 1; }

  std::shared_ptr<const SparseQuadratic> form_;
  std::shared_ptr<const Model> model_;
  Index number_;
  double scale_ = 0;
  mutable std::mutex mutex_;
  mutable std::vector<Index> promising_;  // Computed on first use.
};

/// The keys `tau`, `nonzeros`, `l1_bounds` and `eta`.
std::vector<Option> sparsity_options();

/// Applies those keys to a form whose sides have their sizes. Returns what it chose for the user.
std::vector<std::string> read_sparsity(const Options& options, SparseQuadratic& form);

/// A key with one number for both sides, or one for each.
std::array<double, 2> pair_of(const Options& options, const char* key);

}  // namespace riemopt::problems
