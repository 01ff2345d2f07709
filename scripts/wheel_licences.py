"""Add the licences of what it bundles to an unpacked wheel. Refuse a library that is not listed."""

import importlib.metadata
import re
import shutil
import subprocess
import sys
from pathlib import Path

GCC_RUNTIME = "GPL-3.0-or-later WITH GCC-exception-3.1"

# The shared libraries that auditwheel may copy in. Read a library's licence before adding it.
SHARED = {
    "aec": "BSD-2-Clause",
    "amd": "BSD-3-Clause",
    "boost_program_options": "BSL-1.0",
    "btf": "LGPL-2.1-or-later",
    "bz2": "bzip2-1.0.6",
    "colamd": "BSD-3-Clause",
    "crypto": "Apache-2.0",
    "esmumps": "CECILL-C",
    "expat": "MIT",
    "fmt": "MIT",
    "gfortran": GCC_RUNTIME,
    "gomp": GCC_RUNTIME,
    "hwy": "Apache-2.0",
    "klu": "LGPL-2.1-or-later",
    "lzma": "public domain",
    "openblas": "BSD-3-Clause",
    "openblasp": "BSD-3-Clause",
    "quadmath": "LGPL-2.1-or-later",
    "scotch": "CECILL-C",
    "scotcherr": "CECILL-C",
    "suitesparseconfig": "BSD-3-Clause",
    "sz": "BSD-2-Clause",
    "yaml": "MIT",
    "zip": "BSD-3-Clause",
    "zstd": "BSD-3-Clause",
}

# What is compiled into riemopt's own libraries: a file of its system package, and its licence.
COMPILED_IN = {
    "Boost": ("boost/version.hpp", "BSL-1.0"),
    "Eigen": ("Eigen/Core", "MPL-2.0"),
    "fast_float": ("fast_float/fast_float.h", "Apache-2.0 OR MIT"),
    "HDF5": ("libhdf5_serial.a", "BSD-3-Clause"),
    "libarchive": ("libarchive.a", "BSD-2-Clause"),
    "matio": ("libmatio.a", "BSD-2-Clause"),
    "MUMPS": ("libdmumps_seq.a", "CECILL-C"),
    "nlohmann/json": ("nlohmann/json.hpp", "MIT"),
}

PREFACE = """\
This wheel holds the software below, beside riemopt. Each line gives its licence, and the system
package that it came from. `apt-get source PACKAGE=VERSION` gets its source. The file named after
the package has its notices, which may also cover parts that are not in this wheel.
common-licenses/ has the texts that they refer to, and MUMPS's file has that of CECILL-C.
The shared libraries are in riemopt.libs/, where you may replace them with your own builds.
"""


def dpkg_query(*words: str) -> str:
    return subprocess.run(["dpkg-query", *words], check=True, capture_output=True, text=True).stdout


def copy_notices(file: str, folder: Path) -> str:
    """Copy the notices of the package that has this file, and return its name and version."""
    owner = dpkg_query("--search", f"*/{file}").partition(": ")[0]
    package = owner.partition(":")[0]
    notices = Path("/usr/share/doc", package, "copyright")
    shutil.copy(notices, folder / package)
    for name in re.findall(r"common-licenses/([\w.+-]*\w)", notices.read_text()):
        text = Path("/usr/share/common-licenses", name)
        if text.exists():
            shutil.copy(text, folder / "common-licenses")
    return f"{package}={dpkg_query('--show', '--showformat=${Version}', owner)}"


def main(wheel: Path) -> None:
    (metadata,) = wheel.glob("*.dist-info")
    folder = metadata / "licenses" / "bundled"
    (folder / "common-licenses").mkdir(parents=True)
    bundled = dict(COMPILED_IN)
    for library in sorted((wheel / "riemopt.libs").iterdir()):
        licence = SHARED.get(re.split(r"[-.]", library.name.removeprefix("lib"))[0])
        if licence is None:
            sys.exit(f"The wheel would hold {library.name}, which {__file__} does not list.")
        # auditwheel puts a hash into each name.
        bundled[library.name] = (re.sub(r"-[0-9a-f]{8}\b", "", library.name), licence)
    lines = [
        f"{name}: {licence}; {copy_notices(file, folder)}"
        for name, (file, licence) in bundled.items()
    ]

    nanobind = importlib.metadata.distribution("nanobind")
    texts = [file.read_text() for file in nanobind.files or [] if file.name == "LICENSE"]
    if not texts:
        sys.exit("nanobind's licence was not found.")
    # It comes with robin_map, whose licence is the first comment of its header.
    header = nanobind.locate_file("nanobind/ext/robin_map/include/tsl/robin_map.h")
    texts.append(header.read_text().partition("*/")[0])
    (folder / "nanobind").write_text("\n".join(texts))
    lines.append(f"nanobind: BSD-3-Clause AND MIT; nanobind {nanobind.version} from PyPI")
    (folder / "README").write_text("\n".join([PREFACE, *lines, ""]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
