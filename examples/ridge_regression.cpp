// A problem on tables of samples: ridge regression, with tuning, permutations, a bootstrap, a
// column in sweeps, a chart, and predictions from `riemopt apply`.
#include <numeric>
#include <riemopt/resampler.hpp>
#include <riemopt/riemopt.hpp>

using namespace riemopt;

namespace {

std::vector<double> to_list(ConstView vector) { return Array(vector).values; }

/// Minimises ‖y − Xw‖²/n + penalty·‖w‖², with X and y centred.
class Ridge final : public Problem {
 public:
  Ridge(const Data& x, const Data& y, double penalty)
      : Problem(euclidean(x.cols(), 1)),
        names_(x.labels().columns),
        means_(x.dense().colwise().mean()),
        x_(x.dense().rowwise() - means_.transpose()),
        y_(y.dense().array() - y.dense().mean()) {
    const auto n = static_cast<double>(x.rows());
    Functions f;
    f.cost = [this, n, penalty](ConstView w) {
      return (x_ * w.col(0) - y_).squaredNorm() / n + penalty * w.squaredNorm();
    };
    f.gradient = [this, n, penalty](ConstView w, View gradient) {
      multiply_transposed(x_, x_ * w.col(0) - y_, gradient);
      gradient = 2 * (gradient / n + penalty * w);
    };
    offer<Objective>(make_objective(f));
  }

  void explain(ConstView w, const Result& /*result*/, Report& report) const override {
    const Eigen::VectorXd fitted = x_ * w.col(0);
    const double explained = 1 - (y_ - fitted).squaredNorm() / y_.squaredNorm();
    report.figures.push_back(
        {.name = "explained", .value = explained, .text = std::to_string(explained)});
    report.charts.push_back({.title = "The fit",
                             .x = {"observed"},
                             .y = {"fitted"},
                             .series = {{to_list(y_), to_list(fitted)}}});
    report.model.blocks.push_back({.name = "x",
                                   .variables = names_,
                                   .weights = {to_list(w)},
                                   .original_weights = {to_list(w)},
                                   .means = to_list(means_)});
  }

 private:
  std::vector<std::string> names_;
  Eigen::VectorXd means_;
  Eigen::MatrixXd x_;
  Eigen::VectorXd y_;
};

class Rows final : public Resampler {
 public:
  Rows(Data x, Data y) : x_(std::move(x)), y_(std::move(y)) {}

  Keys candidates(const std::string& key) const override {
    if (!key.empty() && key != "penalty") return {};
    return {{"penalty", Value::List{0.01, 0.1, 1.0, 10.0}}};
  }

  Fold fold(Index index, Index count, Random /*random*/) const override {
    if (count > x_.rows()) throw Error("there are more folds than samples");
    std::vector<Index> training;
    std::vector<Index> held;
    for (Index i = 0; i < x_.rows(); ++i) (i % count == index ? held : training).push_back(i);
    const double mean = rows_of(y_, training).dense().mean();
    const auto score = [x = rows_of(x_, held), y = rows_of(y_, held), mean](const Result& fit) {
      const Array predicted = score_samples(fit.report.model.blocks.at(0), x.dense());
      return -(y.dense().array() - mean - predicted.view().array()).square().mean();
    };
    return {keys_of(training), score};
  }
  std::string score_name() const override { return "minus the held-out squared error"; }

  Keys whole() const override { return {{"x", x_}, {"y", y_}}; }

  std::unique_ptr<Resampler> permuted(Random random) const override {
    std::vector<Index> rows(y_.rows());
    std::iota(rows.begin(), rows.end(), 0);
    for (Index i = y_.rows(); i > 1; --i) std::swap(rows[i - 1], rows[below(i, random)]);
    return std::make_unique<Rows>(x_, rows_of(y_, rows));
  }
  std::string statistic() const override { return "explained"; }

  Keys bootstrapped(Random random) const override {
    std::vector<Index> rows(x_.rows());
    for (Index& row : rows) row = below(x_.rows(), random);
    return keys_of(rows);
  }

 private:
  static Index below(Index count, Random& random) {
    return static_cast<Index>(random.uniform() * static_cast<double>(count));
  }
  static Data rows_of(const Data& table, const std::vector<Index>& rows) {
    Array part(std::ssize(rows), table.cols());
    for (Index i = 0; i < part.rows; ++i) part.view().row(i) = table.dense().row(rows[i]);
    return Data(part.view(), {"", {}, table.labels().columns});
  }
  Keys keys_of(const std::vector<Index>& rows) const {
    return {{"x", rows_of(x_, rows)}, {"y", rows_of(y_, rows)}};
  }

  Data x_;
  Data y_;
};

std::pair<Data, Data> read_tables(const Options& options) {
  const Data x = options.data("x").to_dense();
  const Data y = options.data("y").to_dense();
  if (x.labels().columns.empty()) options.fail("x", "needs a header that names its variables");
  if (y.rows() != x.rows() || y.cols() != 1)
    options.fail("y", "needs one number for each row of x");
  return {x, y};
}

}  // namespace

RIEMOPT_PLUGIN(registry) {
  registry.add_problem({
      .name = "ridge_regression",
      .help = "least squares with a penalty on the weights",
      .options =
          {{.name = "x",
            .type = Option::Type::array,
            .help = "samples × variables",
            .required = true},
           {.name = "y", .type = Option::Type::array, .help = "the response", .required = true},
           {.name = "penalty", .help = "on the squared weights", .fallback = 1, .range = {0}}},
      .make =
          [](const Options& options, const Registry&) {
            const auto [x, y] = read_tables(options);
            return std::make_unique<Ridge>(x, y, options.number("penalty"));
          },
      .resample =
          [](const Options& options) {
            const auto [x, y] = read_tables(options);
            return std::make_unique<Rows>(x, y);
          },
  });
}
