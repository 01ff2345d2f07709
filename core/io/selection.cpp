#include "io/selection.hpp"

#include <fmt/core.h>

#include <numeric>

#include "base/memory.hpp"
#include "base/names.hpp"
#include "io/text_file.hpp"
#include "io/triplets.hpp"

namespace riemopt::detail {
namespace {

using Indices = std::vector<Index>;

/// The rows or the columns of a sheet, and which of them are chosen.
class Axis {
 public:
  Axis(const char* kind, Index size, const std::vector<std::string>& names, std::string source)
      : kind_(kind), size_(size), names_(names), source_(std::move(source)) {}

  /// From a number, a name, a range of either, or a list of those. Null chooses all.
  Indices choose(const Value* choice) {
    // A sweep over rows comes here once for each, so a single number or name needs no index.
    if (choice != nullptr && choice->is_number()) return {one(*choice)};
    if (choice != nullptr && choice->kind() == Value::Kind::text &&
        std::ranges::count(names_, choice->text()) == 1) {
      return {std::ranges::find(names_, choice->text()) - names_.begin()};
    }
    for (Index i = 0; choice != nullptr && i < std::ssize(names_); ++i)
      positions_.emplace(names_[i], i);
    Indices chosen;
    if (choice == nullptr) {
      chosen.resize(static_cast<std::size_t>(size_));
      std::iota(chosen.begin(), chosen.end(), 0);
    } else if (choice->kind() == Value::Kind::list) {
      for (const Value& item : choice->items()) add(item, chosen);
      if (chosen.empty()) choice->fail(fmt::format("no {} is chosen", kind_));
    } else {
      add(*choice, chosen);
    }
    return chosen;
  }

 private:
  std::optional<Index> find(const Value& where, const std::string& word) const {
    if (const auto found = positions_.find(word); found != positions_.end()) {
      if (positions_.count(word) > 1)
        where.fail(fmt::format("{} has more than one {} named '{}'", source_, kind_, word));
      return found->second;
    }
    const auto number = parse_integer(word);
    return number ? std::optional(position(where, *number)) : std::nullopt;
  }

  Index position(const Value& where, Index number) const {
    if (number < 1 || number > size_) {
      where.fail(fmt::format("there is no {0} {1} in {2}: its {0}s of numbers are 1 to {3}", kind_,
                             number, source_, size_));
    }
    return number - 1;
  }

  Index one(const Value& item) const {
    if (item.is_number()) return position(item, item.integer());
    const auto found = find(item, item.text());
    if (!found) {
      item.fail(fmt::format("{} has no {} '{}'{}", source_, kind_, item.text(),
                            suggest(item.text(), names_)));
    }
    return *found;
  }

  std::pair<Index, Index> span(const Value& item) const {
    if (item.kind() == Value::Kind::map) {
      const Options ends({{"from", Option::Type::any}, {"to", Option::Type::any}}, item, "a range");
      return {ends.has("from") ? one(ends["from"]) : 0,
              ends.has("to") ? one(ends["to"]) : size_ - 1};
    }
    if (item.kind() == Value::Kind::text && !positions_.contains(item.text())) {
      // Names may hold the marks too, so try each.
      const std::string& text = item.text();
      for (std::size_t cut = 1; cut + 1 < text.size(); ++cut) {
        if (text[cut] != '-' && text[cut] != ':') continue;
        const auto first = find(item, std::string(trim(text.substr(0, cut))));
        const auto last = find(item, std::string(trim(text.substr(cut + 1))));
        if (first && last) return {*first, *last};
      }
    }
    return {one(item), one(item)};
  }

  void add(const Value& item, Indices& chosen) const {
    const auto [first, last] = span(item);
    if (first > last) item.fail(fmt::format("this range of {}s runs backwards", kind_));
    for (Index i = first; i <= last; ++i) chosen.push_back(i);
  }

