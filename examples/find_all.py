"""Find all coins in a photograph from three of them, and keep the examples."""

from skimage.data import coins

import napari_conicfit as cf

image = coins()
three = cf.snap(image, [(125, 45), (195, 155), (265, 300)])  # a point in each
examples = cf.Examples(image, three)
table = cf.detect(image, like=examples)
print(table[["status", "score", "area", "area_std"]])  # 24 coins
examples.save("coins.examples")
