"""Tiny networks with random weights, of each family that an encoder may be."""

import hashlib
import json
import logging
import shutil
import string
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageOps
from sklearn.preprocessing import normalize

import subclust
from subclust import SubclustError
from subclust.toolkit import find

st = pytest.importorskip("sentence_transformers", reason="needs the extra encoders")
hub = pytest.importorskip("huggingface_hub")
tokenizers = pytest.importorskip("tokenizers")
torch = pytest.importorskip("torch")
transformers = pytest.importorskip("transformers")
layers = pytest.importorskip("sentence_transformers.sentence_transformer.modules")

pytestmark = pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")

WORDS = ["[UNK]", "[PAD]", "[END]", *string.ascii_lowercase]
SIZES = {
    "hidden_size": 16,
    "intermediate_size": 16,
    "num_hidden_layers": 1,
    "num_attention_heads": 2,
    "initializer_range": 0.5,
}
VISION = SIZES | {"image_size": 16, "patch_size": 4}
COMMIT = "a" * 40


def sentences(count, seed=0):
    rng = np.random.default_rng(seed)
    return [" ".join(rng.choice(WORDS[3:], rng.integers(6, 12))) for _ in range(count)]


TEXTS = sentences(12)
PHOTOS = [
    Image.fromarray(np.random.default_rng(k).integers(0, 256, (20 + k, 40 - k, 3), np.uint8))
    for k in range(12)
]


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SUBCLUST_CACHE", str(tmp_path / "cache"))
    torch.manual_seed(0)


def fit(samples, encoder, **options):
    return subclust.make("kmeans", n_clusters=2, encoder=encoder, **options).fit(samples)


def assert_vectors(model, samples, expected):
    """A table's encoding may shift and scale a text's vectors, all alike."""
    found = model.encode(samples)
    expected = normalize(np.asarray(expected, float))
    assert found.shape == expected.shape
    assert np.allclose(normalize(found - found[0]), normalize(expected - expected[0]), atol=1e-3)


def tokenizer(pad_token="[PAD]"):
    words = tokenizers.models.WordLevel({word: k for k, word in enumerate(WORDS)}, "[UNK]")
    backend = tokenizers.Tokenizer(words)
    backend.pre_tokenizer = tokenizers.pre_tokenizers.Whitespace()
    return transformers.PreTrainedTokenizerFast(
        tokenizer_object=backend, unk_token="[UNK]", pad_token=pad_token
    )


def saved(folder, *parts):
    for part in parts:
        part.save_pretrained(folder)
    return folder


def bert(folder):
    config = transformers.BertConfig(vocab_size=len(WORDS), **SIZES)
    return saved(folder, transformers.BertModel(config), tokenizer())


def sentence_model(folder, pooling="cls", width=None, **options):
    modules = [layers.Transformer(str(bert(folder / "bert"))), layers.Pooling(16, pooling)]
    if width:
        modules.append(layers.Dense(16, width))
    model = st.SentenceTransformer(modules=modules, device="cpu", **options)
    model.save(str(folder / "model"), create_model_card=False)
    return model, folder / "model"


@pytest.mark.parametrize(
    "options",
    [
        {"pooling": "cls"},
        {"pooling": "lasttoken"},
        {"pooling": "mean", "width": 6},
        {"pooling": "mean", "prompts": {"topic": "q u e "}, "default_prompt_name": "topic"},
    ],
    ids=["first token", "last token", "dense layer", "default prompt"],
)
def test_a_text_gets_the_models_own_vector(options, tmp_path, caplog):
    theirs, folder = sentence_model(tmp_path, **options)
    caplog.clear()
    fit(TEXTS, folder).save(tmp_path / "model.npz")
    assert not [each for each in caplog.records if each.levelno >= logging.WARNING]
    assert_vectors(subclust.load(tmp_path / "model.npz"), TEXTS, theirs.encode(TEXTS))


