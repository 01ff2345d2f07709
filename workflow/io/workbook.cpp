#include "io/workbook.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <map>
#include <set>

#include "base/names.hpp"
#include "io/table.hpp"
#include "io/worksheet.hpp"

namespace riemopt::detail {
namespace {

constexpr const char* workbook_part = "xl/workbook.xml";
/// Some twenty million cells, for all the parts that are read.
constexpr double most_workbook_bytes = 1e9;

/// Calls a function for each element.
class TagHandler final : public XmlHandler {
 public:
  explicit TagHandler(std::function<void(std::string_view, const Attributes&)> on_open)
      : on_open_(std::move(on_open)) {}
  void open(std::string_view name, const Attributes& attributes) override {
    on_open_(name, attributes);
  }

 private:
  std::function<void(std::string_view, const Attributes&)> on_open_;
};

class SharedStrings final : public XmlHandler {
 public:
  explicit SharedStrings(std::vector<std::string>& strings) : strings_(strings) {}

  void open(std::string_view name, const Attributes& /*attributes*/) override {
    if (name == "si" && strings_.size() == strings_.capacity()) {
      require_memory(4.0 * static_cast<double>(strings_.size() * sizeof(std::string)),
                     "the text of the workbook");
    }
    if (name == "si") strings_.emplace_back();
    in_phonetics_ = in_phonetics_ || name == "rPh";
    in_text_ = name == "t" && !in_phonetics_ && !strings_.empty();
  }
  void close(std::string_view name) override {
    in_text_ = false;
    in_phonetics_ = in_phonetics_ && name != "rPh";
  }
  void text(std::string_view piece) override {
    if (in_text_) strings_.back().append(piece);
  }

 private:
  std::vector<std::string>& strings_;
  bool in_text_ = false;
  bool in_phonetics_ = false;
};

/// Whether a number format shows a day or a year. Hours and minutes alone may be a measurement.
bool is_date_format(std::string_view code) {
  for (std::size_t i = 0; i < code.size(); ++i) {
    const char letter = code[i];
    if (letter == 'd' || letter == 'D' || letter == 'y' || letter == 'Y') return true;
    if (letter == '\\' || letter == '_' || letter == '*') ++i;
    if (letter == '"' || letter == '[')
      i = std::min(code.find(letter == '"' ? '"' : ']', i + 1), code.size());
  }
  return false;
}

class Workbook {
 public:
  Workbook(std::string path, const ZipFile& zip) : path_(std::move(path)), zip_(zip) {
    read_relations();
    read_sheet_list();
    if (!styles_part_.empty()) read_styles();
    SharedStrings strings(tables_.strings);
    if (!strings_part_.empty()) parse(strings_part_, strings);
  }

  Sheet read(const Value* choice, TableHints hints) {
    const std::vector<const Entry*> entries =
        choice != nullptr ? std::vector{&named(*choice)} : shown();
    const Entry* chosen = nullptr;
    std::unique_ptr<WorksheetText> text;
    for (const Entry* entry : entries) {
      auto next = std::make_unique<WorksheetText>(path_, tables_, hints.decimal.value_or('.'));
      parse(entry->part, *next);
      if (next->empty()) continue;
      if (chosen != nullptr) {
        throw Error(fmt::format("{} has several sheets ({}); choose one with `sheet`", path_,
                                join_names(names_of(sheets_))));
      }
      chosen = entry;
      text = std::move(next);
    }
    if (chosen == nullptr) throw Error(path_ + ": there is no data in the sheet");
    std::vector<std::string> guesses;
    if (sheets_.size() > 1) guesses.push_back(fmt::format("the sheet '{}'", chosen->name));
    hints.separator = '\t';
    if (text->has_fractions()) hints.decimal = hints.decimal.value_or('.');
    TextFile file(text->finish(guesses));
    Sheet sheet = read_table(file, hints);
    sheet.guesses.insert(sheet.guesses.begin(), guesses.begin(), guesses.end());
    return sheet;
  }

 private:
  using Attributes = XmlHandler::Attributes;
  struct Entry {
    std::string name;
    std::string part;
    bool hidden = false;
  };

