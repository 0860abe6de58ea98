"""Every format version of a data set and of a model has a stored sample, which opens whole."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import nosepoint
from nosepoint.data_gen.storage import dataset as stored_datasets
from nosepoint.data_gen.storage.dataset import open_dataset
from nosepoint.data_gen.storage.rows import matrix_of, points_of
from nosepoint.grid import InputError, Solver
from nosepoint.models.surrogate.serving import card as stored_models
from support import DATA
from support.history import recorded_hours

pytestmark = pytest.mark.filterwarnings("ignore")
MANIFESTS = sorted(DATA.glob("**/dataset/_manifest.json"))
CARDS = sorted(DATA.glob("**/model/model.json"))


def name_of(header):
    return str(header.parents[1].relative_to(DATA))


@pytest.mark.parametrize(("headers", "module"), [(MANIFESTS, stored_datasets), (CARDS, stored_models)])
def test_every_format_version_has_a_sample(headers, module):
    versions = {json.loads(header.read_text())["format_version"] for header in headers}
    assert versions == set(range(1, module.FORMAT_VERSION + 1))


@pytest.mark.parametrize("manifest", MANIFESTS, ids=name_of)
def test_a_data_set_opens_whole_and_its_rows_replay(manifest):
    dataset = open_dataset(manifest.parent)
    rows, case = dataset.read(), dataset.case()
    plain = pd.read_parquet(manifest.parent)
    assert rows.column_names == list(plain) and rows["sample"].to_pylist() == list(range(dataset.samples))
    replayed = Solver(case, dataset.manifest.physics).margins(points_of(case, rows))
    # Where taps and shunts regulate, they settle anywhere within their bands.
    tolerance = 2e-4 if dataset.manifest.physics.regulation else 1e-6
    assert replayed.margin == pytest.approx(plain["margin"].to_numpy(), rel=tolerance)
    grid = dataset.manifest.grid
    assert grid.fingerprint == case.fingerprint
    assert grid.identity in (None, case.identity) and grid.network in (None, case.network)
    assert np.isnan(matrix_of(rows, "vm")).all(axis=1).tolist() == (plain["margin"] < 1).tolist()


@pytest.mark.parametrize("card", CARDS, ids=name_of)
def test_a_model_opens_whole_and_predicts_what_it_did(card, tmp_path):
    folder = card.parents[1]
    rows = folder / "dataset" if (folder / "dataset").is_dir() else DATA / "format1" / "dataset"
    is_test = pd.read_parquet(rows)["split"] == "test"
    then = pd.read_csv(folder / "test_predictions.csv").drop(columns="margin")
    then = then.rename(columns={"margin_predicted": "margin"})
    opened = nosepoint.load_model(folder)
    for model in (opened, nosepoint.load_model(opened.save(tmp_path))):
        now = nosepoint.predict(model, rows, progress=False).predictions[is_test]
        assert (now["outside_by"] == "").equals(now["in_domain"])
        example = model.predict(model.example)
        for name in set(then) & {"margin", "margin_lower", "in_domain"}:
            assert now[name].tolist() == pytest.approx(then[name].tolist(), rel=1e-9)
            assert example[name].tolist() == pytest.approx(then[name][: len(example)].tolist(), rel=1e-9)
        assert model.accuracy == json.loads(card.read_text())["accuracy"]


def test_the_samples_of_recorded_hours_hold_what_their_formats_added():
    folder = DATA / "release-0.4.0"
    rows = pd.read_parquet(folder / "dataset")
    assert (rows["margin"] < 1).any() and rows["gen_in_service"].map(tuple).nunique() > 2
    recorded = rows[rows["as_recorded"]]
    hours = recorded_hours(120).set_index("time", drop=False).loc[pd.to_datetime(recorded["time"])].sort_index()
    model = nosepoint.load_model(folder)
    assert len(hours) > 1 and model._stored.card.by_bus
    from_rows = model.predict(recorded.sort_values("time"))["margin"].tolist()
    assert model.predict(hours)["margin"].tolist() == pytest.approx(from_rows, rel=1e-9)


def test_only_an_earlier_card_may_lack_a_key(tmp_path):
    folder = shutil.copytree(DATA / "release-0.4.0" / "model", tmp_path / "model")
    card = json.loads((folder / "model.json").read_text())
    del card["fixed"]
    (folder / "model.json").write_text(json.dumps(card))
    with pytest.raises(InputError, match="damaged at fixed"):
        nosepoint.load_model(folder)
