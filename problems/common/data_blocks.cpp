#include "common/data_blocks.hpp"

#include <fmt/format.h>

#include "common/samples.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// Below this many samples a variable, `ridge: auto` shrinks.
constexpr Index well_determined = 5;

void fill_missing(DataBlock& block, std::vector<std::string>& notes) {
  Index filled = 0;
  for (Index j = 0; j < block.values.cols(); ++j) {
    auto column = block.values.col(j).array();
    const Index absent = column.isNaN().count();
    if (absent == 0) continue;
    if (absent == column.size()) {
      throw Error(fmt::format("the variable '{}' of {} has no value at all", block.variables[j],
                              block.name));
    }
    const double mean =
        column.isNaN().select(0, column).sum() / static_cast<double>(column.size() - absent);
    column = column.isNaN().select(mean, column);
    filled += absent;
  }
  if (filled > 0)
    notes.push_back(fmt::format("Missing values of {} replaced by their variable's mean: {}",
                                block.name, filled));
}

/// Returns the names of the constant variables.
std::vector<std::string> centre_and_scale(DataBlock& block, bool standardize) {
  std::vector<std::string> constant;
  const auto degrees = static_cast<double>(block.values.rows() - 1);
  block.means = block.values.colwise().mean();
  block.scales.setOnes(block.values.cols());
  for (Index j = 0; j < block.values.cols(); ++j) {
    auto column = block.values.col(j);
    const double spread = column.maxCoeff() - column.minCoeff();
    if (spread <= 1e-14 * std::abs(block.means(j))) {
      column.setZero();
      constant.push_back(block.variables[j]);
      continue;
    }
    column.array() -= block.means(j);
    // A second pass removes what rounding left of a large mean.
    column.array() -= column.mean();
    if (standardize) block.scales(j) = spread * (column / spread).norm() / std::sqrt(degrees);
    column /= block.scales(j);
  }
  return constant;
}

/// The setting for one block: a number, or the text "auto".
Value ridge_setting(const Options& options, const std::vector<std::string>& names,
                    std::size_t block) {
  const Value& ridge = options["ridge"];
  if (ridge.kind() == Value::Kind::map) {
    std::vector<Option> declared;
    declared.reserve(names.size());
    for (const std::string& name : names) declared.push_back({name, Option::Type::any, "", "auto"});
    return Options(declared, ridge, "ridge")[names[block]];
  }
  if (ridge.kind() != Value::Kind::list && ridge.kind() != Value::Kind::numbers) return ridge;
  const bool list = ridge.kind() == Value::Kind::list;
  const std::size_t count = list ? ridge.items().size() : ridge.numbers().size();
  if (count != names.size()) {
    options.fail("ridge",
                 fmt::format("has {} values, but there are {} tables", count, names.size()));
  }
  return list ? ridge.items()[block] : Value(ridge.numbers()[block]);
}

/// Returns a note if the choice was automatic.
std::string settle_ridge(const Options& options, const Value& setting, Index varying,
                         DataBlock& block) {
  const Index samples = block.values.rows();
  if (setting.kind() == Value::Kind::text && setting.text() == "auto") {
    if (varying == 1 || samples >= well_determined * varying) return "0 for " + block.name;
    // The floor keeps S invertible when the estimate is zero.
    block.ridge = std::max(1e-3, analytic_shrinkage(block.values));
    return fmt::format("{:.4g} for {} (analytic shrinkage: {} variables, {} samples)", block.ridge,
                       block.name, varying, samples);
  }
  if (!setting.is_number() || !(setting.number() >= 0 && setting.number() <= 1)) {
    options.fail("ridge", "must be auto or a number from 0 to 1, for all tables or for each");
  }
  block.ridge = setting.number();
  if (block.ridge == 0 && varying >= samples) {
    options.fail("ridge", fmt::format("cannot be 0 for {}: with {} variables and only {} samples, "
                                      "some weights fit any score perfectly. Use `ridge: auto`, or "
                                      "a ridge above 0",
                                      block.name, varying, samples));
  }
  return "";
}

}  // namespace

Value file_keys(const Value& array, const Value& id) {
  Value keys = array.find("file") != nullptr ? array : Value::Map{};
  if (!id.is_null()) keys["id"] = id;
  return keys;
}

std::vector<Option> block_options() {
  return {{"standardize", Option::Type::flag, "scale each variable to unit variance", true},
          {"ridge", Option::Type::any,
           "ρ in (1 − ρ)C + ρI, from 0 (classical CCA) to 1: a number, a list, or a map by block "
           "name; auto is 0 with five samples a variable, and else an analytic shrinkage",
           "auto"},
          {.name = "components",
           .type = Option::Type::integer,
           .help = "how many sets of weights to find",
           .fallback = 1,
           .range = {1}},
          {.name = "samples",
           .type = Option::Type::text,
           .help = "how rows are matched: by name, by the names in all tables, or by position",
           .fallback = "match",
           .choices = {"match", "intersect", "position"}},
          {.name = "missing",
           .type = Option::Type::text,
           .help = "for a missing value: refuse, drop its sample from every table, or use the "
                   "variable's mean",
           .fallback = "refuse",
           .choices = {"refuse", "drop_rows", "mean"}}};
}

