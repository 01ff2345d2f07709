#include "common/sheet_rows.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <unordered_map>

namespace riemopt::problems {
namespace {

constexpr Index no_row = -1;
constexpr Index several_rows = -2;

/// One program writes the id 007 as 7, and another as 7.0.
std::string_view without_idle_zeros(std::string_view id) {
  if (id.ends_with(".0")) id.remove_suffix(2);
  if (id.find_first_not_of("0123456789") != std::string_view::npos) return id;
  while (id.size() > 1 && id.front() == '0') id.remove_prefix(1);
  return id;
}

std::vector<Index> rows_by_name(const Table::Column& ids, const std::vector<std::string>& samples) {
  using Rows = std::unordered_map<std::string_view, Index>;
  const auto add = [](Rows& rows, std::string_view id, Index row) {
    if (const auto [place, fresh] = rows.emplace(id, row); !fresh) place->second = several_rows;
  };
  Rows exact;
  Rows plain;
  Rows wanted;
  for (Index i = 0; i < std::ssize(ids.text); ++i) {
    add(exact, ids.text[i], i);
    add(plain, without_idle_zeros(ids.text[i]), i);
  }
  for (const std::string& sample : samples) add(wanted, without_idle_zeros(sample), 0);
  std::vector<Index> rows;
  for (const std::string& sample : samples) {
    // Where the tables have both 7 and 07, they are different samples.
    const std::string_view id = without_idle_zeros(sample);
    const bool loose = wanted.at(id) != several_rows && plain.contains(id);
    rows.push_back(exact.contains(sample) ? exact.at(sample) : loose ? plain.at(id) : no_row);
  }
  return rows;
}

Index found_count(const std::vector<Index>& rows) {
  return std::ranges::count_if(rows, [](Index row) { return row >= 0; });
}

/// By the column that names the most samples.
std::vector<Index> rows_by_best_column(const Options& options, const Table& sheet,
                                       const std::vector<std::string>& samples) {
  std::vector<Index> best = rows_by_name(sheet.columns.at(0), samples);
  if (options["sample_sheet"].find("id") != nullptr) return best;
  const Table::Column* ids = sheet.columns.data();
  for (const Table::Column& column : sheet.columns) {
    std::vector<Index> rows = rows_by_name(column, samples);
    if (found_count(rows) == std::ssize(samples) && found_count(best) == std::ssize(samples) &&
        rows != best) {
      options.fail("sample_sheet",
                   fmt::format("has the samples' names in both '{}' and '{}', in different orders; "
                               "choose one with `id`",
                               ids->name, column.name));
    }
    if (found_count(rows) <= found_count(best)) continue;
    best = std::move(rows);
    ids = &column;
  }
  return best;
}

/// Whether the column only numbers the rows, from 0 as pandas does or from 1 as R does.
bool counts_rows(const Table::Column& column) {
  const std::size_t first = column.text.at(0) == "0" ? 0 : 1;
  for (std::size_t i = 0; i < column.text.size(); ++i) {
    if (column.text[i] != std::to_string(first + i)) return false;
  }
  return true;
}

/// Samples that are named 1, 2, 3 must not go by position if the sheet has them in another order.
void refuse_other_order(const Options& options, const Table& sheet, const MatchedSamples& samples) {
  for (const Table::Column& column : sheet.columns) {
    const std::vector<Index> rows = rows_by_name(column, samples.names);
    if (found_count(rows) < std::ssize(rows) || rows == samples.rows.front()) continue;
    options.fail(
        "sample_sheet",
        fmt::format("has the samples' numbers in '{}', but not in the order of the tables; "
                    "make that column its `id`, or pair the rows with `samples: position`",
                    column.name));
  }
}

std::vector<Index> rows_of_samples(const Options& options, const Table& sheet,
                                   const SampleTable& table, const MatchedSamples& samples,
                                   std::vector<std::string>& notes) {
  if (options.text("samples") != "position" && !table.data.labels().rows.empty()) {
    // Names that only count the rows could meet any column of small numbers by chance.
    std::vector<Index> rows = table.numbered ? rows_by_name(sheet.columns.at(0), samples.names)
                                             : rows_by_best_column(options, sheet, samples.names);
    if (!table.numbered || found_count(rows) == std::ssize(rows)) return rows;
    // A column with most of the names holds ids, and the other samples are missing from it.
    const bool shifted =
        counts_rows(sheet.columns[0]) && std::ssize(sheet.columns[0].text) == table.data.rows();
    if (2 * found_count(rows) > std::ssize(rows) && !shifted) return rows;
    refuse_other_order(options, sheet, samples);
  }
  const Index count = std::ssize(sheet.columns.at(0).text);
  if (count != table.data.rows()) {
    options.fail("sample_sheet",
                 fmt::format("has {} rows, but the tables have {}, and are paired with it by "
                             "position; name the samples in the tables to match them by id",
                             count, table.data.rows()));
  }
  notes.push_back(fmt::format("The rows of {} are paired with the tables by position", sheet.name));
  return samples.rows.front();
}

}  // namespace

std::vector<Index> sheet_rows(const Options& options, const Table& sheet,
                              const std::vector<const Table::Column*>& needed,
                              const SampleTable& table, MatchedSamples& samples,
                              std::vector<std::string>& notes) {
  const std::vector<Index> rows = rows_of_samples(options, sheet, table, samples, notes);
  MatchedSamples kept{{}, std::vector<std::vector<Index>>(samples.rows.size())};
  std::vector<Index> kept_rows;
  std::vector<std::string> absent;
  std::vector<std::string> incomplete;
  for (std::size_t k = 0; k < rows.size(); ++k) {
    const std::string& name = samples.names[k];
    if (rows[k] == several_rows)
      options.fail("sample_sheet",
                   fmt::format("has the sample '{}' twice in {}", name, sheet.name));
    if (rows[k] == no_row) {
      absent.push_back(name);
      continue;
    }
    const auto blank = std::ranges::find_if(
        needed, [&](const Table::Column* column) { return column->text[rows[k]].empty(); });
    if (blank != needed.end()) {
      if (options.text("missing") != "drop_rows") {
        options.fail("sample_sheet",
                     fmt::format("has no '{}' for the sample {} in {}; fill it in, or leave such "
                                 "samples out with `missing: drop_rows`",
                                 (*blank)->name, name, sheet.name));
      }
      incomplete.push_back(name);
      continue;
    }
    kept.names.push_back(name);
    kept_rows.push_back(rows[k]);
    for (std::size_t i = 0; i < kept.rows.size(); ++i) kept.rows[i].push_back(samples.rows[i][k]);
  }
  const bool unrelated = absent.size() + 2 > rows.size();
  if (!absent.empty() && (unrelated || options.text("samples") != "intersect")) {
    options.fail("sample_sheet",
                 fmt::format("lacks {} of the {} samples: {} has no row for {}. {}", absent.size(),
                             rows.size(), sheet.name, list_names(absent),
                             unrelated ? "One of its columns must hold the names in the tables"
                                       : "Add them, or leave them out with `samples: intersect`"));
  }
  if (kept.names.size() < 2) options.fail("sample_sheet", "is complete for fewer than 2 samples");
  absent.insert(absent.end(), incomplete.begin(), incomplete.end());
  if (!absent.empty()) {
    notes.push_back(fmt::format("Samples dropped for gaps in {}: {} ({})", sheet.name,
                                absent.size(), list_names(absent)));
  }
  samples = std::move(kept);
  return kept_rows;
}

}  // namespace riemopt::problems
