"""The project installs from its sdist and from git, and scans outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from signals import white_noise

ROOT = Path(__file__).parents[2]
# The dependencies are this interpreter's. Optimisation would only make the build slow.
PIP_INSTALL = (sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation")
UNOPTIMISED = '#!/bin/sh\nexec {compiler} "$@" -O0 -g0\n'  # the last -O wins, even over those in setup.py


def run(*command, cwd, **environment):
    done = subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def compiler(tmp_path):
    script = tmp_path / "cc"
    script.write_text(UNOPTIMISED.format(compiler=os.environ.get("CC", "cc")))
    script.chmod(0o755)
    return str(script)


@pytest.fixture
def repository(tmp_path):
    """A new repository of the files that git would take from the checkout, so that no build product helps."""
    if not shutil.which("git") or not (ROOT / ".git").exists():
        pytest.skip("needs git, and a git checkout")
    copy = tmp_path / "repository"
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    for command in (["init"], ["add", "."], [*identity, "commit", "--message", "Copy"]):
        run("git", *command, cwd=copy, GIT_CONFIG_GLOBAL=os.devnull)
    return copy


def assert_it_scans(site):
    package, folder = site / "pysense", site.parent
    where = "import sys, pysense.cli.main; print(*(m.__file__ for n, m in sys.modules.items() if n[:7] == 'pysense'))"
    assert str(ROOT / "pysense") not in run(sys.executable, "-c", where, cwd=folder, PYTHONPATH=str(site))
    source = folder / "repository" / "pysense"
    needed = [
        path
        for suffix in ("py", "pyi", "typed", "html", "css", "js", "yml", "grc")
        for path in source.rglob(f"*.{suffix}")
    ]
    assert [path for path in needed if not (package / path.relative_to(source)).exists()] == []

    iq = white_noise(np.random.default_rng(1), 200 * 2048, 1e-3)
    iq[40_960:61_440] += 0.03 * 1j ** np.arange(20_480)
    iq.tofile(folder / "burst.cf32")
    lines = run(site / "bin" / "pysense", "scan", "burst.cf32", "--json", cwd=folder, PYTHONPATH=str(site))
    burst = max(map(json.loads, lines.splitlines()), key=lambda detection: detection["snr_db"])
    assert burst["sample_start"] == pytest.approx(40_960, abs=2048)
    assert burst["sample_count"] == pytest.approx(20_480, abs=4096)
    assert burst["bin_first"] <= 96 <= burst["bin_last"]


def assert_it_exports(site, compiler):
    core = site.parent / "repository" / "fixed_point"
    needed = [path.relative_to(core) for folder in ("targets", "rtl") for path in (core / folder).glob("*.*")]
    assert [path for path in needed if not (site / "pysense" / "hardware" / "fixed_point" / path).exists()] == []
    run(site / "bin" / "pysense", "export", "firmware", "--symbols", "4", cwd=site.parent, PYTHONPATH=str(site))
    assert "passed" in run("make", "-C", "firmware", "check", cwd=site.parent, CC=compiler)


def test_a_wheel_built_from_the_sdist(tmp_path, repository, compiler):
    # With neither --sdist nor --wheel, build makes the wheel from the unpacked sdist.
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", repository, cwd=tmp_path, CC=compiler)
    (wheel,) = (tmp_path / "dist").glob("pysense_dsp-*.whl")
    run(*PIP_INSTALL, "--target", "site", wheel, cwd=tmp_path)
    assert_it_scans(tmp_path / "site")
    assert_it_exports(tmp_path / "site", compiler)


def test_an_install_from_a_git_url(tmp_path, repository, compiler):
    run(*PIP_INSTALL, "--target", "site", f"git+{repository.as_uri()}", cwd=tmp_path, CC=compiler)
    assert_it_scans(tmp_path / "site")
