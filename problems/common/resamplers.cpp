#include "common/resamplers.hpp"

#include <fmt/format.h>

#include <charconv>
#include <numeric>

#include "common/data_blocks.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

using Keys = Resampler::Keys;

Index draw_below(Index count, Random& random) {
  return static_cast<Index>(random.uniform() * static_cast<double>(count));
}

std::vector<Index> shuffled(Index count, Random& random) {
  std::vector<Index> order(count);
  std::iota(order.begin(), order.end(), 0);
  for (Index i = count; i > 1; --i) std::swap(order[i - 1], order[draw_below(i, random)]);
  return order;
}

std::vector<Index> drawn_with_replacement(Index count, Random& random) {
  std::vector<Index> rows(count);
  for (Index& row : rows) row = draw_below(count, random);
  return rows;
}

Data rows_of(const Data& table, const std::vector<Index>& rows) {
  return Data(table.dense()(rows, Eigen::indexing::all),
              {table.labels().source, {}, table.labels().columns});
}

Eigen::VectorXd first_weights(const Result& fit, std::size_t block) {
  const std::vector<double>& weights = fit.report.model.blocks.at(block).weights.at(0);
  return Eigen::Map<const Eigen::VectorXd>(weights.data(), std::ssize(weights));
}

/// About seven round numbers, evenly spread on a log scale up to `most`.
Value count_ladder(Index most) {
  std::vector<Index> all{1, 2, 3};
  for (Index decade = 1; decade < most; decade *= 10)
    all.insert(all.end(), {5 * decade, 10 * decade, 20 * decade});
  std::erase_if(all, [&](Index count) {
    return 5 * count > 4 * most || (count % 2 == 1 && count < 5 && most > 30);
  });
  all.push_back(most);
  Value ladder;
  const std::size_t stride = all.size() > 9 ? 2 : 1;
  for (std::size_t i = (all.size() - 1) % stride; i < all.size(); i += stride)
    ladder.push_back(all[i]);
  return ladder;
}

double two_digits(double value) {
  const std::string text = fmt::format("{:.2g}", value);
  // Unlike stod, this does not follow the host's locale.
  std::from_chars(text.data(), text.data() + text.size(), value);
  return value;
}

/// Candidates for a sparsity key, from few variables to many. `most` is the greatest count worth
/// trying on each side, and `pulls` the τ that leaves about one variable.
Keys sparsity_candidates(const std::string& key, std::array<Index, 2> sizes,
                         std::array<Index, 2> most,
                         const std::function<std::array<double, 2>()>& pulls) {
  Keys lists;
  const std::array<double, 2> top = key == "tau" ? pulls() : std::array<double, 2>{};
  for (int i = 0; i < 2; ++i) {
    Value list;
    if (key == "nonzeros") list = count_ladder(std::min(sizes[i], most[i]));
    if (key == "l1_bounds") {
      const Value counts = count_ladder(std::min(sizes[i], most[i]));
      for (const Value& count : counts.items())
        list.push_back(std::round(100 * std::sqrt(count.number())) / 100);
    }
    for (const double share : {0.7, 0.5, 0.35, 0.2, 0.1, 0.05}) {
      if (key == "tau") list.push_back(two_digits(share * top[i]));
    }
    if (!list.is_null()) lists.emplace_back(fmt::format("{}.{}", key, i), list);
  }
  return lists;
}

bool has_sparsity(const Options& options) {
  return options.has("tau") || options.has("nonzeros") || options.has("l1_bounds");
}

class TableResampler final : public Resampler {
 public:
  TableResampler(Options options, std::vector<std::string> names, std::vector<Data> tables,
                 bool sparse)
      : options_(std::move(options)),
        names_(std::move(names)),
        tables_(std::move(tables)),
        sparse_(sparse) {}

