#include "sparse/starts.hpp"

#include <algorithm>
#include <numeric>

#include "riemopt/linalg.hpp"
#include "sparse/cross_gram.hpp"

namespace riemopt::problems {
namespace {

/// The indices of the largest scores, largest first.
std::vector<Index> top_indices(const Eigen::VectorXd& scores, Index count) {
  std::vector<Index> order(scores.size());
  std::iota(order.begin(), order.end(), 0);
  count = std::min(count, scores.size());
  std::ranges::partial_sort(order, order.begin() + count, {},
                            [&](Index j) { return std::pair(-scores(j), j); });
  order.resize(count);
  return order;
}

// Variables are ranked by all their covariances with the other block, which is linear in the
// sizes. The best few hundred are ranked again by their strongest ones.
std::vector<Index> ranked_variables(ConstView own, ConstView other, Index count) {
  Eigen::VectorXd energies = Eigen::VectorXd::Zero(own.cols());
  constexpr Index shortlist = 256;
  if (own.cols() > shortlist) {
    const bool wide = other.rows() <= other.cols();
    const Eigen::MatrixXd left = wide ? sample_gram(other) : Eigen::MatrixXd();
    Eigen::MatrixXd mixed(wide ? other.rows() : other.cols(), own.cols());
    multiply_transposed(wide ? ConstView(left) : other, own, mixed);
    for (Index j = 0; j < own.cols(); ++j)
      energies(j) = wide ? dot(own.col(j), mixed.col(j)) : norm(mixed.col(j));
  }
  const std::vector<Index> candidates = top_indices(energies, shortlist);
  Eigen::VectorXd strengths(std::ssize(candidates));
  const Index strongest = std::min<Index>(10, other.cols());
  for (Index first = 0; first < strengths.size(); first += 64) {
    const std::vector<Index> batch(candidates.begin() + first,
                                   candidates.begin() + std::min(first + 64, strengths.size()));
    Eigen::MatrixXd covariances(other.cols(), std::ssize(batch));
    multiply_transposed(other, own(Eigen::indexing::all, batch), covariances);
    for (Index k = 0; k < covariances.cols(); ++k) {
      Eigen::VectorXd sizes = covariances.col(k).cwiseAbs();
      std::partial_sort(sizes.begin(), sizes.begin() + strongest, sizes.end(), std::greater());
      strengths(first + k) = sizes.head(strongest).norm();
    }
  }
  std::vector<Index> ranked = top_indices(strengths, count);
  for (Index& k : ranked) k = candidates[k];
  return ranked;
}

/// Near the leading eigenvector of a positive semidefinite matrix, or where others come close to
/// it, a mixture that serves as well for a start.
Eigen::VectorXd powered(const SymmetricOperator& matrix) {
  constexpr int products = 12;
  Eigen::VectorXd vector(matrix.size());
  Random(0).fill_normal(vector);
  for (int k = 0; k < products; ++k) matrix.apply(Eigen::VectorXd(vector.normalized()), vector);
  return vector.normalized();
}

/// The matrix with the blocks dᵢⱼ·Fᵢ'Fⱼ.
class LinkedProducts final : public SymmetricOperator {
 public:
  explicit LinkedProducts(const SparseBlocks& form) : form_(form) {
    for (const auto& side : form.sides)
      norm_ = std::max(norm_, side.factor.dense().colwise().squaredNorm().maxCoeff());
  }

  Index size() const override { return form_.offset(form_.blocks()); }
  double norm() const override { return norm_ * form_.design.maxCoeff(); }
  double product_cost() const override {
    return 2 * static_cast<double>(size() * form_.sides[0].factor.rows());
  }

  void apply(ConstView x, View y) const override {
    for (Index k = 0; k < x.cols(); ++k) form_.apply(x.col(k), y.col(k));
    y *= -2;
  }

