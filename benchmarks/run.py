"""`make bench`: time every entrant, each in a process of its own, and store the results."""

import argparse
import json
import multiprocessing
import os
import platform
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from functools import cache
from importlib.metadata import version
from pathlib import Path

import entrants
import instances

DATA = Path(__file__).parent.parent / "fomodel" / "book" / "data"
ENTRANTS = ["auto", "POT", "LEMON", "paper", "sheffi", "lp"]
PACKAGES = "numpy", "scipy", "numba", "highspy", "POT", "pylmcf"
SHORT_LIMIT, LIMIT, LONG_LIMIT = 10, 30, 900  # seconds for one solve
REPEATS = 15  # or fewer, once the runs have taken PATIENCE seconds in all
PATIENCE = {SHORT_LIMIT: 1, LIMIT: 3, LONG_LIMIT: 12}
UNIT = "POT", "1 pole", 100, LONG_LIMIT  # its time is U
UNEVEN = [(f"uneven {seed + 1}", 150 + round(50 * seed / 9)) for seed in range(10)]
POLYCENTRIC = [(f"polycentric {seed + 1}", 150 + round(106 * seed / 9)) for seed in range(10)]
SPARED = {("1 pole", 1000), ("paper's example", 1000)}  # another commit may need hours for these
UNTUNED = "aa886ce"  # the release against which the tables are measured
IDEAS = "coarse levels", "coarse prices", "shortcuts", "early searches", "planes"


def exact_plan():
    """Each (entrant, kind, side, time limit)."""
    for side in 20, 32, 50, 72:
        yield from ((entrant, "1 pole", side, LIMIT) for entrant in [*ENTRANTS, "all sites"])
    yield from ((entrant, "1 pole", 100, LONG_LIMIT) for entrant in [*ENTRANTS, "all sites"])
    yield from ((entrant, "1 pole", 144, LONG_LIMIT) for entrant in ("auto", "POT", "paper"))
    for kind in instances.SUBPROBLEMS[1:]:
        lazy = ["POT lazy"] if kind in ("uneven land", "points") else []
        yield from ((entrant, kind, 50, SHORT_LIMIT) for entrant in ENTRANTS[:5] + lazy)
        yield from ((entrant, kind, 100, LIMIT) for entrant in ENTRANTS[:3] + lazy)
    yield "all sites", "16 poles", 50, SHORT_LIMIT
    yield from (("auto", "smooth", side, LIMIT) for side in (128, 160))
    yield "POT", "smooth", 160, LONG_LIMIT
    for kind in "smooth", "1 pole":
        ways = "auto", "no tile bounds", *(f"no {idea}" for idea in IDEAS)
        yield from ((way, kind, 256, LIMIT) for way in ways)
    for kind in "smooth", "1 pole", "uneven land", "points":
        yield "auto", kind, 512, LONG_LIMIT
    yield "auto", "1 pole", 1000, LONG_LIMIT


def paper_plan():
    yield UNIT
    yield "paper", "1 pole", 100, LONG_LIMIT
    yield from (("paper", f"paper's example, start {seed}", 100, LIMIT) for seed in range(60))


def equilibria_plan():
    yield UNIT
    for kind in instances.EQUILIBRIA:
        for entrant in "auto", "benders", "no coarse grids", "no warm starts":
            yield entrant, kind, 100, LIMIT
    yield from (("auto", "paper's example", side, LONG_LIMIT) for side in (144, 512, 1000))
    yield from (("auto", f"paper's example, start {seed}", 512, LONG_LIMIT) for seed in (1, 2))
    yield from (("auto", *case, LIMIT) for case in [("uneven 0", 200), *UNEVEN])
    yield from (("auto", "several", side, LONG_LIMIT) for side in (100, 256))
    yield from (("auto", *case, LONG_LIMIT) for case in POLYCENTRIC)
    for case in [*POLYCENTRIC[:2], ("paper's example", 512)]:
        yield from ((way, *case, LONG_LIMIT) for way in ("no two grids", "no screening"))


def matrices_plan():
    for kind in instances.MATRICES:
        for zones in 1000, 2000, 5000, 10_000:
            yield from ((entrant, kind, zones, LONG_LIMIT) for entrant in ("auto", "POT"))
        yield from ((way, kind, 5000, LONG_LIMIT) for way in ("no coarse levels", "no ordering"))


def tables_plan():
    yield UNIT
    for k, kind in enumerate(instances.TABLES):
        for seed, zones in enumerate((600, 800, 1000), start=3 * k):
            for entrant in "auto", f"auto@{UNTUNED}":
                yield entrant, f"{kind}, seed {seed}", zones, LIMIT
        yield from (("auto", f"{kind}, seed {seed}", 2000, LIMIT) for seed in (15 + k, 20 + k))


def logit_plan():
    yield UNIT
    yield from (("auto", "logit", side, LONG_LIMIT) for side in (100, 316, 1000))
    yield "auto", "logit several", 256, LONG_LIMIT
    yield from (("auto", "fit", zones, LONG_LIMIT) for zones in (1454, 10_000))


def reading_plan():
    for layout in "pairs", "square":
        for zones in 1000, 1500, 3000:
            yield from ((entrant, layout, zones, LIMIT) for entrant in ("pandas", "read_costs"))
        yield "command", layout, 10_000, LONG_LIMIT


