"""Makes any export of C a library: gives it a name, lets it share an image with others, and adds each system's files.

Exports share one integer core and its `psq_` names. A prefix renames only what plan.h defines, and the build's target.
"""

import json
import re
import zlib

import pysense
from pysense.hardware import sources
from pysense.hardware.export import Export

_UNNAMED = "psq"
_MAX_PREFIX = 40  # PlatformIO's names end at 50 characters
# Targets that CMake or the export's own build has, and the first words of the two cores' names.
_TAKEN = ("all", "check", "clean", "depend", "example", "help", "install", "package", "preinstall", "ps", "psq", "test")
_DESCRIPTION = "Spectrum sensing in integers, exported by pysense"

_DEFINITION = re.compile(
    r"^(?!static|typedef|extern|PSQ_INLINE)\w[^(=;{\n]*\b(psq_\w+)(?:\([^;{]*\{|\S* =)", re.MULTILINE
)
_WEAK = """\
/* Each export in an image holds this same file, and the linker keeps one. */
#if defined(__ELF__) || defined(__APPLE__)
{pragmas}#endif

"""
_GUARD = "#ifndef PLAN_H\n#define PLAN_H\n"
_CHECKED_GUARD = """\
#if defined(PLAN_H) && PLAN_H + 0 != {digest:#x}
#error "another export's header is already included: export each with its own --prefix"
#endif
#ifndef PLAN_H
#define PLAN_H {digest:#x}
"""
_VERSION_CHECK = "#if PSQ_ARITHMETIC_VERSION"
_CORE_CHECK = """\
#if {differs}
#error "exports in one image share their core: export them all with one version of pysense"
#endif
"""


def check_prefix(prefix: str) -> None:
    """Raise ValueError unless C and every build system can use this name."""
    if not re.fullmatch(r"[A-Za-z]\w*", prefix, re.ASCII) or len(prefix) > _MAX_PREFIX:
        raise ValueError(
            f"--prefix must be a letter, then letters, digits or underscores, {_MAX_PREFIX} at most, not {prefix!r}"
        )
    if prefix.lower() in _TAKEN or prefix.lower().startswith(("ps_", "psq_")):
        raise ValueError(f"--prefix {prefix} is a name that the core or its build already uses: choose another")


def as_library(export: Export, prefix: str | None) -> Export:
    """Return the export with the files of every build system, under this name if there is one."""
    files = export.files | {f"zephyr/{name}": content for name, content in sources.files_in("export/zephyr").items()}
    files |= _with_checks(files, prefix) | _manifests(prefix or _UNNAMED)
    if prefix:
        files = {path: _prefixed(path, content, prefix) for path, content in files.items()}
        files[f"{prefix}_plan.h"] = b'/* plan.h, by a name that no other export has. */\n#include "plan.h"\n'
    return Export(files, export.facts | {"prefix": prefix})


def _with_checks(files: dict[str, bytes], prefix: str | None) -> dict[str, bytes]:
    """Return the headers that stop a compile at two plans of one name, or at cores of two versions."""
    core, plan = sources.core_digest(), files["plan.h"].decode()
    differs = f"PSQ_CORE_DIGEST != {core:#x}"
    # Without a prefix, a plan may also be built with fixed_point/ itself, which has no digest.
    differs = f"!defined(PSQ_CORE_DIGEST) || {differs}" if prefix else f"defined(PSQ_CORE_DIGEST) && {differs}"
    plan = plan.replace(_GUARD, _CHECKED_GUARD.format(digest=zlib.crc32(f"{prefix}{plan}".encode())))
    plan = plan.replace(_VERSION_CHECK, _CORE_CHECK.format(differs=differs) + _VERSION_CHECK)
    version = b"#define PSQ_ARITHMETIC_VERSION"
    types = files["include/psq_plan.h"].replace(version, b"#define PSQ_CORE_DIGEST %#x\n%s" % (core, version))
    return {"plan.h": plan.encode(), "include/psq_plan.h": types}


def _manifests(name: str) -> dict[str, bytes]:
    platformio = {
        "name": name,
        "version": pysense.__version__,
        "description": _DESCRIPTION,
        "keywords": ["radio", "spectrum sensing"],
        "frameworks": "*",
        "platforms": "*",
        "build": {"srcDir": "src", "includeDir": ".", "flags": ["-I include"]},
    }
    return {
        "library.json": json.dumps(platformio, indent=2).encode() + b"\n",
        "idf_component.yml": f'version: "{pysense.__version__}"\ndescription: "{_DESCRIPTION}"\n'.encode(),
    }


def _prefixed(path: str, content: bytes, prefix: str) -> bytes:
    if path.startswith("src/") and path.endswith(".c"):
        pragmas = "".join(f"#pragma weak {name}\n" for name in _DEFINITION.findall(content.decode()))
        return _WEAK.format(pragmas=pragmas).encode() + content
    if path in ("CMakeLists.txt", "Makefile") or path.startswith("zephyr/"):
        return _replaced(content, {r"psq\b": prefix, r"PSQ\b": prefix.upper()})
    if "/" not in path and path.endswith((".c", ".h")):
        names = {
            r"\bexported_(?:plan|schedule)\b": f"{prefix}_plan",
            r"\bexported_": f"{prefix}_",
            r"\bplan_": f"{prefix}_plan_",
            r"\bPLAN_": f"{prefix.upper()}_PLAN_",
        }
        return _replaced(content, names)
    return content


def _replaced(content: bytes, names: dict[str, str]) -> bytes:
    """Replace each pattern in one pass, so that a new name is never renamed again."""
    new = [name.encode() for name in names.values()]
    patterns = "|".join(f"({pattern})" for pattern in names).encode()
    return re.sub(patterns, lambda found: new[(found.lastindex or 0) - 1], content)