@pytest.mark.parametrize("family", ["t5", "no pad token"])
def test_a_plain_transformer_gives_its_mean_token(family, tmp_path):
    if family == "t5":
        config = transformers.T5Config(vocab_size=len(WORDS), d_model=16, d_ff=16, num_layers=1)
        network = transformers.T5EncoderModel(config).eval()
    else:
        config = transformers.GPT2Config(vocab_size=len(WORDS), n_embd=16, n_layer=1, n_head=2)
        network = transformers.GPT2Model(config).eval()
    words = tokenizer("[PAD]" if family == "t5" else None)
    model = fit(TEXTS, saved(tmp_path / "model", network, words))
    states = [network(torch.tensor([words.encode(text)]))[0][0].detach() for text in TEXTS]
    assert_vectors(model, TEXTS, [each.mean(dim=0).numpy() for each in states])
    assert len(model.predict([""])) == 1


def pooled(states):
    states = states.detach().numpy()
    return np.hstack([normalize(states[:, 0]), normalize(states[:, 1:].mean(axis=1))])


def test_clip_takes_long_texts_and_photos_and_opens_no_path(tmp_path):
    text = SIZES | {"vocab_size": len(WORDS), "max_position_embeddings": 16, "eos_token_id": 2}
    config = transformers.CLIPConfig(text_config=text, vision_config=VISION, projection_dim=8)
    network = transformers.CLIPModel(config).eval()
    images = transformers.CLIPImageProcessorPil(size={"shortest_edge": 20}, crop_size=16)
    words = tokenizer()
    folder = saved(tmp_path / "clip", network, transformers.CLIPProcessor(images, words))
    PHOTOS[0].save(tmp_path / "photo.png")
    texts = [*TEXTS, " ".join(TEXTS), str(tmp_path / "photo.png")]
    tokens = words(texts, padding=True, truncation=True, max_length=16, return_tensors="pt")
    features = network.get_text_features(tokens["input_ids"], tokens["attention_mask"])
    assert_vectors(fit(texts, folder), texts, features.pooler_output.detach())
    squares = images(PHOTOS, size={"shortest_edge": 16}, return_tensors="pt")
    states = network.vision_model(**squares).last_hidden_state
    assert_vectors(fit(PHOTOS, folder), PHOTOS, pooled(states))


def test_a_masked_autoencoder_sees_every_patch(tmp_path):
    network = transformers.ViTMAEModel(transformers.ViTMAEConfig(**VISION)).eval()
    images = transformers.ViTImageProcessorPil(size=16)
    model = fit(PHOTOS, saved(tmp_path / "mae", network, images))
    network.config.mask_ratio = 0.0
    states = network(**images(PHOTOS, return_tensors="pt")).last_hidden_state
    assert_vectors(model, PHOTOS, pooled(states))


def as_stored_by_0_4(name, folder, **fields):
    """That release stored no version, and hashed only the files at the folder's top."""
    files = sorted([*folder.glob("*.json"), *folder.glob("*.safetensors")])
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    return find("map", name)(model=str(folder), revision=digest[:20], **fields)


def test_an_old_model_keeps_its_text_vectors(tmp_path):
    theirs, folder = sentence_model(tmp_path, pooling="mean", width=6)
    texts = [*TEXTS, " ".join(TEXTS * 2)]
    found = as_stored_by_0_4("encoded_texts", folder, columns=["text"])(texts).columns[0]
    plain = st.SentenceTransformer(modules=[theirs[0], theirs[1]], device="cpu")
    plain.max_seq_length = 128
    assert np.allclose(found, normalize(plain.encode(texts)), atol=1e-4)


def test_an_old_model_keeps_its_photo_vectors(tmp_path):
    network = transformers.ViTModel(transformers.ViTConfig(**VISION)).eval()
    images = transformers.ViTImageProcessorPil(size=16)
    found = as_stored_by_0_4("encoded_photos", saved(tmp_path / "vit", network, images))(PHOTOS)
    squares = [ImageOps.fit(photo, (16, 16), Image.Resampling.BICUBIC) for photo in PHOTOS]
    states = network(**images(squares, return_tensors="pt")).last_hidden_state
    assert np.allclose(found, normalize(pooled(states)), atol=1e-4)


def test_a_convolutional_network_takes_photos_of_any_proportions(tmp_path):
    config = transformers.ResNetConfig(embedding_size=8, hidden_sizes=[8], depths=[1])
    network = transformers.ResNetModel(config).eval()
    images = transformers.BitImageProcessorPil(size={"shortest_edge": 16}, do_center_crop=False)
    model = fit(PHOTOS, saved(tmp_path / "resnet", network, images))
    outputs = [network(**images(photo, return_tensors="pt")) for photo in PHOTOS]
    assert_vectors(model, PHOTOS, [each.pooler_output.detach().numpy().ravel() for each in outputs])
    assert len(model.predict([Image.new("RGB", (60_000, 1), "red")])) == 1
    with pytest.raises(SubclustError, match="does not take texts"):
        fit(TEXTS, tmp_path / "resnet")