PARTS = {
    "exact": (exact_plan, "benchmark.json"),
    "paper": (paper_plan, "benchmark-paper.json"),
    "equilibria": (equilibria_plan, "benchmark-equilibria.json"),
    "matrices": (matrices_plan, "benchmark-matrices.json"),
    "tables": (tables_plan, "benchmark-tables.json"),
    "logit": (logit_plan, "benchmark-logit.json"),
    "reading": (reading_plan, "benchmark-reading.json"),
}


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # unlike getrusage, this does not count the parent process
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def work(pipe, entrant, kind, side, limit):
    """In the child: report before and after each solve."""
    import fomodel as fo

    try:
        if entrant not in entrants.PEERS:  # load compiled code and libraries
            method = entrants.METHODS.get(entrant, "auto")
            fo.commute(*instances.subproblem("blob", 12), method=method)
        if ", seed " in kind:
            fo.solve(instances.table("whole minutes", 300, seed=0))
        if entrant.startswith("no "):
            from ablations import ABLATIONS

            ABLATIONS[entrant]()
        seconds = []
        while len(seconds) < REPEATS and sum(seconds) < PATIENCE[limit]:
            K, run = entrants.prepare(entrant, kind, side)  # afresh, so that nothing is warm
            pipe.send({"K": K})
            start = time.perf_counter()
            value = run()
            seconds.append(time.perf_counter() - start)
            value = value() if callable(value) else value
            answer = value if isinstance(value, dict) else {"value": float(value)}
            del run
            pipe.send({"seconds": seconds, **answer, "megabytes": round(peak_megabytes())})
        pipe.send({"status": "ok"})
    except fo.NotConverged:
        pipe.send({"status": "stalled"})
    except ValueError as error:
        if "past its limit" not in str(error):
            raise
        pipe.send({"status": "too large"})


def measure(entrant, kind, side, limit, unlimited=False):
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=work, args=(theirs, entrant, kind, side, limit))
    child.start()
    theirs.close()
    row, wait = {"entrant": entrant, "kind": kind, "side": side, "limit": limit}, None
    while "status" not in row:
        late = {"status": "ok" if "seconds" in row else "timed out"}
        message = ours.recv() if ours.poll(wait) else late
        row |= message
        # The limit is on the solve alone.
        wait = limit if "K" in message and not unlimited else None
    child.kill()
    child.join()
    return row


@cache
def package_at(commit):
    """A temporary folder that holds the package as it was at a commit, until this run ends."""
    folder = tempfile.TemporaryDirectory()
    files = subprocess.check_output(["git", "archive", commit, "fomodel"])
    subprocess.run(["tar", "-x", "-C", folder.name], input=files, check=True)
    return folder


def measure_anywhere(entrant, *job):
    """An entrant written as method@commit is that method in the package of that commit."""
    method, _, commit = entrant.partition("@")
    if not commit:
        return measure(entrant, *job)
    return at_commit(package_at(commit).name, method, *job) | {"entrant": entrant}


def at_commit(folder, *job):
    """The same job by the package in another folder, however long it takes."""
    sys.path.insert(0, folder)  # a spawned process inherits this
    try:
        return measure(*job, unlimited=True)
    finally:
        sys.path.remove(folder)


def check(rows):
    """Everyone who finished the same subproblem must have found the same cost."""
    first = {}
    for row in rows:
        if row["status"] == "ok" and row["kind"] in instances.SUBPROBLEMS + instances.MATRICES:
            value = first.setdefault((row["kind"], row["side"]), row["value"])
            if abs(row["value"] / value - 1) > 1e-9:
                raise SystemExit(f"answers differ: {value} and {row}")


def start_up(folder=None):
    """Seconds for a new process to import the package and solve 20 x 20, first cold, then warm."""
    code = "import fomodel as fo; fo.solve(fo.Model(fo.City.grid(20)))"
    seconds = []
    with tempfile.TemporaryDirectory() as compiled:
        for _ in range(1 + REPEATS):
            start = time.perf_counter()
            env = os.environ | {"NUMBA_CACHE_DIR": compiled}
            subprocess.run([sys.executable, "-c", code], env=env, cwd=folder, check=True)
            seconds.append(time.perf_counter() - start)
    return {"cold": seconds[0], "warm": seconds[1:]}


def machine():
    from llvmlite.binding import get_host_cpu_name

    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = info.partition("model name\t: ")[2].partition("\n")[0] or platform.processor()
    return {
        "processor": f"{name} ({get_host_cpu_name()})",
        "cores": os.cpu_count(),
        "gigabytes": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "packages": {name: version(name) for name in PACKAGES},
    }


def outcome(row):
    if "seconds" not in row:
        return row["status"]
    took = statistics.median(row["seconds"])
    return f"{took:8.3f} s {row['megabytes']:6} MB  answer {row['value']:.9g}"


def main(part, other):
    from fomodel.support.writing import atomic  # not at the top, where another commit would meet it

    (plan, name), results, rows = PARTS[part], {"machine": machine()}, []
    if part == "equilibria":
        results["start-up"] = start_up()
        print(f"a cold start takes {results['start-up']['cold']:.1f} s", flush=True)
        if other:
            print(f"the other's takes {start_up(other)['cold']:.1f} s", flush=True)
    for job in plan():
        row = measure_anywhere(*job)
        rows.append(row)
        check(rows)
        print(f"{row['kind']:>18} {row['K']:>8} {row['entrant']:>18}  {outcome(row)}", flush=True)
        if other and part != "tables" and job[0] == "auto" and job[1:3] not in SPARED:
            check([row, theirs := at_commit(other, *job)])
            print(f"{'the other':>46}  {outcome(theirs)}", flush=True)
    shutil.rmtree(DATA.parents[2] / "build" / "reading", ignore_errors=True)  # gigabytes
    with atomic(DATA / name) as file:
        file.write(json.dumps(results | {"rows": rows}, indent=1).encode() + b"\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--against", help="a commit to time too; its times are only printed")
    options = parser.parse_args()
    for part in options.parts:
        main(part, options.against and package_at(options.against).name)
