# Finds sequential MUMPS, and sets RIEMOPT_MUMPS to what must be linked. Archives are preferred, for
# the reason in core/CMakeLists.txt. Without them it sets RIEMOPT_SHARED_MUMPS.
find_path(RIEMOPT_MUMPS_INCLUDE dmumps_c.h REQUIRED)
find_library(RIEMOPT_DMUMPS dmumps_seq REQUIRED)
find_library(RIEMOPT_ZMUMPS zmumps_seq REQUIRED)

# Archives elsewhere may be of another version than the headers.
cmake_path(GET RIEMOPT_DMUMPS PARENT_PATH folder)
set(RIEMOPT_MUMPS dmumps zmumps mumps_common pord mpiseq)
list(TRANSFORM RIEMOPT_MUMPS REPLACE ".+" "${folder}/lib\\0_seq.a")

set(RIEMOPT_SHARED_MUMPS ON)
if(EXISTS ${folder}/libdmumps_seq.a)
  # What the archives need. Its names, and whether this is all, vary from system to system.
  foreach(name esmumps scotch scotcherr)
    find_library(RIEMOPT_MUMPS_${name} NAMES ${name} ${name}-7.0 lib${name}.so.7.0)
  endforeach()
  find_library(RIEMOPT_MUMPS_gfortran NAMES gfortran libgfortran.so.5)
  foreach(name esmumps scotch scotcherr gfortran)
    if(RIEMOPT_MUMPS_${name})
      list(APPEND RIEMOPT_MUMPS ${RIEMOPT_MUMPS_${name}})
    endif()
  endforeach()
  include(CheckCXXSourceCompiles)
  block()
    set(CMAKE_REQUIRED_LIBRARIES ${RIEMOPT_MUMPS} ${RIEMOPT_OPENBLAS})
    check_cxx_source_compiles("extern \"C\" void dmumps_c(void*); int main() { dmumps_c(0); }"
                              RIEMOPT_MUMPS_ARCHIVES_LINK)
  endblock()
  if(RIEMOPT_MUMPS_ARCHIVES_LINK)
    set(RIEMOPT_SHARED_MUMPS OFF)
  endif()
endif()
if(RIEMOPT_SHARED_MUMPS)
  set(RIEMOPT_MUMPS ${RIEMOPT_DMUMPS} ${RIEMOPT_ZMUMPS})
endif()