  void parse(const std::string& part, XmlHandler& handler) {
    const ByteSource source = zip_.open(part);
    expanded_ += source.most_bytes;
    constexpr std::string_view remedy = "save the sheet as CSV";
    check_expansion(path_, static_cast<double>(std::filesystem::file_size(path_)), expanded_,
                    remedy);
    if (expanded_ > most_workbook_bytes)
      throw Error(fmt::format("{}: it expands beyond the limit of 1 GB; {}", path_, remedy));
    container_module(path_).parse_xml(source, handler);
  }

  void each_tag(const std::string& part,
                std::function<void(std::string_view, const Attributes&)> on_open) {
    TagHandler handler(std::move(on_open));
    parse(part, handler);
  }

  void read_relations() {
    each_tag("xl/_rels/workbook.xml.rels", [&](auto name, const Attributes& attributes) {
      if (name != "Relationship") return;
      const std::string_view type = attributes["Type"];
      const std::string part =
          (std::filesystem::path("/xl") / attributes["Target"]).lexically_normal().relative_path();
      if (type.ends_with("/worksheet")) worksheets_[std::string(attributes["Id"])] = part;
      if (type.ends_with("/styles")) styles_part_ = part;
      if (type.ends_with("/sharedStrings")) strings_part_ = part;
    });
  }

  void read_sheet_list() {
    each_tag(workbook_part, [&](auto name, const Attributes& attributes) {
      const auto is_set = [&](auto key) {
        return attributes[key] == "1" || attributes[key] == "true";
      };
      if (name == "workbookPr" && is_set("date1904")) tables_.dates_from_1904 = true;
      if (name == "calcPr") tables_.asks_to_calculate = is_set("fullCalcOnLoad");
      if (name != "sheet") return;
      // A sheet that holds only a chart has no worksheet.
      auto part = worksheets_.extract(std::string(attributes["id"]));
      const bool hidden = !attributes["state"].empty() && attributes["state"] != "visible";
      if (part) sheets_.push_back({std::string(attributes["name"]), part.mapped(), hidden});
    });
  }

  void read_styles() {
    // The built-in formats of dates, in Western and in East Asian versions.
    std::set<Index> dates{14, 15, 16, 17, 22, 27, 28, 29, 30, 31, 36, 50, 51, 54, 57, 58};
    std::string section;
    each_tag(styles_part_, [&](std::string_view name, const Attributes& attributes) {
      if (name == "numFmts" || name == "cellStyleXfs" || name == "cellXfs" || name == "dxfs")
        section = name;
      const Index format = parse_integer(attributes["numFmtId"]).value_or(0);
      if (name == "numFmt" && section == "numFmts") {
        dates.erase(format);
        if (is_date_format(attributes["formatCode"])) dates.insert(format);
      }
      if (name == "xf" && section == "cellXfs")
        tables_.date_styles.push_back(dates.contains(format));
    });
  }

  std::vector<const Entry*> shown() const {
    std::vector<const Entry*> entries;
    for (const Entry& entry : sheets_) {
      if (!entry.hidden) entries.push_back(&entry);
    }
    return entries;
  }

  /// A name outranks a number, since a sheet may be named 2024.
  const Entry& named(const Value& choice) const {
    const std::string name = choice.is_number() ? std::to_string(choice.integer()) : choice.text();
    if (const Entry* entry = find_named(sheets_, name)) return *entry;
    if (choice.is_number() && choice.integer() >= 1 && choice.integer() <= std::ssize(sheets_))
      return sheets_[choice.integer() - 1];
    throw Error(
        fmt::format("{} has no sheet '{}'{}", path_, name, suggest(name, names_of(sheets_))));
  }

  std::string path_;
  const ZipFile& zip_;
  double expanded_ = 0;
  std::map<std::string, std::string> worksheets_;
  std::string styles_part_;
  std::string strings_part_;
  std::vector<Entry> sheets_;
  WorkbookTables tables_;
};

}  // namespace

bool is_workbook(const ZipFile& zip) { return std::ranges::count(zip.names(), workbook_part) > 0; }

Sheet read_workbook(const std::string& path, const ZipFile& zip, const Value* choice,
                    TableHints hints) {
  return Workbook(path, zip).read(choice, hints);
}

}  // namespace riemopt::detail
