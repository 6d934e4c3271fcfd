"""What a released bcirun stored must open in every later one.

`released/VERSION` holds files written by that format version: a short simulated study with its
log, runs and model, and the fields of every model part. They are never rewritten.
"""

import dataclasses
import json
import shutil
import zipfile
from pathlib import Path

import pytest

import bcirun
from bcirun.decoding import parts
from bcirun.plugins.registry import paradigm_names, paradigm_type
from support import Listener

RELEASED = sorted((Path(__file__).parent / "released").iterdir())


@pytest.mark.parametrize("folder", RELEASED, ids=lambda folder: folder.name)
def test_a_released_visit_opens_replays_and_resumes(folder):
    with zipfile.ZipFile(folder / "visit.zip") as archive:
        archive.extractall()
    shutil.copy(folder / "study.toml", ".")
    expected = json.loads((folder / "expected.json").read_text())
    run, model = expected["recordings"][-1], expected["model"]
    assert bcirun.replay(run["path"]).differences == []
    assert (
        bcirun.analyze([run["path"]], model).to_json()["recordings"][0]["trials"] == run["trials"]
    )
    resumed = bcirun.study(
        "study.toml", bcirun.load_rig("sim"), bcirun.Visit("01"), None, Listener()
    )
    assert resumed.to_json()["recordings"][-1]["trials"] == run["trials"]


@pytest.mark.parametrize("folder", RELEASED, ids=lambda folder: folder.name)
def test_released_model_parts_and_settings_keep_their_fields(folder):
    released = json.loads((folder / "fields.json").read_text())
    for name in paradigm_names():  # importing the paradigms registers their parts
        paradigm_type(name)
    for name, keys in released["settings"].items():
        assert set(keys) <= set(paradigm_type(name).Settings.model_fields)
    for kind, stored in released["parts"].items():
        fields = dataclasses.fields(parts._CLASSES[kind])
        required = {f.name for f in fields if f.default is f.default_factory is dataclasses.MISSING}
        assert required <= set(stored) <= {f.name for f in fields}, kind
