"""A page that needs no other file and runs no script. All text passes through `escape` here."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from fdsolid.results import _folder, _pictures

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem;
  color: #1c2024; background: white; overflow-wrap: break-word }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d8dce0 }
img { max-width: 100% }
figure { display: inline-block; width: 19rem; margin: 0 1rem 1rem 0; vertical-align: top }
div, pre { overflow-x: auto }
pre { background: #f4f5f7; padding: 0.8rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: 0.2rem 1.2rem 0.2rem 0; border-bottom: 1px solid #e8eaed }
.good, .bad { padding: 0.6rem 0.8rem; border-left: 4px solid #2a7d4f; background: #eef8f1 }
.bad { border-color: #b3261e; background: #fdf0ef }
</style>
"""


class Page:
    def __init__(self, title: str) -> None:
        self._parts = [_HEAD, f"<title>{escape(title)}</title>", f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def verdict(self, text: str, good: bool) -> None:
        self._parts.append(f'<p class="{"good" if good else "bad"}">{escape(text)}</p>')

    def code(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def table(self, rows: Iterable[Sequence[Any]], header: Sequence[str] = ()) -> None:
        """A Path in a cell is a link, from the page's own folder."""
        lines = ["".join(f"<th>{escape(name)}</th>" for name in header)] * bool(header)
        lines += ["".join(f"<td>{_cell(value)}</td>" for value in row) for row in rows]
        self._parts.append(
            "<div><table>" + "".join(f"<tr>{x}</tr>" for x in lines) + "</table></div>"
        )

    def picture(self, content: bytes, description: str, kind: str = "png") -> None:
        source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
        self._parts.append(f'<img alt="{escape(description)}" src="{source}">')

    def thumbnail(self, content: bytes, caption: str) -> None:
        self.picture(content, caption)
        self._parts[-1] = (
            f"<figure>{self._parts[-1]}<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def figure(self, figure: Any, description: str) -> None:
        _pictures.render(figure, buffer := io.BytesIO(), dpi=95)
        self.picture(buffer.getvalue(), description)

    def save(self, path: Path) -> None:
        _folder.write_text(path, "\n".join([*self._parts, "</html>\n"]))


def shown(value: Any) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _cell(value: Any) -> str:
    if isinstance(value, Path):
        return f'<a href="./{quote(value.as_posix())}">{escape(value.name)}</a>'
    return escape(shown(value))