@pytest.mark.parametrize(
    "file", ["1_Pooling/config.json", "2_Dense/model.safetensors", "vocab.txt"]
)
def test_a_changed_folder_is_noticed(file, tmp_path):
    folder = sentence_model(tmp_path, width=6)[1]
    model = fit(TEXTS, folder)
    with (folder / file).open("a") as stream:
        stream.write(" ")
    with pytest.raises(SubclustError, match="has changed since the fit"):
        model.predict(sentences(1, seed=1))


@pytest.mark.parametrize("layer", [".", "2_Dense"])
def test_pickled_weights_are_refused(layer, tmp_path):
    theirs, folder = sentence_model(tmp_path, width=6)
    (folder / layer / "model.safetensors").unlink()
    torch.save(theirs[2].state_dict(), folder / layer / "pytorch_model.bin")
    with pytest.raises(SubclustError, match="safetensors, the only kind"):
        fit(TEXTS, folder)


def edit(file, change):
    file.write_text(json.dumps(change(json.loads(file.read_text()))))


@pytest.mark.parametrize(
    ("file", "change"),
    [
        ("config.json", lambda _: {"model_type": "own", "auto_map": {"AutoConfig": "own.C"}}),
        ("modules.json", lambda modules: [modules[0], modules[1] | {"type": "own.Pooling"}]),
    ],
)
def test_a_models_own_code_is_never_run(file, change, tmp_path):
    folder = sentence_model(tmp_path)[1]
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    edit(folder / file, change)
    with pytest.raises(SubclustError, match="code of its own, which is never run"):
        fit(TEXTS, folder)
    assert not (tmp_path / "ran").exists()


def test_a_model_that_lacks_a_part_is_refused(tmp_path):
    folder = bert(tmp_path / "bert")
    with pytest.raises(SubclustError, match="does not take images"):
        fit(PHOTOS, folder)
    edit(folder / "config.json", lambda config: config | {"num_hidden_layers": 2})
    with pytest.raises(SubclustError, match="lacks some of its weights"):
        fit(TEXTS, folder)
    (folder / "model.safetensors").write_text("cut short")
    with pytest.raises(SubclustError, match="cannot be loaded"):
        fit(TEXTS, folder)


def test_a_partial_download_is_completed(tmp_path, monkeypatch):
    theirs, whole = sentence_model(tmp_path)
    repository = tmp_path / "hub/models--some--model"
    snapshot = repository / "snapshots" / COMMIT
    shutil.copytree(whole, snapshot, ignore=shutil.ignore_patterns("1_*", "modules.json", "*sent*"))
    (repository / "refs").mkdir()
    (repository / "refs/main").write_text(COMMIT)
    monkeypatch.setattr(hub.constants, "HF_HUB_CACHE", str(tmp_path / "hub"))
    with pytest.raises(SubclustError, match="not been downloaded in full"):
        fit(TEXTS, "some/model")

    monkeypatch.delenv("SUBCLUST_OFFLINE")
    monkeypatch.setattr(hub, "snapshot_download", lambda *_, **__: snapshot)
    with pytest.raises(SubclustError, match="only a part of it is in the cache"):
        fit(TEXTS, "some/model")

    def download(name, revision, **_):
        return shutil.copytree(whole, snapshot.with_name(revision), dirs_exist_ok=True)

    monkeypatch.setattr(hub, "snapshot_download", download)
    model = fit(TEXTS, "some/model")
    assert model.encoder_ == {"name": "some/model", "revision": COMMIT}
    assert_vectors(model, TEXTS, theirs.encode(TEXTS))


