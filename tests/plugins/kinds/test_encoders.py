"""Encoders: any function, and with the extra `encoders` the real small models on a few inputs."""

import base64
import io
import json
import re
import shutil
import sys
from html import unescape
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import png
import pytest
import tifffile
from PIL import Image
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

import subclust
from subclust import SubclustError, SubclustWarning
from subclust_plugins.encoders import is_english

pytestmark = pytest.mark.filterwarnings("ignore:.*(arbitrary|no groups)")
real = pytest.mark.skipif(not find_spec("sentence_transformers"), reason="needs the extra encoders")

FOR_ENGLISH = "sentence-transformers/all-MiniLM-L6-v2"
FOR_OTHER_TEXTS = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
# No word is shared within a topic, so counts of words cannot find them.
PETS = ["My puppy barks", "A kitten purrs", "Dogs chase cats", "Feed the hamster", "Vets heal pets"]
MONEY = [
    "Shares fell today",
    "Bank loans rise",
    "Pay your taxes",
    "Stock market crash",
    "We owe debt",
]
COLOURS = np.array([[220, 30, 30], [30, 30, 220]])


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SUBCLUST_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def online(monkeypatch):
    monkeypatch.delenv("SUBCLUST_OFFLINE")


def paint(folder, count=8, seed=0):
    """Red discs and blue stripes, at any size."""
    rng = np.random.default_rng(seed)
    for number in range(2 * count):
        down, across = np.indices(rng.integers(60, 120, 2))
        disc = np.hypot(down - 30, across - 30) < rng.integers(15, 25)
        inked = across // rng.integers(4, 7) % 2 if number % 2 else disc
        pixels = np.where(inked[..., None], COLOURS[number % 2], 255).astype(np.uint8)
        (file := Path(folder, "ab"[number % 2], f"{number}.png")).parent.mkdir(
            exist_ok=True, parents=True
        )
        Image.fromarray(pixels).save(file)
    return sorted(Path(folder).glob("*/*"))


def by_ink(images):
    assert len(images) <= 8
    return np.array([255.0 - np.mean(image, axis=(0, 1)) for image in images])


def fit(samples, encoder, **options):
    return subclust.make(n_clusters=2, encoder=encoder, random_state=0, **options).fit(samples)


def halves(labels):
    return adjusted_rand_score(np.arange(len(labels)) < len(labels) / 2, labels) == 1


@pytest.mark.parametrize("form", [Path, str, Image.open, lambda p: np.asarray(Image.open(p))])
def test_a_function_encodes_images_in_any_form(form, tmp_path):
    images = [*map(form, paint(tmp_path / "old"))]
    model = fit(images, by_ink)
    assert halves(model.labels_)
    assert np.array_equal(
        model.predict([*map(form, paint(tmp_path / "new", seed=1))]), model.labels_
    )
    page = model.report(images, tmp_path).read_text("utf-8")
    first = re.search(r'members">\s*<img src="data:image/jpeg;base64,([^"]+)', unescape(page))[1]
    assert np.max(Image.open(io.BytesIO(base64.b64decode(first)))) == 255


def test_a_function_encodes_rows_of_pixels_and_is_not_saved(tmp_path):
    rows = np.array([np.ravel(Image.open(p).resize((20, 20))) for p in paint(tmp_path)])
    (model := fit(rows, by_ink, image_size=(20, 20, 3))).save(tmp_path / "model.npz")
    loaded = subclust.load(tmp_path / "model.npz")
    with pytest.raises(SubclustError, match="function as its encoder"):
        loaded.predict(rows)
    assert halves(model.labels_) and halves(loaded.predict(model.encode(rows)))


