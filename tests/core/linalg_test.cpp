#include "support.hpp"

namespace riemopt::test {
namespace {

TEST(Products, MatchThePlainLoopsAtAwkwardSizes) {
  for (const Index n : {1, 2, 7, 8, 9, 31, 64, 101}) {
    for (const Index k : {1, 2, 3, 5, 6, 11, 17, 23}) {
      const MatrixXd a = gaussian(n, k, 1);
      const MatrixXd b = gaussian(n, k, 2);
      const MatrixXd small = gaussian(k, k, 3);
      EXPECT_NEAR(dot(a, b), a.cwiseProduct(b).sum(), 1e-11);
      MatrixXd c = b;
      add_scaled(2, a, c, -3);
      EXPECT_LT((c - 2 * a + 3 * b).norm(), 1e-12);
      c = b;
      multiply(a, small, c, 2, -1);
      EXPECT_LT((c - 2 * times(a, small) + b).norm(), 1e-11);
      MatrixXd inner(k, k);
      multiply_transposed(a, b, inner);
      EXPECT_LT((inner - times(a.transpose(), b)).norm(), 1e-11);
      const MatrixXd s = symmetric(n);
      c.setConstant(std::nan(""));
      symmetric_operator(Data(s))->apply(a, c);
      EXPECT_LT((c - times(s, a)).norm(), 1e-11) << n << " by " << k;
    }
  }
}

TEST(Products, SplitMatrixMatchesThePlainLoop) {
  const MatrixXd s = symmetric(707);
  const MatrixXd x = gaussian(707, 2);
  MatrixXd y(707, 2);
  symmetric_operator(Data(s))->apply(x, y);
  EXPECT_LT((y - times(s, x)).norm(), 1e-10);
}

TEST(Products, RespectStridesAndRefuseWrongShapes) {
  const MatrixXd a = gaussian(12, 4);
  MatrixXd c = MatrixXd::Zero(12, 4);
  multiply(a.topRows(5), MatrixXd::Identity(4, 4), c.middleRows(2, 5));
  EXPECT_EQ(c.middleRows(2, 5), a.topRows(5));
  EXPECT_NEAR(norm(c), norm(a.topRows(5)), 1e-14);
  EXPECT_THROW(multiply(a, a, c), Error);
}

TEST(Factorisations, ReproduceTheirMatrix) {
  for (const MatrixXd& a : {gaussian(9, 4), gaussian(4, 9)}) {
    MatrixXd u(a.rows(), 4);
    MatrixXd v(a.cols(), 4);
    VectorXd values(4);
    svd(a, u, values, v);
    EXPECT_LT((times(u * values.asDiagonal(), v.transpose()) - a).norm(), 1e-13);
  }
  MatrixXd indefinite = symmetric(6);
  EXPECT_FALSE(cholesky(indefinite));
}

TEST(Spectrum, BoundLiesJustAboveTheLargestEigenvalue) {
  for (const Index n : {20, 400}) {
    const MatrixXd s = symmetric(n);
    VectorXd largest(1);
    VectorXd vector(n);
    symmetric_eigen(s, largest, vector, n - 1);
    const auto bound = largest_eigenvalue_bound(*symmetric_operator(Data(s)), vector);
    ASSERT_TRUE(bound);
    EXPECT_GE(bound->value, largest(0));
    EXPECT_LT(bound->value, largest(0) + 1e-8);
    EXPECT_LT((times(s, vector) - largest(0) * vector).norm(), 1e-7);
  }
}

}  // namespace
}  // namespace riemopt::test
