# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the outside data that some tests need, with public tools and from public repositories.

    python scripts/make_test_data.py [FOLDER]

The tests read build/test-data, which is the default, or the folder in OQAM_TEST_DATA. A part that
fails does not stop the others, but the exit status is then 1. CONTRIBUTING.md lists the tools.

Nothing here imports gr-oqam, so the data share no mistake with it, and the script may run in an
environment of its own.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib import metadata, resources
from pathlib import Path
from typing import NamedTuple

import numpy as np

DEFAULT_FOLDER = Path(__file__).resolve().parents[1] / "build" / "test-data"
SEED = 1
GIT_SECONDS = 300

# A repository and a commit, which fixes the bytes.
CSIREAD = "https://github.com/citysu/csiread", "943ec8466827eff34f8386c963ae8c3e8017ec91"
# Later commits no longer hold the recording.
NI_RECORDER = (
    "https://github.com/genesys-neu/ni-rf-data-recording-api",
    "603acba132bf09020adfdcb654a920b6663df9cd",
)

# (k, n): both base graphs, each width of the second, and rates from 1/5 to 3/4.
LDPC_SIZES = [
    (40, 200),
    (200, 400),
    (600, 1800),
    (1000, 1336),
    (3800, 7600),
    (4000, 8000),
    (6304, 12608),
    (8448, 11264),
    (8448, 25344),
]


def download(url: str, commit: str, files: dict[str, Path]) -> None:
    """Copies files out of one commit. Nothing is checked out, and none of its code is run."""
    if not shutil.which("git"):
        raise RuntimeError("git is missing: install it")
    # A hook's variables would point git at the caller's repository.
    local = subprocess.check_output(["git", "rev-parse", "--local-env-vars"], text=True).split()
    env = {name: value for name, value in os.environ.items() if name not in local}
    env["GIT_TERMINAL_PROMPT"] = "0"
    with tempfile.TemporaryDirectory() as clone:

        def git(*words: str) -> bytes:
            done = subprocess.run(
                ["git", "--git-dir", clone, *words],
                capture_output=True,
                env=env,
                timeout=GIT_SECONDS,
            )
            if done.returncode:
                cause = done.stderr.decode(errors="replace").strip().partition("\n")[0]
                raise RuntimeError(f"could not download from {url} ({cause})")
            return done.stdout

        git("init", "--bare")
        git("remote", "add", "origin", url)
        # The filter leaves each file on the server until it is read.
        git("fetch", "--depth=1", "--filter=blob:none", "origin", commit)
        for path, target in files.items():
            target.write_bytes(git("cat-file", "blob", f"{commit}:{path}"))


def indoor_paths(folder: Path) -> str:
    """Four users of IEEE's indoor model F at 2.4 GHz, heard by a line of 16 antennas."""
    import quadriga_lib

    carrier = 2.4e9
    users = quadriga_lib.channel.get_ieee_indoor(
        quadriga_lib.arrayant.generate("ula", freq=carrier, N=16),
        quadriga_lib.arrayant.generate("omni"),
        "F",
        carrier,
        n_users=4,
        # Beyond the model's breakpoint at 30 m there is no line of sight.
        Dist_m=np.array([41.0, 42.0, 43.0, 44.0]),
        uplink=True,
        seed=SEED,
    )
    coeff, delay = (
        np.concatenate([user[key][0] for user in users], axis=1) for key in ("coeff", "delay")
    )
    np.savez(folder / "indoor_paths.npz", coeff=coeff.astype(np.complex64), delay=delay)
    version = metadata.version("quadriga-lib")
    return f"Output of quadriga-lib {version}, by Stephan Jaeckel (Apache-2.0)."


def sionna_credit() -> str:
    import sionna

    return f"Output of Sionna {sionna.__version__}, by the Sionna contributors (Apache-2.0)."


def moving_paths(folder: Path) -> str:
    """Four users of CDL-C at 3 m/s and 3.5 GHz on 8 antennas: 64 steps, at 4,000 a second."""
    import sionna.phy
    from sionna.phy.channel.tr38901 import CDL, AntennaArray

    # A graphics card would draw other numbers from the same seed.
    sionna.phy.config.device = "cpu"
    sionna.phy.config.seed = SEED
    carrier = 3.5e9
    handset = AntennaArray(1, 1, "single", "V", "omni", carrier)
    array = AntennaArray(1, 8, "single", "V", "omni", carrier)
    gains, delays = [], []
    # The model has one user, so each is drawn alone, with a delay spread of its own.
    for spread in 100e-9, 170e-9, 240e-9, 310e-9:
        model = CDL("C", spread, carrier, handset, array, "uplink", min_speed=3.0, max_speed=3.0)
        a, tau = model(1, 64, 4000.0)
        gains.append(a.numpy())
        delays.append(tau.numpy())
    a, tau = np.concatenate(gains, axis=3), np.concatenate(delays, axis=2)
    np.savez(folder / "moving_paths.npz", a=a, tau=tau)
    return sionna_credit()


