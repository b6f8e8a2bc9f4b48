"""Filling the pages' templates. Every value is escaped."""

import base64
from importlib import resources
from typing import Any

import jinja2


def data_address(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _source(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def render(template: str, **values: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source), autoescape=True, undefined=jinja2.StrictUndefined
    )
    pages.filters["data_address"] = data_address
    return pages.get_template(template).render(**values)
