#include "io/foreign_formats.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "base/names.hpp"
#include "riemopt/base.hpp"

namespace riemopt::detail {
namespace {

using namespace std::string_view_literals;

struct ForeignFormat {
  std::string_view mark;
  std::string_view name;
  std::string_view remedy;
};

constexpr std::string_view from_rds = "in R, run write.csv(readRDS(FILE), \"table.csv\")";
constexpr std::string_view from_rdata =
    "in R, run load(FILE), then write.csv(TABLE, \"table.csv\")";
constexpr std::string_view from_spreadsheet = "save it as .xlsx or CSV";
constexpr std::string_view from_pickle =
    "in Python, run pandas.read_pickle(FILE).to_csv(\"table.csv\")";

// Each mark holds a byte that text does not, so that no table's header is mistaken for one.
constexpr ForeignFormat foreign_formats[] = {
    {"PAR1\x15", "a Parquet file",
     "in Python, run pandas.read_parquet(FILE).to_csv(\"table.csv\")"},
    {"ARROW1\0"sv, "a Feather or Arrow file",
     "in Python, run pandas.read_feather(FILE).to_csv(\"table.csv\")"},
    {"X\n\0\0\0"sv, "an R .rds file", from_rds},
    {"RDX2\nX\n\0"sv, "an R .RData file", from_rdata},
    {"RDX3\nX\n\0"sv, "an R .RData file", from_rdata},
    {"\x89HDF\r\n", "an HDF5 file, such as .h5ad or .loom",
     "for .h5ad, run anndata.read_h5ad(FILE).to_df().to_csv(\"table.csv\") in Python; otherwise "
     "read the array with h5py and write it with numpy.save"},
    {"\xD0\xCF\x11\xE0", "an Excel workbook in the old .xls format, or with a password",
     "save it as .xlsx without a password, or as CSV"},
    {"\x80\x02", "a Python pickle", from_pickle},
    {"\x80\x03", "a Python pickle", from_pickle},
    {"\x80\x04", "a Python pickle", from_pickle},
    {"\x80\x05", "a Python pickle", from_pickle},
    {"$FL2@(#)", "an SPSS .sav file", "in R, run write.csv(haven::read_sav(FILE), \"table.csv\")"},
    {"<stata_dta>", "a Stata .dta file",
     "in Python, run pandas.read_stata(FILE).to_csv(\"table.csv\")"},
    {"\0\0\0\0\0\0\0\0\0\0\0\0\xC2\xEA\x81\x60"sv, "a SAS .sas7bdat file",
     "in Python, run pandas.read_sas(FILE).to_csv(\"table.csv\")"},
    {"HEADER RECORD*******LIB", "a SAS transport file",
     "in Python, run pandas.read_sas(FILE, format=\"xport\").to_csv(\"table.csv\")"},
    {"SQLite format 3\0"sv, "an SQLite database",
     "run sqlite3 -header -csv FILE \"select * from TABLE\" > table.csv"},
    {"Octave-1-", "in Octave's own binary format", "in Octave, write it with save -v7"},
    {"\xFD\x37zXZ\0"sv, "compressed with xz", "decompress it with `xz -d`"},
    {"\x28\xB5\x2F\xFD", "compressed with zstd", "decompress it with `zstd -d`"},
    {"7z\xBC\xAF", "a 7-Zip archive", "unpack it with `7z x`"}};

[[noreturn]] void refuse_format(const std::string& path, std::string_view name,
                                std::string_view remedy) {
  throw Error(fmt::format("{}: it is {}, which riemopt does not read; {}", path, name, remedy));
}

}  // namespace

void refuse_foreign_format(const std::string& path, std::string_view start) {
  for (const ForeignFormat& format : foreign_formats) {
    if (start.starts_with(format.mark)) refuse_format(path, format.name, format.remedy);
  }
  if (start.starts_with("BZh") && start.size() > 4 && start.substr(4).starts_with("1AY&SY"))
    refuse_format(path, "compressed with bzip2", "decompress it with `bzip2 -d`");
}

void refuse_foreign_zip(const std::string& path, const std::vector<std::string>& members) {
  const auto has = [&](std::string_view member) { return std::ranges::count(members, member) > 0; };
  if (has("xl/workbook.bin")) refuse_format(path, "a binary .xlsb workbook", from_spreadsheet);
  if (has("content.xml")) refuse_format(path, "an OpenDocument .ods file", from_spreadsheet);
  if (has("Index/Document.iwa")) refuse_format(path, "an Apple Numbers file", from_spreadsheet);
  throw Error(fmt::format(
      "{}: it is a zip file with no NumPy array or workbook in it; unzip it, and name one of its "
      "files ({})",
      path, join_names(members, 8)));
}

}  // namespace riemopt::detail
