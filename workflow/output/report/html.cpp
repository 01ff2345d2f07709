#include "output/report/html.hpp"

#include <fmt/format.h>

#include "output/printable.hpp"
#include "output/tables.hpp"

namespace riemopt::output {
namespace {

constexpr std::string_view page_style = R"css(
:root{--ink:#1b2430;--soft:#5b6675;--line:#dde2e8;--card:#fff;--page:#f4f6f8;--blue:#1f6fb2;--orange:#d0691b;--green:#1a7f4b;--red:#b3261e}
@media(prefers-color-scheme:dark){:root{--ink:#e4e8ee;--soft:#9aa5b4;--line:#333c48;--card:#1c222b;--page:#12161c;--blue:#5aa9ea;--orange:#f0a05a;--green:#5cc98f;--red:#f28b82}}
/* Okabe and Ito's colours, which most colour-blind readers can tell apart. */
:root{--c0:#0072b2;--c1:#e69f00;--c2:#009e73;--c3:#cc79a7;--c4:#56b4e9;--c5:#d55e00;--c6:#b5a800;--c7:#888}
*{box-sizing:border-box}
body{margin:0 auto;padding:16px;max-width:1040px;font:15px/1.45 system-ui,sans-serif;color:var(--ink);background:var(--page);overflow-wrap:anywhere}
h1{font-size:22px;margin:2px 0 12px}h2{font-size:16px;margin:0 0 10px}
main{display:grid;gap:14px;grid-template-columns:repeat(auto-fit,minmax(min(400px,100%),1fr))}
header,section{min-width:0;padding:16px;background:var(--card);border:1px solid var(--line);border-radius:8px}
header,.wide{grid-column:1/-1}
header{border-top:4px solid var(--green)}header.bad{border-top-color:var(--red)}
dl{display:flex;flex-wrap:wrap;gap:8px 32px;margin:0}dd{margin:0;font-size:20px;font-variant-numeric:tabular-nums}
dt,.note,footer{color:var(--soft);font-size:13px}p{margin:10px 0 0}footer{margin-top:14px}
.warning{color:var(--orange)}.scroll{overflow-x:auto}
table{border-collapse:collapse;font-size:13px;font-variant-numeric:tabular-nums;width:100%}
th,td{padding:3px 12px 3px 0;text-align:left;white-space:nowrap;border-bottom:1px solid var(--line)}
th{color:var(--soft);font-weight:600}.number{text-align:right}td.long{white-space:normal;min-width:260px}
.bars{display:grid;grid-template-columns:fit-content(50%) 1fr auto;gap:3px 10px;align-items:center;font-size:13px;font-variant-numeric:tabular-nums}
.bars span{overflow:hidden;text-overflow:ellipsis;white-space:nowrap}
.bars i{height:11px;min-width:1px;border-radius:2px;background:var(--blue)}.bars i.minus{background:var(--orange)}
.signed{position:relative;height:13px;background:linear-gradient(var(--soft),var(--soft)) 50%/1px 100% no-repeat}
.signed i{position:absolute;top:1px}.signed b{position:absolute;top:3px;height:7px;border:solid var(--ink);border-width:0 1px;background:linear-gradient(var(--ink),var(--ink)) 50%/100% 1px no-repeat}
.legend{display:flex;flex-wrap:wrap;gap:2px 14px;font-size:13px}.legend i{display:inline-block;width:10px;height:10px;margin-right:5px;border-radius:50%}
pre{margin:0;font-size:12.5px;white-space:pre-wrap}
svg{display:block;width:100%;max-width:520px;font-size:12px}svg text{fill:var(--soft)}
.grid{stroke:var(--line)}.line{fill:none;stroke:var(--blue);stroke-width:2;stroke-linejoin:round}
.dots{stroke:var(--blue);stroke-linecap:round;stroke-opacity:.7}.cell{fill:var(--blue)}
.mark{fill:none;stroke:var(--orange);stroke-width:2.5}svg text.inside{fill:var(--ink);font-size:10px}
)css";

}  // namespace

std::string escaped(std::string_view text) {
  std::string safe;
  for (const char letter : printable(text)) {
    if (std::string_view("&<>\"'").find(letter) == std::string_view::npos) {
      safe.push_back(letter);
    } else {
      safe += fmt::format("&#{};", static_cast<int>(letter));
    }
  }
  return safe;
}

std::string card(std::string_view title, const std::string& body, std::string_view note,
                 bool wide) {
  if (body.empty()) return "";
  return fmt::format("<section{}><h2>{}</h2>{}{}</section>\n", wide ? " class=wide" : "",
                     escaped(title), body,
                     note.empty() ? "" : "<p class=note>" + escaped(note) + "</p>");
}

std::string html_table(const Table& table, std::size_t most_rows) {
  const std::vector<std::vector<std::string>> rows = cells_of(table, most_rows);
  std::string html = "<div class=scroll><table>";
  for (const std::vector<std::string>& row : rows) {
    html += "<tr>";
    for (std::size_t j = 0; j < row.size(); ++j) {
      const char* style = table.columns[j].text.empty() ? " class=number"
                          : row[j].size() > 50          ? " class=long"
                                                        : "";
      html += fmt::format("<{}{}>{}", &row == &rows.front() ? "th" : "td", style, escaped(row[j]));
    }
    html += "\n";
  }
  html += "</table></div>";
  if (row_count(table) <= most_rows) return html;
  return html + fmt::format("<p class=note>{} more rows are in {}.csv.</p>",
                            row_count(table) - most_rows, escaped(table.name));
}

std::string bars(const std::vector<Bar>& rows, double full) {
  std::string html;
  for (const auto& [label, value, figure, interval] : rows) {
    html += fmt::format(
        "<span title=\"{0}\">{0}</span><i{1} style=\"width:{2:.1f}%\"></i><span "
        "class=number>{3}</span>\n",
        escaped(label), value < 0 ? " class=minus" : "",
        full > 0 ? 100 * std::abs(value) / full : 0, escaped(figure));
  }
  return html.empty() ? "" : "<div class=bars>" + html + "</div>";
}

std::string signed_bars(const std::vector<Bar>& rows) {
  double full = 1e-300;
  for (const Bar& row : rows) {
    const auto [low, high] = row.interval.value_or(std::pair(0.0, 0.0));
    full = std::max({full, std::abs(row.value), -low, high});
  }
  const auto span = [&](double low, double high) {
    return fmt::format("style=\"left:{:.1f}%;width:{:.1f}%\"", 50 + 50 * low / full,
                       50 * (high - low) / full);
  };
  std::string html;
  for (const auto& [label, value, figure, interval] : rows) {
    html += fmt::format(
        "<span title=\"{0}\">{0}</span><div class=signed><i{1} {2}></i>{3}</div><span "
        "class=number>{4}</span>\n",
        escaped(label), value < 0 ? " class=minus" : "",
        span(std::min(value, 0.0), std::max(value, 0.0)),
        interval ? "<b " + span(interval->first, interval->second) + "></b>" : "", escaped(figure));
  }
  return html.empty() ? "" : "<div class=bars>" + html + "</div>";
}

std::string page(std::string_view title, const std::string& body) {
  return fmt::format(R"html(<!doctype html>
<html lang=en><meta charset=utf-8>
<meta http-equiv=Content-Security-Policy content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<meta name=viewport content="width=device-width, initial-scale=1">
<link rel=icon href="data:,">
<title>{}</title>
<style>{}</style>
<main>
{}</main>
<footer>riemopt {}. Every number is in result.json.</footer>
</html>
)html",
                     escaped(title), page_style, body, version());
}

}  // namespace riemopt::output
