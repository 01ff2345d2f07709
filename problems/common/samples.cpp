#include "common/samples.hpp"

#include <fmt/format.h>

#include <numeric>
#include <set>
#include <unordered_map>

namespace riemopt::problems {
namespace {

using RowIndex = std::unordered_map<std::string, Index>;

RowIndex index_rows(const std::string& table, const std::vector<std::string>& rows) {
  RowIndex index;
  for (Index i = 0; i < std::ssize(rows); ++i) {
    if (!index.emplace(rows[i], i).second) {
      throw Error(
          fmt::format("{} has the sample '{}' twice, so its rows cannot be matched by name; "
                      "`samples: position` pairs rows in the order of the files",
                      table, rows[i]));
    }
  }
  return index;
}

MatchedSamples match_by_position(const std::vector<std::string>& table_names,
                                 const std::vector<Data>& tables) {
  MatchedSamples matched;
  std::vector<Index> rows(static_cast<std::size_t>(tables[0].rows()));
  std::iota(rows.begin(), rows.end(), 0);
  for (std::size_t i = 0; i < tables.size(); ++i) {
    if (tables[i].rows() != tables[0].rows()) {
      throw Error(
          fmt::format("{} has {} rows, but {} has {}; each row is one sample (for samples in "
                      "columns, use `transpose: true`)",
                      table_names[0], tables[0].rows(), table_names[i], tables[i].rows()));
    }
    if (matched.names.empty()) matched.names = tables[i].labels().rows;
    matched.rows.push_back(rows);
  }
  matched.names = names_or_numbers(matched.names, tables[0].rows(), "");
  return matched;
}

bool equally_long(const std::vector<Data>& tables) {
  return std::ranges::all_of(tables,
                             [&](const Data& one) { return one.rows() == tables[0].rows(); });
}

/// Whether the tables have the same names for their columns.
bool share_columns(const std::vector<Data>& tables) {
  const std::vector<std::string>& names = tables[0].labels().columns;
  const std::set<std::string> first(names.begin(), names.end());
  return std::ranges::all_of(tables, [&](const Data& table) {
    const auto shared = std::ranges::count_if(
        table.labels().columns, [&](const std::string& name) { return first.contains(name); });
    return shared > 2 && 2 * shared > table.cols();
  });
}

/// Only what can work for these tables.
std::string mismatch_advice(const std::vector<Data>& tables, std::size_t common) {
  std::string advice = common >= 2 ? "`samples: intersect` keeps the common ones"
                       : share_columns(tables)
                           ? "If the samples are in the columns, give each table `transpose: true`"
                           : "`id` chooses the column that names the samples";
  if (equally_long(tables))
    advice += ", and if the rows are in the same order, `samples: position` ignores names";
  return advice;
}

MatchedSamples match_by_name(const std::vector<std::string>& table_names,
                             const std::vector<Data>& tables, bool intersect,
                             std::vector<std::string>& notes) {
  std::vector<RowIndex> indices;
  for (std::size_t i = 0; i < tables.size(); ++i) {
    if (tables[i].labels().rows.empty()) {
      throw Error(
          fmt::format("the tables name their samples differently, and {} has no names; add "
                      "them, or pair rows in the order of the files with `samples: position`",
                      table_names[i]));
    }
    indices.push_back(index_rows(table_names[i], tables[i].labels().rows));
  }
  const auto everywhere = [&](const std::string& name) {
    return std::ranges::all_of(indices,
                               [&](const RowIndex& index) { return index.contains(name); });
  };
  std::string mismatch;
  for (std::size_t i = 0; i < tables.size(); ++i) {
    std::vector<std::string> extra = tables[i].labels().rows;
    std::erase_if(extra, everywhere);
    if (extra.empty()) continue;
    mismatch += fmt::format("{}{} of the {} rows of {} ({})", mismatch.empty() ? "" : "; ",
                            extra.size(), tables[i].rows(), table_names[i], list_names(extra));
  }
  MatchedSamples matched{tables[0].labels().rows, {}};
  std::erase_if(matched.names, [&](const std::string& name) { return !everywhere(name); });
  if (!mismatch.empty() && (!intersect || matched.names.empty())) {
    throw Error("some samples are not in every table: " + mismatch + ". " +
                mismatch_advice(tables, matched.names.size()));
  }
  notes.push_back("Samples matched by name" +
                  (mismatch.empty() ? "" : ", leaving out " + mismatch));
  for (const RowIndex& index : indices) {
    std::vector<Index>& rows = matched.rows.emplace_back();
    for (const std::string& name : matched.names) rows.push_back(index.at(name));
  }
  return matched;
}

/// For rows that were paired as they stand.
std::string describe_pairing(const std::vector<std::string>& table_names,
                             const std::vector<SampleTable>& tables, const std::string& rule) {
  if (rule == "position") return "Samples paired by position, as `samples: position` asks";
  std::vector<std::string> unnamed;
  for (std::size_t i = 0; i < tables.size(); ++i) {
    if (tables[i].numbered || tables[i].data.labels().rows.empty())
      unnamed.push_back(table_names[i]);
  }
  if (unnamed.empty()) return "Samples matched by name";
  return "Samples paired by position, since they have no names in " + list_names(unnamed);
}

}  // namespace

MatchedSamples match_samples(const std::vector<std::string>& table_names,
                             const std::vector<SampleTable>& loaded, const std::string& rule,
                             std::vector<std::string>& notes) {
  std::vector<Data> tables;
  tables.reserve(loaded.size());
  for (const SampleTable& table : loaded) tables.push_back(table.data);
  const std::vector<std::string>* first = nullptr;
  bool agree = true;
  for (const Data& table : tables) {
    const std::vector<std::string>& rows = table.labels().rows;
    if (first == nullptr && !rows.empty()) first = &rows;
    agree = agree && (rows.empty() || rows == *first);
  }
  MatchedSamples matched = agree || rule == "position"
                               ? match_by_position(table_names, tables)
                               : match_by_name(table_names, tables, rule == "intersect", notes);
  if (agree || rule == "position") notes.push_back(describe_pairing(table_names, loaded, rule));
  if (matched.names.size() < 2) {
    throw Error(
        fmt::format("at least 2 samples are needed, and there are {}", matched.names.size()));
  }
  return matched;
}

void drop_incomplete(const std::vector<Data>& tables, MatchedSamples& samples,
                     std::vector<std::string>& notes) {
  MatchedSamples kept{{}, std::vector<std::vector<Index>>(tables.size())};
  std::vector<std::string> dropped;
  for (std::size_t k = 0; k < samples.names.size(); ++k) {
    bool whole = true;
    for (std::size_t i = 0; i < tables.size(); ++i)
      whole = whole && !tables[i].dense().row(samples.rows[i][k]).hasNaN();
    (whole ? kept.names : dropped).push_back(samples.names[k]);
    for (std::size_t i = 0; whole && i < tables.size(); ++i)
      kept.rows[i].push_back(samples.rows[i][k]);
  }
  if (kept.names.size() < 2)
    throw Error("fewer than 2 samples have no missing value; try `missing: mean`");
  if (!dropped.empty()) {
    notes.push_back(fmt::format("Samples dropped for missing values: {} ({})", dropped.size(),
                                list_names(dropped)));
  }
  samples = std::move(kept);
}

std::vector<std::string> names_or_numbers(const std::vector<std::string>& names, Index count,
                                          const std::string& prefix) {
  std::vector<std::string> result = names;
  for (Index i = std::ssize(names); i < count; ++i)
    result.push_back(prefix + std::to_string(i + 1));
  return result;
}

std::vector<std::string> table_warnings(const std::string& name, const SampleTable& table) {
  std::vector<std::string> warnings = table.warnings;
  std::unordered_map<std::string_view, int> counts;
  std::vector<std::string> repeated;
  for (const std::string& variable : table.data.labels().columns) {
    if (++counts[variable] == 2) repeated.push_back(variable);
  }
  if (!repeated.empty()) {
    warnings.push_back(fmt::format(
        "some variables of {} have the same name, and are told apart by their order: {}", name,
        list_names(repeated)));
  }
  return warnings;
}

std::string list_names(const std::vector<std::string>& names) {
  constexpr std::size_t most = 8;
  std::string text;
  for (std::size_t i = 0; i < std::min(names.size(), most); ++i)
    text += (i > 0 ? ", " : "") + names[i];
  return names.size() > most ? fmt::format("{} and {} more", text, names.size() - most) : text;
}

}  // namespace riemopt::problems
