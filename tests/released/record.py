#!/usr/bin/env python3
"""Has a release write a sample of each stored format: record.py BINARY DIR, as root.

DIR must hold every-key.toml and other-keys.toml. What the release itself reads from each sample
goes into DIR/readings.json.
"""

import contextlib
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

SECOND = 10**9
# Not the defaults, so that a reader of the page has to find them there.
FLAGS = "--interface lo --granularity 2ms --active 2 --silent 5"
SETTINGS = 'interval = "100ms"\nleap_seconds = 1\n'


def raw_now() -> int:
    return time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW)


def until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the release's daemons never got that far")
        time.sleep(0.1)


class Recorder:
    """Works in a scratch directory, and copies the samples out of it."""

    def __init__(self, binary: Path, samples: Path, work: Path) -> None:
        self.binary, self.samples, self.work = binary, samples, work
        self.readings: dict[str, dict[str, list[Any]]] = {}

    def run(self, line: str) -> str:
        command = [str(self.binary), *line.split(), "--json"]
        return subprocess.check_output(command, cwd=self.work, text=True, timeout=60)

    def status(self, node: str) -> Any:
        return json.loads(self.run(f"status --run-dir {node}"))

    def read(self, sample: str, line: str) -> None:
        output = self.run(line).replace(f"{self.work}/", "")
        self.readings.setdefault(sample, {})[line] = list(map(json.loads, output.splitlines()))

    def keep(self, source: str, name: str) -> None:
        shutil.copyfile(self.work / source, self.samples / name)

    def settings(self) -> None:
        self.run("init .")
        self.keep("macrotick.toml", "macrotick.toml")
        self.keep("cluster.key", "cluster.key")
        shutil.copy(self.work / "cluster.key", self.work / "rotating.key")
        for step in "add", "promote":
            self.run(f"key {step} --key-file rotating.key")
        self.keep("rotating.key", "rotating.key")
        for name in "cluster.key", "rotating.key":
            self.read("keys", f"key list --key-file {name}")
        self.read("config", "run --check --config macrotick.toml --name pi-0 --interface lo")
        for name in "every-key.toml", "other-keys.toml":
            shutil.copy(self.samples / name, self.work)
            self.read("config", f"run --check --config {name} --interface lo")

    @contextlib.contextmanager
    def daemon(self, name: str, port: int, flags: str) -> Iterator[None]:
        line = f"run --config node.toml --name {name} --run-dir {name} --state-dir {name}"
        line += f" --port {port} {FLAGS} {flags}"
        with subprocess.Popen([self.binary, *line.split()], cwd=self.work) as process:
            try:
                until((self.work / name / "control").exists)
                yield
            finally:
                process.terminate()

    def cluster(self) -> None:
        (self.work / "node.toml").write_text(SETTINGS)
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        with (
            self.daemon("hall", port, "--priority 9"),
            self.daemon("lab", port, "--test-offset 3s --test-drift 20"),
        ):
            until(lambda: self.status("lab")["level"] == 1)
            self.run("wait --run-dir lab")
            time.sleep(1)
            instant = raw_now()
            self.events(port)
            self.run("fire --in 1s --every 100ms --count 2 --tolerance 2s --run-dir lab")
            until(lambda: self.status("lab")["learned_rate_ppm"])
            status = self.status("lab")
        self.keep("lab/state", "state")
        self.keep("lab/marks.jsonl", "marks.jsonl")
        self.page(instant)
        self.measure(status)

    def events(self, port: int) -> None:
        sensed = ["hall door 1", "lab heat -2.5", "lab badge ada", "hall bell", "hall door 0"]
        log = ""
        with self.daemon("shed", port, "--protocol strobe"):
            for event in [*sensed, "shed rain true"]:
                node, words = event.split(" ", 1)
                log += self.run(f"event {words} --run-dir {node}")
                time.sleep(0.2)
        (self.work / "events.jsonl").write_text(log)
        self.keep("events.jsonl", "events.jsonl")
        self.read("events", "order events.jsonl")
        self.read("events", "detect hall.door==1&&lab.heat<0 events.jsonl")

    def page(self, synchronised: int) -> None:
        page = Path(shutil.copy(self.work / "lab/time", self.work))
        (self.samples / "time").write_bytes(page.read_bytes().rstrip(b"\0"))
        time.sleep(5)
        for flags in f"{synchronised}", f"{raw_now()}", f"{synchronised} --post-facto":
            self.read("page", f"now --run-dir . --at-raw {flags}")

    def measure(self, status: Any) -> None:
        """Loopback has no wire, so `measure` is served the follower's status with made-up edges."""
        line = "measure --cluster --count 8 --output measure.jsonl --run-dir ."
        root = next(peer for peer in status["peers"] if peer["level"] == 0)
        edge = {"timeline": status["timeline"], "error_ns": 900}
        with socket.socket(socket.AF_UNIX) as server:
            server.bind(str(self.work / "control"))
            server.listen()
            server.settimeout(10)
            with subprocess.Popen([self.binary, *line.split()], cwd=self.work):
                # The first edge counts as one from before the measurement.
                for pulse, offset in enumerate([0, 300, -100, 500, 200, -400, 100, 700, 300]):
                    for node, lead in (root, 0), (status, offset):
                        at = (1_800_000_000 + pulse) * SECOND + lead
                        node["edge"] = edge | {"global_ns": at}
                    with server.accept()[0] as client:
                        client.recv(4096)
                        client.sendall(json.dumps({"ok": status}).encode() + b"\n")
        self.keep("measure.jsonl", "measure.jsonl")


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    # A page can be read only once its instants have passed, so they must lie soon after a boot.
    uptime = int(min(raw_now(), time.monotonic_ns()) / SECOND)
    if uptime > 5:
        rewind = [f"--{clock}=-{uptime - 1}" for clock in ("monotonic", "boottime")]
        command = ["unshare", "--time", *rewind, "--fork", sys.executable, *sys.argv]
        sys.exit(subprocess.call(command))
    binary, samples = (Path(argument).resolve() for argument in sys.argv[1:])
    with tempfile.TemporaryDirectory() as work:
        recorder = Recorder(binary, samples, Path(work))
        recorder.settings()
        recorder.cluster()
    (samples / "readings.json").write_text(json.dumps(recorder.readings, indent=1) + "\n")


if __name__ == "__main__":
    main()
