#include "io/formats.hpp"

#include "io/matrix_market.hpp"
#include "io/table.hpp"

namespace riemopt::detail {
namespace {

TableHints table_hints(const Options& options) {
  TableHints hints;
  if (options.has("separator")) {
    const std::string& name = options.text("separator");
    hints.separator = name == "tab" ? '\t' : name == "blank" ? ' ' : name[0];
  }
  if (options.has("decimal")) hints.decimal = options.text("decimal")[0];
  if (options.has("header")) hints.header = options.flag("header");
  if (options.has("row_names")) hints.row_names = options.flag("row_names");
  return hints;
}

std::string first_filled_line(TextFile& file) {
  std::string first;
  while (const auto line = file.next_line()) {
    first = lower_case(trim(*line).substr(0, 100));
    if (!first.empty()) break;
  }
  file.rewind();
  return first;
}

}  // namespace

Sheet read_sheet(const Options& options) {
  TextFile file(options.text("file"));
  const std::string first = first_filled_line(file);
  if (first.starts_with("%%matrixmarket") || first.starts_with("%matrixmarket")) {
    return {read_matrix_market(file)};
  }
  return read_table(file, table_hints(options));
}

}  // namespace riemopt::detail
