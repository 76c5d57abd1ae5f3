import os
import subprocess
import sys
from pathlib import Path


def test_the_manual_and_the_widget_work_in_napari(xvfb, screenshots, tmp_path):
    script = Path(__file__).with_name("in_napari.py")
    own_settings = {"XDG_CONFIG_HOME": str(tmp_path), "QT_QPA_PLATFORM": "xcb"}
    words = [
        xvfb,
        "--auto-servernum",
        "--server-args=-screen 0 1400x900x24",
        sys.executable,
        script,
        screenshots,
    ]
    subprocess.run(words, env=os.environ | own_settings, check=True, timeout=600)
