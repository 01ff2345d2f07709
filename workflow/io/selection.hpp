#pragma once

#include <optional>

#include "io/sheet.hpp"
#include "riemopt/options.hpp"

namespace riemopt::detail {

/// The part of a sheet that a file's keys (see file_options) choose. Here rows and columns are
/// those after `transpose`, and each keeps the number that it has in the whole sheet.
class Selection {
 public:
  /// The sheet must outlive it.
  Selection(const Sheet& sheet, const Options& keys);

  const Sheet& sheet() const { return *sheet_; }
  const Options& keys() const { return keys_; }
  bool transposed() const { return transposed_; }

  const std::vector<Index>& rows() const { return rows_; }
  const std::vector<Index>& columns() const { return columns_; }
  Index sheet_columns() const { return transposed_ ? sheet_->data.rows() : sheet_->data.cols(); }
  /// Of the whole sheet, or empty.
  const std::vector<std::string>& row_names() const;
  const std::vector<std::string>& column_names() const;
  /// For a message: 'name', or the number from 1.
  std::string describe_column(Index column) const;

  /// These need dense storage.
  double number(Index row, Index column) const {
    return transposed_ ? sheet_->data.dense()(column, row) : sheet_->data.dense()(row, column);
  }
  const std::string* text(Index row, Index column) const;
  /// The cells of a whole column as they are written.
  std::vector<std::string> spell_column(Index column) const;

  /// The column that names the rows, if it is not the one that the file begins with.
  std::optional<Index> id() const { return id_; }
  /// Whether the key `id` has settled what names the rows.
  bool id_is_stated() const { return id_stated_; }
  bool id_is_off() const { return id_stated_ && keys_["id"].kind() == Value::Kind::flag; }
  /// Whether `columns` holds the name of this column itself.
  bool is_chosen_by_name(Index column) const;

  void name_rows_by(Index column);
  void name_columns_by(Index row);
  void leave_out_rows(const std::vector<Index>& rows);
  void leave_out_columns(const std::vector<Index>& columns);

  /// What a person may want to check.
  std::vector<std::string> guesses;

  /// Throws if the part holds text, infinity or a missing value.
  Data take(bool allow_missing) const;

 private:
  void apply_id(const Value& id);
  void leave_out_stated_id(bool by_number);
  std::vector<std::string> spell(Sheet::Line line, Index index) const;
  void check_cells(bool allow_missing) const;
  [[noreturn]] void refuse_text(Index row, Index column) const;

  const Sheet* sheet_;
  Options keys_;
  bool transposed_;
  std::vector<Index> rows_;
  std::vector<Index> columns_;
  std::vector<std::string> own_row_names_;
  std::vector<std::string> own_column_names_;
  std::optional<Index> id_;
  std::optional<Index> naming_row_;
  bool id_stated_ = false;
};

/// Throws, naming the place, if the data holds NaN or infinity.
void require_finite(const Data& data, bool allow_missing = false);

/// The data times the key `scale`, if that is given.
Data scaled(const Data& data, const Options& keys);

}  // namespace riemopt::detail
