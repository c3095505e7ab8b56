"""A Laplace approximation to the genetic share, and its predictions in NumPy."""

from springrun.inference.chooser import Shortcut

LAPLACE = Shortcut("laplace", "genetic_share", "91e71ff88155ca45ff7900cd9c29267be89dea15eefc52c75e6f0e90223dfce0")
