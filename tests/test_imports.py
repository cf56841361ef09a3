import os
import subprocess
import sys


def test_every_lazy_name_can_be_imported_at_once():
    environment = {**os.environ, "EAGER_IMPORT": "1"}
    code = "import sys, epitheory; print('epitheory.studies.sweeping' in sys.modules)"

    child = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=False
    )

    assert child.stdout == "True\n", child.stderr