 private:
  const SparseBlocks& form_;
  double norm_ = 0;
};

}  // namespace

Index smallest_block(const SparseBlocks& form) {
  Index smallest = 0;
  for (Index i = 1; i < form.blocks(); ++i) {
    if (form.sides[i].size <= form.sides[smallest].size) smallest = i;
  }
  return smallest;
}

void spectral_start(const SparseBlocks& form, bool rough, View x) {
  const auto leading_vector = [&](const SymmetricOperator& matrix) {
    Eigen::VectorXd value(1);
    Eigen::VectorXd vector(matrix.size());
    if (!extreme_eigenpairs(matrix, SpectrumEnd::largest, value, vector, rough ? 1e-3 : 1e-10))
      vector.setOnes();
    return vector;
  };
  if (form.blocks() == 2) {
    const Index own = smallest_block(form);
    const CrossGram gram(form, own, true);
    return gram.weights(rough ? powered(gram) : leading_vector(gram), form.part(x, own),
                        form.part(x, 1 - own));
  }
  SparseBlocks plain = form;
  std::vector<Eigen::MatrixXd> whitenings;
  for (SparseBlocks::Side& side : plain.sides) {
    const Data factor = whitened(side.factor, whitenings.emplace_back(whitening_of(side)));
    side = {.size = factor.cols(), .factor = factor};
  }
  const Eigen::VectorXd vector = leading_vector(LinkedProducts(plain));
  for (Index i = 0; i < form.blocks(); ++i) {
    if (whitenings[i].size() == 0) form.part(x, i) = plain.part(vector, i);
    if (whitenings[i].size() > 0) multiply(whitenings[i], plain.part(vector, i), form.part(x, i));
  }
}

void clip_signs(const SparseBlocks& form, bool other_sign, View x) {
  double balance = 0;
  for (Index i = 0; i < form.blocks(); ++i) {
    const Eigen::ArrayXd unit = form.part(x, i).normalized();
    if (form.nonnegative[i]) balance += (unit * unit.abs()).sum();
  }
  if ((balance < 0) != other_sign) x *= -1;
  for (Index i = 0; i < form.blocks(); ++i) {
    auto a = form.part(x, i);
    if (!form.nonnegative[i]) continue;
    a = a.cwiseMax(0);
    if (a.isZero(0)) a.setOnes();
  }
}

std::vector<SeedVariable> promising_variables(const SparseBlocks& form, Index count) {
  std::vector<std::vector<Index>> ranked(form.sides.size());
  for (Index i = 0; i < form.blocks(); ++i) {
    // Of two blocks, the larger is updated first, so a seed there would be lost.
    if (form.blocks() == 2 && i != smallest_block(form)) continue;
    Index partner = (i + 1) % form.blocks();
    for (Index j = 0; j < form.blocks(); ++j) {
      if (form.design(i, j) > form.design(i, partner)) partner = j;
    }
    ranked[i] =
        ranked_variables(form.sides[i].factor.dense(), form.sides[partner].factor.dense(), count);
  }
  std::vector<SeedVariable> seeds;
  for (Index k = 0; k < count; ++k) {
    for (Index i = form.blocks() - 1; i >= 0 && std::ssize(seeds) < count; --i) {
      if (k < std::ssize(ranked[i])) seeds.push_back({i, ranked[i][k]});
    }
  }
  return seeds;
}

void variable_start(const SparseBlocks& form, SeedVariable seed, View x) {
  x.setZero();
  form.part(x, seed.block)(seed.variable, 0) = 1;
  std::vector<Index> reached{seed.block};
  for (std::size_t next = 0; next < reached.size(); ++next) {
    for (Index i = 0; i < form.blocks(); ++i) {
      if (form.design(reached[next], i) == 0 || std::ranges::count(reached, i) > 0) continue;
      Eigen::VectorXd pull(form.sides[i].size);
      form.pull(i, form.scores(x), pull);
      Index best = 0;
      form.nonnegative[i] ? pull.maxCoeff(&best) : pull.cwiseAbs().maxCoeff(&best);
      form.part(x, i)(best, 0) = pull(best) < 0 && !form.nonnegative[i] ? -1 : 1;
      reached.push_back(i);
    }
  }
}

}  // namespace riemopt::problems
