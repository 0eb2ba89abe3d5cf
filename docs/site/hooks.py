"""MkDocs hooks: the home page and the navigation come from the README, and the reference from the code."""

import contextlib
import importlib
import inspect
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

from pysense.cli.main import COMMANDS, main

ROOT = Path(__file__).parents[2]
MODULES = [
    "pysense",
    *(f"pysense.{name}" for name in ("recordings", "simulation", "evaluation", "theory", "yardsticks")),
]
HEADERS = {"Float C": "csrc/include", "Integer C": "fixed_point/include"}

_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_BOILERPLATE = re.compile(
    r"^#ifdef __cplusplus\n.*\n#endif\n|^#ifndef (\w+_H)\n#define \1\n|^#endif\s*\Z", re.MULTILINE
)
_DECLARED = re.compile(r"^\w[\w *]*?(\w+)\(|^(?:typedef .*|\}) (\w+);", re.MULTILINE)
_CODE_OR_INDICES = re.compile(r"(^```(?s:.*?)^```|^    .*|`[^`]*`)|\]\[", re.MULTILINE)


def commands_page() -> str:
    text = io.StringIO()
    with contextlib.redirect_stdout(text), mock.patch.dict(os.environ, COLUMNS="110", NO_COLOR="1"):
        print("# Commands\n\nExit status: 0 done, 1 a check failed, 2 bad input.\n")
        for name in COMMANDS:
            print(f"## pysense {name}\n\n```text")
            main([name, "--help"])
            print("```\n")
    return text.getvalue()


def module_page(name: str) -> str:
    module = importlib.import_module(name)
    public = [member for member in module.__all__ if not inspect.ismodule(getattr(module, member))]
    return "\n\n".join([f"# {name}", module.__doc__ or "", *(f"::: {name}.{member}" for member in public)])


def _paragraphs(source: str) -> Iterator[str]:
    """Split C at the blank lines that are outside comments and braces."""
    pending = ""
    for part in source.split("\n\n"):
        pending += part + "\n\n"
        code = _COMMENT.sub("", pending)
        if "/*" not in code and code.count("{") == code.count("}"):
            if pending.strip():
                yield pending.strip()
            pending = ""


def header_page(header: Path, name: str) -> str:
    """Each declaration with its comment, under a heading of the names that it declares."""
    parts = [f"# {name}"]
    for paragraph in _paragraphs(_BOILERPLATE.sub("", header.read_text())):
        if names := [function or kind for function, kind in _DECLARED.findall(_COMMENT.sub("", paragraph))]:
            parts.append("## " + ", ".join(names))
        parts.append(f"```c\n{paragraph}\n```")
    return "\n\n".join(parts)


def reference_pages() -> Iterator[tuple[str, str, str]]:
    """Yield the section, the title and the Markdown of each generated page."""
    yield "Reference", "Commands", commands_page()
    for name in MODULES:
        yield "Python", name, module_page(name)
    yield "Python", "pysense.gnuradio", "# pysense.gnuradio\n\n::: pysense.gnuradio.block.MonitorBlock"
    for section, folder in HEADERS.items():
        for header in sorted((ROOT / folder).rglob("*.h")):
            name = header.relative_to(ROOT / folder).as_posix()
            yield section, name, header_page(header, name)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (ROOT / "README.md").read_text()
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    sections = {
        section: [{title: page} for title, page in re.findall(r"\[([^]]+)\]\(docs/([^)#]+)\)", links)]
        for section, links in re.findall(r"^\| (.+?) \| (.*\]\(.*) \|$", readme.partition("## Manual")[2], re.MULTILINE)
    }
    for section, title, content in reference_pages():
        path = f"reference/{re.sub(r'[./]', '-', title.lower())}.md"
        files.append(File.generated(config, path, content=content))
        sections.setdefault(section, []).append({title: path})
    config.nav = [{"Home": "index.md"}, *({section: pages} for section, pages in sections.items())]
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Read a page as GitHub does: `table[i][k]` is no link. A file outside the site is named, not linked."""
    markdown = re.sub(r"\[[^]]+\]\(\.\./([^)]+)\)", r"`\1`", markdown)
    return _CODE_OR_INDICES.sub(lambda found: found[1] or r"]\[", markdown)