class UnknownModel(hub.errors.RepositoryNotFoundError):
    def __init__(self):
        pass


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (UnknownModel(), "check its name"),
        (OSError("No route."), r"\(No route\): check the network"),
    ],
)
def test_a_model_that_cannot_be_had_gets_a_sentence(error, words, monkeypatch):
    with pytest.raises(SubclustError, match="SUBCLUST_OFFLINE forbids downloads"):
        fit(TEXTS, "nobody/nothing")
    with pytest.raises(SubclustError, match="is no folder, and no name"):
        fit(TEXTS, "./no/such/folder")

    def refuse(*_, **__):
        raise error

    monkeypatch.delenv("SUBCLUST_OFFLINE")
    monkeypatch.setattr(hub, "snapshot_download", refuse)
    with pytest.raises(SubclustError, match=words):
        fit(TEXTS, "nobody/nothing")


@pytest.fixture
def encoded(monkeypatch):
    """The texts that reach sentence-transformers."""
    texts = []
    encode = st.SentenceTransformer.encode

    def record(self, batch, **options):
        texts.extend(batch)
        return encode(self, batch, **options)

    monkeypatch.setattr(st.SentenceTransformer, "encode", record)
    return texts


def test_the_cache_is_bounded_and_keeps_what_is_used(encoded, tmp_path, monkeypatch):
    monkeypatch.setattr("subclust_plugins.encoders._vectors.MOST_CACHED_BYTES", 400_000)
    model = fit(TEXTS, sentence_model(tmp_path, width=500)[1])
    for seed in range(1, 11):
        model.encode(TEXTS + sentences(40, seed))
    assert (tmp_path / "cache/encodings.sqlite").stat().st_size < 600_000
    assert len(encoded) == 12 + 400
    model.encode(sentences(40, 10))
    assert len(encoded) == 12 + 400
    model.encode(sentences(40, 1))
    assert len(encoded) == 12 + 440


def test_a_damaged_cache_costs_only_a_warning(tmp_path):
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache/encodings.sqlite").write_text("no database at all" * 20)
    with pytest.warns(subclust.SubclustWarning, match="cannot be kept"):
        assert len(fit(TEXTS, bert(tmp_path / "bert")).labels_) == 12


def test_one_caller_at_a_time_uses_a_network(tmp_path, monkeypatch):
    model = fit(TEXTS, bert(tmp_path / "bert"), n_jobs=2)
    encode = st.SentenceTransformer.encode
    in_use = threading.Lock()

    def alone(self, batch, **options):
        assert in_use.acquire(blocking=False)
        time.sleep(0.02)
        vectors = encode(self, batch, **options)
        in_use.release()
        return vectors

    monkeypatch.setattr(st.SentenceTransformer, "encode", alone)
    with ThreadPoolExecutor(3) as pool:
        found = pool.map(model.predict, [sentences(70, seed) for seed in (1, 2, 3)])
        assert [len(labels) for labels in found] == [70] * 3


def test_the_device_is_chosen_at_each_use_and_not_saved(tmp_path, monkeypatch):
    devices = []
    encode = st.SentenceTransformer.encode

    def on_cpu(self, batch, device, **options):
        devices.append(device)
        return encode(self, batch, **options)

    monkeypatch.setattr(st.SentenceTransformer, "encode", on_cpu)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.mps, "is_available", lambda: True)
    model = fit(TEXTS, bert(tmp_path / "bert"), device="mps")
    model.save(tmp_path / "model.npz")
    loaded = subclust.load(tmp_path / "model.npz")
    loaded.predict(sentences(1, seed=1))
    loaded.set_params(device="cpu").predict(sentences(1, seed=2))
    monkeypatch.setattr(torch.mps, "is_available", lambda: False)
    subclust.load(tmp_path / "model.npz").predict(sentences(1, seed=3))
    assert devices == ["mps", "mps", "cpu", "cpu"]
    with pytest.raises(SubclustError, match=r"device=mps needs such a GPU.*set device=cpu"):
        model.predict(TEXTS)
    with pytest.raises(SubclustError, match="Unknown device 'gpu'"):
        subclust.solve(TEXTS, 2, device="gpu")


def test_the_device_is_a_key_of_the_commands(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    Path("texts.txt").write_text("\n".join(sentences(30)))
    run = ("texts.txt", f"encoder={bert(tmp_path / 'bert')}", "n_clusters=2", "report=false")
    cli(*run, "device=cpu", "output=out")
    new = ("model=out/model.npz", "data.path=texts.txt")
    cli("predict", *new, "device=cpu")
    for command in (run, (*run, "bare=true"), ("predict", *new), ("update", *new, "output=new")):
        assert "set device=cpu" in cli(*command, "device=cuda", code=2).err
