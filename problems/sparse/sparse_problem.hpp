#pragma once

#include <functional>
#include <mutex>

#include "common/component_report.hpp"
#include "riemopt/problem.hpp"
#include "sparse/sparse_blocks.hpp"
#include "sparse/starts.hpp"

namespace riemopt::problems {

/// One component of sparse CCA or sparse SVD.
class SparseProblem final : public Problem {
 public:
  /// What the components of one fit share.
  struct Model {
    Index components = 1;
    Deflation deflation = Deflation::hotelling;
    /// See deflation.hpp.
    std::function<void(ConstView x, SparseBlocks& form)> deflate;
    /// Reports a component. `value` is Σ dᵢⱼ·aᵢ'Cᵢⱼaⱼ, with what the earlier ones left of C.
    std::function<void(const Component& component, double value, Report& report)> report;
    std::vector<std::string> names;  ///< Of the blocks, without a response.
    bool resampled = false;          ///< One of a study's many fits, which gets a short search.
  };

  SparseProblem(const std::shared_ptr<const SparseBlocks>& form, std::shared_ptr<const Model> model,
                Index number = 1);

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
  bool free_sign() const { return std::ranges::count(form_->nonnegative, true) == 0; }
  Index spectral_starts() const { return free_sign() ? 1 : 2; }
  const std::vector<SeedVariable>& seeds() const;
  void describe_sparsity(ConstView x, const SparseBlocks::Exact& exact, Report& report) const;

  std::shared_ptr<const SparseBlocks> form_;
  std::shared_ptr<const Model> model_;
  Index number_;
  double scale_ = 0;
  mutable std::mutex mutex_;
  mutable std::vector<SeedVariable> seeds_;  // Computed on first use.
};

}  // namespace riemopt::problems
