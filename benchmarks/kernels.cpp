// riemopt_kernels tensor N COLUMNS: the median time of one order-4 contraction, on one thread.
// riemopt_kernels dense N COLUMNS: the same for a product with a symmetric matrix.
#include <algorithm>
#include <chrono>
#include <iostream>
#include <riemopt/riemopt.hpp>
#include <riemopt/tensor.hpp>

namespace {

double median_seconds(const std::function<void()>& kernel) {
  using Clock = std::chrono::steady_clock;
  std::vector<double> times;
  for (const auto end = Clock::now() + std::chrono::milliseconds(300); Clock::now() < end;) {
    const auto began = Clock::now();
    kernel();
    times.push_back(std::chrono::duration<double>(Clock::now() - began).count());
  }
  std::ranges::sort(times);
  return times[times.size() / 2];
}

}  // namespace

int main(int count, char** words) {
  using namespace riemopt;
  try {
    if (count != 4) throw Error("usage: riemopt_kernels tensor|dense N COLUMNS");
    const Index n = std::stol(words[2]);
    Random random(1);
    Eigen::MatrixXd x(n, std::stol(words[3]));
    random.fill_normal(x);
    Eigen::MatrixXd y = x;
    double seconds = 0;
    if (std::string_view(words[1]) == "tensor") {
      const auto tensor =
          packed_tensor(4, n, [&](std::span<const int>) { return random.uniform(); });
      seconds = median_seconds([&] { tensor->contract(x, y); });
    } else {
      const auto matrix = symmetric_operator(Data(Eigen::MatrixXd::Ones(n, n)));
      seconds = median_seconds([&] { matrix->apply(x, y); });
    }
    std::cout << to_json(Value::Map{{"seconds", seconds}}) << "\n";
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << "\n";
    return 2;
  }
}
