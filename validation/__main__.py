"""Run every validation script, or those named: ``python -m validation [NAME ...] [--write]``.

With ``--write`` each script that passes replaces its section of docs/validation.md.
"""

import re
import subprocess
import sys
from pathlib import Path

from validation._report import SKIPPED, Basis

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "docs" / "validation.md"


def replace_section(name: str, text: str) -> None:
    """Put a script's output in the place of the section that names its command; the order is that of `Basis`."""
    head, *sections = re.split(r"(?m)^(?=## )", PAGE.read_text(encoding="utf-8"))
    places = [index for index, section in enumerate(sections) if f"`python -m validation.{name}`" in section]
    place = places[0] if places else len(sections)
    sections[place : place + 1] = [text]
    sections.sort(key=lambda section: [f"Against {basis.value}." in section for basis in Basis].index(True))
    PAGE.write_text("\n\n".join(part.strip() for part in (head, *sections)) + "\n", encoding="utf-8")


def main() -> int:
    """Exit status 1 if a check failed."""
    asked = [argument for argument in sys.argv[1:] if argument != "--write"]
    outcomes = {}
    for name in asked or sorted(path.stem for path in HERE.glob("[!_]*.py")):
        command = [sys.executable, "-X", "utf8", "-m", f"validation.{name}"]
        done = subprocess.run(command, cwd=HERE.parent, stdout=subprocess.PIPE, encoding="utf-8")
        print(done.stdout, flush=True)
        outcomes[name] = {0: "holds", SKIPPED: "skipped"}.get(done.returncode, "FAILS")
        if "--write" in sys.argv and done.returncode == 0:
            replace_section(name, done.stdout)
    print("\n".join(f"{outcome:8} {name}" for name, outcome in outcomes.items()))
    return int("FAILS" in outcomes.values())


if __name__ == "__main__":
    sys.exit(main())
