"""How long --help takes."""

from statistics import median

from benchmarks.measure import measure


def main() -> None:
    ours, bare = (
        median(measure(*command).seconds for _ in range(7))
        for command in (("-m", "springrun", "--help"), ("-c", "import typer"))
    )
    print(f"springrun --help: {ours:.2f} s; importing Typer alone: {bare:.2f} s")
