"""bulk: workers, engines, reruns, and the coordinator's memory."""

from collections.abc import Iterator
from functools import partial

import inputs
from measure import QCVAULT, Bench, remove, size_of, table


def archives(bench: Bench) -> None:
    table("Bulk", ("Run", "Seconds", "Source MB per s", "Result"), _rows(bench))


def start_up(bench: Bench) -> None:
    rows = (
        (f"`qcvault {flag}`", bench.time(QCVAULT, flag, repeats=9).seconds)
        for flag in ("--help", "--version")
    )
    table("Start-up", ("Command", "Seconds"), rows)


def _rows(bench: Bench) -> Iterator[tuple[object, ...]]:
    import distributed

    tree, archive = (
        bench.input("mixed tree", partial(inputs.mixed_tree, files=10_000)),
        bench.work / "archive",
    )
    command, megabytes = (QCVAULT, "bulk", tree, "-o", archive), size_of(tree) / 1e6
    costs = bench.alternately(
        lambda b: b.time(*command, "--jobs", 1, fresh=archive),
        lambda b: b.time(*command, "--jobs", 2, fresh=archive),
    )
    one, two = (cost.seconds for cost in costs)
    yield f"10,000 mixed files, {megabytes:.0f} MB, one worker", one, round(megabytes / one), ""
    yield "Two workers", two, round(megabytes / two), f"{one / two:.2f} times one"
    again = bench.time(*command, "--jobs", 2).seconds
    yield "Again, unchanged", again, "", f"{again / two:.1%} of the first"
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        dask = bench.time(*command, "--scheduler", cluster.scheduler_address, fresh=archive).seconds
    yield (
        "Two Dask workers",
        dask,
        round(megabytes / dask),
        f"{dask / two - 1:+.0%} on the local pool",
    )
    dense = bench.time(*command, "--jobs", 2, "--profile", "dense", fresh=archive, repeats=1).seconds
    yield "Two workers, `dense`", dense, round(megabytes / dense), ""

    tree = bench.input("many files", partial(inputs.mixed_tree, files=100_000, tiny=True))
    for name, fresh in (("100,000 short files", archive), ("Again, unchanged", None)):
        cost = bench.time(QCVAULT, "bulk", tree, "-o", archive, fresh=fresh, repeats=1)
        yield name, cost.seconds, "", f"{cost.mebibytes:.0f} MiB in the largest process"
    remove(archive)
