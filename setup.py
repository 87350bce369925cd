"""Builds the package, with its core compiled by mypyc wherever a C compiler works.

TCKD_BUILD=interpreted skips the compiler, and TCKD_BUILD=compiled makes its absence an error.
An editable install is always interpreted, so no extension can shadow an edited file.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import cast

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

MODE = os.environ.get("TCKD_BUILD", "")

CORE = [
    "k/**/*.py",
    "machine/**/*.py",
    "syntax/*.py",
    "postfix/*.py",
    "frontends/*.py",
    "lam/words.py",
    "scheduler/**/*.py",
    "explore/**/*.py",
]
# Plain data and wording, which would only make the build longer.
INTERPRETED = {
    "__init__.py",
    "explorer.py",
    "journal.py",
    "messages.py",
    "mistakes.py",
    "observe.py",
    "trace.py",
    "vocabulary.py",
}

# Optimising all of the core's C hard would take many minutes. So it is compiled in parts, side by
# side: the step, whose many small functions should be merged; the path of any other instruction;
# and the rest.
MACHINE = {"node", "meter", "values", "code", "stack", "programs", "triple", "step", "assemble"}
SHORTCUTS = {"jumps", "loops", "names", "sequences", "verbs", "closure", "marks", "continuation"}
EXECUTION = {"clock", "perform", "executor", "account", "world", "mailbox"}
LISTS = {"lists", "flat", "rope", "census"}
WORDS = {"processes", "shuffles", "control"}
# Parts of mypyc's own library.
RUNTIME = {"int_ops", "float_ops", "tuple_ops", "list_ops", "getargsfast"}
STEP = {*MACHINE, *SHORTCUTS, *EXECUTION, *LISTS, *WORDS, *RUNTIME}
TURN = {"job", "scheduler", "run_queue", "entry", "runner", "script", "events", "pool", "waiting"}
COLLECTIONS = {"tree", "keys", "dictionary", "structure", "update", "collections", "strings"}
ATOMS = {"numbers", "operation", "arithmetic", "comparison", "letters", "descend", "match", "index"}
INSTRUCTION = {*TURN, *COLLECTIONS, *ATOMS, "iterators"}
FLAGS = {
    "rest": ["-O1"],
    "step": [
        "-O3",
        "-Wno-attributes",
        "--param=max-inline-insns-auto=250",
        "--param=inline-unit-growth=300",
        "--param=large-function-growth=1000",
    ],
    "instruction": ["-O2"],
}
# Functions that run only on import or after an error. The compiler is told so, and then spends
# less time on them, and keeps the paths that call them out of the way.
COLD = r"CPyDef_\w+___top_level__"
COLD_IN_RUNTIME = ["CPy_AddTraceback", "CPy_TypeError", "CPy_TypeErrorTraceback"]
# The path of the commonest instructions. Left to itself, the compiler keeps most of these apart
# from the clock's loop, and each call costs as much as a simple instruction.
INLINED = {
    "step": ["step", "_shortcut", "_push", "_shuffle"],
    "shortcuts___verbs": ["apply", "on_integers"],
    "jumps": ["jump", "_call", "_choose", "_taken_before"],
    "sequences": ["run_sequence", "_arithmetic"],
    "triple___Machine": ["advance", "call"],
    "stack___DataStack": ["push_integer", "push_object", "drop_object", "peek"],
    "clock___Clock": ["run", "_run_alone"],
    "executor___Executor": ["complete", "execute", "_attempt", "start_meter"],
    "perform": ["perform", "_act", "_apply", "give", "need"],
}


def compiler_accepts(*flags: str) -> bool:
    """Whether an extension module can be compiled here with these flags."""
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "probe.c").write_text("#include <Python.h>\nint probe(void) { return 0; }\n")
        command = [*compiler.split(), "-Werror", "-shared", "-fPIC", *flags, "probe.c"]
        try:
            run = subprocess.run(
                [*command, "-I", sysconfig.get_path("include")], cwd=folder, capture_output=True
            )
        except OSError:
            return False
    return run.returncode == 0


def core_extensions() -> list[Extension]:
    if MODE == "interpreted" or not {"bdist_wheel", "build", "build_ext"} & set(sys.argv):
        return []
    if not compiler_accepts():
        if MODE == "compiled":
            sys.exit("TCKD_BUILD=compiled, but no working C compiler was found")
        print("warning: no working C compiler; tckd will run interpreted", file=sys.stderr)
        return []

    from mypyc.build import mypycify

    found = sorted(path for pattern in CORE for path in Path("tckd").glob(pattern))
    paths = [str(path) for path in found if path.name not in INTERPRETED]
    options = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    extensions = mypycify(
        [*options, *paths], opt_level="1", debug_level="0", multi_file=True, group_name="tckd.core"
    )
    return cast(list[Extension], extensions)


def prelude(part: str) -> str:
    """The C with which a part begins."""
    declarations = Path("build/tckd/__native_internal_core.h").read_text()
    # Knowing that the core's own symbols are not exported, the compiler reaches them directly.
    lines = [
        '#include "__native_core.h"',
        "#pragma GCC visibility push(hidden)",
        '#include "__native_internal_core.h"',
        "#pragma GCC visibility pop",
    ]
    for name in [*COLD_IN_RUNTIME, *re.findall(COLD, declarations)]:
        lines.append(f"__typeof__({name}) {name} __attribute__((cold));")
    if part == "step":
        # Python calls a compiled function through a wrapper. Here, only words are often called so.
        for name in re.findall(rf"CPyPy_(?!{'|'.join(WORDS)})\w+", declarations):
            lines.append(f"__typeof__({name}) {name} __attribute__((cold));")
        for name in [f"CPyDef_{owner}___{each}" for owner in INLINED for each in INLINED[owner]]:
            lines.append(f"__typeof__({name}) {name} __attribute__((always_inline));")
    return "\n".join(lines) + "\n"


class BuildInParts(build_ext):
    def build_extension(self, ext: Extension) -> None:
        sources = [Path(source) for source in ext.sources]
        modules = [path for path in sources if "__native_" in path.name or path.stem in RUNTIME]
        if modules:
            parts = {part: prelude(part) for part in FLAGS}
            for path in modules:
                module = path.stem.rpartition("_native_")[2].rpartition("___")[2]
                part = (
                    "step" if module in STEP else "instruction" if module in INSTRUCTION else "rest"
                )
                parts[part] += f'#include "{path.resolve()}"\n'
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                compiling = [pool.submit(self.compile_part, ext, *part) for part in parts.items()]
            ext.extra_objects = [part.result() for part in compiling]
            ext.sources = [source for source in ext.sources if Path(source) not in modules]
        super().build_extension(ext)

    def compile_part(self, ext: Extension, name: str, includes: str) -> str:
        source = Path("build", f"{name}.c")
        source.write_text(includes)
        flags = [*ext.extra_compile_args, *filter(compiler_accepts, [*FLAGS[name], "-fno-plt"])]
        folders = [*ext.include_dirs, "build/tckd"]
        (compiled,) = self.compiler.compile(
            [str(source)], self.build_temp, include_dirs=folders, extra_postargs=flags
        )
        return str(compiled)


# setuptools packs whatever an earlier build left in its staging folders.
for leftover in Path("build").glob("lib*"):
    shutil.rmtree(leftover)

setup(
    packages=[
        *find_packages(include=["tckd*"]),
        *find_packages("clients", include=["tck_client*", "tck_cli*"]),
        "tckd.lib",
    ],
    package_dir={
        "tckd": "tckd",
        "tckd.lib": "programs/lib",
        "tck_client": "clients/tck_client",
        "tck_cli": "clients/tck_cli",
    },
    package_data={
        "tckd.lib": ["*.tck", "*.tcj"],
        "tck_client": ["py.typed"],
        "tck_cli.language": ["*.json"],
        "tck_cli.trace.page": ["assets/*"],
    },
    include_package_data=False,
    ext_modules=core_extensions(),
    cmdclass={"build_ext": BuildInParts},
)
