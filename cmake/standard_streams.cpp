// Debian compiles archives for programs, so their code expects stdout and stderr in its own module.
// The linker sends it to these copies. See Bundle.cmake.
#include <cstdio>

extern "C" {
extern std::FILE* __real_stdout __attribute__((visibility("default")));
extern std::FILE* __real_stderr __attribute__((visibility("default")));
std::FILE* __wrap_stdout = __real_stdout;
std::FILE* __wrap_stderr = __real_stderr;
}
