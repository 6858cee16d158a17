"""The API reference: a page for each module that has an `__all__`.

griffe reads the source without running it, so types appear as they are written. Sphinx's autodoc
would spell `ArrayLike` and `Metres` out in full.
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import griffe

from docs.site.entries import entry, summary


def api_pages(packages: Sequence[Path]) -> dict[str, str]:
    """Each page's file name and Markdown. A thing is described once, and linked to elsewhere."""
    loader = griffe.GriffeLoader(search_paths=[package.parent for package in packages])
    tops = [loader.load(package.name, try_relative_path=False) for package in packages]
    modules = [module for top in tops if isinstance(top, griffe.Module) for module in _modules(top)]
    exports = {module.path: dict(_exported(module)) for module in modules}
    public = {thing.path for things in exports.values() for thing in things.values()}
    public.update(_hooks(modules))
    pages = {}
    for module in modules:
        things = exports[module.path]
        homes = {name: _home(name, thing, exports) for name, thing in things.items()}
        own = [name for name in things if homes[name] == module.path]
        if own or (things and module.parent is None):
            rows = [f"| {{py:obj}}`~{homes[n]}.{n}` | {summary(things[n])} |" for n in things]
            parts = [
                f"# {module.path}",
                entry(module.path, module, public),
                "\n".join(["| Name | Summary |", "|---|---|", *rows]),
                *(entry(name, things[name], public) for name in own),
            ]
            pages[f"api/{module.path}.md"] = "\n\n".join(parts)
    return pages


def _modules(module: griffe.Module) -> Iterator[griffe.Module]:
    yield module
    for _, member in sorted(module.members.items()):
        if isinstance(member, griffe.Module):
            yield from _modules(member)


def _exported(module: griffe.Module) -> Iterator[tuple[str, griffe.Object]]:
    for name in map(str, module.exports or ()):
        member = module.members[name]
        yield name, member.final_target if isinstance(member, griffe.Alias) else member


def _classes(module: griffe.Module) -> list[griffe.Class]:
    return [member for member in module.members.values() if isinstance(member, griffe.Class)]


def _home(name: str, thing: griffe.Object, exports: dict[str, dict[str, griffe.Object]]) -> str:
    """Of the modules that export a thing, the innermost around its source, or else the first."""
    exporters = [path for path, things in exports.items() if things.get(name) is thing]
    around = [path for path in exporters if thing.path.startswith(f"{path}.")]
    return around[-1] if around else exporters[0]


def _hooks(modules: Iterable[griffe.Module]) -> Iterator[str]:
    """The methods with an underscore that another package overrides, as a driver does."""
    for cls in (cls for module in modules for cls in _classes(module)):
        for base in (base for base in cls.mro() if base.package is not cls.package):
            for name in cls.members.keys() & base.members.keys():
                if base.members[name].is_function and not name.startswith("__"):
                    yield base.members[name].path
