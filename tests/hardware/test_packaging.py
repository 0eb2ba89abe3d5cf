"""Several exports in one image, and the files that each build system reads."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import pysense as ps
from pysense.cli.main import main

ROOT = Path(__file__).parents[2]
SMALL = "--fft-size 32 --symbols 8"
EXPORTS = {
    "blind": "--prefix blind --noise-dbfs -40 --also-pfa 1e-4",
    "plan_B": "--prefix plan_B --noise-dbfs -40 --detector energy --band 4:9 --data-bits 20 --no-vectors",
    "link": "--prefix link --noise-dbfs -40 --schedule 2:11 --clear-after 3 --estimate-every 5 --no-vectors",
    "watch": "--prefix watch --monitor --no-vectors",
    "plain": "--noise-dbfs -40 --detector lmp --band 20:22 --no-vectors",
}
STRICT = ["-Wall", "-Wextra", "-pedantic-errors", "-Werror"]
MINGW = "x86_64-w64-mingw32-gcc"

# A tone in bin 24, for a block. It is in the blind detector's band, and outside that of plan_B.
PROGRAM = """
#include <stdio.h>
#include "blind_plan.h"
#include "plan_B_plan.h"
#include "link_plan.h"
#include "watch_plan.h"

static void print(void *name, const psq_decision *made) {
    printf("%s %d %u\\n", (char *)name, made->detected, (unsigned)made->band.first);
}

int main(void) {
    static uint64_t longs[BLIND_PLAN_LONGS], longs_b[PLAN_B_PLAN_LONGS];
    static int32_t words[BLIND_PLAN_WORDS], words_b[PLAN_B_PLAN_WORDS];
    static psq_detector a, b;
    static psq_monitor monitor;
    WATCH_PLAN_MONITOR_MEMORY(arrays);
    psq_memory memory = {longs, BLIND_PLAN_LONGS, words, BLIND_PLAN_WORDS}, needed;
    psq_memory memory_b = {longs_b, PLAN_B_PLAN_LONGS, words_b, PLAN_B_PLAN_WORDS};
    psq_options options = {.decided = print, .context = "blind"}, options_b = {.decided = print, .context = "energy"};
    psq_monitor_options nothing = {0};
    if (psq_init(&a, &blind_plan, &memory, &options) || psq_init(&b, &plan_B_plan, &memory_b, &options_b) ||
        psq_set_sensitivity(&a, &blind_sensitivities[1][0]) || psq_schedule_measure(&link_plan, &needed) ||
        psq_monitor_init(&monitor, &watch_plan, &arrays, &nothing))
        return 1;
    for (int n = 0; n < 256; n++) {
        static const int turn[] = {1, 0, -1, 0, 1};
        blind_plan_sample iq[] = {2000 * turn[n % 4], -2000 * turn[n % 4 + 1]};
        plan_B_plan_sample wide[] = {iq[0], iq[1]};
        if (blind_plan_push(&a, iq, 1) || plan_B_plan_push(&b, wide, 1) || watch_plan_push(&monitor, iq, 1))
            return 2;
    }
    printf("%u %u\\n", (unsigned)link_plan.estimate_every, (unsigned)link_plan.clear_after);
    return 0;
}
"""
PRINTED = "blind 1 24\nenergy 0 4\n5 3\n"
NAMED = [name for name in EXPORTS if name != "plain"]

# What the two systems' documentation says their commands do. Neither is installed for these tests.
ZEPHYR = """
macro(zephyr_library)
  add_library(${name}_module OBJECT)  # Zephyr links whole archives
  target_link_libraries(${name}_module PUBLIC everything)
endmacro()
function(zephyr_library_sources)
  target_sources(${name}_module PRIVATE ${ARGN})
endfunction()
function(zephyr_include_directories)
  target_include_directories(everything INTERFACE ${ARGN})
endfunction()
add_library(everything INTERFACE)
foreach(name @NAMES@)
  string(TOUPPER ${name} upper)
  set(CONFIG_PYSENSE_${upper} y)
  set(ZEPHYR_CURRENT_MODULE_DIR @EXPORTS@/${name})
  add_subdirectory(@EXPORTS@/${name}/zephyr ${name})
  target_link_libraries(app ${name}_module)
