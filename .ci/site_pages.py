"""MkDocs hooks for the parts of the site that come from the README and from the code."""

import inspect
import re
from html import escape
from importlib import import_module
from pathlib import Path

import typer
from mkdocs.structure.files import File

from bam_py.cli import build_app

README = (Path(__file__).parent.parent / "README.md").read_text(encoding="utf-8")
PUBLIC_MODULES = ("bam_py", "bam_py.lifehistory", "bam_py.figures")


def on_config(config):
    """The navigation is the README's table of pages."""
    config.nav = [{"Home": "index.md"}]
    for part, cell in re.findall(r"^\| (\w[\w ]*) \| (\[.*) \|$", README, re.MULTILINE):
        links = re.findall(r"\[([^]]+)\]\(docs/([^)#]+)\)", cell)
        config.nav.append({part: [{title: page} for title, page in links]})


def on_files(files, config):
    files.append(File.generated(config, "index.md", content=README.replace("](docs/", "](")))


def on_page_markdown(markdown, **_):
    for mark, generate in (("<!-- every command -->", commands), ("<!-- every public name -->", names)):
        if mark in markdown:
            markdown = markdown.replace(mark, generate())
    return markdown.replace("/../README.md", "/index.md")


def commands():
    return "\n".join(_command_lines(typer.main.get_command(build_app()), []))


def _command_lines(command, words):
    if words:
        yield f"{'#' * (len(words) + 1)} {' '.join(words)}\n\n{_text(command.help)}\n"
    if hasattr(command, "commands"):
        for name, subcommand in command.commands.items():
            yield from _command_lines(subcommand, [*words, name])
        return
    shown = [parameter for parameter in command.params if not getattr(parameter, "hidden", False)]
    needed = [_usage(one) for one in shown if one.required or one.param_type_name == "argument"]
    yield f"```sh\n{' '.join(['bam-py', *words, *needed])}\n```\n"
    yield "| Argument or option | Meaning | Default |\n|---|---|---|"
    for parameter in shown:
        unset = parameter.default is None or parameter.default is False
        default = "required" if parameter.required else "" if unset else f"`{parameter.default}`"
        yield f"| `{_usage(parameter)}` | {_text(parameter.help)} | {default} |"
    yield ""


def _usage(parameter):
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {parameter.metavar or 'VALUE'}"


def _text(help_text):
    return re.sub(r"([|*[\]])", r"\\\1", escape(" ".join((help_text or "").split()), quote=False))


def names():
    """Each public name under its module, and then the classes that only come back as results."""
    lines, public = [], []
    for module in map(import_module, PUBLIC_MODULES):
        items = [getattr(module, name) for name in sorted(module.__all__) if not name.startswith("_")]
        lines += [f"## `{module.__name__}`", *map(_entry, items)]
        public += items
    returned = {inspect.signature(item).return_annotation for item in public if inspect.isfunction(item)}
    results = [kind for kind in returned if _is_ours(kind) and kind not in public]
    lines += ["## Results", *map(_entry, sorted(results, key=lambda kind: kind.__name__))]
    summaries = vars(import_module("bam_py.summaries"))
    kinds = [kind for name, kind in summaries.items() if _is_ours(kind) and not name.startswith("_")]
    lines += ["## Keys of summaries", *(_entry(kind, show_if_no_docstring=True) for kind in kinds)]
    return "\n\n".join(lines)


def _is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith("bam_py")


def _entry(item, **options):
    return f"::: {item.__module__}.{item.__qualname__}\n    options: {options}"
