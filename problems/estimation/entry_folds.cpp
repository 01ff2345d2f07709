#include "estimation/entry_folds.hpp"

#include <cmath>

#include "common/arrangement.hpp"
#include "estimation/known_entries.hpp"

namespace riemopt::problems {
namespace {

class EntryFolds final : public Resampler {
 public:
  EntryFolds(Data known, std::vector<std::string> open)
      : known_(std::move(known)), open_(std::move(open)) {}

  Keys candidates(const std::string& key) const override {
    Keys lists;
    for (const std::string& name : key.empty() ? open_ : std::vector{key}) {
      if (name == "rank") lists.emplace_back(name, ranks());
      if (name == "ridge") lists.emplace_back(name, ridges());
    }
    return lists;
  }

  Fold fold(Index index, Index count, Random random) const override {
    const Index entries = std::ssize(known_.sparse().values);
    if (count > entries) throw Error("there are more folds than known entries");
    const std::vector<Index> places = shuffled(entries, random);
    const auto part = [&](bool held) {
      const SparseColumns& all = known_.sparse();
      SparseColumns kept{{0}, {}, {}};
      for (Index j = 0; j < known_.cols(); ++j) {
        for (int k = all.starts[j]; k < all.starts[j + 1]; ++k) {
          if ((places[k] % count == index) != held) continue;
          kept.rows.push_back(all.rows[k]);
          kept.values.push_back(all.values[k]);
        }
        kept.starts.push_back(static_cast<int>(kept.rows.size()));
      }
      return Data(known_.rows(), known_.cols(), std::move(kept));
    };
    const auto score = [held = part(true)](const Result& fit) {
      const Factors x(fit.point.real.view(), held.rows(), held.cols());
      return -typical_size(x.at(held) - values_of(held));
    };
    return {{{"matrix", part(false)}, {"predict", Value()}}, score};
  }
  std::string score_name() const override { return "minus the held-out rmse"; }

  // The score settles long before the weakest factors do.
  double rough_tolerance() const override { return 1e-3; }

  Keys whole() const override { return {{"matrix", known_}, {"predict", Value()}}; }

  // Each column keeps its own values, so only what the columns share is lost.
  std::unique_ptr<Resampler> permuted(Random random) const override {
    SparseColumns a = known_.sparse();
    for (Index j = 0; j < known_.cols(); ++j) {
      int k = a.starts[j];
      for (const Index from : shuffled(a.starts[j + 1] - a.starts[j], random))
        a.values[k++] = known_.sparse().values[a.starts[j] + from];
    }
    return std::make_unique<EntryFolds>(Data(known_.rows(), known_.cols(), std::move(a)), open_);
  }
  std::string statistic() const override { return "explained"; }

  Keys bootstrapped(Random /*random*/) const override {
    throw Error("matrix_completion has no bootstrap");
  }

 private:
  /// Those that the entries can determine.
  Value::List ranks() const {
    const Index entries = std::ssize(known_.sparse().values);
    Value::List list{1};
    for (const Index rank : {2, 3, 4, 5, 6, 8, 10}) {
      if (rank < std::min(known_.rows(), known_.cols()) &&
          rank * (known_.rows() + known_.cols() - rank) < entries)
        list.emplace_back(rank);
    }
    return list;
  }

  /// A ridge equal to the known share halves the fit. These run from almost none to near that.
  Value::List ridges() const {
    const double power = std::pow(10, -std::floor(std::log10(known_share(known_))));
    const double digit = std::round(known_share(known_) * power);
    std::vector<double> divisors{200, 40, 10, 4, 2};
    // A ridge shrinks the columns' means too, which costs more the larger they are.
    if (const double decades = std::round(-std::log10(varying_share())); decades >= 1) {
      divisors.insert(divisors.begin(), {200 * std::pow(10, decades + 1),
                                         200 * std::pow(10, std::ceil(decades / 2))});
    }
    Value::List list;
    for (const double divisor : divisors) list.emplace_back(digit / (power * divisor));
    return list;
  }

  /// The share of the sum of squares that the columns' means leave.
  double varying_share() const {
    // A ridge that is smaller still would change nothing.
    constexpr double least_share = 1e-8;
    const SparseColumns& a = known_.sparse();
    double varying = 0;
    for (Index j = 0; j < known_.cols(); ++j) {
      const auto column = values_of(known_).segment(a.starts[j], a.starts[j + 1] - a.starts[j]);
      if (column.size() > 0) varying += (column.array() - column.mean()).square().sum();
    }
    return std::max(least_share, varying / values_of(known_).squaredNorm());
  }

  Data known_;
  std::vector<std::string> open_;
};

}  // namespace

std::unique_ptr<Resampler> resample_known_entries(const Options& options) {
  std::vector<std::string> open{"rank", "ridge"};
  std::erase_if(open, [&](const std::string& key) { return options.given(key); });
  return std::make_unique<EntryFolds>(load_known_entries(options, "matrix"), std::move(open));
}

}  // namespace riemopt::problems
