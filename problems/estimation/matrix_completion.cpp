#include <fmt/format.h>

#include <limits>

#include "estimation/completion_cost.hpp"
#include "estimation/completion_start.hpp"
#include "estimation/entries.hpp"
#include "estimation/entry_folds.hpp"
#include "estimation/known_entries.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"

namespace riemopt::problems {
namespace {

/// The whole matrix is written, or its SVD taken, up to this many entries.
constexpr Index most_dense_entries = 2'000'000;
/// Squares of the entries, and their gradients' squares, must fit in a double.
constexpr double widest_entry = 1e70;
/// Below this share of the largest, a singular value shows that the rank is too high. Beside a
/// large offset, real ones can be nearly as small.
constexpr double vanishing_value = 1e-10;
/// A fit that is this many times larger at the unknown entries than at the known ones is not
/// held down by the data.
constexpr double wild_growth = 10;
/// A cost that is lower by this share is of another minimum, and not just nearer to the same one.
constexpr double clear_gain = 1e-3;
/// Without a ridge there may be no best fit, and the solver would follow ever wilder ones for
/// hours. Where there is one, it needs a few tens of iterations, and of products in each.
constexpr Index most_iterations = 300;
constexpr Index most_products = 100;

std::string name_of(const std::vector<std::string>& names, Index i) {
  return names.empty() ? std::to_string(i + 1) : names[i];
}

/// A column of names, and then those of `numbers`.
Table table_of(std::string name, const std::string& heading, const std::vector<std::string>& rows,
               const std::vector<std::string>& columns, ConstView numbers) {
  Table table{std::move(name), {{heading}}};
  for (Index i = 0; i < numbers.rows(); ++i) table.columns[0].text.push_back(name_of(rows, i));
  for (Index j = 0; j < numbers.cols(); ++j)
    table.columns.push_back({name_of(columns, j), {}, Array(numbers.col(j)).values});
  return table;
}

class MatrixCompletion final : public Problem {
 public:
  MatrixCompletion(const Data& known, const Options& options, std::optional<Data> wanted)
      : Problem(fixed_rank(known.rows(), known.cols(), options.integer("rank")),
                completion_cost(known, options.number("ridge"))),
        known_(known),
        wanted_(std::move(wanted)),
        ridge_(options.number("ridge")),
        size_(norm(values_of(known))),
        rank_given_(options.given("rank")) {}

  // Projection keeps about the root of the known share of a sparse matrix's norm.
  double scale(ConstView /*x*/) const override {
    return 2 * size_ * std::sqrt(known_share(known_));
  }

  // Each error is rounded by a share of its entry.
  std::optional<double> rounding(ConstView x) const override {
    const double error = 64 * std::numeric_limits<double>::epsilon() * size_;
    return error * (2 * std::sqrt(measure(x).cost) + error);
  }

  std::optional<Bound> bound(ConstView x) const override {
    const double kept = ridge_ / (1 + ridge_);
    const Index m = known_.rows();
    const Index n = known_.cols();
    if (known_share(known_) < 1 || m * n > most_dense_entries)
      return Bound{kept * size_ * size_, "relaxing the rank"};
    const Index count = std::min(m, n);
    Eigen::MatrixXd left(m, count);
    Eigen::MatrixXd right(n, count);
    Eigen::VectorXd values(count);
    svd(values_of(known_).reshaped(m, n), left, values, right);
    const Index rank = factors(x).rank;
    return Bound{kept * values.head(rank).squaredNorm() + values.tail(count - rank).squaredNorm(),
                 "svd"};
  }

  std::vector<Attempt> plan() const override {
    return {{Value::Map{{"type", "trust_region"},
                        {"max_iterations", most_iterations},
                        {"max_inner_iterations", most_products}},
             "spectral"}};
  }

  bool start(std::string_view type, Index index, std::uint64_t seed, View x) const override {
    if ((type != "spectral" && type != "auto") || index > 0) return false;
    completion_start(known_, ridge_, Random(seed), x);
    manifold().restore(x);
    return true;
  }

  // A start from another ridge, as in tuning, can lead to a minimum that a fresh start beats.
  bool improve(View x) const override {
    Eigen::MatrixXd fresh = x;
    start("spectral", 0, 0, fresh);
    if (!(measure(fresh).cost < (1 - clear_gain) * measure(x).cost - rounding(x).value_or(0)))
      return false;
    x = fresh;
    return true;
  }

