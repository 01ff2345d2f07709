#include "linalg/mumps.hpp"

#include <dlfcn.h>

#include <string>

#include "base/library_folder.hpp"
#include "base/memory.hpp"

namespace riemopt::detail {
namespace {

int mumps_load_flags() {
  constexpr int flags = RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE;
#ifdef RIEMOPT_SHARED_MUMPS
  // MUMPS must call its own stand-ins, and not a real MPI's Fortran functions. Sanitizers and
  // replaced allocators do not survive this flag, so it is used only when there is such an MPI.
  if (dlsym(RTLD_DEFAULT, "mpi_comm_rank_") != nullptr) return flags | RTLD_DEEPBIND;
#endif
  return flags;
}

}  // namespace

std::unique_ptr<MumpsFactors> mumps_factors(MumpsMatrix matrix) {
  static const MumpsEntry entry = [] {
    const std::string file = library_folder() / "riemopt" / "libmumps.so";
    void* library = dlopen(file.c_str(), mumps_load_flags());
    const void* symbol = library != nullptr ? dlsym(library, "riemopt_mumps") : nullptr;
    if (symbol == nullptr && lacks_room_for_library()) throw std::bad_alloc();
    if (symbol == nullptr)
      throw std::runtime_error(std::string("the sparse factorisation did not load: ") + dlerror());
    return *static_cast<const MumpsEntry*>(symbol);
  }();
  return entry(std::move(matrix));
}

}  // namespace riemopt::detail
