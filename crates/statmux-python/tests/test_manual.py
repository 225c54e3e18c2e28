"""The Python in the manual, and the example."""

import doctest
import re
import runpy
from pathlib import Path

import pytest

import statmux


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "crates/statmux-python/README.md"])
def test_the_code_of_a_page_runs(page, root):
    blocks = re.findall(r"```python\n(.*?)```", (root / page).read_text(), re.DOTALL)
    assert blocks
    Path("page.py").write_text("\n".join(blocks))
    runpy.run_path("page.py")


@pytest.mark.parametrize("module", [statmux, statmux._model])
def test_the_docstrings_show_what_is_printed(module):
    failed, tried = doctest.testmod(module)
    assert tried and not failed


def test_the_example_sizes_a_link_and_draws_it(root, capsys):
    runpy.run_path(root / "crates/statmux-python/examples/size_a_link.py")["main"](Path("out"))
    megabits = float(re.search(r"need ([\d.]+) Mb/s", capsys.readouterr().out)[1])
    # Sixty flows of 4 Mb/s are each on a quarter of the time. More than 32 are on with a chance near 1e-6.
    assert 105 < megabits < 140
    assert all(Path("out", name).read_bytes().startswith(b"\x89PNG") for name in ("fit.png", "delay.png"))
