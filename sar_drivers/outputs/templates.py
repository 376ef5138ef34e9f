"""Rendering the templates in `vrt_templates/`."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import jinja2

from sar_drivers._version import VERSION
from sar_drivers.errors import printable


def render(template: str, **values: object) -> bytes:
    # A file name that is not UTF-8 must reach GDAL as the bytes that it is.
    return (_environment().get_template(template).render(values) + "\n").encode(errors="surrogateescape")


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Compiling takes a tenth of a conversion. Jinja keeps the result in a private temporary folder."""

    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def _compiled_templates() -> jinja2.BytecodeCache | None:
    try:
        return _CompiledTemplates(pattern=f"sar-drivers-{VERSION}-%s.cache")
    except (OSError, RuntimeError):
        return None


@cache
def _environment() -> jinja2.Environment:
    package = Path(__file__).parents[1]
    environment = jinja2.Environment(
        # The first is where a wheel puts them, the second where a checkout has them.
        loader=jinja2.FileSystemLoader([package / "vrt_templates", package.parent / "vrt_templates"]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        auto_reload=False,
        bytecode_cache=_compiled_templates(),
    )
    environment.filters["text"] = printable
    return environment
