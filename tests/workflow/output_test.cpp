#include "riemopt/output.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <sstream>

#include "riemopt/resampler.hpp"
#include "riemopt/riemopt.hpp"

namespace riemopt {
namespace {

namespace fs = std::filesystem;

std::string text_of(const fs::path& file) {
  std::ostringstream text;
  text << std::ifstream(file).rdbuf();
  return text.str();
}

std::string unspaced(std::string text) {
  std::erase(text, ' ');
  return text;
}

/// Minimises x₀ on the circle, and reports whatever it is given.
class Reporter final : public Problem {
 public:
  explicit Reporter(Report report)
      : Problem(sphere(2), make_objective({.cost = [](ConstView x) { return x(0, 0); },
                                           .gradient = [](ConstView, View g) { g << 1, 0; }})),
        report_(std::move(report)) {}

  void explain(ConstView /*x*/, const Result& /*result*/, Report& report) const override {
    report = report_;
  }

 private:
  Report report_;
};

class NoSamples final : public Resampler {
 public:
  Keys candidates(const std::string& /*key*/) const override { return {}; }
  Fold fold(Index /*index*/, Index /*count*/, Random /*random*/) const override { return {}; }
  std::string score_name() const override { return "score"; }
  Keys whole() const override { return {}; }
  std::unique_ptr<Resampler> permuted(Random /*random*/) const override {
    return std::make_unique<NoSamples>();
  }
  std::string statistic() const override { return "strength"; }
  Keys bootstrapped(Random /*random*/) const override { return {}; }
};

class Folder : public testing::Test {
 protected:
  void TearDown() override { fs::remove_all(folder); }

  SavedRun save(const std::string& config) const {
    return run_into(prepare(registry, parse_yaml(config, {"config", folder, 0})), {folder});
  }
  void add_reporter(const Report& report) {
    registry.add_problem(
        {.name = "reporter",
         .options = {{"unused", Option::Type::any}},
         .make = [=](const Options&,
                     const Registry&) { return std::make_unique<Reporter>(report); },
         .resample = [](const Options&) { return std::make_unique<NoSamples>(); }});
  }

