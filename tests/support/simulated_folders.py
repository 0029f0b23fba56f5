"""Each kind of `Folder`, over a file system in which any request is a step of a schedule.

`step(changes)` is called before a request. It may let other processes run, or raise. If the request
`changes` something, `step.reply()` follows it, and may raise although the request has been served.
"""

import os
import secrets
from pathlib import Path
from types import SimpleNamespace

from pyspark.errors import AnalysisException

from tga.store.folders import ConnectFolder, HadoopFolder, LocalFolder, connect, hadoop, local
from tga.store.folders.base import is_visible

ROOT = "/store"


class Disk:
    """Files in memory. Unless it `has_folders`, it is like S3, which has only names of files."""

    def __init__(self, has_folders):
        self.files, self.folders, self.has_folders = {}, set(), has_folders

    def write(self, path, text):
        self.make_folder(os.path.dirname(path))
        self.files[path] = text

    def make_folder(self, path):
        while self.has_folders and path != "/":
            self.folders.add(path)
            path = os.path.dirname(path)

    def below(self, path):
        return sorted(each for each in self.files if each == path or each.startswith(f"{path}/"))

    def children(self, path):
        """None if there is no such folder."""
        if path in self.files:
            return [path]
        inside = (each for each in (*self.files, *self.folders) if each.startswith(f"{path}/"))
        found = sorted({f"{path}/{each[len(path) + 1 :].split('/')[0]}" for each in inside})
        return found if found or path in self.folders else None

    def delete(self, path):
        for each in self.below(path):
            del self.files[each]
        self.folders = {each for each in self.folders if not f"{each}/".startswith(f"{path}/")}


class JavaError(OSError):
    """A FileNotFoundException, as Py4J shows it."""

    java_exception = SimpleNamespace(
        getClass=lambda: SimpleNamespace(getName=lambda: "java.io.FileNotFoundException")
    )


class JavaPath(str):
    toUri = getPath = lambda self: self

    def getName(self):
        return os.path.basename(self)


class Listing:
    def __init__(self, statuses):
        self.statuses, self.ahead = statuses, None

    def hasNext(self):
        self.ahead = next(self.statuses, None)
        return self.ahead is not None

    def next(self):
        return self.ahead


class FileSystem:
    """HDFS 3.3.4, or S3A if the disk has no folders."""

    def __init__(self, disk, step):
        self.disk, self.step = disk, step

    def makeQualified(self, path):
        return JavaPath(path.rstrip("/"))

    def listStatus(self, path):
        self.step()
        if (children := self.disk.children(path)) is None:
            raise JavaError
        return [self._status(each) for each in children]

    def listFiles(self, path, _):
        return Listing(self._walked(path) if self.disk.has_folders else self._paged(path))

    def exists(self, path):
        self.step()
        return self.disk.children(path) is not None

    def open(self, path):
        self.step()
        if path not in self.disk.files:
            raise JavaError
        return SimpleNamespace(content=self.disk.files[path].encode(), close=lambda: None)

    def create(self, path):
        self.step()
        if self.disk.has_folders:  # HDFS shows the file while it is written.
            self.disk.write(path, "")
        parts = []

        def close():
            self.step()
            if self.disk.has_folders and path not in self.disk.files:
                raise JavaError
            self.disk.write(path, b"".join(parts).decode())
            self.step.reply()

        return SimpleNamespace(write=parts.append, close=close)

    def rename(self, old, new):
        self.step()
        if old not in self.disk.files or new in self.disk.files:
            return False
        text = self.disk.files[old]
        if not self.disk.has_folders:  # S3 copies, whatever has come there since the check.
            self.step()
        self.disk.write(new, text)
        if not self.disk.has_folders:
            self.step()
        self.disk.delete(old)
        self.step.reply()
        return True

    def delete(self, path, _):
        self.step()
        for each in [path] if self.disk.has_folders else self.disk.below(path):
            self.disk.delete(each)
            self.step()

    def _status(self, path):
        size = len(self.disk.files.get(path, ""))
        is_file = path in self.disk.files
        return SimpleNamespace(getPath=lambda: JavaPath(path), getLen=lambda: size, is_file=is_file)

    def _walked(self, path):
        """A subfolder that has disappeared ends the listing with an exception."""
        for status in self.listStatus(path):
            yield from [status] if status.is_file else self._walked(status.getPath())

    def _paged(self, path):
        last = ""
        while True:
            self.step()
            page = [each for each in self.disk.below(path) if each > last][:5]
            yield from [self._status(each) for each in page]
            if len(page) < 5:
                return
            last = page[-1]


