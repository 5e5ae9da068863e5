"""report.html: one file with no script, which loads nothing."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from reports.layout import Layout


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template("report.html.jinja")


def render_page(layout: Layout) -> bytes:
    return _template().render(layout).encode("utf-8")
