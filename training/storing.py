"""The form of the models' files: JSON, with every feature under its name."""

import json

import numpy as np

DECIMALS = 4


def stored_trees(trees, features):
    """`Trees` whose questions name their features."""
    return {
        "asked": np.array(features)[trees.asked].tolist(),
        "limits": np.round(trees.limits, DECIMALS).tolist(),
        "leaves": np.round(trees.leaves, DECIMALS).tolist(),
    }


def stored_weights(weights, features):
    """The weights of a linear model, by the name of their feature."""
    return dict(zip(features, np.round(weights, DECIMALS).tolist(), strict=True))


def write(path, forms):
    """Save a model's forms, such as "2D" and "3D", with a line for each part."""
    blocks = []
    for form, model in forms.items():
        lines = (
            f'  "{name}": {json.dumps(part, separators=(",", ":"))}'
            for name, part in model.items()
        )
        blocks.append(f' "{form}": {{\n' + ",\n".join(lines) + "\n }")
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n")
