#include <fmt/core.h>

#include <filesystem>
#include <map>

#include "commands.hpp"
#include "riemopt/data.hpp"
#include "tables.hpp"
#include "terminal.hpp"

namespace riemopt::cli {
namespace {

/// A fitted block, reduced to the variables that have a weight in some component.
struct FittedBlock {
  std::string name;
  bool named = true;
  Index size = 0;
  std::vector<Index> used;
  std::vector<std::string> variables;
  std::vector<double> means;
  std::vector<std::vector<double>> weights;  // For each component, on the original scale.
};

std::vector<FittedBlock> read_model(const std::filesystem::path& given) {
  const std::string path = std::filesystem::is_directory(given) ? given / "result.json" : given;
  const Value result = read_json(path);
  const Value* details = result.find("details");
  if (result.find("format") == nullptr || result.at("format").integer() > 1) {
    throw Error(path + ": it is not a result that this version of riemopt can read");
  }
  if (details == nullptr || details->find("blocks") == nullptr) {
    throw Error(path +
                ": it has no weights to apply; they come from tables, sparse_cca or sparse_svd");
  }
  std::vector<FittedBlock> blocks;
  for (std::size_t i = 0; i < details->at("blocks").items().size(); ++i) {
    const Value& stored = details->at("blocks").items()[i];
    if (stored.find("means") == nullptr) continue;
    FittedBlock& block = blocks.emplace_back(FittedBlock{stored.at("name").text(),
                                                         stored.at("named").flag(),
                                                         0,
                                                         {},
                                                         {},
                                                         stored.at("means").numbers(),
                                                         {}});
    block.size = std::ssize(block.means);
    for (const Value& component : details->at("components").items()) {
      block.weights.push_back(component.at("original_weights").items().at(i).numbers());
    }
    for (Index j = 0; j < block.size; ++j) {
      if (std::ranges::all_of(block.weights,
                              [&](const auto& weights) { return weights.at(j) == 0; }))
        continue;
      block.used.push_back(j);
      block.variables.push_back(stored.at("variables").items().at(j).text());
    }
  }
  return blocks;
}

/// The block's variables from a table: by name, or by position if either has no names.
Data load_variables(const FittedBlock& block, const std::string& file) {
  const Options loader({}, {}, "apply");
  const auto load = [&](const Value& columns) {
    return loader.load(Value::Map{{"file", file}, {"columns", columns}}).to_dense();
  };
  const Labels labels = loader.labels(file);
  if (block.named && !labels.columns.empty()) {
    Data data = load(Value::List(block.variables.begin(), block.variables.end()));
    if (data.labels().columns != block.variables)
      throw Error(file + " lacks some of the variables");
    return data;
  }
  if (const Index width = load({}).cols(); width != block.size) {
    throw Error(fmt::format("{} has {} columns, but without names to match it needs {}", file,
                            width, block.size));
  }
  Value positions;
  for (const Index j : block.used) positions.push_back(j + 1);
  return load(positions);
}

/// For each of the output's samples, its row in `data`.
std::vector<Index> matching_rows(const std::vector<std::string>& samples, const Data& data,
                                 bool by_name) {
  const std::vector<std::string>& names = data.labels().rows;
  const bool reorder = by_name && !names.empty() && names != samples;
  std::map<std::string, Index> rows;
  for (Index i = 0; reorder && i < data.rows(); ++i) rows[names[i]] = i;
  if (data.rows() != std::ssize(samples) || (reorder && rows.size() != samples.size())) {
    throw Error(data.labels().source +
                " does not have the same samples as the first table, each once");
  }
  std::vector<Index> order;
  for (const std::string& sample : samples) {
    if (reorder && !rows.contains(sample))
      throw Error(fmt::format("{} has no sample '{}'", data.labels().source, sample));
    order.push_back(reorder ? rows[sample] : std::ssize(order));
  }
  return order;
}

/// Pairs blocks with their data. Table i is for block i when the counts agree and it fits;
/// otherwise a block takes the first table that has its names. Every table must serve some block.
std::vector<std::pair<const FittedBlock*, Data>> match_tables(
    const std::vector<FittedBlock>& blocks, const std::vector<std::string>& files) {
  std::vector<std::pair<const FittedBlock*, Data>> matched;
  std::vector<std::string> reasons(files.size());
  std::vector<bool> served(files.size());
  for (std::size_t i = 0; i < blocks.size(); ++i) {
    std::vector<std::string> failures = reasons;
    for (std::size_t k = 0; k < files.size(); ++k) {
      const std::size_t table = (i + k) % files.size();
      const bool positional =
          !blocks[i].named || Options({}, {}, "apply").labels(files[table]).columns.empty();
      if (positional && table != i) continue;
      try {
        matched.emplace_back(&blocks[i], load_variables(blocks[i], files[table]));
        served[table] = true;
        break;
      } catch (const Error& error) {
        if (failures[table].empty() || table == i)
          failures[table] = fmt::format("for the block {}, {}", blocks[i].name, error.what());
      }
    }
    if (!matched.empty() && matched.back().first == &blocks[i]) continue;
    reasons = std::move(failures);
    complain("warning", "no table has the variables of the block " + blocks[i].name);
  }
  for (std::size_t k = 0; k < files.size(); ++k) {
    if (!served[k])
      throw Error(reasons[k].empty() ? files[k] + " is not needed by any block" : reasons[k]);
  }
  return matched;
}

}  // namespace

ExitStatus apply_command(const Arguments& arguments) {
  const std::vector<FittedBlock> blocks = read_model(arguments.operands.front());
  const auto matched =
      match_tables(blocks, {arguments.operands.begin() + 1, arguments.operands.end()});
  std::vector<std::string> samples = matched.front().second.labels().rows;
  const bool by_name = !samples.empty();
  for (Index i = std::ssize(samples); i < matched.front().second.rows(); ++i)
    samples.push_back(std::to_string(i + 1));

  Table scores{"scores", {{"sample", samples}}};
  for (std::size_t c = 0; c < blocks.front().weights.size(); ++c) {
    for (const auto& [block, data] : matched) {
      const std::vector<Index> rows = matching_rows(samples, data, by_name);
      std::vector<double> score(rows.size());
      for (Index k = 0; k < data.cols(); ++k) {
        const Index j = block->used[k];
        for (std::size_t i = 0; i < rows.size(); ++i)
          score[i] += (data.dense()(rows[i], k) - block->means[j]) * block->weights[c][j];
      }
      scores.columns.push_back({fmt::format("{}_{}", block->name, c + 1), {}, std::move(score)});
    }
  }
  print(to_csv(scores));
  return success;
}

}  // namespace riemopt::cli
