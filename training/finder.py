"""Train the network of `detection.learned.network_starts`: a small U-Net, with torch.

References
----------
Ronneberger, Fischer and Brox (2015), "U-Net: convolutional networks for biomedical image
segmentation". Schmidt, Weigert, Broaddus and Myers (2018), "Cell detection with star-convex
polygons", for the centredness and the rays.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from napari_conicfit.detection.learned.network_inputs import RADIUS, STRIDE
from napari_conicfit.detection.learned.network_starts import INPUTS, PATH, RAYS

from . import data, finder_samples
from .data import HELD_OUT

WIDTHS = 24, 40, 56, 64
CROP = 96  # pixels
BATCH = 12
# It is trained on the sets that are never held out, and then on all that it may see.
BASE_STEPS = 14_000
HELD_OUT_STEPS = 9000
FINAL_STEPS = 18_000
LEARNING_RATE = 0.005
# The quality that is learned rises from 0 to 1 between these overlaps of the rays' polygon.
OVERLAP_RAMP = 0.4, 0.75
HAS_BFLOAT16 = torch.cpu.get_capabilities().get("avx512_bf16", False)


def convolution(inputs, outputs, size=3, stride=1):
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, size, stride, (size - 1) // 2, bias=False),
        nn.BatchNorm2d(outputs),
        nn.ReLU(inplace=True),
    )


class Finder(nn.Module):
    """Gives the log odds of centredness and of quality, and the log length of each ray."""

    def __init__(self, summary_size):
        super().__init__()
        first = WIDTHS[0]
        self.stem = convolution(2, first - 4, 4, STRIDE)
        self.summary = nn.Sequential(
            nn.Linear(summary_size, 48), nn.ReLU(), nn.Linear(48, sum(WIDTHS[:3]))
        )
        self.top = convolution(first, first)
        pairs = list(zip(WIDTHS, WIDTHS[1:], strict=False))
        self.down = nn.ModuleList(convolution(a, b, 3, 2) for a, b in pairs)
        self.across = nn.ModuleList(convolution(b, b) for _, b in pairs)
        self.narrow = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in pairs)
        self.up = nn.ModuleList(convolution(a, a) for a, _ in pairs)
        self.head = nn.Sequential(
            convolution(first, 32), nn.Conv2d(32, 2 + len(RAYS), 1)
        )
        with torch.no_grad():
            self.head[1].bias[:] = torch.tensor(
                [-2, -1, *[np.log(0.7 * RADIUS)] * len(RAYS)]
            )

    def forward(self, on_pixels, on_blocks, summary):
        biases = [*self.summary(summary)[..., None, None].split(WIDTHS[:3], 1), 0]
        levels = [self.top(torch.cat([self.stem(on_pixels), on_blocks], 1) + biases[0])]
        for down, across, bias in zip(self.down, self.across, biases[1:], strict=True):
            coarser = down(levels[-1]) + bias
            levels.append(coarser + across(coarser))
        merged = levels.pop()
        for narrow, up in zip(self.narrow[::-1], self.up[::-1], strict=True):
            merged = up(
                levels.pop() + functional.interpolate(narrow(merged), scale_factor=2)
            )
        last = self.head[0](merged)
        with torch.autocast("cpu", enabled=False):  # lengths need more than bfloat16
            return self.head[1](last.float())


def random_crop(sample, rng):
    """A part of a sample, mirrored or transposed, and with another contrast."""
    size = CROP // STRIDE
    low = [rng.integers(max(n - size, 0) + 1) for n in sample.centredness.shape]
    truth = np.concatenate([sample.centredness[None], sample.log_rays])
    parts = []
    for planes, step in ((sample.on_pixels, STRIDE), (sample.on_blocks, 1), (truth, 1)):
        part = np.zeros((len(planes), step * size, step * size), "f4")
        part[1] = step > 1  # beyond the image, nothing is known
        cut = planes[:, *(slice(step * i, step * (i + size)) for i in low)]
        part[:, : cut.shape[1], : cut.shape[2]] = cut
        parts.append(part)
    turned = RAYS.copy()
    for axis in (0, 1):
        if rng.random() < 0.5:
            parts = [np.flip(x, axis + 1) for x in parts]
            turned[:, axis] *= -1
    if rng.random() < 0.5:
        parts, turned = [x.swapaxes(1, 2) for x in parts], turned[:, ::-1]
    on_pixels, on_blocks, truth = parts
    gain, shift = np.exp(rng.normal(0, 0.15)), rng.normal(0, 0.1)
    on_pixels[0] = (gain * on_pixels[0] + shift) * (1 - on_pixels[1])
    on_blocks[:2] *= np.exp(rng.normal(0, 0.2))
    summary = sample.summary + 0.05 * rng.standard_normal(len(sample.summary), "f4")
    return (
        on_pixels,
        on_blocks,
        summary,
        truth[np.r_[0, 1 + (RAYS @ turned.T).argmax(1)]],
    )


def loss_of(output, truth):
    centredness, log_rays = truth[:, 0], truth[:, 1:]
    # A small object has few blocks, and each of those counts for more.
    smallness = torch.where(centredness > 0, RADIUS / log_rays.exp().mean(1), 1).clamp(
        0.4, 4
    )
    weights = centredness * smallness
    ray_loss = ((output[:, 2:] - log_rays).abs().mean(1) * weights).sum() / (
        weights.sum() + 1
    )
    with torch.no_grad():
        pair = (2 * output[:, 2:]).exp(), (2 * log_rays).exp()
        overlap = (
            torch.minimum(*pair).sum(1)
            / torch.maximum(*pair).sum(1)
            * (centredness > 0)
        )
        quality = ((overlap - OVERLAP_RAMP[0]) / np.diff(OVERLAP_RAMP)[0]).clamp(0, 1)
        # Quality matters where a peak may be, which is as likely in a small object.
        area = (2 * output[:, 2:]).exp().mean(1) / RADIUS**2
        at_peaks = (output[:, 0].sigmoid() ** 2 + 0.002) / area.clamp(0.15, 4)
    entropy = functional.binary_cross_entropy_with_logits
    return (
        3 * entropy(output[:, 0], centredness, smallness)
        + ray_loss
        + 0.5 * entropy(output[:, 1], quality, at_peaks / at_peaks.mean())
    )


def all_samples(folder):
    with ProcessPoolExecutor() as pool:
        make = partial(finder_samples.sample, folder=folder)
        return list(filter(None, pool.map(make, finder_samples.tasks(), chunksize=10)))


def fit(samples, steps, start=None):
    """The trained network, which may `start` as a copy of another. It takes one core."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    rng = np.random.default_rng(steps)
    network = Finder(len(samples[0].summary)) if start is None else deepcopy(start)
    network = network.train().to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.03, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, LEARNING_RATE, steps, pct_start=0.08
    )
    losses = []
    for step in range(1, steps + 1):
        crops = [
            random_crop(samples[i], rng) for i in rng.integers(len(samples), size=BATCH)
        ]
        *given, truth = (
            torch.from_numpy(np.stack(x)) for x in zip(*crops, strict=True)
        )
        given[:2] = (x.contiguous(memory_format=torch.channels_last) for x in given[:2])
        with torch.autocast("cpu", torch.bfloat16, HAS_BFLOAT16):
            output = network(*given)
        loss = loss_of(output.contiguous(), truth)
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 2)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % 1000 == 0:
            print(
                f"step {step} of {steps}: loss {np.mean(losses[-1000:]):.3f}",
                flush=True,
            )
    return network.eval()


