#include <fmt/format.h>

#include <cmath>
#include <unordered_map>

#include "base/names.hpp"
#include "io/array_spec.hpp"
#include "io/id_candidates.hpp"
#include "io/id_choice.hpp"
#include "io/table_margins.hpp"

namespace riemopt::detail {
namespace {

template <class Step>
void at_array(const Value& array, const Step& step) {
  try {
    step();
  } catch (const Error& error) {
    rethrow_at(array, error);
  }
}

/// A table in a file, or a data frame. Any other array is all numbers by its nature.
std::optional<OpenFile> open_table(const Value& array, Inputs& inputs) {
  if (is_file(array)) {
    OpenFile file = open_file(array, inputs);
    if (file.sheet->data.is_sparse() || (file.sheet->lines.empty() && !file.part.id()))
      return std::nullopt;
    return file;
  }
  if (array.kind() != Value::Kind::data || array.data().is_sparse()) return std::nullopt;
  const Labels& labels = array.data().labels();
  if (labels.rows.empty()) return std::nullopt;
  const auto sheet = std::make_shared<const Sheet>(Sheet{array.data()});
  return OpenFile{sheet, Selection(*sheet, Options(file_options(), Value::Map{{"file", ""}}, ""))};
}

/// A first row such as 400, 410, 420 above small fractions may be wavelengths.
void refuse_numeric_header(const Selection& part) {
  const Sheet& sheet = part.sheet();
  if (sheet.lines.size() < 5 || !sheet.data.labels().columns.empty() || part.keys().has("header"))
    return;
  const auto a = sheet.data.dense();
  Index above = 0;
  for (Index j = 0; j < a.cols(); ++j) {
    if (j > 0 && !(a(0, j) > a(0, j - 1))) return;
    const auto rest = a.col(j).tail(a.rows() - 1).array();
    above += a(0, j) == std::floor(a(0, j)) && (rest != rest.floor()).any() &&
                     !(2 * rest.abs() >= a(0, j)).any()
                 ? 1
                 : 0;
  }
  if (a.cols() < 2 || 2 * above < a.cols()) return;
  throw Error(fmt::format(
      "{}:{}: the row {}, {}, ... may be data, or the names of the columns; say `header: true` or "
      "`header: false`",
      sheet.data.labels().source, sheet.lines.front(), a(0, 0), a(0, 1)));
}

/// An empty row is skipped, but may be a sample whose values are all missing. Without names, two
/// tables that skip different rows would then be paired wrongly between them.
void refuse_uneven_gaps(const std::vector<IdQuestion>& tables) {
  std::vector<std::size_t> first;
  for (const IdQuestion& table : tables) {
    const std::vector<Index>& lines = table.part.sheet().lines;
    if (table.part.transposed() || !table.part.row_names().empty() || table.part.keys().has("row"))
      continue;
    std::vector<std::size_t> gaps;
    for (std::size_t i = 1; i < lines.size(); ++i) {
      if (lines[i] > lines[i - 1] + 1) gaps.push_back(i);
    }
    // Some programs leave a line after every row.
    if (gaps.empty() || gaps.size() + 1 == lines.size()) continue;
    if (first.empty()) first = gaps;
    if (gaps == first) continue;
    table.array.fail(fmt::format(
        "{}:{}: this row has no values, and another table lacks them in a different row; write NA "
        "in its cells if it is a sample, or else delete it",
        table.part.sheet().data.labels().source, lines[gaps.front()] - 1));
  }
}

/// One program writes the id 007 as 7, and another as 7.0. The first table's spelling holds.
void unify_spelling(std::vector<SampleTable>& tables) {
  std::unordered_map<std::string_view, const std::string*> spellings;
  const std::vector<SampleTable> before = tables;
  for (const SampleTable& table : before) {
    std::unordered_map<std::string_view, const std::string*> own;
    for (const std::string& name : table.data.labels().rows) {
      // Where a table has both 7 and 07, they are different samples.
      if (*own.emplace(plain_id(name), &name).first->second != name) return;
    }
    spellings.merge(own);
  }
  for (SampleTable& table : tables) {
    Labels labels = table.data.labels();
    for (std::string& name : labels.rows) name = *spellings.at(plain_id(name));
    if (labels.rows == table.data.labels().rows) continue;
    const auto kept = std::make_shared<Data>(table.data.to_dense());
    table.data = Data(kept->rows(), kept->cols(), {kept, kept->dense().data()}, std::move(labels));
  }
}

}  // namespace

std::vector<SampleTable> load_sample_tables(const Value::Map& arrays, Allow allow, bool by_name,
                                            Inputs& inputs) {
  std::vector<SampleTable> tables(arrays.size());
  std::vector<std::optional<OpenFile>> files(arrays.size());
  std::vector<IdQuestion> questions;
  for (std::size_t k = 0; k < arrays.size(); ++k) {
    const Value& array = arrays[k].second;
    at_array(array, [&] { files[k] = open_table(array, inputs); });
    if (auto& file = files[k]) questions.push_back({arrays[k].first, array, file->part, tables[k]});
  }
  for (IdQuestion& question : questions) {
    at_array(question.array, [&] { refuse_numeric_header(question.part); });
    std::vector<std::string> elsewhere;
    for (const IdQuestion& other : questions) {
      if (&other == &question || !question.part.transposed()) continue;
      const std::vector<std::string>& names = other.part.row_names();
      for (std::size_t i = 0; !names.empty() && i < other.part.rows().size(); ++i)
        elsewhere.push_back(names[other.part.rows()[i]]);
    }
    at_array(question.array,
             [&] { question.answer.id = leave_out_annotation(question.part, elsewhere); });
  }
  choose_ids(questions, by_name);
  refuse_uneven_gaps(questions);
  for (std::size_t k = 0; k < arrays.size(); ++k) {
    const Value& array = arrays[k].second;
    std::optional<OpenFile>& file = files[k];
    if (!file) {
      tables[k].data = load_array(array, allow, inputs);
      continue;
    }
    if (const std::vector<std::string> remarks = leave_out_remarks(file->part); !remarks.empty()) {
      tables[k].warnings.push_back(fmt::format("columns of {} with no numbers are left out: {}",
                                               arrays[k].first, join_names(remarks, 8)));
    }
    Selection& part = file->part;
    at_array(array, [&] { tables[k].data = take_part(part, allow == Allow::missing, inputs); });
    check_loaded(array, tables[k].data, allow);
  }
  if (by_name && allow != Allow::complex && tables.size() > 1) unify_spelling(tables);
  return tables;
}

}  // namespace riemopt::detail
