// libFuzzer's entry to our parsers. RIEMOPT_FUZZ names the one to run, as a folder of the corpus.
// Without libFuzzer, `riemopt_fuzz FOLDER` replays the files there.
#include <sys/mman.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <iostream>
#include <map>

#include "riemopt/data.hpp"
#include "riemopt/solve.hpp"
#include "riemopt/tensor.hpp"

using namespace riemopt;

// This replaces the library's, so that a large size is refused and not slowly allocated.
void riemopt::require_memory(double bytes, std::string_view /*what*/) {
  if (bytes > 4e6) throw Error("too large to fuzz");
}

namespace {

/// Each target's input follows this, so that the fuzzer stays with its parser.
const std::map<std::string, std::string> prefixes{
    {"table", ""},        {"matrix_market", "%%MatrixMarket matrix "},
    {"npy", "\x93NUMPY"}, {"octave", "# name: a\n# type: "},
    {"tensor", ""},       {"config", ""}};

void read_config(const std::string& path) {
  Value config = read_yaml(path);
  to_json(config);
  set_key(config, "solver.0.tolerance", 1);
  const Options top(section_options("config"), config, "config");
}

void read_one(const std::string& target, std::string_view input) {
  static const int file = memfd_create("input", 0);
  const std::string bytes = prefixes.at(target) + std::string(input);
  if (ftruncate(file, 0) != 0 || pwrite(file, bytes.data(), bytes.size(), 0) < 0) std::abort();
  const std::string path = "/proc/self/fd/" + std::to_string(file);
  const Options loader({}, {}, "fuzz");
  try {
    if (target == "config") return read_config(path);
    if (target == "tensor") {
      loader.tensor(path, bytes.size() % 2 == 0)->visit([](std::span<const int>, double) {});
      return;
    }
    const Data data = loader.load(Value::Map{{"file", path}, {"transpose", bytes.size() % 2 == 0}},
                                  Allow::complex);
    if (!data.to_dense().dense().allFinite()) std::abort();
  } catch (const Error&) {
    // A refusal is the one right way to fail.
    return;
  }
}

}  // namespace

#ifdef RIEMOPT_LIBFUZZER
extern "C" RIEMOPT_API int LLVMFuzzerTestOneInput(const char* bytes, std::size_t size) {
  const char* target = std::getenv("RIEMOPT_FUZZ");
  read_one(target != nullptr ? target : "table", {bytes, size});
  return 0;
}
#else
int main(int count, char** words) {
  try {
    if (count != 2) throw Error("usage: riemopt_fuzz FOLDER");
    const std::filesystem::path folder = words[1];
    int replayed = 0;
    for (const auto& entry : std::filesystem::directory_iterator(folder)) {
      std::ifstream file(entry.path(), std::ios::binary);
      read_one(folder.filename(), std::string(std::istreambuf_iterator<char>(file), {}));
      ++replayed;
    }
    return replayed > 0 ? 0 : 1;
  } catch (const std::exception& error) {
    std::cerr << error.what() << "\n";
    return 1;
  }
}
#endif
