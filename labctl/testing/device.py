"""What every device must do."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ClassVar, TypeVar

from labctl.bench import Bench
from labctl.devices import Identity
from labctl.errors import DeviceError

F = TypeVar("F", bound=Callable[..., None])


@contextmanager
def refuses(error_type: type[Exception]) -> Iterator[None]:
    """Like `pytest.raises`, which labctl does not depend on."""
    try:
        yield
    except error_type:
        return
    raise AssertionError(f"{error_type.__name__} was not raised")


def gives_light(test: F) -> F:
    """Mark a test that makes light or lets it pass, so that it can be left out."""
    vars(test)["gives_light"] = True
    return test


class DeviceSuite:
    """The tests that every device must pass.

    Inherit from a suite in a test class, and provide a fixture `bench`: an open bench.
    """

    role: ClassVar[str]
    """The name, in the bench file, of the device to test."""

    def test_says_what_it_is(self, bench: Bench) -> None:
        """Its identity is an `Identity` of text."""
        identity = bench[self.role].identity
        assert isinstance(identity, Identity), "_open must return an Identity"
        assert all(isinstance(part, str) for part in identity), f"{identity} must be text"

    def test_reports_its_state_as_text(self, bench: Bench) -> None:
        """`status` returns text under keys of text."""
        status = bench[self.role].status()
        assert all(isinstance(x, str) for x in (*status, *status.values())), (
            f"{status} must be text"
        )

    def test_may_be_closed_twice(self, bench: Bench) -> None:
        """A second `close` does nothing."""
        device = bench[self.role]
        device.close()
        device.close()
        assert not device.is_open

    def test_refuses_use_after_closing(self, bench: Bench) -> None:
        """A closed device raises DeviceError."""
        bench[self.role].close()
        with refuses(DeviceError):
            bench[self.role].status()

    def test_closing_releases_it_for_the_next_user(self, bench: Bench) -> None:
        """It can be opened again, and is then the same device."""
        device = bench[self.role]
        identity = device.identity
        device.close()
        device.open()
        assert device.identity == identity, f"it came back as {device.identity}, not {identity}"
        device.status()
