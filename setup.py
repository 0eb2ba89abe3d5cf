"""Builds the Cython bindings together with the C that they bind."""

from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup


def files(*patterns: str) -> list[str]:
    return sorted(str(path) for pattern in patterns for path in Path().glob(pattern))


float_core = Extension(
    "pysense.engines._float",
    sources=files("pysense/engines/_float.pyx", "csrc/*.c", "csrc/kernels/*.c"),
    depends=files("csrc/**/*.h"),
    include_dirs=["csrc/include", numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
    extra_compile_args=["-std=c11", "-O3", "-g0", "-fvisibility=hidden"],
    libraries=["m"],
)

setup(
    packages=find_packages(include=["pysense*"]),
    package_data={"pysense": ["py.typed", "engines/*.pyi"]},
    include_package_data=False,
    ext_modules=cythonize([float_core], build_dir="build/cython", language_level=3),
)
