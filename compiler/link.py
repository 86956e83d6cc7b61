"""From object files to a shared library, for any platform and with no tools of the machine's.

The kernels need a few functions of the C library. A linker only has to be told which library has
each, so it is given stubs. The front end refuses other calls. LLVM can still add one, as for
`math.exp`; that fails here, for Linux and Windows, and not on a user's machine.
"""

import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

import ziglang

from compiler import BuildError
from compiler.back import assembled
from compiler.platforms import Target

_MEMORY = ("memcpy", "memmove", "memset")
_LIBC = (*_MEMORY, "abort", "dprintf", "sched_yield")
_WINDOWS_IMPORTS = {
    "ucrtbase.dll": _MEMORY,
    "kernel32.dll": ("SwitchToThread",),
    "ntdll.dll": ("__chkstk",),  # It touches each page of a large stack frame, in order.
}


def linked(objects: Mapping[str, bytes], target: Target) -> bytes:
    """`objects` has each kernel's object file, by its symbol."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = [f"{number}.o" for number in range(len(objects))]
        for file, code in zip(files, objects.values(), strict=True):
            (folder / file).write_bytes(code)
        output = f"kernels-{target.variant}.{target.platform.suffix}"
        if target.platform.system == "linux":
            _link_for_linux(folder, files, output, target)
        elif target.platform.system == "win32":
            _link_for_windows(folder, files, output, target, list(objects))
        else:
            _link_for_macos(folder, files, output)
        return (folder / output).read_bytes()


def _link_for_linux(folder: Path, files: list[str], output: str, target: Target) -> None:
    stubs = "".join(f"define void @{name}() {{ ret void }}\n" for name in _LIBC)
    (folder / "stubs.o").write_bytes(assembled(stubs, target))
    _zig(folder, "ld.lld", "-shared", "-soname", "libc.so.6", "stubs.o", "-o", "libc.so.6")
    _zig(
        folder,
        *("ld.lld", "-shared", "-Bsymbolic", "--no-undefined", "--strip-debug", "-z", "now"),
        *(*files, "--as-needed", "libc.so.6", "-o", output),
    )


def _link_for_windows(
    folder: Path, files: list[str], output: str, target: Target, exports: list[str]
) -> None:
    for library, functions in _WINDOWS_IMPORTS.items():
        (folder / "imports.def").write_text(
            "\n".join([f"LIBRARY {library}", "EXPORTS", *functions])
        )
        _zig(folder, "lld-link", "-machine:x64", "-def:imports.def", f"-out:{library}.lib")
    (folder / "exports.def").write_text("\n".join(["EXPORTS", *exports]))
    # Code that uses floating point refers to this mark, which a C runtime would define.
    (folder / "mark.o").write_bytes(assembled("@_fltused = global i32 0", target))
    _zig(
        folder,
        *("lld-link", "-dll", "-noentry", "-nodefaultlib", "-Brepro", "-def:exports.def"),
        *(*files, "mark.o", *(f"{library}.lib" for library in _WINDOWS_IMPORTS), f"-out:{output}"),
    )


def _link_for_macos(folder: Path, files: list[str], output: str) -> None:
    """Zig's own linker has the stubs of libSystem, and adds the signature that macOS demands."""
    _zig(
        folder,
        *("build-lib", "-dynamic", "-target", "aarch64-macos.11.0", "-fno-compiler-rt", "-fstrip"),
        *("--cache-dir", "cache", "--global-cache-dir", "cache", *files, f"-femit-bin={output}"),
    )


def _zig(folder: Path, *arguments: str) -> None:
    program = Path(ziglang.__file__).with_name("zig")
    done = subprocess.run([program, *arguments], cwd=folder, capture_output=True, errors="replace")
    if done.returncode:
        raise BuildError(f"zig {arguments[0]} failed:\n{done.stderr}")