def save(network, path):
    """Write ONNX, for images of any size."""
    size = network.summary[0].in_features
    given = torch.zeros(1, 2, 32, 32), torch.zeros(1, 4, 16, 16), torch.zeros(1, size)
    axes = {name: {2: f"{name}_y", 3: f"{name}_x"} for name in (*INPUTS[:2], "maps")}
    with warnings.catch_warnings(action="ignore"):  # of this exporter's age
        torch.onnx.export(
            network,
            given,
            str(path),
            input_names=INPUTS,
            output_names=["maps"],
            dynamic_axes=axes,
            opset_version=17,
            dynamo=False,
        )


def train(folder, out):
    """Write the network of all sets to `out`, and beside it one without each of HELD_OUT."""
    samples = all_samples(folder)

    def without(names):
        return [x for x in samples if x.name not in names]

    base = fit(without(sum(HELD_OUT, ())), BASE_STEPS)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        final = pool.submit(fit, samples, FINAL_STEPS, base)
        for number, names in enumerate(HELD_OUT):
            network = fit(without(names), HELD_OUT_STEPS, base)
            save(network, out / f"without_{number}.onnx")
        save(final.result(), out / PATH.name)


def main():
    parser = argparse.ArgumentParser("python -m training.finder", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that README.md describes")
    parser.add_argument("out", type=Path, help="the folder for the networks")
    arguments = parser.parse_args()
    try:
        for name in finder_samples.TASKS.keys() - {"generated"}:
            data.label_files(arguments.data, name)
    except FileNotFoundError as error:
        parser.error(str(error))
    arguments.out.mkdir(parents=True, exist_ok=True)
    train(arguments.data, arguments.out)


if __name__ == "__main__":
    main()
