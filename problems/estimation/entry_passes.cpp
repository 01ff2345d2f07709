#include "estimation/entry_passes.hpp"

#include <cmath>

namespace riemopt::problems {
namespace {

/// Up to this width, each has its own unrolled loop.
constexpr int widest_unrolled = 12;
/// A Gram matrix gets this share of an average entry's weight, since a row may have too few.
constexpr double least_gram_weight = 0.1;

/// Calls `pass` with a vector of zeros, whose size is fixed at compile time if it is small.
template <int Width = 2, class Pass>
void with_width(Index width, const Pass& pass) {
  if constexpr (Width > widest_unrolled) {
    pass(Eigen::VectorXd::Zero(width).eval());
  } else if (width == Width) {
    pass(Eigen::Matrix<double, Width, 1>::Zero().eval());
  } else {
    with_width<Width + 2>(width, pass);
  }
}

template <class Vector>
Eigen::Map<const Vector> row_of(const Rows& rows, Index i) {
  return {rows.row(i), rows.width()};
}

template <class Vector>
Eigen::Map<Vector> row_of(Rows& rows, Index i) {
  return {rows.row(i), rows.width()};
}

Sides zeros_for(const Data& known, Index rank) {
  return {Rows(known.rows(), rank), Rows(known.cols(), rank)};
}

/// Writes the lower triangle of xx', row by row.
void pack_square(const double* x, Index rank, double* triangle) {
  for (Index p = 0; p < rank; ++p) {
    for (Index q = 0; q <= p; ++q) *triangle++ = x[p] * x[q];
  }
}

void add_to(double* sum, const double* x, Index size) {
#pragma omp simd
  for (Index p = 0; p < size; ++p) sum[p] += x[p];
}

}  // namespace

Rows::Rows(Index count, Index rank)
    : numbers_(Eigen::MatrixXd::Zero(rank + rank % 2, count)), rank_(rank) {}

Rows::Rows(ConstView matrix) : Rows(matrix.rows(), matrix.cols()) {
  numbers_.topRows(rank_) = matrix.transpose();
}

Sides pass_errors(const Data& known, const Sides& bases, const Eigen::VectorXd& s,
                  Eigen::VectorXd& errors) {
  const SparseColumns& a = known.sparse();
  Sides result = zeros_for(known, s.size());
  errors.resize(std::ssize(a.values));
  with_width(bases.left.width(), [&]<class Vector>(const Vector& zero) {
    Vector values = zero;
    for (Index p = 0; p < s.size(); ++p) values(p) = s(p);
    for (Index j = 0; j < known.cols(); ++j) {
      const Vector v = row_of<Vector>(bases.right, j);
      const Vector scaled = v.cwiseProduct(values);
      Vector sum = zero;
      for (int k = a.starts[j]; k < a.starts[j + 1]; ++k) {
        const auto u = row_of<Vector>(bases.left, a.rows[k]);
        const double error = errors(k) = u.dot(scaled) - a.values[k];
        sum += error * u;
        row_of<Vector>(result.left, a.rows[k]) += error * v;
      }
      row_of<Vector>(result.right, j) = sum;
    }
  });
  return result;
}

Sides pass_change(const Data& known, const Sides& bases, const Eigen::VectorXd& errors,
                  const Sides& change, const Sides& turn) {
  const SparseColumns& a = known.sparse();
  Sides result = zeros_for(known, bases.left.rank());
  with_width(bases.left.width(), [&]<class Vector>(const Vector& zero) {
    for (Index j = 0; j < known.cols(); ++j) {
      const Vector v = row_of<Vector>(bases.right, j);
      const Vector moved = row_of<Vector>(change.right, j);
      const Vector turned = row_of<Vector>(turn.right, j);
      Vector sum = zero;
      for (int k = a.starts[j]; k < a.starts[j + 1]; ++k) {
        const int i = a.rows[k];
        const auto u = row_of<Vector>(bases.left, i);
        const double d =
            (row_of<Vector>(change.left, i).cwiseProduct(v) + u.cwiseProduct(moved)).sum();
        const double error = errors(k);
        sum += d * u + error * row_of<Vector>(turn.left, i);
        row_of<Vector>(result.left, i) += d * v + error * turned;
      }
      row_of<Vector>(result.right, j) = sum;
    }
  });
  return result;
}

Rows times_right(const Data& known, const Rows& v) {
  const SparseColumns& a = known.sparse();
  Rows result(known.rows(), v.rank());
  with_width(v.width(), [&]<class Vector>(const Vector& /*zero*/) {
    for (Index j = 0; j < known.cols(); ++j) {
      const Vector row = row_of<Vector>(v, j);
      for (int k = a.starts[j]; k < a.starts[j + 1]; ++k)
        row_of<Vector>(result, a.rows[k]) += a.values[k] * row;
    }
  });
  return result;
}

Rows times_left(const Data& known, const Rows& u) {
  const SparseColumns& a = known.sparse();
  Rows result(known.cols(), u.rank());
  with_width(u.width(), [&]<class Vector>(const Vector& zero) {
    for (Index j = 0; j < known.cols(); ++j) {
      Vector sum = zero;
      for (int k = a.starts[j]; k < a.starts[j + 1]; ++k)
        sum += a.values[k] * row_of<Vector>(u, a.rows[k]);
      row_of<Vector>(result, j) = sum;
    }
  });
  return result;
}

Grams Grams::of_rows(const Data& known, const Rows& v, const Eigen::ArrayXd& ridges) {
  const SparseColumns& a = known.sparse();
  Eigen::VectorXd square(v.rank() * (v.rank() + 1) / 2);
  Eigen::MatrixXd sums = Eigen::MatrixXd::Zero(square.size(), known.rows());
  for (Index j = 0; j < known.cols(); ++j) {
    pack_square(v.row(j), v.rank(), square.data());
    for (int k = a.starts[j]; k < a.starts[j + 1]; ++k)
      add_to(sums.col(a.rows[k]).data(), square.data(), square.size());
  }
  return {std::move(sums), ridges + least_gram_weight / static_cast<double>(known.cols())};
}

Grams Grams::of_columns(const Data& known, const Rows& u, const Eigen::ArrayXd& ridges) {
  const SparseColumns& a = known.sparse();
  Eigen::MatrixXd squares(u.rank() * (u.rank() + 1) / 2, known.rows());
  for (Index i = 0; i < known.rows(); ++i) pack_square(u.row(i), u.rank(), squares.col(i).data());
  Eigen::MatrixXd sums = Eigen::MatrixXd::Zero(squares.rows(), known.cols());
  for (Index j = 0; j < known.cols(); ++j) {
    for (int k = a.starts[j]; k < a.starts[j + 1]; ++k)
      add_to(sums.col(j).data(), squares.col(a.rows[k]).data(), sums.rows());
  }
  return {std::move(sums), ridges + least_gram_weight / static_cast<double>(known.rows())};
}

// The diagonal of the factor is stored as its inverse.
Grams::Grams(Eigen::MatrixXd triangles, const Eigen::ArrayXd& shifts)
    : triangles_(std::move(triangles)) {
  for (Index i = 0; i < triangles_.cols(); ++i) {
    double* row = triangles_.col(i).data();
    for (Index p = 0; p < shifts.size(); row += ++p) {
      const double* other = triangles_.col(i).data();
      for (Index q = 0; q <= p; other += ++q) {
        double sum = row[q];
        for (Index k = 0; k < q; ++k) sum -= row[k] * other[k];
        row[q] = q < p ? sum * other[q] : 1 / std::sqrt(sum + shifts(p));
      }
    }
  }
}

void Grams::solve(Rows& sides) const {
  const Index rank = sides.rank();
  for (Index i = 0; i < triangles_.cols(); ++i) {
    double* x = sides.row(i);
    const double* row = triangles_.col(i).data();
    for (Index p = 0; p < rank; row += ++p) {
      double sum = x[p];
      for (Index q = 0; q < p; ++q) sum -= row[q] * x[q];
      x[p] = sum * row[p];
    }
    for (Index p = rank - 1; p >= 0; --p) {
      row -= p + 1;
      const double value = x[p] *= row[p];
      for (Index q = 0; q < p; ++q) x[q] -= row[q] * value;
    }
  }
}

}  // namespace riemopt::problems
