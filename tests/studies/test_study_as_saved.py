"""A study file gives the same study however an editor saved it, or a browser copied it."""

from pathlib import Path

import pytest

from studies.errors import UsageError
from studies.settings.loading import load_study

STUDY = """name = "Gear check"
[logs]
paths = ["logs/*.csv"]
[signals]
gear = "Gear"
[cases]
kind = "change"
signal = "gear"
[assessment]
confidence = 0.99
target_pfd = 1e-3
"""


def loaded(folder: Path, content):
    path = folder / "study.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_study(path)


@pytest.mark.parametrize(
    "content",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.encode("utf-16"),
        STUDY.replace("\n", "\r"),
        f"```toml\n{STUDY}```\n".replace("\n", "\r\n"),
        STUDY.replace(" = ", "\xa0=\xa0"),
    ],
)
def test_it_is_the_same_study(tmp_path, content):
    assert loaded(tmp_path, content) == loaded(tmp_path, STUDY)


def test_a_number_in_quotes_is_that_number(tmp_path):
    assert loaded(tmp_path, STUDY.replace("0.99", '"0.99"')) == loaded(tmp_path, STUDY)
    with pytest.raises(UsageError, match=r"assessment\.confidence: .* not '99 %'"):
        loaded(tmp_path, STUDY.replace("0.99", '"99 %"'))
