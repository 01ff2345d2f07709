// riemopt_kernels tensor|dense N COLUMNS: the median time of one order-4 contraction, or of one
// product with a symmetric matrix, and the machine's limits on as many bytes. The limits are one
// core's, so run it with OMP_NUM_THREADS=1.
#include <algorithm>
#include <chrono>
#include <iostream>
#include <riemopt/riemopt.hpp>
#include <riemopt/tensor.hpp>

#include "limits.hpp"

namespace {

using namespace riemopt;

double median_seconds(const std::function<void()>& kernel) {
  using Clock = std::chrono::steady_clock;
  std::vector<double> times;
  for (const auto end = Clock::now() + std::chrono::milliseconds(150); Clock::now() < end;) {
    const auto began = Clock::now();
    kernel();
    times.push_back(std::chrono::duration<double>(Clock::now() - began).count());
  }
  std::ranges::sort(times);
  return times[times.size() / 2];
}

/// Both kernels read each distinct entry once, and use it in two multiply-adds for each column.
Value with_limits(double seconds, Index entries, Index columns) {
  const Data numbers(Eigen::VectorXd::Ones(entries));
  double reading = HUGE_VAL;
  for (const int streams : {1, 4, 8}) {
    reading = std::min(reading, median_seconds([&] {
                         kernels::read_all(numbers.dense().data(), entries, streams);
                       }));
  }
  const double million = median_seconds([] { kernels::multiply_add(1'000'000); });
  return Value::Map{{"seconds", seconds},
                    {"bytes", 8 * entries},
                    {"flops", 4 * entries * columns},
                    {"bytes_per_second", 8 * static_cast<double>(entries) / reading},
                    {"flops_per_second", 2e6 / million}};
}

}  // namespace

int main(int count, char** words) {
  try {
    if (count != 4) throw Error("usage: riemopt_kernels tensor|dense N COLUMNS");
    const Index n = std::stol(words[2]);
    Random random(1);
    Eigen::MatrixXd x(n, std::stol(words[3]));
    random.fill_normal(x);
    Eigen::MatrixXd y = x;
    double seconds = 0;
    Index entries = n * (n + 1) / 2;
    if (std::string_view(words[1]) == "tensor") {
      const auto tensor =
          packed_tensor(4, n, [&](std::span<const int>) { return random.uniform(); });
      seconds = median_seconds([&] { tensor->contract(x, y); });
      entries = entries * (n + 2) * (n + 3) / 12;
    } else {
      const auto matrix = symmetric_operator(Data(Eigen::MatrixXd::Ones(n, n)));
      seconds = median_seconds([&] { matrix->apply(x, y); });
    }
    std::cout << to_json(with_limits(seconds, entries, x.cols())) << "\n";
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << "\n";
    return 2;
  }
}