  Registry registry = standard_registry();
  fs::path folder = fs::path(testing::TempDir()) / ("riemopt_output_" + std::to_string(getpid()));
};

const std::string two_tables =
    "problem: {type: sparse_cca, x: {generator: gaussian, rows: 12, columns: 4}, y: {generator: "
    "gaussian, rows: 12, columns: 3, seed: 2}}\n";

TEST_F(Folder, ALoadedResultWritesTheSameFilesAgain) {
  for (const std::string& config :
       {two_tables +
            "tune: {nonzeros: [2, 3], ridge: [0.5, 1.0], folds: 2}\npermutations: 2\nbootstrap: 2",
        two_tables + "sweep: {problem.tau: [0.1, -1.0, 0.2]}",
        std::string(
            "problem: {type: eigenvector, matrix: [[1, 2, 0], [-2, 1, 1], [0, 0, 4]], count: 3}"),
        std::string("problem: {type: kohn_sham, size: 6, orbitals: 2}\nstart: {count: 2}")}) {
    SCOPED_TRACE(config);
    const Result first = save(config).result;
    const Result loaded = load_result(folder);
    EXPECT_EQ(unspaced(to_json(to_value(loaded)) + "\n"),
              unspaced(text_of(folder / "result.json")));
    EXPECT_EQ(html_report(loaded), text_of(folder / "report.html"));
    EXPECT_EQ(summarise(loaded), summarise(first));
    ASSERT_EQ(loaded.report.tables.size(), first.report.tables.size());
    for (const Table& table : loaded.report.tables)
      EXPECT_EQ(to_csv(table), text_of(folder / (table.name + ".csv")));

    // So does a folder as the first release wrote it, apart from the charts that tables have
    // gained.
    fs::remove(folder / "report.cbor");
    if (loaded.report.model.blocks.empty()) {
      EXPECT_EQ(html_report(load_result(folder)), text_of(folder / "report.html"));
    } else {
      EXPECT_EQ(load_result(folder).report.model.blocks.at(0).weights,
                loaded.report.model.blocks[0].weights);
    }
  }
}

TEST_F(Folder, TheReportOfAnotherResultIsNotTaken) {
  save(two_tables);
  const std::string other = text_of(folder / "report.cbor");
  save("problem: {type: kohn_sham, size: 6, orbitals: 2}");
  std::ofstream(folder / "report.cbor") << other;
  EXPECT_TRUE(load_result(folder).report.model.blocks.empty());
  std::ofstream(folder / "report.cbor") << other.substr(0, 100);
  EXPECT_NE(load_result(folder).report.warnings.at(0).find("report.cbor is damaged"),
            std::string::npos);
}

TEST_F(Folder, APluginsTableNeverReplacesAnInputAndIsNamedWhenStale) {
  Report report;
  report.tables.push_back({"mine", {{"a", {}, {1.0}}}});
  add_reporter(report);
  fs::create_directories(folder);
  std::ofstream(folder / "mine.csv") << "7\n";
  try {
    save("problem: {type: reporter, unused: mine.csv}");
    ADD_FAILURE() << "nothing was thrown";
  } catch (const OutputError& error) {
    ASSERT_NE(error.unsaved, nullptr);
    EXPECT_NEAR(error.unsaved->objective, -1, 1e-12);
  }
  EXPECT_EQ(text_of(folder / "mine.csv"), "7\n");

  EXPECT_TRUE(save("problem: reporter").warnings.empty());
  EXPECT_EQ(save("problem: {type: kohn_sham, size: 6, orbitals: 2}").warnings.at(0).message,
            (folder / "mine.csv").string() + " is not from this run");
}

TEST_F(Folder, WhatAProblemReportsWronglyIsLeftOutWithAWarning) {
  Report report;
  report.model.blocks.push_back({.name = "short", .variables = {"a", "b"}, .weights = {{1.0}}});
  report.charts.push_back({.title = "uneven", .series = {{{1.0, 2.0}, {1.0}}}});
  add_reporter(report);
  const Result result = save("problem: reporter\npermutations: 2\nbootstrap: 2").result;
  EXPECT_EQ(result.status, Status::converged);
  const std::vector<std::string> causes{"block 'short'", "chart 'uneven'", "no bootstrap",
                                        "no figure 'strength'"};
  ASSERT_EQ(result.report.warnings.size(), causes.size());
  for (std::size_t i = 0; i < causes.size(); ++i)
    EXPECT_NE(result.report.warnings[i].find(causes[i]), std::string::npos) << causes[i];
}

TEST_F(Folder, AProblemsNamesStayTextAndTakeNoColumnOfTheSweep) {
  Report report;
  report.figures = {{"objective", 5}, {.name = "<i>", .in_sweep = false, .text = "<i>"}};
  report.charts.push_back({"<i>", {"<i>"}, {"<i>"}, {{{1.0}, {2.0}}}, "<i>"});
  add_reporter(report);
  EXPECT_EQ(html_report(save("problem: reporter").result).find("<i>"), std::string::npos);
  save("problem: reporter\nsweep: {start.seed: [1, 2]}");
  EXPECT_NE(text_of(folder / "sweep.csv").find(",objective,problem_objective,gap,"),
            std::string::npos);
}

TEST(FittedModels, ScoreSamplesWithoutAFolder) {
  // solve() has no adapter for details, so this model is the problem's own.
  const Registry registry = standard_registry();
  const Job job = prepare(registry, parse_yaml(two_tables));
  const FittedModel::Block fitted = solve(registry, *job.problem).report.model.blocks.at(1);
  EXPECT_EQ(score_samples(fitted, Eigen::MatrixXd::Ones(5, 3)).rows, 5);

  const FittedModel::Block block{
      .name = "x", .original_weights = {{2, 0}, {1, -1}}, .means = {1, 10}};
  const Eigen::Matrix2d samples{{4, 12}, {NAN, 7}};
  EXPECT_EQ(score_samples(block, samples).values, (std::vector<double>{6, 0, 1, 3}));
  EXPECT_THROW(score_samples(block, Eigen::MatrixXd::Ones(2, 3)), Error);
}

}  // namespace
}  // namespace riemopt