def test_the_text_column_is_encoded_beside_the_others():
    rng = np.random.default_rng(0)
    texts = [f"{'ab'[k % 2]} is the letter in note {k}" for k in range(120)]
    frame = pd.DataFrame({"note": texts, "size": rng.normal(np.arange(120) // 60, 0.02)})

    def first_letter(batch):
        return [[text[0] == "a", text[0] == "b", int(text.split()[-1]) % 7 / 100] for text in batch]

    model = subclust.make(n_clusters=4, encoder=first_letter, random_state=0).fit(frame)
    assert adjusted_rand_score(np.arange(120) % 2 + np.arange(120) // 60 * 2, model.labels_) == 1
    assert "Typical text: “" in (summary := str(model.summary(frame))) and "size " in summary


def test_mistakes_get_a_sentence(tmp_path, monkeypatch):
    with pytest.raises(SubclustError, match="takes free text or images, and X holds neither"):
        fit(np.eye(9), "auto")
    with pytest.raises(SubclustError, match="Image files need an encoder"):
        fit(paint(tmp_path), "none")
    with pytest.raises(SubclustError, match="a row of finite numbers for each of the 10"):
        fit(PETS + MONEY, lambda texts: np.ones(3))
    with pytest.raises(SubclustError, match="encoder must be none, auto"):
        fit(PETS + MONEY, 3)
    monkeypatch.setitem(sys.modules, "sentence_transformers", None)
    with pytest.raises(SubclustError, match=r'pip install "\.\[encoders\]"'):
        fit(PETS + MONEY, "auto")


def test_a_damaged_image_in_a_list_is_named(tmp_path):
    (files := paint(tmp_path))[3].write_text("no image")
    with pytest.warns(SubclustWarning, match=f"Damaged.*{files[3].name}"):
        assert halves(np.delete(fit(files, by_ink).labels_, [3, 11]))


def given_to_the_encoder(images, new=None, **options):
    """The pixels that a function gets in a fit, or then for new images."""
    seen = []

    def record(batch):
        seen.extend(np.asarray(image, int) for image in batch)
        return by_ink(batch)

    model = fit(images, record, **options)
    if new is None:
        return np.array(seen[: len(images)])
    model.encode(new)
    return np.array(seen[-len(new) :])


# From nearly black to bright.
SHADES = np.random.default_rng(0).integers(0, np.geomspace(8, 240, 12), (6, 5, 12)).T
DEPTHS = {
    "int64": SHADES,
    "uint16": (257 * SHADES).astype(np.uint16),
    "float to 1": SHADES / 255,
    "float to 255": SHADES.astype(np.float32),
}


@pytest.mark.parametrize("depth", DEPTHS)
def test_deep_pixels_are_on_one_scale_in_the_fit_and_after_it(depth):
    rows = DEPTHS[depth].reshape(12, 30)
    assert np.array_equal(given_to_the_encoder(rows, image_size=(5, 6))[..., 0], SHADES)
    for fitted in (rows, SHADES.astype(np.uint8).reshape(12, 30)):
        darkest = given_to_the_encoder(fitted, new=rows[:1], image_size=(5, 6))
        assert np.array_equal(darkest[..., 0], SHADES[:1])


def test_an_unusual_range_is_stretched_once_for_all():
    found = given_to_the_encoder(list(10.0 * SHADES - 1000))[..., 0]
    assert np.abs(found - 255 * (SHADES - SHADES.min()) / np.ptp(SHADES)).max() <= 0.5


@pytest.mark.parametrize(
    "write",
    [
        lambda file, grey: Image.fromarray((257 * grey).astype(np.uint16)).save(file, "PNG"),
        lambda file, grey: tifffile.imwrite(file, np.float32(grey / 255)),
        lambda file, grey: tifffile.imwrite(file, grey / 255),
        lambda file, grey: tifffile.imwrite(file, np.dstack([grey / 255] * 3), photometric="rgb"),
        lambda file, grey: tifffile.imwrite(
            file, np.float32([grey] * 3), photometric="rgb", planarconfig="separate"
        ),
    ],
    ids=["16 bits", "float32", "float64", "float colour", "float planes"],
)
def test_deep_files_are_read_on_one_scale(write, tmp_path):
    files = [tmp_path / f"{number}.tif" for number in range(12)]
    for file, grey in zip(files, SHADES, strict=True):
        write(file, grey)
    assert np.array_equal(given_to_the_encoder(files)[..., 1], SHADES)


@pytest.mark.parametrize("suffix", ["tif", "png"])
def test_colours_of_12_bits_are_not_black(suffix, tmp_path):
    files = [tmp_path / f"{number}.{suffix}" for number in range(12)]
    for file, grey in zip(files, SHADES, strict=True):
        pixels = np.uint16(np.dstack([16 * grey, 8 * grey, 4 * grey]))
        if suffix == "png":
            png.from_array(pixels.reshape(len(pixels), -1).tolist(), "RGB;16").save(file)
        else:
            tifffile.imwrite(file, pixels, photometric="rgb")
    red = given_to_the_encoder(files)[..., 0]
    assert np.abs(red - 255 * SHADES / SHADES.max()).max() <= 0.5


def test_an_open_photo_is_turned_upright_like_its_file(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    files = [tmp_path / f"{number}.jpg" for number in range(12)]
    for file, grey in zip(files, SHADES, strict=True):
        Image.fromarray(grey.astype(np.uint8)).save(file, exif=exif)
    upright = given_to_the_encoder(files)
    assert upright.shape == (12, 6, 5, 3)
    assert np.array_equal(given_to_the_encoder([*map(Image.open, files)]), upright)


def test_a_huge_photo_is_refused_by_its_size(tmp_path):
    small = io.BytesIO()
    Image.new("L", (0x123, 0x111)).save(small, "JPEG")
    size = (12_240).to_bytes(2, "big") + (16_320).to_bytes(2, "big")
    (tmp_path / "huge.jpg").write_bytes(small.getvalue().replace(b"\x01\x11\x01\x23", size))
    with pytest.raises(SubclustError, match=r"huge.jpg has more than 178,956,970 pixels"):
        fit([*paint(tmp_path), tmp_path / "huge.jpg"], by_ink)


def test_the_language_is_told_by_letters_and_small_words():
    assert is_english(PETS + MONEY)
    assert not is_english(["Der Hund und die Katze", "Das ist ein Haus"])
    assert not is_english(["北京的天气", "Привет мир"])


def test_a_run_without_one_offers_it(cli):
    paint("shapes")
    assert cli("shapes", "output=out").out.endswith("  subclust shapes output=out encoder=auto\n")
    assert "encoder" not in cli("data=synthetic", "report=false").out.replace(str(Path.cwd()), "")


@real
def test_photos_are_encoded_once_shown_saved_and_predicted(cli, online, monkeypatch):
    paint("shapes", 5), paint("new", 2, seed=1)
    Path("shapes/a/torn.png").write_bytes(Path("shapes/a/0.png").read_bytes()[:99])
    out = cli("shapes", "encoder=auto", "data.labels=folders", "output=out").out
    assert "Encoded by facebook/dinov2-small" in out and "damaged: a/torn.png" in out
    assert json.loads(Path("out/result.json").read_text())["summary"]["mean_error"] == 0
    assert 'title="a/0.png"' in Path("out/report.html").read_text("utf-8")
    assert Path("out/model.npz").stat().st_size < 500_000
    assert len(subclust.load("out/model.npz").encoder_["revision"]) == 40
    new = ("data.path=new", "data.labels=folders")
    assert "labels: 0.00%" in cli("predict", "model=out/model.npz", *new).out
    monkeypatch.setattr("transformers.Dinov2Model.forward", None)  # the cache has every vector
    monkeypatch.setenv("SUBCLUST_OFFLINE", "1")
    shutil.move("shapes", "moved")
    cli("moved", "encoder=auto", "n_clusters=3")


@real
@pytest.mark.parametrize(
    ("texts", "name"),
    [
        (PETS + MONEY, FOR_ENGLISH),
        (
            [
                "小狗在叫",
                "猫咪睡觉了",
                "宠物很可爱",
                "小猫在吃鱼",
                "股市大跌",
                "银行利率上升",
                "公司利润增长",
                "债券价格下跌",
            ],
            FOR_OTHER_TEXTS,
        ),
    ],
)
def test_texts_are_grouped_by_meaning(texts, name, online, tmp_path):
    fit(pd.Series(texts), "auto").save(tmp_path / "model.npz")
    model = subclust.load(tmp_path / "model.npz")
    assert halves(model.labels_) and model.encoder_["name"] == name
    assert list(model.predict(["A small dog", "Interest rates"])) == list(model.labels_[[0, -1]])


@real
def test_the_default_vectors_are_those_of_sentence_transformers(online):
    from sentence_transformers import SentenceTransformer

    texts = [*PETS, *MONEY, " ".join(PETS * 7 + MONEY * 20)]
    model = fit(texts, "auto")
    theirs = SentenceTransformer(FOR_ENGLISH, device="cpu").encode(texts)
    found = model.encode(texts)
    assert np.allclose(normalize(found - found[0]), normalize(theirs - theirs[0]), atol=1e-4)
