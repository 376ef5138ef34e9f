"""Exports through a host that acts as ASF does, with 50 ms added to each request. The host is on loopback.

    remote.py FOLDER OTHER_CHECKOUT

The peer is another version of sar-drivers, such as a `git worktree` of release 0.2.
"""

import sys
from pathlib import Path

import scenes
from measuring import ENVIRONMENT, ROOT, SCRATCH, process

from sar_drivers.simulate import opera, sicd
from sar_drivers.simulate.acquisition import Acquisition

CHECKOUT = Path(__file__).parents[1]
sys.path.append(str(CHECKOUT / "tests"))
from helpers.web_server import SECRET, counts, delay, serving, traffic  # noqa: E402

DELAY_S = 0.05


def write_granule(folder):
    """With these pixels, it has 210 chunks of the size that real ones have."""
    return opera.write(folder, Acquisition(), spacing_m=(1.0, 1.0)).path


def write_sicd(folder):
    return sicd.write(folder, scenes.acquisition(400, 2000)).path


TASKS = {
    "OPERA, 210 chunks": ("remote_opera", write_granule, ()),
    "OPERA, a tenth of it": ("remote_opera", write_granule, ("--window", 600, 600, 570, 570)),
    "SICD, 300 x 300 px": ("remote_sicd", write_sicd, ("--window", 50, 50, 300, 300)),
}


def measured(checkout, site, *arguments):
    ENVIRONMENT["PYTHONPATH"] = str(checkout)
    seconds, _ = process(sys.executable, "-P", "-m", "sar_drivers", "export", *arguments, repeats=1)
    (requests, sent), (redirects, _) = counts(site), traffic(site)
    return seconds, f"{seconds:.1f} s, {requests} requests, {redirects} redirects, {sent / 1e6:.1f} MB"


if __name__ == "__main__":
    ROOT.mkdir(parents=True, exist_ok=True)
    (ROOT / "netrc").write_text(f"machine 127.0.0.1 login me password {SECRET}\n")
    ENVIRONMENT.update(GDAL_HTTP_NETRC_FILE=str(ROOT / "netrc"), no_proxy="127.0.0.1,localhost")
    print("| Export of | sar-drivers | The other version | Ratio |\n|---|---|---|---|")
    with serving(ROOT) as site:
        delay(site, DELAY_S)
        for task, (name, write, flags) in TASKS.items():
            product = scenes.kept(ROOT / name, write)
            arguments = f"{site}/datapool/{product.relative_to(ROOT)}", SCRATCH / "a.tif", "--view", "sigma0"
            (ours, our_cell), (theirs, their_cell) = (
                measured(checkout, site, *arguments, *flags) for checkout in (CHECKOUT, Path(sys.argv[2]))
            )
            print(f"| {task} | {our_cell} | {their_cell} | {ours / theirs:.2f} |", flush=True)
