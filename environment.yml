# Everything that builds and tests riemopt, for any Linux and without root. See docs/installing.md.
name: riemopt
channels: [conda-forge, nodefaults]
dependencies:
  - binutils
  - ccache
  - cmake>=3.25
  - gxx>=12
  - ninja

  - eigen>=3.4
  - expat
  - fast_float
  - fmt
  - libamd # With libklu, all that is needed of SuiteSparse, whose other parts are under the GPL.
  - libarchive=*=lgpl*
  - libblas=*=*openblas # MUMPS's BLAS.
  - libboost-devel
  - libhwy
  - libklu
  - libmatio
  - libzip
  - mumps-seq
  - nlohmann_json
  - openblas>=0.3.21
  - yaml-cpp
  - zlib

  - git
  - gtest
  - openmpi
  - pip
  - python>=3.10
  - time
