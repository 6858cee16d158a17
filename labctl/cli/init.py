"""`labctl init`"""

from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.output import say, say_facts
from labctl.errors import InputError, as_typed, suggestion

_TEMPLATES = Path(__file__).with_name("templates")


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path(),
    bench: Annotated[
        str, typer.Option(metavar="NAME", help="Start from fourier, fourier-one-panel or aim.")
    ] = "fourier",
) -> None:
    """Write a commented bench file and experiment to start from."""
    from labctl._writing import write_whole
    from labctl.bench.spec import bundled_benches, read_bench

    benches = bundled_benches()
    if bench not in benches:
        raise InputError(f"There is no bundled bench {bench!r}. {suggestion(bench, benches)}")
    template = "aim.toml" if "board" in read_bench(benches[bench]).devices else "pspim.toml"
    bench_file, experiment_file = folder / "bench.toml", folder / "experiment.toml"
    sources = {bench_file: benches[bench], experiment_file: _TEMPLATES / template}
    for path in sources:
        if path.exists():
            raise InputError(f"{path} already exists, and is left as it is. Give another folder.")
    for path, source in sources.items():
        write_whole(path, source.read_bytes())
    say(f"Wrote {bench_file} and {experiment_file}. Describe your devices in the first. Then:\n")
    on_bench = f"--bench {as_typed(bench_file)}"
    run = f"labctl run {as_typed(experiment_file)} {on_bench}"
    say_facts(
        [
            (f"  {run} --dry-run", "tries it on a twin, and opens no device"),
            (f"  labctl calibrate {on_bench}", "measures your bench"),
            (f"  labctl check {on_bench}", "says whether it is fit to run"),
            (f"  {run}", "runs it on your bench"),
        ]
    )
    say("\nWith --dry-run, `calibrate` and `check` use the twin too.")
