#include "io/sample_tables.hpp"

#include <fmt/core.h>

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
