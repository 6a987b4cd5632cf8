#!/usr/bin/env python3
"""Has a release write a sample of each stored format: record.py BINARY DIR, as root.

It suits the newest release. DIR must hold every-key.toml and other-keys.toml. What the release
itself reads from each sample goes into DIR/readings.json.
"""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

SECOND = 10**9
# Not the defaults, so that a reader of the page has to find them there.
FLAGS = "--interface lo --granularity 2ms --active 2 --silent 5"
SETTINGS = 'interval = "100ms"\nleap_seconds = 1\nreference = "auto"\nswing = "0.2ppm"\n'
# Where the page's annexes begin.
ANNEXES = 524_544


def raw_now() -> int:
    return time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW)


def until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the release's daemons never got that far")
        time.sleep(0.1)


def free_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def serve_gpsd() -> int:
    """Tells the date to one client as gpsd would, and returns the port."""
    server = socket.create_server(("127.0.0.1", 0))

    def serve() -> None:
        with server, server.accept()[0] as client, contextlib.suppress(ConnectionError):
            while True:
                time.sleep(1.05 - time.time() % 1)
                now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z")
                fix = {"class": "TPV", "mode": 3, "time": now, "leapseconds": 19}
                client.sendall(json.dumps(fix).encode() + b"\n")

    threading.Thread(target=serve, daemon=True).start()
    return int(server.getsockname()[1])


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
    def daemon(self, name: str, port: int, flags: str, sections: str = "") -> Iterator[int]:
        (self.work / f"{name}.toml").write_text(SETTINGS + sections)
        line = f"run --config {name}.toml --name {name} --run-dir {name} --state-dir {name}"
        line += f" --port {port} {FLAGS} {flags}"
        with subprocess.Popen([self.binary, *line.split()], cwd=self.work) as process:
            try:
                until((self.work / name / "control").exists)
                yield process.pid
            finally:
                process.terminate()

    def cluster(self) -> None:
        port = free_port()
        with (
            self.daemon("hall", port, "--priority 9", f'[gps]\ngpsd = "127.0.0.1:{serve_gpsd()}"'),
            self.daemon("lab", port, "--test-offset 3s --test-drift 20"),
        ):
            until(lambda: self.status("lab")["level"] == 1)
            self.run("wait --date --run-dir lab")
            time.sleep(1)
            instant = raw_now()
            self.events(port)
            self.run("fire --in 1s --every 100ms --count 2 --tolerance 2s --run-dir lab")
            until(lambda: self.status("lab")["learned_rate_ppm"])
            status = self.status("lab")
        self.keep("lab/state", "state")
        self.keep("lab/marks.jsonl", "marks.jsonl")
        self.keep("lab/last-events", "last-events")
        self.page(instant, self.failover())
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

    def page(self, synchronised: int, asleep: int) -> None:
        page = Path(shutil.copy(self.work / "lab/time", self.work))
        content = page.read_bytes()
        (self.samples / "time").write_bytes(content[:ANNEXES].rstrip(b"\0"))
        (self.samples / "annexes").write_bytes(content[ANNEXES:].rstrip(b"\0"))
        time.sleep(5)
        for flags in f"{synchronised}", f"{raw_now()}", f"{synchronised} --post-facto":
            self.read("page", f"now --run-dir . --at-raw {flags}")
        for flags in f"{synchronised}", f"{asleep} --post-facto":
            self.read("annexes", f"now --run-dir . --at-raw {flags}")
        # The date beside a post-facto time is that of the moment of asking, and so expires.
        for sample in "page", "annexes":
            for (reading,) in self.readings[sample].values():
                if reading["post_facto"]:
                    del reading["date"]

    def failover(self) -> int:
        """Logs an event on each side of a root's end, and then lets the follower sleep.

        Returns an instant of that sleep, whose bound depends on the swing and the origin.
        """
        port = free_port()
        # A node that is left alone would stay in holdover.
        with self.daemon("attic", port, "--priority 5"), self.daemon("lab", port, "") as lab:
            with self.daemon("cellar", port, "--priority 9"):
                until(lambda: self.status("attic")["root"] == "cellar")
                self.run("wait --run-dir attic")
                time.sleep(2)
                log = self.run("event door 1 --run-dir cellar")
            until(lambda: self.status("attic")["level"] == 0)
            log += self.run("event door 0 --run-dir attic")
            time.sleep(2)
            os.kill(lab, signal.SIGSTOP)
            time.sleep(2)
            asleep = raw_now()
            time.sleep(2)
            os.kill(lab, signal.SIGCONT)
            time.sleep(2)
        (self.work / "joints.jsonl").write_text(log)
        self.keep("joints.jsonl", "joints.jsonl")
        self.read("joints", "order joints.jsonl")
        return asleep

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
