"""Starts QGIS with no window and an empty profile, for the scripts beside this one."""

import json
import os
import sys
import tempfile
from contextlib import contextmanager

os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ["GDAL_PAM_ENABLED"] = "NO"

from qgis.core import QgsApplication


@contextmanager
def qgis():
    """Yield a dictionary, which is printed at the end."""
    with tempfile.TemporaryDirectory() as profile:
        application = QgsApplication([], False, profile)
        application.initQgis()
        seen = {}
        yield seen
        sys.stdout.write("\n" + json.dumps(seen))
        sys.stdout.flush()
    os._exit(0)  # QGIS can crash while it shuts down