class Server:
    """As much of Spark Connect's DataFrame API as a `ConnectFolder` uses."""

    def __init__(self, disk, step):
        self.disk, self.step, self.read = disk, step, self

    def options(self, **options):
        assert options["ignoreMissingFiles"]
        return self

    def load(self, path, _):
        def sizes():
            found = self._listed(path.rstrip("/"))
            self.step()
            return [(each, len(self.disk.files[each])) for each in found if each in self.disk.files]

        rows = SimpleNamespace(collect=sizes)
        return SimpleNamespace(inputFiles=lambda: self._listed(path), select=lambda *_: rows)

    def text(self, path, wholetext):
        def rows():
            found = self._listed(path)
            self.step()
            return [[self.disk.files[each]] for each in found if self.disk.files.get(each)]

        return SimpleNamespace(collect=rows)

    def range(self, *_):
        def frame(text):
            writer = SimpleNamespace(text=lambda path, **_: self._write(path, text))
            return SimpleNamespace(write=SimpleNamespace(mode=lambda _: writer))

        return SimpleNamespace(select=frame)

    def empty(self, path):
        FileSystem(self.disk, self.step).delete(path, True)
        self.disk.make_folder(path)
        self.step.reply()

    def _write(self, path, text):
        self.step()
        self.disk.make_folder(f"{path}/_temporary")
        self.step()
        self.disk.write(f"{path}/part-{secrets.token_hex(8)}.txt", f"{text}\n")
        self.step()
        self.disk.delete(f"{path}/_temporary")
        self.step.reply()

    def _listed(self, path, is_root=True):
        self.step()
        if (children := self.disk.children(path)) is None and is_root:
            raise AnalysisException("PATH_NOT_FOUND")
        visible = [each for each in children or () if is_visible(os.path.basename(each))]
        files = [each for each in visible if each in self.disk.files]
        return files + [f for own in visible if own not in files for f in self._listed(own, False)]


class SimulatedHadoop(HadoopFolder):
    _jvm = SimpleNamespace()
    _jvm.org = _jvm.apache = _jvm.hadoop = _jvm.fs = _jvm.commons = _jvm.io = _jvm.IOUtils = _jvm
    _jvm.Path, _jvm.toByteArray = str, lambda stream: stream.content
    _file_system = property(lambda self: self.spark)


class SteppingOs:
    """The modules `os` and `shutil`, for a `LocalFolder`."""

    def __init__(self, step):
        self.step = step

    def __getattr__(self, name):
        return getattr(os, name)

    def listdir(self, path):
        self.step()
        return sorted(os.listdir(path))

    def walk(self, path, onerror):
        self.step()
        for parent, folders, names in os.walk(path, onerror=onerror):
            folders.sort()
            yield parent, folders, names
            self.step()

    def rename(self, old, new):
        self.step()
        os.rename(old, new)
        self.step.reply()

    def rmtree(self, path, ignore_errors):
        for each in [*sorted(Path(path).rglob("*"), reverse=True), Path(path)]:
            self.step(may_fail=False)
            try:
                each.rmdir() if each.is_dir() else each.unlink()
            except OSError:
                assert ignore_errors


def patch_folders(monkeypatch, step):
    """Make the three kinds of folder run on the classes above."""
    for module in ("os", "shutil"):
        monkeypatch.setattr(local, module, SteppingOs(step))
    monkeypatch.setattr(local, "_fsync", lambda _: step())
    monkeypatch.setattr(hadoop, "Py4JJavaError", JavaError)
    monkeypatch.setattr(connect, "F", SimpleNamespace(lit=str))
    monkeypatch.setattr(connect, "condition_of", str)
    monkeypatch.setattr(connect, "overwrite_with_empty_folder", Server.empty)


def folders_of(kind, step, path):
    """The ways in which processes reach one store, and a function that writes a file of data."""
    if kind == "local":

        def write(name, text):
            Path(path, name).parent.mkdir(parents=True, exist_ok=True)
            Path(path, name).write_text(text)

        return [LocalFolder(None, str(path), kind)], write
    disk = Disk(has_folders="s3" not in kind)
    ways = {
        "hadoop": SimulatedHadoop(FileSystem(disk, step), ROOT, kind),
        "connect": ConnectFolder(Server(disk, step), ROOT, kind),
    }
    folders = [folder for name, folder in ways.items() if name in kind]
    return folders, lambda name, text: disk.write(f"{ROOT}/{name}", text)
