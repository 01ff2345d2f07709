# What the scripts share. They source it.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build_packages=(g++ cmake ninja-build ccache libeigen3-dev libboost-dev libboost-program-options-dev
  libyaml-cpp-dev libopenblas-dev liblapacke-dev libsuitesparse-dev libmumps-seq-dev libhwy-dev nlohmann-json3-dev
  libfmt-dev libfast-float-dev zlib1g-dev libzip-dev libmatio-dev
  libarchive-dev libexpat1-dev)
test_packages=(libgtest-dev python3-venv git file dpkg-dev coinor-csdp libopenmpi-dev openmpi-bin
  chromium fonts-dejavu-core python3-dev time iproute2 strace)
clang_packages=(clang libclang-rt-dev libomp-dev)

# Lets checkouts in different folders share one compiler cache.
export CCACHE_BASEDIR=$root CCACHE_NOHASHDIR=1

# Installs those of the named Debian packages that are missing. Elsewhere, says what is needed.
install_packages() {
  local package missing=() as_root=()
  if ! grep -qsE '^ID=debian$' /etc/os-release; then
    echo "This is not Debian, so nothing is installed for you. The Debian 12 names of what" \
      "riemopt needs are: $*" >&2
    return
  fi
  for package in "$@"; do
    [[ $(dpkg-query -W -f='${db:Status-Status} ' "$package" 2>/dev/null) == installed* ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  if ((EUID != 0)); then
    command -v sudo >/dev/null || {
      echo "As root, run: apt-get install ${missing[*]}" >&2
      exit 1
    }
    as_root=(sudo)
  fi
  echo "Installing ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# build PRESET [CMAKE_ARGUMENT...]: configures and builds, with all its output on standard error.
build() {
  local folder=$root/build target=all
  [[ $1 == default || $1 == test ]] || folder+=-$1
  [[ $1 == fuzz ]] && target=riemopt_fuzz
  cmake -S "$root" --log-level=WARNING --preset "$@" >/dev/null
  cmake --build "$folder" --target "$target" --parallel "$(nproc)" >&2
}

# Makes build/venv, with the packages of each requirements file, and sets $python.
use_python() {
  local file stamp
  python=$root/build/venv/bin/python
  [[ -x $python ]] || python3 -m venv "$root/build/venv"
  for file in "$@"; do
    stamp=$root/build/venv/installed-$(cksum <"$root/$file" | cut -d' ' -f1)
    [[ -e $stamp ]] || { "$python" -m pip install --quiet -r "$root/$file" >&2 && touch "$stamp"; }
  done
}
