"""Redraw docs/images from the examples as the pages print them: `python docs/redraw.py`.

The runs are kept in results/images.
"""

import contextlib
import re
import shutil
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).resolve().parent
WORK = DOCS.parent / "results" / "images"
GALLERY = {"leblond2018": 5}


def example(page: Path, language: str) -> str:
    return str(re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)[0])


def draw(name: str, image: str, *arguments: str) -> None:
    subprocess.run([sys.executable, "-m", "asyncopt_cli", *arguments], check=True)
    shutil.copy(image, DOCS / "images" / f"{name}.png")


def main() -> None:
    Path("race.yaml").write_text(example(DOCS.parent / "README.md", "yaml"))
    draw("race", "results/race/figures/convergence.png", "sweep", "race.yaml")
    exec(example(DOCS / "tutorial.md", "python"), {})
    Path("delay.yaml").write_text(example(DOCS / "tutorial.md", "yaml"))
    draw("best-step", "results/delay/figures/best-step.png", "sweep", "delay.yaml")
    Path("damped.py").write_text(example(DOCS / "race.md", "python"))
    Path("damped.yaml").write_text(example(DOCS / "race.md", "yaml"))
    draw("damped", "results/damped/figures/race.png", "sweep", "damped.yaml")
    for paper, number in GALLERY.items():
        image = f"results/reproduce-quick/{paper}/figure-{number}/figures/figure-{number}.png"
        draw(paper, image, "reproduce", paper, "--figure", str(number))


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    (DOCS / "images").mkdir(exist_ok=True)
    with contextlib.chdir(WORK):
        main()
