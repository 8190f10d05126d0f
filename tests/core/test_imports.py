import subprocess
import sys

import pytest


@pytest.mark.parametrize("module", ["bayescens", "bayescens.cli"])
def test_importing_loads_no_heavy_library_and_warns_of_nothing(module):
    heavy = {"pymc", "pytensor", "arviz", "matplotlib", "nutpie", "numba", "pandas", "rich", "scipy.stats"}
    code = f"import sys, {module}; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-W", "error", "-c", code], capture_output=True, text=True, check=True)
    assert heavy & set(done.stdout.split()) == set()
    assert done.stderr == ""
