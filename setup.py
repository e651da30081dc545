"""The compiled loops. Where they cannot be built, the package installs without them."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

FOLDER = Path("sklearn_gw", "_engine", "compiled")
# For the tests: bounds checks, and AddressSanitizer.
IS_CHECKED = bool(os.environ.get("SKLEARN_GW_CHECKED_BUILD"))
FLAGS = ["-O1", "-g", "-fsanitize=address"] if IS_CHECKED else ["-O3", "-g0", "-fno-math-errno"]

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[FOLDER.as_posix()],
        depends=[header.as_posix() for header in [*FOLDER.glob("*.h"), *FOLDER.glob("*.pxi")]],
        extra_compile_args=FLAGS,
        extra_link_args=FLAGS[2:] if IS_CHECKED else [],
    )
    for source in sorted(FOLDER.glob("*.pyx"))
]
directives = {"language_level": 3, "cdivision": True, "wraparound": False}
directives |= {"boundscheck": IS_CHECKED, "initializedcheck": IS_CHECKED}
build_dir = "build/checked" if IS_CHECKED else "build/cython"
extensions = cythonize(extensions, build_dir=build_dir, compiler_directives=directives)
for extension in extensions:
    extension.optional = True
setup(ext_modules=extensions, options={"build_ext": {"parallel": os.cpu_count()}})
