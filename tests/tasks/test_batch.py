"""Many products in one run: on this machine's cores, and on a Dask cluster."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from helpers import assert_one_error, cli, complaints
from helpers.checks import read
from helpers.products import SMALL, WRITERS, assert_same_samples, simulate

COPIES = 40


@pytest.fixture
def tree(tmp_path):
    simulated = {
        mission: simulate(mission, tmp_path / "tree" / "2024" / mission, SMALL) for mission in WRITERS
    }
    (tmp_path / "tree" / "cut.h5").write_bytes(simulated["cosmo"].path.read_bytes()[:9000])
    return tmp_path / "tree", simulated


@pytest.fixture
def many(tmp_path):
    simulated = simulate("iceye", tmp_path / "one", SMALL)
    (tmp_path / "many").mkdir()
    for number in range(COPIES):
        shutil.copy(simulated.path, tmp_path / "many" / f"scene{number}.h5")
    return tmp_path / "many", simulated


def started(*arguments):
    command = [sys.executable, "-m", "sar_drivers", "vrt", *map(str, arguments)]
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )


def workers_of(process):
    while True:
        assert process.poll() is None, process.stderr.read()
        with suppress(psutil.Error):  # another child came and went
            children = psutil.Process(process.pid).children()
            if len(workers := [child for child in children if "spawn_main" in str(child.cmdline())]) == 2:
                return workers
        time.sleep(0.005)


def assert_only_whole_folders(folder):
    assert not list(folder.glob(".*"))
    if written := list(folder.glob("*_vrt")):
        checked = cli("check", folder)
        assert (checked.returncode, checked.stdout.count("ok ")) == (0, len(written))


def wait_for_first_output(folder, process):
    while not any(folder.glob("*_vrt")):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)
    assert len(list(folder.glob("*_vrt"))) < COPIES


def assert_all_converted(process, folder, simulated):
    _, errors = process.communicate(timeout=200)
    assert (process.returncode, errors.count("\n"), errors.endswith(" 0 failed\n")) == (0, 1, True), errors
    vrts = list(folder.glob("*_vrt/*_complex.vrt"))
    assert len(vrts) == COPIES
    for vrt in vrts:
        assert_same_samples(read(vrt), simulated)


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_tree_with_a_bad_product_in_it(tree, jobs):
    folder, simulated = tree
    first = cli("vrt", folder, "--jobs", jobs, "--json", "--view", "complex")
    error, summary = complaints(first.stderr.splitlines())
    assert (first.returncode, summary) == (1, "7 products: 6 converted, 0 up to date, 1 failed")
    assert error.startswith("error: truncated")
    assert error.endswith(f"({folder / 'cut.h5'})")
    listed = json.loads(first.stdout)
    assert [list(entry) for entry in listed] == [["product", "layer", "polarisation", "view", "path"]] * 6
    for mission, each in simulated.items():
        (entry,) = (entry for entry in listed if f"/{mission}/{entry['product']}_vrt/" in entry["path"])
        assert_same_samples(read(entry["path"]), each)

    (folder / "cut.h5").unlink()
    simulate("iceye", folder / "2024" / "iceye", SMALL, seed=1)
    second = cli("vrt", folder, "--jobs", jobs, "--json", "--view", "complex")
    (summary,) = complaints(second.stderr.splitlines())
    assert (second.returncode, summary) == (0, "6 products: 1 converted, 5 up to date, 0 failed")
    assert sorted(json.loads(second.stdout), key=str) == sorted(listed, key=str)
    assert cli("check", folder).stdout.count("ok ") == 6


@pytest.mark.slow
def test_many_products_into_one_folder(tree, tmp_path):
    paths = [each.path for each in tree[1].values()]
    twin = simulate("cosmo", tmp_path / "twin", SMALL, seed=1).path
    done = cli("vrt", *paths, paths[0].parent, twin, "-o", tmp_path / "out", "--view", "sigma0")
    assert (done.returncode, "has the same name as" in done.stderr) == (1, True)
    assert sorted(done.stdout.splitlines()) == sorted(map(str, (tmp_path / "out").glob("*.vrt")))
    assert len(done.stdout.splitlines()) == 6


@pytest.mark.parametrize("victims", [slice(0, 1), slice(1, 2), slice(0, 2)], ids=["first", "second", "both"])
@pytest.mark.slow
def test_a_worker_process_that_dies_costs_no_product(many, victims):
    process = started(many[0], "--jobs", 2)
    workers = workers_of(process)
    wait_for_first_output(many[0], process)
    for worker in workers[victims]:
        worker.kill()
    assert_all_converted(process, *many)


@pytest.mark.slow
def test_workers_leave_ctrl_c_to_the_command_even_as_they_load(many):
    process = started(many[0], "--jobs", 2)
    workers = workers_of(process)
    while not any(many[0].glob("*_vrt")):
        assert process.poll() is None, process.stderr.read()
        for worker in workers:
            worker.send_signal(signal.SIGINT)
        time.sleep(0.02)
    assert_all_converted(process, *many)


@pytest.mark.slow
def test_ctrl_c_stops_the_workers_and_leaves_only_whole_folders(many):
    process = started(many[0], "--jobs", 2)
    workers = workers_of(process)
    wait_for_first_output(many[0], process)
    os.killpg(process.pid, signal.SIGINT)
    _, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (130, "error: interrupted; nothing half-written is left\n")
    assert not any(worker.is_running() for worker in workers)
    assert_only_whole_folders(many[0])


@pytest.mark.slow
def test_workers_do_not_outlive_a_killed_command(many):
    process = started(many[0], "--jobs", 2)
    wait_for_first_output(many[0], process)
    process.kill()
    # The workers hold the same pipes, so this returns only once they have gone.
    assert process.communicate(timeout=60)[1] == ""
    assert_only_whole_folders(many[0])


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(many, tmp_path):
    dask, record = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        str(record),
    ]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    cluster = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **quiet)]
    cluster += [
        subprocess.Popen([*dask, "worker", "--no-nanny", "--nthreads", "1", *local], **quiet)
        for _ in range(2)
    ]
    try:
        from distributed import Client

        with Client(scheduler_file=str(record), timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            address = client.scheduler.address
        process = started(many[0], "--scheduler", address)
        wait_for_first_output(many[0], process)
        cluster[1].kill()
        assert_all_converted(process, *many)
    finally:
        for member in cluster:
            member.kill()
            member.wait()
    assert_one_error(cli("vrt", many[1].path, "--scheduler", address), address, "no Dask scheduler")
