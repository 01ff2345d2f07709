#include "formula/graph/dense_product.hpp"

#include <cblas.h>

#include <algorithm>

#include "formula/graph/loop.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::formula {
namespace {

/// Up to this many multiplications, three plain loops beat a call.
constexpr double most_for_plain_loops = 100;
/// A right factor of up to this size is copied, so that our kernels for few columns can take it.
constexpr Index most_to_repack = 1024;

/// How a kernel reads one matrix.
struct Factor {
  Factor(Index row_count, Index column_count, Index down, Index across, bool may_turn)
      : rows(row_count),
        cols(column_count),
        row_step(down),
        column_step(across),
        loop(copying({rows, cols}, {down, across}, column_strides({rows, cols}))) {
    if ((rows == 1 || down == 1) && (cols == 1 || across >= rows)) {
      leading = cols == 1 ? rows : across;
    } else if (may_turn && (cols == 1 || across == 1) && (rows == 1 || down >= cols)) {
      turned = true;
      leading = rows == 1 ? cols : down;
    } else {
      packed = true;
      leading = rows;
    }
  }

  Index scratch() const { return packed ? rows * cols : 0; }

  /// The matrix as it is stored, which is its transpose if it is turned.
  auto stored(const double* first, double* space) const {
    if (packed) loop.copy(first, space);
    return Eigen::Map<const Eigen::MatrixXd, 0, Eigen::OuterStride<>>(
        packed ? space : first, turned ? cols : rows, turned ? rows : cols,
        Eigen::OuterStride<>(leading));
  }

  Index rows;
  Index cols;
  Index row_step;
  Index column_step;
  Loop loop;
  Index leading = 0;
  bool turned = false;
  bool packed = false;
};

void small_product(const Factor& left, const double* a, const Factor& right, const double* b,
                   double* c) {
  for (Index j = 0; j < right.cols; ++j) {
    for (Index i = 0; i < left.rows; ++i) {
      double total = 0;
      for (Index k = 0; k < left.cols; ++k) {
        total += a[i * left.row_step + k * left.column_step] *
                 b[k * right.row_step + j * right.column_step];
      }
      *c++ = total;
    }
  }
}

void large_product(const Factor& left, const double* a, const Factor& right, const double* b,
                   double* c, double* scratch) {
  const auto first = left.stored(a, scratch);
  const auto second = right.stored(b, scratch + left.scratch());
  Eigen::Map<Eigen::MatrixXd> result(c, left.rows, right.cols);
  if (right.turned) {
    cblas_dgemm(CblasColMajor, left.turned ? CblasTrans : CblasNoTrans, CblasTrans,
                static_cast<int>(left.rows), static_cast<int>(right.cols),
                static_cast<int>(left.cols), 1, first.data(), static_cast<int>(left.leading),
                second.data(), static_cast<int>(right.leading), 0, c, static_cast<int>(left.rows));
  } else if (left.turned) {
    multiply_transposed(first, second, result);
  } else {
    multiply(first, second, result);
  }
}

Shape last_two_swapped(Shape values) {
  std::swap(values[values.size() - 2], values.back());
  return values;
}

}  // namespace

Shape batch_strides(const Shape& shape) {
  return last_two_swapped(row_strides(last_two_swapped(shape)));
}

std::vector<Index> batch_offsets(const Shape& shape, const Shape& strides) {
  return offsets_of({shape.begin(), shape.end() - 2}, strides);
}

Plan plan_dense_product(const Shape& shape, Index inner, const Shape& a_strides,
                        const Shape& b_strides) {
  const std::size_t down = shape.size() - 2;
  const Index rows = shape[down];
  const Index cols = shape[down + 1];
  // A wide product is computed as its transpose, so that its long side is contiguous.
  if (cols > rows) {
    Plan plan = plan_dense_product(last_two_swapped(shape), inner, last_two_swapped(b_strides),
                                   last_two_swapped(a_strides));
    plan.strides = last_two_swapped(plan.strides);
    plan.kernel = [tall = std::move(plan.kernel)](const double* const* inputs, double* result,
                                                  double* scratch) {
      const std::array swapped{inputs[1], inputs[0]};
      tall(swapped.data(), result, scratch);
    };
    return plan;
  }
  const Factor left(rows, inner, a_strides[down], a_strides[down + 1], true);
  const Factor right(inner, cols, b_strides[down], b_strides[down + 1],
                     cols > 1 && inner * cols > most_to_repack);
  const bool small =
      static_cast<double>(rows * cols) * static_cast<double>(inner) <= most_for_plain_loops;
  const Shape own = batch_strides(shape);
  return {own,
          [left, right, small, a = batch_offsets(shape, a_strides),
           b = batch_offsets(shape, b_strides), c = batch_offsets(shape, own)](
              const double* const* inputs, double* result, double* scratch) {
            for (std::size_t i = 0; i < c.size(); ++i) {
              if (small) {
                small_product(left, inputs[0] + a[i], right, inputs[1] + b[i], result + c[i]);
              } else {
                large_product(left, inputs[0] + a[i], right, inputs[1] + b[i], result + c[i],
                              scratch);
              }
            }
          },
          left.scratch() + right.scratch()};
}

}  // namespace riemopt::formula
