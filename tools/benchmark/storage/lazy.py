"""Real software that loads an image lazily: eStargz, rclone and squashfs."""

import abc
import contextlib
import hashlib
import http.client
import json
import os
import shutil
import struct
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from cache import CACHE, c_program, cached, digest, go_program, unpacked
from storage.emulated import ROOT, mount_loop, served
from storage.layers import Image, overlay
from storage.scratch import FRESH, SCRATCH, fresh
from system import Server, folder, loopback_network, say, serve_mount, serve_port, sh

ROUND_TRIP_MS, MEGABITS = 10, 1000  # a registry or an object store in the same region
LINK_PORT, SERVER_PORT = 5000, 5001
OCI = "application/vnd.oci.image."
SORT_PRIORITY = 32767  # mksquashfs's highest


class Lazy(abc.ABC):
    """Its servers last as long as the stack that it is made with."""

    def __init__(self, stack: ExitStack, image: Image) -> None:
        self.image = image

    def publish(self, with_product: bool, first: list[str]) -> None:
        """Chooses what the next mount finds. The files in `first` are laid out before the others."""

    @abc.abstractmethod
    def mount(self, stack: ExitStack) -> None:
        """At ROOT, with empty caches."""

    @abc.abstractmethod
    def count(self) -> tuple[int, int]:
        """The requests and bytes that have crossed the slow link since the mount began."""


class BehindLink(Lazy):
    def serve(self, stack: ExitStack, *server: object) -> None:
        relay = c_program("relay")
        stack.enter_context(loopback_network())
        serve_port(stack, SERVER_PORT, *server)
        serve_port(stack, LINK_PORT, relay, LINK_PORT, SERVER_PORT, ROUND_TRIP_MS, MEGABITS, SCRATCH / "counters")

    def reset_count(self) -> None:
        with open(SCRATCH / "counters", "r+b") as counters:
            counters.write(struct.pack("2Q", 0, 0))

    def count(self) -> tuple[int, int]:
        requests, size = struct.unpack("2Q", (SCRATCH / "counters").read_bytes())
        return requests, size


class Stargz(BehindLink):
    """stargz-snapshotter's file system under overlayfs, pulling from Docker's registry."""

    def __init__(self, stack: ExitStack, image: Image) -> None:
        super().__init__(stack, image)
        self.tool = go_program("stargz")
        self.store = cached("registry", digest(image.base.name), folder)
        registry = unpacked("docker-registry", lambda: ["docker-registry"]) / "usr/bin/docker-registry"
        (SCRATCH / "registry.yml").write_text(json.dumps({
            "version": "0.1", "log": {"level": "error", "accesslog": {"disabled": True}},
            "storage": {"filesystem": {"rootdirectory": str(self.store)}, "cache": {"blobdescriptor": "inmemory"}},
            "http": {"addr": f"127.0.0.1:{SERVER_PORT}"}}))
        self.serve(stack, registry, "serve", SCRATCH / "registry.yml")

    def request(self, method: str, path: str, body: bytes = b"", kind: str = "application/octet-stream") -> str:
        """Gives the answer's location."""
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", SERVER_PORT)) as connection:
            connection.request(method, path, body, {"Content-Type": kind})
            response = connection.getresponse()
            if response.status >= 300:
                sys.exit(f"the registry refused {method} {path}: {response.read()!r}")
            return response.getheader("Location", "")

    def upload(self, kind: str, data: bytes) -> dict[str, Any]:
        name = "sha256:" + hashlib.sha256(data).hexdigest()
        place = self.request("POST", "/v2/app/blobs/uploads/")
        self.request("PUT", f"{place[place.index('/v2/'):]}&digest={name}", data)
        return {"mediaType": OCI + kind, "digest": name, "size": len(data)}

    def layer(self, source: Path, first: list[str]) -> tuple[dict[str, Any], str]:
        """Gives the layer's descriptor and the digest of its content, having pushed it if it is new."""
        first = [name for name in first if os.path.lexists(source / name)]
        note = self.store / digest(str(source.relative_to(CACHE)), sorted(first))
        if not note.exists():
            say(f"making a layer of {source.relative_to(CACHE)} with {len(first)} prioritized files")
            with fresh():
                sh("tar", "-cf", FRESH / "tar", "--sort=name", "-C", source, *sorted(os.listdir(source)))
                (FRESH / "list").write_text("\n".join(first))
                toc, content = sh(self.tool, "build", FRESH / "tar", FRESH / "blob",
                                  *([FRESH / "list"] if first else []), env={"TMPDIR": FRESH, "GOGC": "400"}).split()
                descriptor = self.upload("layer.v1.tar+gzip", (FRESH / "blob").read_bytes())
            descriptor["annotations"] = {"containerd.io/snapshot/stargz/toc.digest": toc}
            note.write_text(json.dumps([descriptor, content]))
        descriptor, content = json.loads(note.read_text())
        return descriptor, content

    def publish(self, with_product: bool, first: list[str]) -> None:
        layers = [self.layer(self.image.base, first)]
        if with_product:
            top = self.image.top
            own = [str(path.relative_to(top)) for path in top.rglob("*") if path.is_file()]
            layers.append(self.layer(top, own if first else []))
        descriptors, contents = zip(*layers)
        config = {"architecture": sh("dpkg", "--print-architecture"), "os": "linux",
                  "rootfs": {"type": "layers", "diff_ids": contents}}
        kind = OCI + "manifest.v1+json"
        manifest = {"schemaVersion": 2, "mediaType": kind, "layers": descriptors,
                    "config": self.upload("config.v1+json", json.dumps(config).encode())}
        self.request("PUT", "/v2/app/manifests/latest", json.dumps(manifest).encode(), kind)

    def mount(self, stack: ExitStack) -> None:
        self.reset_count()
        layers = int(Server(stack, self.tool, "mount", f"127.0.0.1:{LINK_PORT}/app:latest", FRESH).first_line())
        overlay(stack, [FRESH / str(n) for n in range(layers)])


