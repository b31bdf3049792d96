"""Train the models on a folder of public data, and print their cross-validated scores."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from napari_conicfit.jit.policy import POLICY

from . import cut_classifier, data, label_errors, scorer, snap_model, storing

MODELS = {
    "labels": label_errors,
    "split": cut_classifier,
    "snap": snap_model,
    "scorer": scorer,
}
DIMENSIONS = 2, 3


def train(name, folder, d):
    """One model of one dimension, as its file holds it."""
    # Python and compiled code round differently, and a rebuild should be repeatable.
    POLICY.enabled = False
    return MODELS[name].stored(MODELS[name].train(folder, d))


def forms_of(name, folder, finders):
    """A model for each dimension or, of the scorer, one for both."""
    if MODELS[name] is scorer:
        return {"2D and 3D": scorer.stored(scorer.train(folder, finders))}
    with ProcessPoolExecutor(len(DIMENSIONS)) as pool:
        models = pool.map(partial(train, name, folder), DIMENSIONS)
    return {f"{d}D": model for d, model in zip(DIMENSIONS, models, strict=True)}


def main():
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that README.md describes")
    parser.add_argument("--only", choices=MODELS, help="one model, instead of all")
    parser.add_argument(
        "--finders", type=Path, help="the folder that python -m training.finder wrote"
    )
    target = parser.add_mutually_exclusive_group()
    target.add_argument(
        "--write", action="store_true", help="replace the shipped files"
    )
    target.add_argument(
        "--out", type=Path, help="write the files to this folder instead"
    )
    arguments = parser.parse_args()
    names = [arguments.only] if arguments.only else list(MODELS)
    needed = {x for name in names for sets in MODELS[name].SETS.values() for x in sets}
    try:
        for set_name in sorted(needed):
            data.label_files(arguments.data, set_name)
    except FileNotFoundError as error:
        parser.error(str(error))
    for name in names:
        forms = forms_of(name, arguments.data, arguments.finders)
        path = MODELS[name].PATH
        if arguments.out:
            arguments.out.mkdir(parents=True, exist_ok=True)
            storing.write(arguments.out / path.name, forms)
        elif arguments.write:
            storing.write(path, forms)


if __name__ == "__main__":
    main()
