#include "riemopt/tensor.hpp"

#include <numeric>

#include "support.hpp"

namespace riemopt::test {
namespace {

/// A seeded entry that depends on the sorted index alone. A third are zero.
double entry_at(std::span<const int> index) {
  std::vector<int> sorted(index.begin(), index.end());
  std::ranges::sort(sorted);
  Random random(std::accumulate(
      sorted.begin(), sorted.end(), std::uint64_t{0},
      [](std::uint64_t key, int i) { return 131 * key + static_cast<unsigned>(i); }));
  return random.uniform() < 0.33 ? 0 : random.normal();
}

/// The matrix A·v₁···vₘ₋₂, by a loop over all nᵐ entries.
MatrixXd naive_matrix(int order, Index n, const MatrixXd& vectors) {
  MatrixXd result = MatrixXd::Zero(n, n);
  std::vector<int> index(order);
  for (Index flat_index = 0; flat_index < std::llround(std::pow(n, order)); ++flat_index) {
    Index rest = flat_index;
    for (int& i : index) i = static_cast<int>(std::exchange(rest, rest / n) % n);
    double term = entry_at(index);
    for (int k = 2; k < order; ++k) term *= vectors(index[k], k - 2);
    result(index[0], index[1]) += term;
  }
  return result;
}

std::shared_ptr<const SymmetricTensor> sparse_copy(const SymmetricTensor& tensor) {
  std::vector<int> indices;
  std::vector<double> values;
  tensor.visit([&](std::span<const int> index, double value) {
    if (value == 0) return;
    indices.insert(indices.end(), index.rbegin(), index.rend());
    values.push_back(value);
  });
  return sparse_tensor(tensor.order(), tensor.dimension(), indices, values);
}

void expect_naive_results(const SymmetricTensor& tensor) {
  const int m = tensor.order();
  const Index n = tensor.dimension();
  const MatrixXd v = gaussian(n, 9).colwise().normalized();
  const MatrixXd matrix = naive_matrix(m, n, v.col(8).replicate(1, m));
  MatrixXd result(n, 9);
  tensor.contract(v, result);
  EXPECT_LT((result.col(8) - times(matrix, v.col(8))).norm(), 1e-11);
  result.resize(n, n);
  tensor.contract_matrix(v.col(8), result);
  EXPECT_LT((result - matrix).norm(), 1e-11);
  result.resize(n, 1);
  tensor.contract_along(v.col(8), v.col(0), result);
  EXPECT_LT((result - times(matrix, v.col(0))).norm(), 1e-11);
  tensor.contract_mixed(v.leftCols(m - 1), result);
  EXPECT_LT((result - times(naive_matrix(m, n, v), v.col(m - 2))).norm(), 1e-10);
}

TEST(Tensors, KernelsEqualTheNaiveContraction) {
  const std::vector<std::pair<int, Index>> shapes{{2, 1},  {2, 13}, {3, 2}, {3, 17}, {4, 1}, {4, 5},
                                                  {4, 11}, {5, 6},  {6, 4}, {7, 3},  {8, 3}};
  for (const auto& [order, n] : shapes) {
    SCOPED_TRACE(testing::Message() << "order " << order << ", dimension " << n);
    const auto packed = packed_tensor(order, n, entry_at);
    expect_naive_results(*packed);
    const auto sparse = sparse_copy(*packed);
    expect_naive_results(*sparse);
    EXPECT_NEAR(packed->norm(), sparse->norm(), 1e-11);
  }
}

TEST(Tensors, SplitPassEqualsTheSparseKernel) {
  const auto packed = packed_tensor(4, 47, entry_at);
  const auto sparse = sparse_copy(*packed);
  for (const Index columns : {1, 2, 7, 8}) {
    const MatrixXd x = gaussian(47, columns);
    MatrixXd first = x;
    MatrixXd second = x;
    packed->contract(x, first);
    sparse->contract(x, second);
    EXPECT_LT((first - second).norm(), 1e-13 * first.norm()) << columns;
  }
}

TEST(Tensors, IdentityIsTheMeanOverPairings) {
  const MatrixXd v = gaussian(5, 3);
  VectorXd result(5);
  norm_tensor(4, 5)->contract_mixed(v, result);
  const auto pairing = [&](Index i, Index j, Index k) {
    return VectorXd(dot(v.col(i), v.col(j)) * v.col(k));
  };
  EXPECT_LT((3 * result - pairing(0, 1, 2) - pairing(0, 2, 1) - pairing(1, 2, 0)).norm(), 1e-12);
}

}  // namespace
}  // namespace riemopt::test