endforeach()
"""
ESP_IDF = """
set(ESP_PLATFORM 1)
function(idf_component_register)
  cmake_parse_arguments(given "" "" "SRC_DIRS;INCLUDE_DIRS" ${ARGN})
  file(GLOB sources ${given_SRC_DIRS}/*.c)
  add_library(idf_${name} STATIC ${sources})
  target_include_directories(idf_${name} PUBLIC ${given_INCLUDE_DIRS})
endfunction()
foreach(name @NAMES@)
  set(COMPONENT_DIR @EXPORTS@/${name})
  add_subdirectory(${COMPONENT_DIR} ${name})
  target_link_libraries(app idf_${name})
endforeach()
"""
CMAKE = """
foreach(name @NAMES@ plain)
  add_subdirectory(@EXPORTS@/${name} ${name})
endforeach()
target_link_libraries(app @NAMES@)
get_target_property(type psq TYPE)
"""


def attempt(*command, **options):
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    return subprocess.run(command, capture_output=True, text=True, **options)


def run(*command, **options):
    done = attempt(*command, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def export(folder, options):
    return main(["export", str(folder), *f"{options} {SMALL}".split()])


def includes(*folders):
    return [f"-I{folder}{part}" for folder in folders for part in ("", "/include")]


def compiled(*folders):
    text = "".join(f'#include "{folder}/plan.h"\n' for folder in folders)
    return attempt("cc", "-fsyntax-only", "-xc", "-", *includes(*folders), input=text).stderr


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    for name, options in EXPORTS.items():
        assert export(folder / name, options) == 0
    (folder / "main.c").write_text(PROGRAM)
    return folder


def test_every_kind_of_export_shares_one_file_and_one_image(exports):
    sources = [path for name in EXPORTS for path in (exports / name).glob("src/*.c")]
    run("cc", "-std=c99", *STRICT, *includes(*NAMED), "main.c", *sources, "-o", "image", cwd=exports)
    assert run(exports / "image") == PRINTED


@pytest.mark.parametrize("system", [CMAKE, ZEPHYR, ESP_IDF], ids=["CMake", "Zephyr", "ESP-IDF"])
def test_a_build_system_links_them(exports, tmp_path, system):
    start = f"cmake_minimum_required(VERSION 3.13)\nproject(app C)\nadd_executable(app {exports}/main.c)\n"
    text = system.replace("@NAMES@", " ".join(NAMED)).replace("@EXPORTS@", str(exports))
    (tmp_path / "CMakeLists.txt").write_text(start + text)
    run("cmake", "-B", "out", "-DCMAKE_BUILD_TYPE=None", cwd=tmp_path)
    run("cmake", "--build", "out", "--target", "app", cwd=tmp_path)
    assert run(tmp_path / "out" / "app") == PRINTED


def test_esp_idf_can_read_the_component_as_a_script(exports, tmp_path):
    (tmp_path / "early.cmake").write_text(
        f"set(ESP_PLATFORM 1)\nset(COMPONENT_DIR {exports}/plain)\n"
        "macro(idf_component_register)\nmessage(STATUS registered)\nendmacro()\n"
        "include(${COMPONENT_DIR}/CMakeLists.txt)\n"
    )
    assert run("cmake", "-P", tmp_path / "early.cmake") == "-- registered\n"


@pytest.mark.parametrize(("folder", "name"), [("plan_B", "plan_B"), ("plain", "psq")])
def test_each_system_knows_it_by_its_name(exports, folder, name):
    folder = exports / folder
    assert (folder / "zephyr/module.yml").read_text().startswith(f"name: {name}\n")
    assert (folder / "zephyr/Kconfig").read_text().startswith(f"config PYSENSE_{name.upper()}\n")
    library = json.loads((folder / "library.json").read_text())
    assert (library["name"], library["version"]) == (name, ps.__version__)
    build = library["build"]  # PlatformIO finds a library by a header in includeDir
    command = ["cc", "-fsyntax-only", f"-I{build['includeDir']}", *" ".join(build["flags"]).split(), "-xc", "-"]
    run(*command, next((folder / build["srcDir"]).glob("*.c")), input="#include <plan.h>\n", cwd=folder)


def test_a_prefixed_export_passes_its_own_check(exports):
    assert "passed" in run("make", "-s", "-C", exports / "blind", "CFLAGS=-O0", "all", "check")
    assert (exports / "blind/build/libblind.a").is_file()
    run("cc", "-fsyntax-only", *STRICT, "-Iinclude", "measure.c", cwd=exports / "blind")


def test_a_second_plan_of_the_same_name_stops_the_compile(exports, tmp_path):
    assert export(tmp_path, "--noise-dbfs -30 --no-vectors") == 0
    assert "its own --prefix" in compiled(exports / "plain", tmp_path)
    assert compiled(exports / "plain", exports / "plain", exports / "blind") == ""


@pytest.mark.parametrize("line", ["#define PSQ_CORE_DIGEST 1", ""], ids=["another version", "the first release"])
def test_cores_of_two_versions_stop_the_compile(exports, tmp_path, line):
    other = shutil.copytree(exports / "plain", tmp_path / "other")
    header = other / "include/psq_plan.h"
    header.write_text(re.sub("#define PSQ_CORE_DIGEST .*", line, header.read_text()))
    (other / "plan.h").write_text("")
    assert "one version of pysense" in compiled(other, exports / "blind")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        *((f"--prefix={name}", "must be a letter") for name in ("", "2g", "a-b", "../a", "_a", "é", "a" * 41)),
        *((f"--prefix={name}", "already uses") for name in ("psq", "psq_monitor", "check", "all")),
        ("--prefix=a --rtl", "does not go with --rtl"),
    ],
)
def test_a_bad_prefix_is_refused(tmp_path, capsys, options, reason):
    assert export(tmp_path / "new", options) == 2
    assert reason in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("compiler", ["g++", "clang++"])
def test_every_header_is_pedantic_cpp11(exports, tmp_path, compiler):
    (tmp_path / "float_plan.h").write_text(ps.Monitor(ps.Frame(32, 8)).c_plan())
    headers = [*exports.glob("*/plan.h"), *ROOT.glob("csrc/include/*/*.h"), exports / "plain/measure.h"]
    text = "".join(f'#include "{path}"\n' for path in [*headers, tmp_path / "float_plan.h"])
    text += "WATCH_PLAN_MONITOR_MEMORY(memory);\n"
    flags = ["-std=c++11", *STRICT, "-Wno-unused", *includes(*EXPORTS), f"-I{ROOT}/csrc/include"]
    run(compiler, *flags, "-fsyntax-only", "-xc++", "-", input=text, cwd=exports)


@pytest.mark.parametrize("name", ["blind", "link", "watch"])
def test_the_example_asks_windows_for_binary_input(exports, name):
    command = [MINGW, "-std=c99", *STRICT, "-O1", "-Iinclude", "-S", "example.c", "-o", "-"]
    assert "_setmode" in run(*command, cwd=exports / name)


def test_the_float_core_installs_for_cmake_and_pkg_config(tmp_path):
    example, prefix = ROOT / "csrc/examples/blind.c", tmp_path / "prefix"
    options = ["-DCMAKE_BUILD_TYPE=None", "-DCMAKE_INSTALL_LIBDIR=lib", "-DCMAKE_C_FLAGS=-ffast-math"]
    run("cmake", "-S", ROOT / "csrc", "-B", "core", *options, cwd=tmp_path)
    run("cmake", "--build", "core", cwd=tmp_path)
    run("cmake", "--install", "core", "--prefix", prefix, cwd=tmp_path)

    query = ["pkg-config", prefix / "lib/pkgconfig/pysense.pc"]
    assert run(*query, "--modversion").strip() == ps.__version__
    run("cc", example, *run(*query, "--cflags", "--libs").split(), "-o", tmp_path / "blind")
    (tmp_path / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.14)\nproject(app C)\nfind_package(pysense {ps.__version__} REQUIRED)\n"
        f"add_executable(app {example})\ntarget_link_libraries(app pysense::pysense)\n"
    )
    run("cmake", "-B", "out", f"-DCMAKE_PREFIX_PATH={prefix}", cwd=tmp_path)
    run("cmake", "--build", "out", cwd=tmp_path)
    for program in ("blind", "out/app"):
        assert "bins 24 to 24 are occupied" in run(tmp_path / program)