def find_rclone() -> str:
    """Symbolic links on a mount need version 1.69, which is newer than Debian 12's."""

    def install(path: Path) -> None:
        if not shutil.which("micromamba"):
            sys.exit("this case needs rclone 1.69 or later on PATH, or micromamba to install it")
        sh("micromamba", "create", "-qy", "-p", path, "-c", "conda-forge", "rclone>=1.69")

    if shutil.which("rclone") and "--vfs-links" in sh("rclone", "mount", "--help"):
        return "rclone"
    return str(cached("rclone", "1", install) / "bin/rclone")


class Rclone(BehindLink):
    """rclone's mount with its disk cache, reading from its own WebDAV server."""

    def __init__(self, stack: ExitStack, image: Image) -> None:
        super().__init__(stack, image)
        self.tool = find_rclone()
        self.serve(stack, self.tool, "serve", "webdav", "--config=", "--read-only", "--local-links",
                   "--dir-cache-time=24h", f"--addr=127.0.0.1:{SERVER_PORT}", image.merged(stack, SCRATCH / "served"))

    def mount(self, stack: ExitStack) -> None:
        self.reset_count()
        serve_mount(stack, ROOT, self.tool, "mount", "--config=", "--read-only", "--allow-other", "--vfs-links",
                    "--file-perms=0755", "--dir-perms=0755", "--vfs-cache-mode=full", f"--cache-dir={FRESH / 'cache'}",
                    "--webdav-pacer-min-sleep=0",  # by default, WebDAV is held to 100 requests a second
                    f"--webdav-url=http://127.0.0.1:{LINK_PORT}", ":webdav:", ROOT)


class Squashfs(Lazy):
    """The kernel's squashfs, on a loop device over an image file on `net`."""

    def publish(self, with_product: bool, first: list[str]) -> None:
        self.file = folder(SCRATCH / "squashfs") / digest(str(self.image.top), first)
        if self.file.exists():
            return
        with fresh() as stack:
            (FRESH / "sort").write_text("".join(f"{name} {SORT_PRIORITY - n}\n" for n, name in enumerate(first)))
            sh("mksquashfs", self.image.merged(stack, ROOT), self.file, "-quiet", "-no-progress", "-no-xattrs",
               "-comp", "zstd", "-Xcompression-level", 1, "-sort", FRESH / "sort")

    def mount(self, stack: ExitStack) -> None:
        self.counter = served(stack, "net", self.file.parent, FRESH / "share")
        mount_loop(stack, FRESH / "share" / self.file.name, "ro", direct=False)

    def count(self) -> tuple[int, int]:
        return self.counter()
