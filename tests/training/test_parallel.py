import multiprocessing
import os
from functools import partial

import pytest

from preictal.training import parallel

CUDA = "Cannot re-initialize CUDA in forked subprocess. To use CUDA with multiprocessing, you must use 'spawn'"


def test_jobs_that_cuda_refuses_in_a_fork_are_spawned_also_under_joblib(tmp_path, monkeypatch):
    (tmp_path / "cuda_jobs.py").write_text(
        "import os, pathlib\n"
        "IMPORTED_BY = os.getpid()\n"
        "def job(path, needs_cuda, report):\n"
        f"    if needs_cuda and IMPORTED_BY != os.getpid(): raise RuntimeError({CUDA!r})\n"
        "    with open(path, 'a') as file: file.write('x')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(parallel, "_fork_has_failed", False)
    import cuda_jobs
    import joblib.externals.loky.backend.context  # noqa: F401 (adds its start method)

    before = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method("loky", force=True)
    try:
        jobs = [partial(cuda_jobs.job, tmp_path / name, name == "gpu") for name in ("cpu", "gpu")]
        parallel._in_processes(jobs, 1, lambda done: None, "")
    finally:
        multiprocessing.set_start_method(before, force=True)
    assert [(tmp_path / name).read_text() for name in ("cpu", "gpu")] == ["x", "x"]


def test_a_call_apart_hands_back_its_error_or_its_death():
    with pytest.raises(ZeroDivisionError):
        parallel.run_apart(partial(divmod, 1, 0))
    with pytest.raises(OSError, match="was killed"):
        parallel.run_apart(partial(os._exit, 137))
