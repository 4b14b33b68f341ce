"""Writing files so that a failure never damages what was there."""

import os
import stat
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TextIO

from bps_cli.errors import InputError, Mistake


def _temporary(path: Path) -> Path:
    """Beside the target, so that the rename stays on one file system, and with its suffix, which tells the format."""
    return path.with_name(f".{path.stem[:100]}.{os.getpid()}.partial{path.suffix}")


def _cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(
        Mistake(
            f"cannot be written: {error.strerror or error}",
            file=str(path),
            fix="choose another path, or make room for this one",
        )
    )


def check_writable(paths: Iterable[Path], inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
    """Refuse now what would fail, or would destroy an input, once the work is done."""
    sources = [source for source in inputs if os.path.exists(source)]
    for path in paths:
        try:
            if path.exists():
                _check_replaceable(path, sources)
            probe = _temporary(path.resolve())
            probe.touch()
            probe.unlink()
        except OSError as error:
            raise _cannot_write(path, error) from None


def _check_replaceable(path: Path, inputs: Iterable[str | os.PathLike[str]]) -> None:
    if not path.is_file():
        cause = "is a folder" if path.is_dir() else "is not a regular file"
    elif any(path.samefile(source) for source in inputs):
        cause = "is one of the inputs, and would be overwritten"
    elif not path.stat().st_mode & stat.S_IWUSR:
        cause = "is read-only"
    else:
        return
    raise InputError(Mistake(cause, file=str(path), fix="choose another output path"))


def write_all(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Each writer fills a temporary file. Only when all have succeeded do they replace their targets."""
    targets = {path: path.resolve() for path in writers}
    try:
        for path, write in writers.items():
            temporary = _temporary(targets[path])
            write(temporary)
            with temporary.open("rb+") as stream:
                os.fsync(stream.fileno())
            if targets[path].exists():
                temporary.chmod(stat.S_IMODE(targets[path].stat().st_mode))
        for target in set(targets.values()):
            _temporary(target).replace(target)
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        for target in targets.values():
            _temporary(target).unlink(missing_ok=True)


def text_writer(write: Callable[[TextIO], object]) -> Callable[[Path], None]:
    """A writer for `write_all`, from one that fills an open text file."""

    def write_file(path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as stream:
            write(stream)

    return write_file


def write_text(path: Path, write: Callable[[TextIO], object]) -> None:
    write_all({path: text_writer(write)})