double analytic_shrinkage(ConstView centred) {
  const auto n = static_cast<double>(centred.rows());
  Eigen::MatrixXd z = centred;
  double varying = 0;
  for (Index j = 0; j < z.cols(); ++j) {
    const double length = norm(z.col(j));
    if (length > 0) z.col(j) /= length;
    varying += length > 0 ? 1 : 0;
  }
  // Sums over pairs of distinct variables, through whichever Gram matrix is smaller.
  const double products =
      z.rowwise().squaredNorm().squaredNorm() - z.array().square().square().sum();
  if (z.cols() > z.rows()) z.transposeInPlace();
  Eigen::MatrixXd gram(z.cols(), z.cols());
  multiply_transposed(z, z, gram);
  const double correlations = gram.squaredNorm() - varying;
  const double variances = (n * products - correlations) / (n - 1);
  return correlations > 0 ? std::clamp(variances / correlations, 0.0, 1.0) : 1;
}

MatchedTables load_matched(const Options& options, const Value::Map& tables,
                           std::vector<std::string>& notes) {
  const std::string& missing = options.text("missing");
  const std::string& rule = options.text("samples");
  const std::vector<SampleTable> loaded = options.tables(
      tables, missing == "refuse" ? Allow::real : Allow::missing, rule != "position");
  MatchedTables matched;
  for (std::size_t i = 0; i < tables.size(); ++i) {
    matched.names.push_back(tables[i].first);
    matched.tables.push_back(loaded[i].data.to_dense());
    matched.ids.push_back(loaded[i].id);
    std::ranges::move(table_warnings(tables[i].first, loaded[i]),
                      std::back_inserter(matched.warnings));
  }
  matched.samples = match_samples(matched.names, loaded, rule, notes);
  if (missing == "drop_rows") drop_incomplete(matched.tables, matched.samples, notes);
  return matched;
}

DataBlocks load_blocks(const Options& options, const Value::Map& tables, bool full_ridge) {
  DataBlocks loaded;
  auto [names, data, samples, ids, warnings] = load_matched(options, tables, loaded.notes);
  loaded.samples = samples.names;
  loaded.warnings = std::move(warnings);
  if (options.text("samples") == "intersect") loaded.matching = FittedModel::Samples::intersect;
  if (options.text("samples") == "position") loaded.matching = FittedModel::Samples::position;
  if (options.text("missing") == "drop_rows") loaded.missing = FittedModel::Missing::drop_rows;
  if (options.text("missing") == "mean") loaded.missing = FittedModel::Missing::mean;

  std::string automatic;
  for (std::size_t i = 0; i < data.size(); ++i) {
    DataBlock& block = loaded.blocks.emplace_back();
    block.name = names[i];
    block.id = ids[i];
    block.file_keys = file_keys(tables[i].second, ids[i]);
    block.named = !data[i].labels().columns.empty();
    block.variables = names_or_numbers(data[i].labels().columns, data[i].cols(), "V");
    block.values = data[i].dense()(samples.rows[i], Eigen::indexing::all);
    fill_missing(block, loaded.notes);
    const std::vector<std::string> constant = centre_and_scale(block, options.flag("standardize"));
    const Index varying = block.values.cols() - std::ssize(constant);
    if (varying == 0) throw Error(fmt::format("every variable of {} is constant", block.name));
    if (!constant.empty()) {
      loaded.warnings.push_back(fmt::format("constant variables of {} get weight zero: {}",
                                            block.name, list_names(constant)));
    }
    const Eigen::ArrayXd lengths = block.values.colwise().norm();
    if (((lengths > 0) && (lengths < 1e-8 * lengths.maxCoeff())).any()) {
      loaded.warnings.push_back(fmt::format(
          "the variables of {} differ in size by over 1e8, so the small ones may be lost in "
          "rounding; use `standardize: true`",
          block.name));
    }
    const Value setting = ridge_setting(options, names, i);
    const std::string note =
        settle_ridge(options, full_ridge && !setting.is_number() ? 1 : setting, varying, block);
    if (!note.empty()) automatic += (automatic.empty() ? "" : ", ") + note;
  }
  if (!automatic.empty()) loaded.notes.push_back("Ridge, chosen automatically: " + automatic);
  return loaded;
}

}  // namespace riemopt::problems
