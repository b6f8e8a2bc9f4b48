"""The vectors of release 0.4, which its stored models need in order to predict as they did."""

import json
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from . import _hub, _networks, _photos

_MOST_TOKENS = 128


def locate(name: str, revision: str) -> _hub.Model:
    """A folder's revision covers only the settings and weights at its top."""

    def hashed(folder: Path) -> list[Path]:
        return sorted([*folder.glob("*.json"), *folder.glob("*.safetensors")])

    return _hub.locate(name, revision, hashed)


def opened(photo: _photos.Photo) -> Image.Image | None:
    """Each image is on a scale of its own, and one that is already open is not turned."""
    if isinstance(photo, Image.Image):
        photo = photo.copy()
        photo.info = {key: value for key, value in photo.info.items() if key == "transparency"}
    pixels = _photos.read(photo, deep_colour=False)
    if pixels is None:
        return None
    own = _photos.value_range(pixels)
    if own is None:
        return _photos.opened(pixels, limits=None)
    low, high = own
    if low == 0 and high <= 1:
        high = 1
    elif low == 0 and 64 <= high <= 255:
        high = 255
    return _photos.opened(pixels, limits=(low, high))


class TextNetwork(_networks.TextNetwork):
    """The first token or the mean token, with no prompt and no further layer."""

    def load(self, model: _hub.Model) -> None:
        from transformers import AutoTokenizer

        self.tokenizer = AutoTokenizer.from_pretrained(model.folder, **_networks.SAFELY)
        self.model = _networks.load_encoder(model, part="text_model")
        file = model.folder / "1_Pooling/config.json"
        pooling = json.loads(file.read_bytes()) if file.is_file() else {}
        self.takes_first = pooling.get("pooling_mode_cls_token")

    def __call__(self, batch: list[str], device: str) -> np.ndarray:
        import torch

        tokens = self.tokenizer(
            batch, padding=True, truncation=True, max_length=_MOST_TOKENS, return_tensors="pt"
        ).to(device)
        model = self.model.to(device)
        with torch.inference_mode():
            states = model(**tokens).last_hidden_state
        mask = tokens["attention_mask"][..., None]
        vectors = states[:, 0] if self.takes_first else (states * mask).sum(dim=1) / mask.sum(dim=1)
        return vectors.cpu().numpy()


class ImageNetwork(_networks.ImageNetwork):
    """The network sees the largest square in an image's middle."""

    def load(self, model: _hub.Model) -> None:
        self.model = _networks.load_encoder(model, part="vision_model")
        self.settings = json.loads((model.folder / "preprocessor_config.json").read_bytes())

    def prepared(self, image: Image.Image) -> np.ndarray:
        size = self.settings.get("crop_size") or self.settings.get("size") or 224
        side = min(filter(None, size.values())) if isinstance(size, dict) else size
        square = np.asarray(ImageOps.fit(image, (side, side), Image.Resampling.BICUBIC))
        pixels = (square / 255 - self.settings["image_mean"]) / self.settings["image_std"]
        return pixels.transpose(2, 0, 1)