  Keys candidates(const std::string& key) const override {
    Keys lists;
    const bool open_ridge =
        options_["ridge"].kind() == Value::Kind::text && !options_.has("l1_bounds");
    if (key == "ridge" || (key.empty() && open_ridge)) {
      Value ridges =
          sparse_ ? Value::List{0.1, 0.5, 1} : Value::List{0.001, 0.01, 0.03, 0.1, 0.3, 0.6, 1};
      lists.emplace_back("ridge", ridges);
    }
    if (!sparse_ || (key.empty() && has_sparsity(options_))) return lists;
    const Index most = std::max<Index>(100, samples());
    std::ranges::move(
        sparsity_candidates(key.empty() ? "nonzeros" : key, {tables_[0].cols(), tables_[1].cols()},
                            {most, most}, [&] { return largest_pulls(); }),
        std::back_inserter(lists));
    return lists;
  }

  Fold fold(Index index, Index count, Random random) const override {
    if (3 * count > samples()) {
      throw Error(fmt::format(
          "a held-out correlation needs 3 samples a fold, so {} samples allow at most {} folds",
          samples(), samples() / 3));
    }
    const std::vector<Index> order = shuffled(samples(), random);
    std::vector<Index> training;
    std::vector<Index> held;
    for (Index i = 0; i < samples(); ++i)
      (order[i] % count == index ? held : training).push_back(i);
    return {keys_of(training),
            [this, held](const Result& fit) { return held_out_correlation(fit, held); }};
  }
  std::string score_name() const override { return "held-out correlation"; }

  Keys whole() const override { return keys_of({}); }

  std::unique_ptr<Resampler> permuted(Random random) const override {
    std::vector<Data> tables = tables_;
    for (std::size_t i = 1; i < tables.size(); ++i)
      tables[i] = rows_of(tables[i], shuffled(samples(), random));
    return std::make_unique<TableResampler>(options_, names_, std::move(tables), sparse_);
  }
  std::string statistic() const override { return "correlation"; }

  Keys bootstrapped(Random random) const override {
    return keys_of(drawn_with_replacement(samples(), random));
  }

  Index items_of_key(const std::string& /*key*/) const override { return std::ssize(tables_); }

 private:
  Index samples() const { return tables_[0].rows(); }

  /// No rows stands for all.
  Keys keys_of(const std::vector<Index>& rows) const {
    Keys tables;
    for (std::size_t i = 0; i < tables_.size(); ++i)
      tables.emplace_back(names_[i], rows.empty() ? tables_[i] : rows_of(tables_[i], rows));
    Keys keys = sparse_ ? tables : Keys{{"tables", tables}};
    keys.emplace_back("samples", "position");
    // The first component is all that counts, but a joint one depends on the others.
    if (!options_.has("joint") || !options_.flag("joint")) keys.emplace_back("components", 1);
    return keys;
  }

  /// The pull on a variable is its covariance with the other side's score.
  std::array<double, 2> largest_pulls() const {
    std::array<double, 2> found{1, 1};
    for (int i = 0; i < 2 && !options_.flag("standardize"); ++i) {
      const auto table = tables_[i].dense();
      const Eigen::ArrayXd lengths = (table.rowwise() - table.colwise().mean()).colwise().norm();
      found[i] = lengths.isNaN().select(0, lengths).maxCoeff() / std::sqrt(samples() - 1);
    }
    const double ridge = options_["ridge"].is_number() ? options_.number("ridge") : 0.5;
    const auto score = [&](double size) {
      return size / std::sqrt(ridge + (1 - ridge) * size * size);
    };
    return {found[0] * score(found[1]), found[1] * score(found[0])};
  }

  /// The mean over pairs of blocks. Means and scales are the training samples'.
  double held_out_correlation(const Result& fit, const std::vector<Index>& held) const {
    const auto blocks = std::ssize(tables_);
    Eigen::MatrixXd scores = Eigen::MatrixXd::Zero(std::ssize(held), blocks);
    for (Index i = 0; i < blocks; ++i) {
      const Eigen::MatrixXd samples = tables_[i].dense()(held, Eigen::indexing::all);
      scores.col(i) = score_samples(fit.report.model.blocks.at(i), samples).view().col(0);
      const bool constant = scores.col(i).maxCoeff() == scores.col(i).minCoeff();
      scores.col(i).array() -= constant ? scores(0, i) : scores.col(i).mean();
      scores.col(i).normalize();
    }
    return (scores.rowwise().sum().squaredNorm() - scores.squaredNorm()) /
           static_cast<double>(blocks * (blocks - 1));
  }

