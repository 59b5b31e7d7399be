"""Compiles the aggregator as the hub is built or installed. Without a compiler, it is left out."""

import shutil
import sysconfig
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCE = Path("hub/aggregator/packed.pyx")
MODULE = SOURCE.with_suffix(sysconfig.get_config_var("EXT_SUFFIX"))


class CompileAggregator(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        from setuptools.errors import CCompilerError, ExecError, PlatformError

        self._scratch = TemporaryDirectory()
        in_place = Path(self.root, MODULE)
        if version == "editable":
            # A hub that is running keeps the old file, and none is left from older source.
            in_place.unlink(missing_ok=True)
        try:
            built = compile_module(Path(self.root), Path(self._scratch.name))
        except (CCompilerError, ExecError, PlatformError) as error:
            self.app.display_warning(f"The aggregator stays in plain Python: {error}")
            return
        if version == "editable":
            shutil.move(built, in_place)
        else:
            build_data["force_include"][str(built)] = MODULE.as_posix()
            build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()


def compile_module(root: Path, scratch: Path) -> Path:
    from Cython.Build import cythonize
    from setuptools import Distribution, Extension

    source = shutil.copy(root / SOURCE, scratch)
    extension = Extension(".".join(SOURCE.with_suffix("").parts), [str(source)])
    distribution = Distribution({"ext_modules": cythonize([extension], quiet=True)})
    build = distribution.get_command_obj("build_ext")
    build.build_lib = build.build_temp = str(scratch)
    distribution.run_command("build_ext")
    return scratch / MODULE
