"""A Laplace approximation to the genetic share, and its predictions in NumPy."""

from springrun.inference.sampling import Shortcut
from springrun.models.spring_run.fast import laplace

LAPLACE = Shortcut(
    "laplace",
    "genetic_share",
    "309e54f71d03fa43fcbc7c7d47c5807c92f207a2630cf3330aafb024847778dc",
    fit=laplace.fit,
    predict=laplace.Surface,
)
