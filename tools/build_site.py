"""Build the site in _docs from the notebooks' saved outputs and _quarto.yml, without Quarto or a network."""

import html
import re
import shutil
import subprocess
import sys
from pathlib import Path

from latex2mathml.converter import convert
from nbdev.serve import proc_nbs

ROOT = Path(__file__).resolve().parents[1]
FORMULA = re.compile(r'<span class="math (inline|display)">\\[(\[](.*?)\\[)\]]</span>', re.DOTALL)
REMOTE_KATEX = re.compile(r"<link[^>]*katex[^>]*>|<script[^>]*katex[^>]*></script>")


def as_mathml(formula: re.Match[str]) -> str:
    mathml = convert(html.unescape(formula[2]), display="inline" if formula[1] == "inline" else "block")
    if unknown := re.search(r">(\\[A-Za-z]+)<", mathml):
        sys.exit(f"cannot typeset {unknown[1]} in {formula[2]}")
    return mathml.replace("<mi>&#x0007E;</mi>", "<mo>∼</mo>")  # the converter makes a letter of \sim


def main() -> None:
    staged, site = proc_nbs(str(ROOT / "nbs"), n_workers=0), ROOT / "_docs"
    smalldocs = Path(sys.executable).with_name("smalldocs")
    shutil.rmtree(staged / "_docs", ignore_errors=True)
    rendered = subprocess.run([smalldocs, "render", staged], capture_output=True, text=True)
    # nbdev gives every page an `output-file`, which only Quarto reads
    remarks = [line for line in rendered.stderr.splitlines() if not re.search("output-file|^wrote ", line)]
    if rendered.returncode or remarks:
        sys.exit("\n".join([rendered.stdout, *remarks]))
    shutil.rmtree(site, ignore_errors=True)
    shutil.move(staged / "_docs", site)
    for page in site.rglob("*.html"):
        text = REMOTE_KATEX.sub("", page.read_text(encoding="utf-8"))
        page.write_text(FORMULA.sub(as_mathml, text), encoding="utf-8")
    print("The site is in _docs/index.html")


if __name__ == "__main__":
    main()