def nr_ldpc(folder: Path) -> str:
    """Sionna's base graphs, and its encodings at redundancy version 0 with no bit interleaver."""
    import torch
    from sionna.phy.fec.ldpc import LDPC5GEncoder, codes

    arrays, cases, rng = {}, [], np.random.default_rng(SEED)
    for graph in 1, 2:
        # Each entry has its row, its column, and its shift in each of the 8 lifting sets.
        lines = (resources.files(codes) / f"5G_bg{graph}.csv").read_text().splitlines()
        table = np.genfromtxt(lines[2:], delimiter=";")
        # Only the first entry of a row gives its number.
        table[:, 0] = np.fmax.accumulate(table[:, 0])
        arrays[f"graph{graph}"] = table.astype(np.int16)
    for index, (k, n) in enumerate(LDPC_SIZES):
        encoder, bits = LDPC5GEncoder(k, n, device="cpu"), rng.integers(0, 2, k, np.uint8)
        code = encoder(torch.tensor(bits[None], dtype=torch.float32))[0]
        arrays[f"bits{index}"], arrays[f"code{index}"] = bits, code.numpy().astype(np.uint8)
        graph = {22: 1, 10: 2}[encoder.k_ldpc // encoder.z]  # By its columns of information.
        cases.append((k, n, graph, encoder.z))
    np.savez(folder / "nr_ldpc.npz", cases=cases, **arrays)
    return f"{sionna_credit()} The base graphs are the tables of 3GPP TS 38.212."


def measured_wifi_csi(folder: Path) -> str:
    """An Atheros card's responses: 11 snapshots × 56 subcarriers × 3 receivers × 2 transmitters."""
    import csiread

    log = folder / "atheros.dat"
    licence = folder / "LICENSE-wifi-csi.md"
    download(*CSIREAD, {"material/atheros/dataset/ath_csi_1.dat": log, "LICENSE.md": licence})
    reader = csiread.Atheros(str(log), nrxnum=3, ntxnum=2, tones=56, if_report=False)
    reader.read(endian="little")
    log.unlink()
    np.save(folder / "measured_wifi_csi.npy", reader.csi[::40].astype(np.complex64))
    return f"From {' at '.join(CSIREAD)}, by Hecheng Su (MIT, see {licence.name})."


def x410_nr_capture(folder: Path) -> str:
    """A USRP X410's recording of a 5G NR signal, unchanged."""
    stem = "src/recorded-data/rx-waveform-td-rec-0-2023_01_31-17_57_41_801"
    licence = folder / "LICENSE-x410-capture.md"
    files = {stem + end: folder / f"x410_nr_capture{end}" for end in (".sigmf-data", ".sigmf-meta")}
    download(*NI_RECORDER, files | {"license.md": licence})
    return f"From {' at '.join(NI_RECORDER)}, by National Instruments (MIT, see {licence.name})."


class Part(NamedTuple):
    make: Callable[[Path], str]  # Writes into an empty folder, and returns the credit.
    package: str = ""


PARTS = [
    Part(indoor_paths, "quadriga-lib>=0.12.2"),
    Part(moving_paths, "sionna-no-rt>=2"),
    Part(nr_ldpc, "sionna-no-rt>=2"),
    Part(measured_wifi_csi, "csiread"),
    Part(x410_nr_capture),
]


def run(part: Part, folder: Path) -> bool:
    """Makes one part and says how it went. Its files appear only once all of them are whole."""
    name = part.make.__name__
    try:
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as scratch:
            credit = part.make(Path(scratch))
            Path(scratch, f"CREDIT-{name}.txt").write_text(f"{credit}\n")
            for file in sorted(Path(scratch).iterdir()):
                file.replace(folder / file.name)
    except ImportError as error:
        print(f"{name}: not made: {error}. Run: pip install '{part.package}'", file=sys.stderr)
        return False
    except Exception as error:  # Whatever one tool raises, the other parts go on.
        print(f"{name}: not made: {type(error).__name__}: {error}", file=sys.stderr)
        return False
    print(f"{name}: made. {credit}", flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "folder", type=Path, nargs="?", default=DEFAULT_FOLDER, help="default: build/test-data"
    )
    folder = parser.parse_args().folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {folder}: {error.strerror}")
    made = sum(run(part, folder) for part in PARTS)
    print(f"Made {made} of {len(PARTS)} parts in {folder}.")
    return 0 if made == len(PARTS) else 1


if __name__ == "__main__":
    sys.exit(main())
