import shutil

import pytest

from tests.processes import ROOT, python, without_our_settings

CALLER = """
from recency.core.callee import answer
from recency.core.jit import allow_in_compiled, compiled

allow_in_compiled(answer)

@compiled
def ask():
    return answer()
"""


@pytest.mark.slow
def test_an_edit_in_another_file_takes_effect_and_no_edit_keeps_the_cache(tmp_path):
    shutil.copytree(ROOT / "recency", tmp_path / "recency", ignore=lambda *_: ["__pycache__"])
    (tmp_path / "recency/core/caller.py").write_text(CALLER)
    script = "from recency.core.caller import ask; print(ask(), len(ask.stats.cache_hits))"
    printed = []
    for number in (1, 1, 22):
        (tmp_path / "recency/core/callee.py").write_text(f"def answer():\n    return {number}\n")
        printed.append(python("-c", script, cwd=tmp_path, env=without_our_settings()))
    assert printed == ["1 0\n", "1 1\n", "22 0\n"]


@pytest.mark.slow
def test_under_a_root_logger_at_debug_a_slow_start_logs_one_line_and_the_next_none(tmp_path):
    shutil.copytree(ROOT / "recency", tmp_path / "recency", ignore=lambda *_: ["__pycache__"])
    (tmp_path / "recency/core/caller.py").write_text(CALLER)
    (tmp_path / "recency/core/callee.py").write_text("def answer():\n    return 1\n")
    script = (
        "import logging, sys; logging.basicConfig(level='DEBUG', stream=sys.stdout);"
        "from recency.core.caller import ask; ask()"
    )
    first, second = (python("-c", script, cwd=tmp_path, env=without_our_settings()) for _ in "12")
    assert (len(first.splitlines()), "This start is slow" in first, second) == (1, True, "")
