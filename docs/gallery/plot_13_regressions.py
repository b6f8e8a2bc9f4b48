"""
A mixture of regressions
========================

Two kinds of shop answer differently to price and advertising, and no column says which is which.
Each kind lies near a plane, and the summary gives its equation in the table's own units.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import subclust

rng = np.random.default_rng(0)
price = rng.normal(10, 2, 500)
advertising = rng.normal(200, 40, 500)
by_price = 212 - 9.8 * price + 0.07 * advertising
by_advertising = 20 - price + 0.6 * advertising
sales = rng.normal(np.where(rng.random(500) < 0.6, by_price, by_advertising), 1)
shops = pd.DataFrame({"price": price, "advertising": advertising, "sales": sales})

model = subclust.make(random_state=0).fit(shops)
print(model.summary(shops))

colours = [f"C{label}" for label in model.labels_]
for ax, column in zip(plt.subplots(1, 2, sharey=True)[1], ["price", "advertising"], strict=True):
    ax.scatter(shops[column], sales, c=colours, s=8)
    ax.set(xlabel=column, ylabel="sales")
plt.show()
