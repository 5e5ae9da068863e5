"""Makes matplotlib's SVG small, free of rounding noise, and fit to stand inside a page beside others."""

import re

_ID = re.compile(r'( id="|href="#|url\(#)([^")]+)(["\)])')
_LONG_NUMBER = re.compile(r"-?\d+\.\d{3,}")
_TAG = re.compile(r"<[^>]*>")  # matplotlib escapes < and > in text, so this never touches a label
_UNUSED = re.compile(r' transform="rotate\(-0 [^)]*\)"| font-family: [^;"]*;?')
_ROOT_STYLE = "font-family: 'DejaVu Sans', Verdana, sans-serif; stroke-linejoin: round"


def tidy_svg(svg: str, id_prefix: str) -> str:
    svg = svg[svg.index("<svg") :]
    svg = re.sub(r"<defs>\s*<style.*?</style>\s*</defs>", "", svg, count=1, flags=re.DOTALL)  # it would style the page
    tags = "".join(_TAG.findall(svg))
    used = dict.fromkeys(name for kind, name, _ in _ID.findall(tags) if kind != ' id="')
    new_ids = {name: f"{id_prefix}-{number}" for number, name in enumerate(used)}

    def rename(match: re.Match[str]) -> str:
        return f"{match[1]}{new_ids[match[2]]}{match[3]}" if match[2] in new_ids else ""

    def tidy(match: re.Match[str]) -> str:
        tag = _ID.sub(rename, _UNUSED.sub("", " ".join(match[0].split())))
        if "matrix(" in tag or "scale(" in tag:
            return tag  # factors, unlike coordinates, need their digits
        return _LONG_NUMBER.sub(lambda number: f"{round(float(number[0]), 2) + 0.0:g}", tag)

    svg = re.sub(r">\s*\n\s*<", "><", _TAG.sub(tidy, svg)).strip()
    return svg.replace("<svg ", f'<svg style="{_ROOT_STYLE}" ', 1)
