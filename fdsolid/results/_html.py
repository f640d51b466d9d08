"""Pages that need no other file. Jinja escapes all the text that enters them."""

import base64
import io
from functools import cache
from pathlib import Path
from typing import Any

from fdsolid.results import _pictures


def render(template: str, **values: Any) -> str:
    """The file of that name in templates/, filled in."""
    return _environment().get_template(template).render(values)


def png(figure: Any) -> bytes:
    _pictures.render(figure, buffer := io.BytesIO(), dpi=95)
    return buffer.getvalue()


def stored_picture(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def shown(value: Any) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


@cache
def _environment() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(shown=shown, base64=lambda data: base64.b64encode(data).decode())
    environment.tests.update(path=lambda value: isinstance(value, Path))
    return environment
