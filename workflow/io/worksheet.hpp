#pragma once

#include <string>
#include <vector>

#include "io/byte_source.hpp"
#include "io/xml.hpp"
#include "riemopt/base.hpp"

namespace riemopt::detail {

/// What the cells of a workbook refer to.
struct WorkbookTables {
  std::vector<std::string> strings;
  std::vector<bool> date_styles;
  bool dates_from_1904 = false;
  bool asks_to_calculate = false;  ///< Its writer wants every formula computed on opening.
};

/// Turns a worksheet into tab-separated text, so that one reader settles every table's layout.
/// Line i is row i, and text is quoted.
class WorksheetText final : public XmlHandler {
 public:
  WorksheetText(std::string name, const WorkbookTables& tables, char decimal)
      : name_(std::move(name)), tables_(tables), decimal_(decimal) {}

  void open(std::string_view name, const Attributes& attributes) override;
  void close(std::string_view name) override;
  void text(std::string_view piece) override;

  bool empty() const { return rows_.empty(); }
  bool has_fractions() const { return fractions_; }
  /// The text, with every row as wide as the widest. Adds to `guesses` what it left out.
  ByteOpener finish(std::vector<std::string>& guesses);

 private:
  struct Row {
    Index number = 0;
    std::size_t begin = 0;  ///< In `text_`.
    Index width = 0;
    Index filled = 0;
    bool has_number = false;
  };

  void open_cell(const Attributes& attributes);
  void close_cell();
  void begin_cell();
  void add_text(std::string_view text);
  void add_number();
  void drop_footnotes(std::vector<std::string>& guesses);
  [[noreturn]] void fail(std::string_view cause) const;

  std::string name_;
  const WorkbookTables& tables_;
  char decimal_;
  std::string text_;
  std::vector<Row> rows_;  // Those with a value.
  Index row_ = 0;
  Index column_ = 0;
  std::string type_;
  std::string value_;
  bool date_ = false;
  bool formula_ = false;
  bool in_value_ = false;
  bool in_phonetics_ = false;
  bool fractions_ = false;
  Index filled_ = 0;
  std::size_t checked_bytes_ = 0;
  Index formulas_ = 0;
  Index zero_formulas_ = 0;
};

}  // namespace riemopt::detail
