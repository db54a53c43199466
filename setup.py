"""Builds the Cython class, and puts the embedded sources into the package."""

import os
import shutil
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_py import build_py

DECLARATIONS = "embedded/cython/modekit/_filter.pxd"
# Python's own -O3 -g builds far more slowly, for no gain here.
FLAGS = ["-g0"] if "-O" in os.environ.get("CFLAGS", "") else ["-g0", "-O2"]


class BuildWithEmbeddedSources(build_py):  # type: ignore[misc]
    def run(self) -> None:
        super().run()
        package = Path("host" if self.editable_mode else self.build_lib, "modekit")
        shutil.copy(DECLARATIONS, package)
        if not self.editable_mode:
            shutil.rmtree(package / "_embedded_sources", ignore_errors=True)
            shutil.copytree("embedded", package / "_embedded_sources")


FILTER = Extension(
    "modekit._filter",
    ["embedded/cython/modekit/_filter.pyx"],
    include_dirs=[numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
    extra_compile_args=FLAGS,
)
PASSES = Extension("modekit._fit._passes", ["host/modekit/_fit/_passes.pyx"], extra_compile_args=FLAGS)

setup(
    ext_modules=cythonize([FILTER, PASSES], build_dir="build", include_path=["embedded/cython"]),
    cmdclass={"build_py": BuildWithEmbeddedSources},
)
