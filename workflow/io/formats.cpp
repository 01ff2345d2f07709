#include "io/formats.hpp"

#include "io/containers.hpp"
#include "io/foreign_formats.hpp"
#include "io/matrix_market.hpp"
#include "io/octave_text.hpp"
#include "io/rutherford_boeing.hpp"
#include "io/table.hpp"
#include "io/word_reader.hpp"
#include "io/workbook.hpp"
#include "tensor/indices.hpp"

namespace riemopt::detail {
namespace {

enum class Format {
  npy,
  zip,
  mat,
  tar,
  rutherford_boeing,
  matrix_market,
  octave,
  toolbox_dense,
  toolbox_sparse,
  other_text
};

Format detect_text_format(TextFile& file) {
  std::vector<std::string> lines;
  while (const auto line = lines.size() < 4 ? file.next_line() : std::nullopt) {
    if (trim(*line).empty()) continue;
    lines.push_back(lower_case(trim(*line).substr(0, 100)));
    if (file.line() == 4 && lines.size() > 2 && is_rutherford_boeing(lines.end()[-2], lines.back()))
      return Format::rutherford_boeing;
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

/// Level 4 has no magic, but five small integers: a type that tells the byte order, two sizes, a
/// flag for complex numbers, and the length of the name.
bool is_mat_level_4(std::string_view start) {
  if (start.size() < 22) return false;
  const auto fits = [&](bool big) {
    const auto word = [&](std::size_t i) {
      std::uint32_t value = 0;
      for (std::size_t k = 0; k < 4; ++k)
        value = 256 * value + static_cast<unsigned char>(start[4 * i + (big ? k : 3 - k)]);
      return value;
    };
    return word(0) - (big ? 1000 : 0) <= 52 && word(3) <= 1 && word(4) > 1 && word(4) < 128;
  };
  return fits(false) || fits(true);
}

Format detect_format(const std::string& path, const ByteOpener& bytes) {
  const std::string start = first_bytes(bytes, 512);
  const auto has_at = [&](std::size_t offset, std::string_view mark) {
    return start.size() > offset && start.compare(offset, mark.size(), mark) == 0;
  };
  if (start.starts_with(npy_magic)) return Format::npy;
  if (start.starts_with("PK\x03\x04")) return Format::zip;
  if (has_at(0, "MATLAB ") && has_at(10, " MAT")) return Format::mat;
  if (is_mat_level_4(start)) return Format::mat;
  if (has_at(257, "ustar") && start.find('\0') < 257) return Format::tar;
  refuse_foreign_format(path, start);
  TextFile file(bytes);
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

Sheet read_text(Format format, TextFile& file, const std::string& name, const Options& options) {
  if (format == Format::matrix_market) return {read_matrix_market(file)};
  if (format == Format::rutherford_boeing) return {read_rutherford_boeing(file)};
  if (format == Format::octave) return read_octave_text(file, name);
  if (format == Format::toolbox_dense)
    return read_toolbox_dense(file, options.has("layout") ? options.text("layout") : "");
  if (format == Format::toolbox_sparse)
    return sheet_of_entries(read_coordinate_tensor(file), file.path());
  return read_table(file, table_hints(options));
}

}  // namespace

Sheet read_sheet(const Options& options) {
  const std::string& path = options.text("file");
  std::string name = options.has("name") ? options.text("name") : "";
  ByteOpener bytes = file_bytes(path);
  Format format = detect_format(path, bytes);
  const auto zip = format == Format::zip ? container_module(path).open_zip(path) : nullptr;
  if (zip && is_workbook(*zip)) {
    if (!name.empty())
      options.fail("name", "is given, but " + path + " is a workbook; use `sheet`");
    return read_workbook(path, *zip, options.values().find("sheet"), table_hints(options));
  }
  if (options.has("sheet")) options.fail("sheet", "is given, but " + path + " is not a workbook");
  if (zip) return read_npz(path, *zip, name);
  if (format == Format::mat) return read_mat(path, name);
  if (format == Format::tar) {
    bytes = tar_member(path, bytes, std::exchange(name, ""));
    format = detect_format(path, bytes);
    if (format == Format::zip || format == Format::mat || format == Format::tar)
      throw Error(path + ": its file cannot be read inside an archive; unpack it with `tar xf`");
  }
  if (!name.empty() && format != Format::octave)
    options.fail("name", "is given, but " + path + " holds only one array");
  if (format == Format::npy) return read_npy(bytes());
  TextFile file(bytes);
  Sheet sheet = read_text(format, file, name, options);
  file.finish();
  return sheet;
}

bool is_plain_text(const std::string& path) {
  return detect_format(path, file_bytes(path)) == Format::other_text;
}

std::optional<TensorEntries> read_tensor_entries(const Options& options) {
  const ByteOpener bytes = file_bytes(options.text("file"));
  const Format format = detect_format(options.text("file"), bytes);
  if (format != Format::toolbox_sparse && format != Format::other_text) return std::nullopt;
  TextFile file(bytes);
  if (format == Format::other_text && !looks_like_frostt(file, options)) return std::nullopt;
  return read_coordinate_tensor(file);
}

}  // namespace riemopt::detail