  const char* kind_;
  Index size_;
  const std::vector<std::string>& names_;
  std::string source_;
  std::multimap<std::string_view, Index> positions_;
};

std::vector<std::string> pick(const std::vector<std::string>& names, const Indices& chosen) {
  std::vector<std::string> picked;
  if (names.empty()) return picked;
  for (const Index i : chosen) picked.push_back(names[i]);
  return picked;
}

Data extract(const Data& data, const Indices& rows, const Indices& cols, bool transpose) {
  Labels labels{data.labels().source, pick(data.labels().rows, rows),
                pick(data.labels().columns, cols)};
  if (transpose) std::swap(labels.rows, labels.columns);
  const Index height = std::ssize(transpose ? cols : rows);
  const Index width = std::ssize(transpose ? rows : cols);
  Data part;
  if (data.is_sparse()) {
    const SparseColumns& a = data.sparse();
    std::multimap<Index, Index> targets;
    for (Index i = 0; i < std::ssize(rows); ++i) targets.emplace(rows[i], i);
    Triplets entries(height, width);
    for (Index j = 0; j < std::ssize(cols); ++j) {
      for (int e = a.starts[cols[j]]; e < a.starts[cols[j] + 1]; ++e) {
        for (auto [i, end] = targets.equal_range(a.rows[e]); i != end; ++i) {
          entries.add(transpose ? j : i->second, transpose ? i->second : j, a.values[e]);
        }
      }
    }
    part = Data(height, width, entries.compress(), std::move(labels));
  } else {
    const std::shared_ptr<double> numbers = allocate_matrix(height, width, labels.source);
    const auto a = data.dense();
    for (Index j = 0; j < std::ssize(cols); ++j) {
      for (Index i = 0; i < std::ssize(rows); ++i) {
        numbers.get()[transpose ? j + i * height : i + j * height] = a(rows[i], cols[j]);
      }
    }
    part = Data(height, width, numbers, std::move(labels));
  }
  if (data.imaginary() == nullptr) return part;
  return part.with_imaginary(extract(*data.imaginary(), rows, cols, transpose));
}

std::string cell_place(const Data& data, const Indices& lines, Index row, Index column) {
  const Labels& labels = data.labels();
  const std::string name =
      labels.columns.empty() ? std::to_string(column + 1) : "'" + labels.columns[column] + "'";
  if (!lines.empty()) return fmt::format("{}:{}: column {}", labels.source, lines[row], name);
  return fmt::format("{}{}row {}, column {}", labels.source, labels.source.empty() ? "" : ": ",
                     row + 1, name);
}

[[noreturn]] void refuse_cell(const std::string& place, double value) {
  if (std::isinf(value)) throw Error(place + " is infinite");
  throw Error(place +
              " is missing or NaN; for tables of samples, the problem's key `missing: drop_rows` "
              "or `missing: mean` allows that");
}

bool is_allowed(double value, bool allow_missing) {
  return std::isfinite(value) || (allow_missing && std::isnan(value));
}

void check_cells(const Sheet& sheet, const Indices& rows, const Indices& cols, bool allow_missing) {
  const auto a = sheet.data.dense();
  for (const Index j : cols) {
    for (const Index i : rows) {
      if (std::isfinite(a(i, j))) continue;
      if (const auto text = sheet.text.find(j); text != sheet.text.end()) {
        throw Error(
            fmt::format("{} holds the text '{}', not a number; correct it, or choose the "
                        "numeric columns with `columns`",
                        cell_place(sheet.data, sheet.lines, text->second.row, j),
                        text->second.text.substr(0, 60)));
      }
      if (!is_allowed(a(i, j), allow_missing))
        refuse_cell(cell_place(sheet.data, sheet.lines, i, j), a(i, j));
    }
  }
}

}  // namespace

void require_finite(const Data& data, bool allow_missing) {
  if (data.imaginary() != nullptr) require_finite(*data.imaginary());
  for (Index j = 0; j < data.cols(); ++j) {
    if (data.is_sparse()) {
      const SparseColumns& a = data.sparse();
      for (int e = a.starts[j]; e < a.starts[j + 1]; ++e) {
        if (!is_allowed(a.values[e], allow_missing))
          refuse_cell(cell_place(data, {}, a.rows[e], j), a.values[e]);
      }
    } else if (const auto column = data.dense().col(j); !column.allFinite()) {
      for (Index i = 0; i < data.rows(); ++i) {
        if (!is_allowed(column(i), allow_missing))
          refuse_cell(cell_place(data, {}, i, j), column(i));
      }
    }
  }
}

Data select(const Sheet& sheet, const Options& options, bool allow_missing) {
  const Data& data = sheet.data;
  const Labels& labels = data.labels();
  const bool transpose = options.flag("transpose");
  const Value* row_choice = options.values().find(transpose ? "columns" : "row");
  const Value* column_choice = options.values().find(transpose ? "row" : "columns");
  const bool whole = !transpose && row_choice == nullptr && column_choice == nullptr;
  if (whole && sheet.lines.empty()) {
    require_finite(data, allow_missing);
    return data;
  }
  const Indices rows = Axis(transpose ? "column" : "row", data.rows(), labels.rows, labels.source)
                           .choose(row_choice);
  const Indices cols =
      Axis(transpose ? "row" : "column", data.cols(), labels.columns, labels.source)
          .choose(column_choice);
  if (!data.is_sparse()) check_cells(sheet, rows, cols, allow_missing);
  if (whole) return data;
  Data part = extract(data, rows, cols, transpose);
  require_finite(part, allow_missing);
  return part;
}

}  // namespace riemopt::detail