  Options options_;
  std::vector<std::string> names_;
  std::vector<Data> tables_;
  bool sparse_;
};

class EntryResampler final : public Resampler {
 public:
  EntryResampler(Data x, bool open) : x_(std::move(x)), open_(open) {}

  Keys candidates(const std::string& key) const override {
    if (key.empty() && !open_) return {};
    const std::array sizes{x_.rows(), x_.cols()};
    return sparsity_candidates(key.empty() ? "nonzeros" : key, sizes, sizes, [&] {
      Eigen::VectorXd u(x_.rows());
      Eigen::VectorXd v(x_.cols());
      Random(0).fill_normal(v);
      for (int round = 0; round < 20; ++round) {
        multiply(x_.dense(), v.normalized(), u);
        multiply_transposed(x_.dense(), u.normalized(), v);
      }
      return std::array{u.lpNorm<Eigen::Infinity>(), v.lpNorm<Eigen::Infinity>()};
    });
  }

  // Held-out entries become zero, and the others grow to keep the matrix's expected value.
  Fold fold(Index index, Index count, Random random) const override {
    const auto x = x_.dense();
    if (count > x.size()) throw Error("there are more folds than entries");
    std::vector<Index> held;
    const std::vector<Index> order = shuffled(x.size(), random);
    for (Index i = index; i < x.size(); i += count) held.push_back(order[i]);
    Eigen::MatrixXd training = x * (static_cast<double>(count) / static_cast<double>(count - 1));
    for (const Index entry : held) training(entry) = 0;
    return {keys_of(Data(training)),
            [this, held](const Result& fit) { return explained(fit, held); }};
  }
  std::string score_name() const override { return "share of held-out squares explained"; }

  Keys whole() const override { return keys_of(x_); }

  std::unique_ptr<Resampler> permuted(Random random) const override {
    Eigen::MatrixXd x(x_.rows(), x_.cols());
    for (Index j = 0; j < x.cols(); ++j) x.col(j) = x_.dense()(shuffled(x.rows(), random), j);
    return std::make_unique<EntryResampler>(Data(x), open_);
  }
  std::string statistic() const override { return "singular_value"; }

  Keys bootstrapped(Random random) const override {
    return keys_of(rows_of(x_, drawn_with_replacement(x_.rows(), random)));
  }

 private:
  static Keys keys_of(const Data& x) { return {{"matrix", x}, {"components", 1}}; }

  /// 1 − ‖X − d·uv'‖²/‖X‖² over the held-out entries, with d fitted to the others.
  double explained(const Result& fit, const std::vector<Index>& held) const {
    const Eigen::VectorXd u = first_weights(fit, 0);
    const Eigen::VectorXd v = first_weights(fit, 1);
    double data = 0;
    double cross = 0;
    double model = 0;
    for (const Index entry : held) {
      const double value = x_.dense()(entry);
      const double shape = u(entry % x_.rows()) * v(entry / x_.rows());
      data += value * value;
      cross += value * shape;
      model += shape * shape;
    }
    Eigen::VectorXd image(x_.rows());
    multiply(x_.dense(), v, image);
    const double d = model < 1 - 1e-9 ? (u.dot(image) - cross) / (1 - model) : 0;
    return data > 0 ? (2 * d * cross - d * d * model) / data : 0;
  }

  Data x_;
  bool open_;
};

}  // namespace

std::unique_ptr<Resampler> table_resampler(const Options& options, const Value::Map& tables,
                                           bool sparse) {
  std::vector<std::string> notes;
  MatchedTables matched = load_matched(options, tables, notes);
  for (std::size_t i = 0; i < tables.size(); ++i)
    matched.tables[i] = rows_of(matched.tables[i], matched.samples.rows[i]);
  return std::make_unique<TableResampler>(options, matched.names, std::move(matched.tables),
                                          sparse);
}

std::unique_ptr<Resampler> entry_resampler(const Options& options) {
  return std::make_unique<EntryResampler>(
      options.tables({{"the matrix", options["matrix"]}})[0].data.to_dense(),
      !has_sparsity(options));
}

}  // namespace riemopt::problems
