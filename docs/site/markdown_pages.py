"""Read the Markdown pages: their prose, their fenced blocks and their links. The build and the tests share this."""

import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
COURSE = DOCS / "course"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
LESSONS = sorted(COURSE.glob("[0-9]*.md"))

FENCE = re.compile(r"^ *```(?P<language>[^\n`]*)\n(?P<code>.*?)^ *```$\n?", re.MULTILINE | re.DOTALL)
# Inline code and formulas are matched too, so that brackets inside them are not taken for a link.
LINK = re.compile(r"`[^`]*`|\$[^$]*\$|(?P<image>!?)\[(?P<label>[^\[\]]*)\]\((?P<target>[^)\s]+)\)")


@dataclass(frozen=True)
class Prose:
    """The text between two fenced blocks."""

    text: str


@dataclass(frozen=True)
class Block:
    """A fenced block. `text` includes the fences, and `code` is what stands between them."""

    text: str
    language: str
    code: str


@dataclass(frozen=True)
class Link:
    """A link, or an image."""

    label: str
    target: str
    is_image: bool

    @property
    def is_external(self) -> bool:
        return self.target.startswith(("http://", "https://", "mailto:"))

    @property
    def anchor(self) -> str:
        return self.target.partition("#")[2]

    def file(self, page: Path) -> Path:
        """The file or folder that this link leads to, when it stands on `page`."""
        path = self.target.partition("#")[0]
        return (page.parent / path).resolve() if path else page

    def __str__(self) -> str:
        mark = "!" if self.is_image else ""
        return f"{mark}[{self.label}]({self.target})"


def pieces(text: str) -> list[Prose | Block]:
    """A page's prose and fenced blocks, in order. Their texts add up to the page."""
    found: list[Prose | Block] = []
    position = 0
    for match in FENCE.finditer(text):
        found.append(Prose(text[position : match.start()]))
        found.append(Block(match.group(), match["language"], textwrap.dedent(match["code"])))
        position = match.end()
    found.append(Prose(text[position:]))
    return found


def blocks(text: str) -> list[Block]:
    return [piece for piece in pieces(text) if isinstance(piece, Block)]


def replace_links(text: str, replacement: Callable[[Link], str]) -> str:
    """The page, with each link and image of its prose replaced by what `replacement` returns for it."""

    def replace(match: re.Match[str]) -> str:
        if match["target"] is None:
            return match.group()
        return replacement(Link(match["label"], match["target"], is_image=match["image"] == "!"))

    parts = []
    for piece in pieces(text):
        parts.append(LINK.sub(replace, piece.text) if isinstance(piece, Prose) else piece.text)
    return "".join(parts)


def links(text: str) -> list[Link]:
    """The links and images of a page's prose, in order."""
    found = []

    def note(link: Link) -> str:
        found.append(link)
        return str(link)

    replace_links(text, note)
    return found


def figures_shown(text: str) -> list[str]:
    """The file names of the pictures that a lesson shows from its folder `figures`."""
    return [Path(link.target).name for link in links(text) if link.is_image and link.target.startswith("figures/")]
