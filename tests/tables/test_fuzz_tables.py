import os
import re
import subprocess
import sys
from pathlib import Path


def test_damaged_tables_give_a_result_or_a_message():
    script = Path(__file__).parents[1] / "fuzz_tables.py"
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # threads reserve memory
    done = subprocess.run([sys.executable, script, "850"], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    read, refused, _ = map(int, re.findall(r"\d+", done.stdout))
    assert min(read, refused) > 200
