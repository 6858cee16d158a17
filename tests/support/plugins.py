"""Plug-ins that are installed for one test."""

from importlib.metadata import EntryPoint

from labctl import plugins


def install_plugin(monkeypatch, kind, name, target):
    """`target` is "module:attribute", as in a package's entry points."""
    monkeypatch.setitem(plugins._installed(kind), name, EntryPoint(name, target, f"labctl.{kind}s"))