  void canonicalise(View x) const override {
    const Factors at = factors(x);
    for (Index k = 0; k < at.rank; ++k) {
      Eigen::VectorXd fixed = at.v.col(k);
      fix_sign(fixed);
      if (fixed == at.v.col(k)) continue;
      flat(x).segment(k * at.u.rows(), at.u.rows()) *= -1;
      flat(x).segment((at.u.rows() + 1) * at.rank + k * at.v.rows(), at.v.rows()) *= -1;
    }
  }

  void explain(ConstView point, const Result& result, Report& report) const override {
    const Factors x = factors(point);
    const Eigen::VectorXd errors = x.at(known_) - values_of(known_);
    const double error = typical_size(errors);
    report.details["known"] = errors.size();
    report.details["singular_values"] = Array(x.s).values;
    report.details["rmse"] = error;
    report.figures.push_back(
        {.name = "rmse", .value = error, .text = fmt::format("{:.4g}", error)});
    report.figures.push_back(
        {.name = "explained", .value = 1 - dot(errors, errors) / (size_ * size_)});
    report.summary.push_back(fmt::format(
        "Rank {} from {} known entries ({:.3g}%); root mean squared error on them {:.4g}", x.rank,
        errors.size(), 100 * known_share(known_), error));
    if (wanted_) predict(x, *wanted_, report);
    add_tables(x, report);
    warn(x, report.warnings);
    if (result.status == Status::max_iterations && result.iterations >= most_iterations) {
      report.warnings.emplace_back(
          "the fit is still moving, and there may be no best one; raise `ridge` or lower `rank`, "
          "or name the solver `trust_region` to go on for longer");
    }
  }

 private:
  Factors factors(ConstView x) const { return {x, known_.rows(), known_.cols()}; }

  void predict(const Factors& x, const Data& wanted, Report& report) const {
    const Eigen::VectorXd predicted = x.at(wanted);
    const SparseColumns& where = wanted.sparse();
    Table& table = report.tables.emplace_back(Table{"predictions", {{"row"}, {"column"}}});
    for (Index j = 0; j < wanted.cols(); ++j) {
      for (int k = where.starts[j]; k < where.starts[j + 1]; ++k) {
        table.columns[0].text.push_back(name_of(known_.labels().rows, where.rows[k]));
        table.columns[1].text.push_back(name_of(known_.labels().columns, j));
      }
    }
    table.columns.push_back({"given", {}, where.values});
    table.columns.push_back({"predicted", {}, Array(predicted).values});
    const double error = typical_size(predicted - values_of(wanted));
    report.details["predictions"] = table.columns.back().numbers;
    report.details["prediction_rmse"] = error;
    report.figures.push_back({.name = "prediction_rmse", .value = error});
    report.summary.push_back(fmt::format(
        "Root mean squared error on the {} entries of `predict` {:.4g}", predicted.size(), error));
  }

  void add_tables(const Factors& x, Report& report) const {
    const Labels& labels = known_.labels();
    const Eigen::MatrixXd scores = x.u * x.s.asDiagonal();
    report.tables.push_back(table_of("row_factors", "row", labels.rows, {}, scores));
    report.tables.push_back(table_of("column_factors", "column", labels.columns, {}, x.v));
    if (known_.rows() * known_.cols() > most_dense_entries) return;
    Eigen::MatrixXd whole(known_.rows(), known_.cols());
    multiply(scores, x.v.transpose(), whole);
    report.tables.push_back(table_of("completed", "row", labels.rows, labels.columns, whole));
  }

