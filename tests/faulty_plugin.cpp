// Built once for each way in which a library can fail to be a plugin.
#include <cstdint>
#include <cstdlib>

struct Descriptor {
  std::uint32_t abi_version;
  void (*install)();
};

#if defined(FAULT_other_abi)
// Calling it would end the process, so the version must be checked first.
extern "C" [[gnu::visibility("default")]] const Descriptor riemopt_plugin{999, std::abort};
#elif defined(FAULT_missing_symbol)
extern "C" [[gnu::visibility("default")]] void defined_nowhere();
extern "C"
    [[gnu::visibility("default")]] const Descriptor riemopt_plugin{1, [] { defined_nowhere(); }};
#else
extern "C" [[gnu::visibility("default")]] int something_else() { return 0; }
#endif
