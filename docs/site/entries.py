"""One entry of the API reference, as a directive of Sphinx's Python domain in MyST Markdown."""

import re
from collections.abc import Iterator, Set
from itertools import takewhile
from textwrap import indent

import griffe

_MARKED = ("abstractmethod", "classmethod", "staticmethod")


def entry(name: str, thing: griffe.Object, public: Set[str]) -> str:
    """Describe a thing. `public` has the paths of all that is exported, and of the hooks."""
    text, in_class = _markdown(_docstring(thing)), isinstance(thing.parent, griffe.Class)
    if isinstance(thing, griffe.Module):
        return f"{_directive('module', name, {}, '')}\n\n{text}"
    if isinstance(thing, griffe.Class):
        members = [entry(member.name, member, public) for member in _members(thing, public)]
        bases = ", ".join(f"{{py:class}}`.{b.name}`" for b in thing.mro() if b.path in public)
        body = "\n\n".join([text, bases and f"Bases: {bases}", *members])
        start = thing.all_members.get("__init__")
        signature = name
        if isinstance(start, griffe.Function | griffe.Alias):
            signature = start.signature(name=name).removesuffix(" -> None")
        return _directive("class", signature, {}, body)
    if isinstance(thing, griffe.Function):
        options = {label: "" for label in _MARKED if label in thing.labels}
        kind = "method" if in_class else "function"
        return _directive(kind, thing.signature(return_type=True, name=name), options, text)
    assert isinstance(thing, griffe.Attribute)
    is_default = in_class and "class-attribute" in thing.labels
    facts = {"type": thing.annotation, "value": thing.value if is_default else None}
    kind = "property" if "property" in thing.labels else "attribute" if in_class else "data"
    return _directive(kind, name, {key: str(v) for key, v in facts.items() if v is not None}, text)


def summary(thing: griffe.Object) -> str:
    """The first paragraph of the docstring, fit for a cell of a table."""
    first = thing.docstring.value.partition("\n\n")[0] if thing.docstring else ""
    return first.replace("\n", " ").replace("|", r"\|")


def _members(cls: griffe.Class, public: Set[str]) -> Iterator[griffe.Object]:
    """Its own, and those that it inherits from bases that have no entry."""
    seen = {"model_config"}  # pydantic's, and no concern of a user's
    for owner in (cls, *takewhile(lambda base: base.path not in public, cls.mro())):
        for name, member in owner.members.items():
            if name not in seen and (not name.startswith("_") or member.path in public):
                yield member.final_target if isinstance(member, griffe.Alias) else member
            seen.add(name)


def _docstring(thing: griffe.Object) -> griffe.Docstring | None:
    """An override that has none takes its base's."""
    bases = thing.parent.mro() if isinstance(thing.parent, griffe.Class) else []
    versions = [thing, *(base.members[thing.name] for base in bases if thing.name in base.members)]
    return next((version.docstring for version in versions if version.docstring), None)


def _markdown(docstring: griffe.Docstring | None) -> str:
    sections = griffe.parse_google(docstring, warnings=False) if docstring else []
    return "\n\n".join(map(_section, sections))


def _section(section: griffe.DocstringSection) -> str:
    if isinstance(section, griffe.DocstringSectionText):
        return re.sub(
            r"^class \w+.*:(\n +.*)+", r"```python\n\g<0>\n```", section.value, flags=re.M
        )
    if isinstance(section, griffe.DocstringSectionAdmonition):
        text = section.value.contents
        return f"```pycon\n{text}\n```" if text.startswith(">>>") else f"**{section.title}** {text}"
    items = []
    for item in section.value:
        name = item.annotation if section.kind.value == "raises" else item.name
        items.append(f"- {f'`{name}`: ' if name else ''}{indent(item.description, '  ').strip()}")
    return "\n".join([f"**{section.kind.value.capitalize()}**\n", *items])


def _directive(kind: str, signature: str, options: dict[str, str], body: str) -> str:
    fence = "`" * (1 + max(map(len, re.findall("`+", f"`` {body}"))))
    lines = [f"{fence}{{py:{kind}}} {signature}", *(f":{k}: {v}" for k, v in options.items())]
    return "\n".join([*lines, "", body, fence])
