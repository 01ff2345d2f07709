#include "io/formats.hpp"

#include "io/containers.hpp"
#include "io/matrix_market.hpp"
#include "io/octave_text.hpp"
#include "io/table.hpp"
#include "io/word_reader.hpp"
#include "tensor/indices.hpp"

namespace riemopt::detail {
namespace {

enum class Format {
  npy,
  zip,
  mat,
  matrix_market,
  octave,
  toolbox_dense,
  toolbox_sparse,
  other_text
};

Format detect_text_format(TextFile& file) {
  std::vector<std::string> lines;
  while (const auto line = lines.size() < 4 ? file.next_line() : std::nullopt) {
    if (!trim(*line).empty()) lines.push_back(lower_case(trim(*line).substr(0, 100)));
  }
  lines.resize(4);
  if (lines[0].starts_with("%%matrixmarket") || lines[0].starts_with("%matrixmarket"))
    return Format::matrix_market;
  for (std::size_t i = 0; i < 3; ++i) {
    if (lines[i].starts_with("# name:") && lines[i + 1].starts_with("# type:"))
      return Format::octave;
  }
  // A table of one column may be headed "tensor" too, but has no line of sizes.
  if (!parse_integer(lines[1]) || (lines[1] != "1" && lines[2].find(' ') == std::string::npos))
    return Format::other_text;
  if (lines[0] == "ktensor")
    throw Error(file.path() + ": a ktensor holds factors, not entries; export full() of it");
  if (lines[0] == "sptensor") return Format::toolbox_sparse;
  return lines[0] == "tensor" || lines[0] == "matrix" ? Format::toolbox_dense : Format::other_text;
}

/// Level 4 has no magic: five small little-endian integers, of which the fourth is 0 or 1.
bool is_mat_level_4(const std::string& start) {
  using namespace std::string_view_literals;
  return start.size() >= 22 && static_cast<unsigned char>(start[0]) <= 52 &&
         start.substr(1, 3) == "\0\0\0"sv && static_cast<unsigned char>(start[12]) <= 1 &&
         start.substr(13, 3) == "\0\0\0"sv && start[16] > 1 && start.substr(17, 3) == "\0\0\0"sv;
}

Format detect_format(const std::string& path) {
  std::string start(32, '\0');
  start.resize(ByteStream(path).read(start.data(), start.size()));
  if (start.starts_with(npy_magic)) return Format::npy;
  if (start.starts_with("PK\x03\x04")) return Format::zip;
  if (start.starts_with("MATLAB 5.0 MAT") || start.starts_with("MATLAB 7.3 MAT"))
    return Format::mat;
  if (is_mat_level_4(start)) return Format::mat;
  if (start.starts_with("\xD0\xCF\x11\xE0"))
    throw Error(path + ": it is an Excel workbook; save it as CSV");
  TextFile file(path);
  return detect_text_format(file);
}

/// FROSTT has no header: each line is some integers and a value. So is a small matrix of integers,
/// which is square.
bool looks_like_frostt(TextFile& file, const Options& options) {
  WordReader words(file, '#');
  std::size_t width = 0;
  std::size_t lines = 0;
  bool integers = true;
  for (; lines <= most_tensor_order + 1 && words.next(); ++lines) {
    if (lines == 0) width = words.size();
    for (std::size_t i = 0; i + 1 < words.size(); ++i) {
      const double index = parse_number(words[i]).value_or(-1);
      integers = integers && index >= 0 && index == std::floor(index);
    }
  }
  file.rewind();
  if (!integers || width < 2 || width > most_tensor_order + 1) return false;
  if (file.path().ends_with(".tns") || file.path().ends_with(".tns.gz")) return true;
  if (options.has("order"))
    return options.integer("order") + 1 == static_cast<Index>(width) && lines > 1;
  if (lines != width) return lines > 1;
  const Data square = read_table(file, {}).data;
  if (square.rows() == square.cols() && square.dense() == square.dense().transpose()) return false;
  throw Error(file.path() +
              ": it may be a matrix that is not symmetric, or a list of entries; give the tensor's "
              "`order`");
}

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

}  // namespace

Sheet read_sheet(const Options& options) {
  const std::string& path = options.text("file");
  const std::string name = options.has("name") ? options.text("name") : "";
  const Format format = detect_format(path);
  if (format == Format::zip) return read_npz(path, name);
  if (format == Format::mat) return read_mat(path, name);
  if (!name.empty() && format != Format::octave)
    options.fail("name", "is given, but " + path + " holds only one array");
  if (format == Format::npy) {
    ByteStream bytes(path);
    const auto read = [&](char* out, std::size_t size) { return bytes.read(out, size); };
    return read_npy({path, bytes.most_bytes(), read});
  }
  TextFile file(path);
  if (format == Format::matrix_market) return {read_matrix_market(file)};
  if (format == Format::octave) return read_octave_text(file, name);
  if (format == Format::toolbox_dense)
    return read_toolbox_dense(file, options.has("layout") ? options.text("layout") : "");
  if (format == Format::toolbox_sparse) return sheet_of_entries(read_coordinate_tensor(file), path);
  return read_table(file, table_hints(options));
}

std::optional<TensorEntries> read_tensor_entries(const Options& options) {
  const Format format = detect_format(options.text("file"));
  if (format != Format::toolbox_sparse && format != Format::other_text) return std::nullopt;
  TextFile file(options.text("file"));
  if (format == Format::other_text && !looks_like_frostt(file, options)) return std::nullopt;
  return read_coordinate_tensor(file);
}

}  // namespace riemopt::detail