  void warn(const Factors& x, std::vector<std::string>& warnings) const {
    if (!rank_given_) {
      warnings.push_back(
          fmt::format("no `rank` was given, so it is {}; `tune: rank` chooses one", x.rank));
    }
    if (const Index rank = (x.s.array() > vanishing_value * x.s(0)).count(); rank < x.rank)
      warnings.push_back(fmt::format("the fit has rank {} to ten digits; lower `rank`", rank));

    const SparseColumns& a = known_.sparse();
    std::vector<Index> counts(known_.rows());
    for (const int i : a.rows) ++counts[i];
    for (Index j = 0; j < known_.cols(); ++j) counts.push_back(a.starts[j + 1] - a.starts[j]);
    const Index needed = ridge_ > 0 ? 1 : x.rank;
    const auto poor = std::ranges::count_if(counts, [&](Index count) { return count < needed; });
    const std::string remedy = ridge_ > 0 ? "" : "; lower `rank`, or give a `ridge`";
    if (poor > 0) {
      warnings.push_back(fmt::format(
          "{} rows or columns have {}, so the data does not determine their predictions{}", poor,
          needed == 1 ? "no known entry" : "fewer known entries than the rank", remedy));
    } else if (ridge_ == 0 && std::ssize(a.values) < manifold().dimension()) {
      warnings.push_back(fmt::format("{} known entries do not determine the {} unknowns{}",
                                     a.values.size(), manifold().dimension(), remedy));
    }
    if (const Index groups = linked_groups(known_); groups > 1) {
      warnings.push_back(
          fmt::format("the known entries form {} groups that share no row or column, so the data "
                      "does not determine the predictions between them",
                      groups));
    }
    if (a.values.size() > 1 && (values_of(known_).array() == 1).all())
      warnings.emplace_back(
          "every known entry is 1; an entry that a sparse matrix does not store is unknown, and "
          "not 0");
    if (known_.cols() == 3 && known_share(known_) == 1) {
      warnings.emplace_back(
          "no entry is missing; if the three columns are a row, a column and a value, give them as "
          "a sparse matrix");
    }
    if (const double growth = x.s.norm() * std::sqrt(known_share(known_)) / size_;
        growth > wild_growth) {
      warnings.push_back(fmt::format(
          "the predictions are about {:.2g} times as large as the known entries; raise `ridge`",
          growth));
    }
  }

  Data known_;
  std::optional<Data> wanted_;
  double ridge_;
  double size_;
  bool rank_given_;
};

std::unique_ptr<Problem> make_completion(const Options& options, const Registry& /*registry*/) {
  const Data known = load_known_entries(options, "matrix");
  const Index rank = options.integer("rank");
  if (rank > std::min(known.rows(), known.cols())) {
    options.fail("rank", fmt::format("is {}, but the matrix is only {} × {}", rank, known.rows(),
                                     known.cols()));
  }
  const double largest = values_of(known).cwiseAbs().maxCoeff();
  if (largest == 0) options.fail("matrix", "has no known entry other than zero");
  if (largest > widest_entry || largest < 1 / widest_entry)
    options.fail("matrix", fmt::format("has the largest entry {:.3g}; give it a `scale`", largest));
  require_memory(8.0 * static_cast<double>((known.rows() + known.cols()) * rank * (rank + 40)),
                 fmt::format("a completion of rank {}", rank));
  std::optional<Data> wanted;
  if (options.has("predict")) {
    wanted = load_known_entries(options, "predict");
    if (wanted->rows() != known.rows() || wanted->cols() != known.cols()) {
      options.fail("predict", fmt::format("is {} × {}, but `matrix` is {} × {}", wanted->rows(),
                                          wanted->cols(), known.rows(), known.cols()));
    }
    const auto differ = [](const auto& a, const auto& b) {
      return !a.empty() && !b.empty() && a != b;
    };
    if (differ(wanted->labels().rows, known.labels().rows) ||
        differ(wanted->labels().columns, known.labels().columns))
      options.fail("predict", "must name the same rows and columns as `matrix`, in the same order");
  }
  return std::make_unique<MatrixCompletion>(known, options, std::move(wanted));
}

}  // namespace

void add_matrix_completion(Registry& registry) {
  registry.add_problem(
      {.name = "matrix_completion",
       .help = "fit a matrix of low rank to some known entries, and predict the others",
       .options =
           {{"matrix",
             Option::Type::array,
             "a sparse matrix whose stored entries are known, or a table with missing values",
             {},
             true},
            {"rank", Option::Type::integer, "the rank of the fit X", 1, false, {1}},
            {"ridge", Option::Type::number, "the weight of ‖X‖² in the objective", 0, false, {0}},
            {"predict", Option::Type::array,
             "entries to predict and compare with, in the same form as `matrix`"}},
       .example = "matrix: [[1, 2, .nan], [2, .nan, 6], [.nan, 6, 9]]\nrank: 1",
       .make = make_completion,
       .resample = resample_known_entries});
}

}  // namespace riemopt::problems
