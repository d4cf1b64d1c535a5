"""Type-checks the manual's examples, and tests/typed_usage.py, as a user's `mypy --strict` would.

The project's own settings would not do, as they hide pandas.
"""

import re
import sys
import tempfile
from pathlib import Path

from mypy import api

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
# The manual's snippets have no annotations, reuse names, and know that their results have plans.
LENIENCE = "# mypy: allow-untyped-defs, allow-untyped-calls, allow-redefinition, no-strict-optional"


def script_of(page: Path) -> str:
    """The page's examples on the lines where they stand, and nothing else."""
    text, script = page.read_text("utf-8"), LENIENCE
    for block in BLOCK.finditer(text):
        script += "\n" * (text.count("\n", 0, block.start(1)) - script.count("\n")) + block[1]
    return script


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
            name = "_".join(page.relative_to(ROOT).with_suffix("").parts).replace("-", "_")
            Path(folder, f"{name}.py").write_text(script_of(page), "utf-8")
        settings = ["--config-file=", "--strict", "--follow-imports=silent"]
        cache = f"--cache-dir={ROOT / '.mypy_cache' / 'user'}"
        report, errors, status = api.run([*settings, cache, folder, "tests/typed_usage.py"])
    print(report + errors, end="")
    return status


if __name__ == "__main__":
    sys.exit(main())
