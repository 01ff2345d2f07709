#include "cholesky/sparse_cholesky.hpp"
#include "linalg/triplets.hpp"
#include "support.hpp"

namespace riemopt::test {
namespace {

/// A random graph's Laplacian plus `shift`. A high degree fills a supernode that must be split.
SparseColumns shifted_laplacian(Index n, Index degree, double shift) {
  Random random(static_cast<std::uint64_t>(n));
  detail::Triplets entries(n, n);
  for (Index i = 0; i < n; ++i) {
    entries.add(i, i, shift);
    for (Index k = 0; k < degree; ++k) {
      const auto j = static_cast<Index>(random.uniform() * static_cast<double>(n));
      if (j == i) continue;
      entries.add(i, j, -1);
      entries.add(i, i, 1);
      entries.add(j, j, 1);
    }
  }
  return entries.compress(1);
}

kernels::Compressed compressed(const SparseColumns& a) {
  return {a.starts.data(), a.rows.data(), a.values.data()};
}

TEST(Products, WithASparseMatrixHoldForAnyNumberOfRows) {
  const Data a(50, 50, shifted_laplacian(50, 3, 0.5));
  for (const Index rows : {1, 2, 3, 4, 5, 7, 8, 9, 33, 64, 67}) {
    const MatrixXd x = gaussian(rows, 50);
    MatrixXd y(rows, 50);
    detail::times_sparse(x, compressed(a.sparse()), -2, y);
    EXPECT_LT(norm(y + 2 * times(x, a.to_dense().dense())), 1e-11) << rows;
  }
}

TEST(Products, OfACholeskySolveGiveTheRightSide) {
  for (const auto& [n, degree] : {std::pair(1, 0), {30, 0}, {40, 1}, {700, 1}, {600, 12}}) {
    const Data a(n, n, shifted_laplacian(n, degree, 0.1));
    const detail::CholeskyPattern pattern(a.sparse());
    detail::SparseCholesky factor(pattern);
    ASSERT_TRUE(factor.factorise(compressed(a.sparse())));
    const MatrixXd b = gaussian(6, n);
    MatrixXd x = b;
    std::vector<double> scratch;
    factor.solve(x, scratch);
    EXPECT_LT(norm(times(x, a.to_dense().dense()) - b), 1e-10) << n;
  }
}

// The least eigenvalue is the shift, and the singular matrix has exact entries.
TEST(SparseCholesky, ProvesOnlyWhatIsDefinite) {
  for (Index n = 20; n < 400; n += 19) {
    for (const double shift : {-1e-10, 0.0, 1e-10}) {
      const SparseColumns a = shifted_laplacian(n, 4, shift);
      const detail::CholeskyPattern pattern(a);
      detail::SparseCholesky factor(pattern);
      EXPECT_EQ(factor.factorise(compressed(a)) && factor.confirms(compressed(a)), shift > 0) << n;
    }
  }
}

}  // namespace
}  // namespace riemopt::test
