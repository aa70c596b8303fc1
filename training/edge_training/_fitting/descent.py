"""Fits a network on a fold's training part, stopping early on its validation part."""

import copy
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from edge_sdk._base import EdgeError
from edge_training._corpus import Corpus, Fold, Windows, balanced_windows, windows_in
from edge_training._fitting.augment import augment, mix
from edge_training._fitting.network import Network, apply
from edge_training._fitting.optimizers import learning_rate, make_optimizer
from edge_training._models import FitsHead
from edge_training._progress import progress
from edge_training._recipe import Recipe

Classes = tuple[Windows, Windows]
"""Negative windows, then positive ones."""

_SCALER_VALUES = 1 << 23


@dataclass(frozen=True)
class Fit:
    network: Network
    train: Classes
    validation: Classes
    """`train` itself, if nothing could be held out."""
    validation_losses: tuple[float, ...]


def find_device(name: str) -> torch.device:
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    kind, _, index = name.partition(":")
    if name != "cpu" and not (kind == "cuda" and (index or "0").isdigit()):
        raise EdgeError(f"There is no device {name!r}. Use auto, cpu, cuda or cuda:N.")
    if kind == "cuda" and int(index or 0) >= torch.cuda.device_count():
        raise EdgeError(f"The device {name} is not available: PyTorch finds no such GPU. Use cpu.")
    return torch.device(name)


def fit(
    corpus: Corpus, fold: Fold, recipe: Recipe, device: torch.device, show: bool = False
) -> Fit:
    """Without both classes to validate on, it trains on all it has, for every epoch."""
    train = balanced_windows(corpus, fold.train, recipe.training.overlap)
    negative, positive = (
        windows_in(corpus, fold.validation & span) for span in (corpus.negative, corpus.positive)
    )
    if not positive:  # a short seizure may hold a window only off the grid of decisions
        positive = windows_in(corpus, fold.validation & corpus.positive, 1)
    validated = all([*train, negative, positive])
    if fold.validation and not validated:
        train = balanced_windows(corpus, fold.train | fold.validation, recipe.training.overlap)
    for name, windows in zip(
        ("background or interictal", "seizure or preictal"), train, strict=True
    ):
        if not windows:
            raise EdgeError(
                f"{corpus.id} ({fold.name}) has no {name} window of good signal to train on. "
                "Add data, shorten --window, or lower labels.guard_minutes."
            )
    validation = (negative, positive) if validated else train
    network, losses = fit_windows(train, validation, corpus, recipe, device, show)
    return Fit(network, train, validation, losses)


def fit_windows(
    train: Classes,
    validation: Classes,
    corpus: Corpus,
    recipe: Recipe,
    device: torch.device,
    show: bool,
) -> tuple[Network, tuple[float, ...]]:
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    torch.backends.cudnn.deterministic = True
    with torch.random.fork_rng([device] if device.type == "cuda" else []):
        torch.manual_seed(recipe.seed)
        network = Network(recipe, corpus.input)
        most = min(512, max(8, _SCALER_VALUES // math.prod(corpus.input.shape) // 2))
        network.standardise.fit(torch.cat([torch.from_numpy(w.thinned(most)[:]) for w in train]))
        limit = recipe.training.windows_per_epoch // 2 or 8192
        if validation is train:
            recipe = replace(recipe, training=replace(recipe.training, settle_share=1 - 1e-9))
        checked = validation[0].thinned(limit), validation[1].thinned(limit)
        losses = _descend(network.to(device), train, checked, corpus, recipe, show)
        if isinstance(network.model, FitsHead):
            _fit_head(network, train, checked, limit)
    return network.eval(), losses


def _descend(
    network: Network,
    train: Classes,
    validation: Classes,
    corpus: Corpus,
    recipe: Recipe,
    show: bool,
) -> tuple[float, ...]:
    settings, device = recipe.training, network.calibration.device
    optimizer = make_optimizer([p for p in network.parameters() if p.requires_grad], settings)
    on_gpu = device.type == "cuda"
    scaler = torch.amp.GradScaler(enabled=on_gpu)
    half = settings.batch_size // 2
    steps = math.ceil((settings.windows_per_epoch or sum(map(len, train))) / (2 * half))
    targets = torch.tensor([settings.label_smoothing / 2, 1 - settings.label_smoothing / 2])
    losses: list[float] = []
    bar = progress(None, "training", show, total=settings.epochs * steps, unit="batch")
    for epoch in range(settings.epochs):
        network.train()
        for group in optimizer.param_groups:
            group["lr"] = learning_rate(settings, epoch)
        orders = [np.resize(torch.randperm(len(w)).numpy(), (steps, half)) for w in train]
        for negative, positive in zip(*orders, strict=True):
            frames = torch.from_numpy(np.concatenate([train[0][negative], train[1][positive]]))
            frames = augment(frames, corpus.input.front_end, settings)
            labels = targets.repeat_interleave(half)
            if settings.mixup:
                frames, labels = mix(frames, labels)
            with torch.autocast(device.type, enabled=on_gpu):
                loss = cross_entropy(network(frames.to(device)).float(), labels.to(device))
            optimizer.zero_grad()
            scaler.scale(loss).backward()
            scaler.step(optimizer)
            scaler.update()
            bar.update()
        losses.append(float(_balanced_loss([apply(network, w) for w in validation], targets)))
        if not math.isfinite(losses[-1]):
            raise EdgeError("Training diverged: the loss is not a number. Lower learning_rate.")
        bar.set_postfix(validation_loss=f"{losses[-1]:.3f}", refresh=False)
        # On a few validation windows, a barely trained model can look best by luck.
        settled = min(epoch, int(settings.settle_share * settings.epochs))
        best_epoch = settled + int(np.argmin(losses[settled:]))
        if best_epoch == epoch:
            best = copy.deepcopy(network.state_dict())
        elif epoch - best_epoch >= settings.patience:
            break
    bar.close()
    network.load_state_dict(best)
    return tuple(losses)


def _balanced_loss(logits: list[Tensor], targets: Tensor) -> Tensor:
    pairs = zip(logits, targets.tolist(), strict=True)
    return torch.stack([cross_entropy(x, torch.full_like(x, target)) for x, target in pairs]).mean()


def _fit_head(network: Network, train: Classes, validation: Classes, limit: int) -> None:
    def collect(function: Callable[[Tensor], Tensor]) -> tuple[Tensor, Tensor]:
        count = min(limit, *map(len, train))
        values = torch.cat([apply(network, w.thinned(count), function) for w in train])
        return values, torch.tensor([0.0, 1.0], device=values.device).repeat_interleave(count)

    with torch.no_grad():
        if not network.model.fit_head(collect):
            return
    # Platt scaling on validation data. The pull towards a neutral start keeps a handful of
    # windows from moving the threshold far, and the slope stays positive.
    scores = [apply(network, windows).cpu() for windows in validation]
    start = torch.tensor([math.log(3.0), 0.0])
    line = start.clone().requires_grad_()
    optimizer = torch.optim.Adam([line], 0.05)
    for _ in range(200):
        loss = _balanced_loss(
            [s * line[0].exp() + line[1] for s in scores], torch.tensor([0.0, 1.0])
        )
        optimizer.zero_grad()
        (loss + (line - start).square().sum() / min(map(len, scores))).backward()
        optimizer.step()
    network.calibration.copy_(torch.stack([line[0].exp(), line[1]]).detach())
