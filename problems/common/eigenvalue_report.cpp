#include "common/eigenvalue_report.hpp"

namespace riemopt::problems {

void report_eigenvalues(const std::vector<std::complex<double>>& values, Report& report) {
  Value::List pairs;
  Report::Chart::Series all{.x = {}, .y = {}, .dot_size = 8};
  for (const std::complex<double>& value : values) {
    pairs.emplace_back(std::vector{value.real(), value.imag()});
    all.x.push_back(value.real());
    all.y.push_back(value.imag());
  }
  report.details["eigenvalues"] = std::move(pairs);
  if (values.size() < 2) return;
  report.charts.push_back({.title = "Eigenvalues",
                           .x = {"real part"},
                           .y = {"imaginary part"},
                           .series = {all, {{all.x[0]}, {all.y[0]}, Report::Chart::Style::rings}},
                           .note = "The ring marks the first."});
}

}  // namespace riemopt::problems
