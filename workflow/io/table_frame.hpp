#pragma once

#include <optional>

#include "io/text_file.hpp"

namespace riemopt::detail {

/// What stands around the table in a GEO series matrix or a GCT file. A plain table has none.
struct TableFrame {
  Index preamble = 0;            ///< Lines before the header.
  Index annotation_rows = 0;     ///< Lines between the header and the numbers.
  Index annotation_columns = 0;  ///< Columns between the names and the numbers.
  std::string closing{};         ///< How the line begins that must end the table.
  /// The rows and samples that the file declares.
  std::optional<std::pair<Index, Index>> sizes{};

  /// Whether the format itself says that there is a header and a column of names.
  bool has_names() const { return !closing.empty() || sizes.has_value(); }
  bool is_closed_by(std::string_view line) const;
  /// Moves to the header.
  void rewind(TextFile& file) const;
};

TableFrame detect_frame(TextFile& file);

/// How many of the first columns are featureCounts' description of a gene.
Index count_annotations(const std::vector<std::string>& column_names);

}  // namespace riemopt::detail
