"""Builds the Cython bindings together with the C that they bind."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

TIMING = "pysense/engines/timing"  # the harness of `pysense profile`, which both bindings hold


def files(*patterns: str) -> list[str]:
    return sorted(str(path) for pattern in patterns for path in Path().glob(pattern))


def extension(name: str, folders: list[str], includes: list[str]) -> Extension:
    return Extension(
        f"pysense.engines.{name}",
        sources=files(f"pysense/engines/{name}.pyx", *(f"{folder}/*.c" for folder in [*folders, TIMING])),
        depends=files(*(f"{folder}/**/*.h" for folder in [*folders, *includes, TIMING])),
        include_dirs=[*includes, TIMING, numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=["-std=c11", "-O3", "-fno-trapping-math", "-g0", "-fvisibility=hidden"],
        libraries=["m"],
    )


class BuildOnEveryCore(build_ext):
    """Compiles the files of both extensions side by side; setuptools takes those of one extension in turn."""

    def build_extensions(self) -> None:
        compile_in_turn = self.compiler.compile

        def compile_side_by_side(sources: list[str], output_dir: str, **options: object) -> list[str]:
            folder = str(Path(output_dir, Path(sources[0]).stem))  # its own, as both compile the timing harness
            jobs = [pool.submit(compile_in_turn, [source], output_dir=folder, **options) for source in sources]
            return [job.result()[0] for job in jobs]

        self.compiler.compile = compile_side_by_side
        with ThreadPoolExecutor(self.parallel or os.cpu_count()) as pool:
            self.parallel = len(self.extensions)
            super().build_extensions()


class BuildWithCore(build_py):
    """Copies fixed_point/ into the package, where an installed `pysense export` finds it."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            copy = Path(self.build_lib, "pysense", "hardware", "fixed_point")
            shutil.rmtree(copy, ignore_errors=True)
            shutil.copytree(
                "fixed_point", copy, ignore=shutil.ignore_patterns("host", "build", "obj_dir", "__pycache__")
            )


float_core = extension("_float", ["csrc", "csrc/kernels", "csrc/monitor"], ["csrc/include", "csrc"])
integer_core = extension(
    "_fixed",
    ["fixed_point/src", "fixed_point/monitor", "fixed_point/host"],
    ["fixed_point/include", "fixed_point/host"],
)

setup(
    packages=find_packages(include=["pysense*"]),
    package_data={"pysense": ["py.typed", "engines/*.pyi", "scan/web/page.*", "gnuradio/*.yml", "gnuradio/*.grc"]},
    include_package_data=False,
    cmdclass={"build_ext": BuildOnEveryCore, "build_py": BuildWithCore},
    ext_modules=cythonize([float_core, integer_core], build_dir="build/cython", language_level=3),
)
