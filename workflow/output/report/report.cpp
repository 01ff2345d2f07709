#include "output/report/report.hpp"

#include <fmt/format.h>

#include <sstream>

#include "output/report/chart.hpp"
#include "output/report/html.hpp"
#include "output/summary.hpp"
#include "riemopt/output.hpp"
#include "study/p_values.hpp"

namespace riemopt::output {
namespace {

std::string certificate_sentence(const Result& result) {
  const Certificate& certificate = result.certificate;
  constexpr std::array meanings{
      "Nothing is shown about this point.",
      "The equations of a solution hold here, up to the residual. No more is claimed.",
      "The second-order test finds no better point nearby. One may exist elsewhere.",
      "No feasible point is better."};
  std::string sentence = meanings.at(static_cast<std::size_t>(certificate.level));
  if (certificate.strict == false) sentence += " The cost is flat in some directions.";
  if (certificate.bound && certificate.gap) {
    sentence += fmt::format(" {} is {} {:.11g}: a gap of {:.2g}, shown by {}.",
                            Bound{0, certificate.method}.proven() ? "None" : "By an estimate, none",
                            result.maximised ? "above" : "below", *certificate.bound,
                            *certificate.gap, certificate.method);
  }
  if (!certificate.reason.empty()) sentence += " No more is shown: " + certificate.reason + ".";
  return sentence;
}

std::string spaced(std::string name) {
  std::ranges::replace(name, '_', ' ');
  return name;
}

std::string answer_header(const Result& result) {
  std::string facts;
  const auto fact = [&](std::string_view name, const std::string& figure) {
    facts += fmt::format("<div><dt>{}<dd>{}</div>", escaped(name), escaped(figure));
  };
  const Value& details = result.report.details;
  std::string sentence;
  if (result.runs.empty()) {
    const auto figures = [&](bool leading) {
      for (const Report::Figure& figure : result.report.figures) {
        if (figure.leading == leading && !figure.text.empty())
          fact(spaced(figure.name), figure.text);
      }
    };
    if (const Value* tuning = details.find("tuning")) {
      // "held-out accuracy" is shown as "held out" and "0.950 accuracy".
      std::string score = tuning->at("score").text();
      score = score.starts_with("held-out ") ? score.substr(score.find(' ')) : "";
      fact("held out", fmt::format("{:.3f}{}", tuning->at("held_out").number(), score));
    }
    if (const Value* test = details.find("permutations")) {
      const std::string text =
          detail::p_value_text(test->at("p_value").number(), test->at("count").integer());
      fact("p-value", text.substr(text.starts_with("p = ") ? 4 : 2));
    }
    figures(true);
    fact("objective", fmt::format("{:.11g}", result.objective));
    fact("certificate", to_string(result.certificate.level));
    figures(false);
    fact("residual", fmt::format("{:.1e}", result.residual));
    sentence = "<p>" + escaped(certificate_sentence(result)) + "</p>";
  } else {
    fact("runs", std::to_string(result.runs.size()));
    for (const auto& [level, count] : level_counts(result))
      fact("certified " + level, std::to_string(count));
  }
  fact("seconds", fmt::format("{:.3g}", result.seconds));
  for (const std::string& warning : result.report.warnings)
    sentence += "<p class=warning>Warning: " + escaped(warning) + "</p>";
  return fmt::format("<header{}><h1>{}</h1><dl>{}</dl>{}</header>\n",
                     result.status == Status::converged ? "" : " class=bad",
                     escaped(headline(result)), facts, sentence);
}

std::string convergence_card(const Result& result) {
  if (result.history.size() < 2) return "";
  std::vector<double> iterations;
  std::vector<double> residuals;
  for (const HistoryRow& row : result.history) {
    iterations.push_back(static_cast<double>(iterations.size()));
    // Zero has no place on a log scale.
    residuals.push_back(std::max(row.residual, 1e-17));
  }
  Chart chart({"iteration", iterations}, {"residual", residuals, true});
  chart.line(iterations, residuals);
  if (iterations.size() <= 50) chart.dots(iterations, residuals);
  return card("Convergence", chart.svg(),
              fmt::format("{}, by {}.", result.starts > 1 ? "The best start" : "One start",
                          solver_names(result)));
}

std::string solutions_card(const Result& result) {
  if (result.starts < 2 && result.solutions.size() < 2) return "";
  constexpr std::size_t most = 12;
  std::vector<Bar> rows;
  for (const Solution& solution : result.solutions) {
    if (rows.size() == most) break;
    const double share = static_cast<double>(solution.count) / static_cast<double>(result.starts);
    rows.push_back(
        {fmt::format("{:.9g}{}{}", solution.objective,
                     solution.type == PointType::unknown ? "" : ", ",
                     solution.type == PointType::unknown ? "" : to_string(solution.type)),
         share, fmt::format("{:.1f}%", 100 * share)});
  }
  const std::string note =
      fmt::format("{} distinct{}, best first{}. {} of {} starts converged.",
                  result.solutions.size(), result.complete ? " and proven to be all" : "",
                  result.solutions.size() > most ? "; the rest are in solutions.csv" : "",
                  result.converged_starts, result.starts);
  if (result.starts > 1)
    return card("Solutions, and their shares of the starts", bars(rows, 1), note);
  Table table{"solutions", {{"objective"}, {"type"}}};
  for (const Solution& solution : result.solutions) {
    table.columns[0].numbers.push_back(solution.objective);
    table.columns[1].text.emplace_back(to_string(solution.type));
  }
  return card(result.complete ? "Solutions, proven to be all" : "Solutions",
              html_table(table, most));
}

/// JSON is YAML too, so only the outer maps need another layout to read as a config.
void write_yaml(const Value& map, std::size_t indent, std::string& text) {
  for (const auto& [key, value] : map.entries()) {
    if (value.is_null()) continue;
    const bool plain =
        !key.empty() && std::isalpha(static_cast<unsigned char>(key[0])) != 0 &&
        key.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_.") == std::string::npos;
    text += std::string(indent, ' ') + escaped(plain ? key : to_json(key)) + ":";
    if (value.kind() == Value::Kind::map && !value.entries().empty()) {
      write_yaml(value, indent + 2, text.append("\n"));
      continue;
    }
    std::istringstream lines(to_json(value));
    std::string flow;
    for (std::string line; std::getline(lines >> std::ws, line);)
      flow += line + (line.ends_with(',') ? " " : "");
    text += flow.size() > 20'000 ? " # too long to show: see `config` in result.json\n"
                                 : " " + escaped(flow) + "\n";
  }
}

}  // namespace

const Table* table_named(const Result& result, std::string_view name) {
  const auto found = std::ranges::find(result.report.tables, name, &Table::name);
  return found == result.report.tables.end() ? nullptr : &*found;
}

std::vector<double> column_named(const Table& table, std::string_view name) {
  const auto found = std::ranges::find(table.columns, name, &Table::Column::name);
  return found == table.columns.end() ? std::vector<double>() : found->numbers;
}

}  // namespace riemopt::output

std::string riemopt::html_report(const Result& result) {
  using namespace output;
  std::string summary;
  for (const std::string& line : result.report.summary) summary += escaped(line) + "\n";
  std::string config;
  if (!result.config.is_null()) write_yaml(result.config, 0, config);
  return page("riemopt: " + headline(result),
              answer_header(result) + components_card(result) + problem_cards(result) +
                  study_cards(result) + solutions_card(result) + convergence_card(result) +
                  card("Details", summary.empty() ? "" : "<pre>" + summary + "</pre>", "", true) +
                  card("The config that reproduces this",
                       config.empty() ? "" : "<pre id=config>" + config + "</pre>", "", true));
}
